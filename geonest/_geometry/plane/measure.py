"""A density on a region, in the local frame, ready to be integrated over polygons."""

from functools import lru_cache
from typing import Protocol

import numpy as np

from ..._checker.geometry.plane_integrals import X1, integrate
from ..._errors import InputError
from ..._numerics.exact import as_floats
from ..._util import Floats, Ints
from ..density import CONSTANT, LOW_DEGREE, PiecewiseDensity, Polynomial
from ..domain import Region, loss_of_accuracy
from ..elements import Elements, gathered, tree_of
from .cells import Polygons
from .elements import PLANE
from .integrals import NOISE, Integrand, PolynomialMeasure, local_integrand
from .piecewise import PiecewiseMeasure

_NEGLIGIBLE = 1e-18  # of the total: no float64 mass can tell that they are left out
_THINNEST = 1e-17  # an element that is thinner, in the local frame, is lost in rounding


def _solid(points: Floats, corners: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The elements that have area, turned counterclockwise, and the terms of their densities."""
    first = points.take(corners[:, 0], axis=0)
    (ax, ay), (bx, by) = ((points.take(corners[:, k], axis=0) - first).T for k in (1, 2))
    area = ax * by - ay * bx
    length = np.maximum(abs(ax) + abs(ay), abs(bx) + abs(by))
    linear = np.zeros((len(corners), 3))
    solid = np.abs(area) > _THINNEST * length
    linear[:, 0] = values[:, 0]
    if values.shape[1] == 3:
        to_a, to_b, divisor = *(values[:, 1:] - values[:, :1]).T, np.where(solid, area, 1)
        linear[:, 1] = (to_a * by - to_b * ay) / divisor
        linear[:, 2] = (to_b * ax - to_a * bx) / divisor
    corners = corners.copy()
    corners[area < 0, 1:] = corners[area < 0, :0:-1]
    return (corners, linear) if solid.all() else (corners[solid], linear[solid])


@lru_cache(maxsize=8)
def triangles_of(domain: Region) -> Elements:
    corners, triangles = domain.rounded.triangles
    points = as_floats(domain.frame.to_local(corners))
    return tree_of(points, _solid(points, triangles, np.ones((len(triangles), 1)))[0])[0]


def _hull(domain: Region) -> Polygons:
    count = len(domain.local_ring) - 1
    edges = np.arange(count, dtype=np.int32)
    return Polygons(domain.local_ring, np.array([0, count], np.int32), edges, ~edges)


def _completed(measure: PiecewiseMeasure, domain: Region) -> tuple[PiecewiseMeasure, float]:
    """The measure with its totals and its noise, and its mass in the domain."""
    masses = measure.element_masses()
    boxes = measure.elements.boxes[: len(measure.elements.corners)]
    measure = measure._replace(totals=gathered(masses, np.add))
    total = float(measure.masses(_hull(domain))[0])
    # Each element's sides are off by a rounding error, which moves that share of its mass.
    near = (boxes[:, :2] < 1).all(axis=1) & (boxes[:, 2:] > -1).all(axis=1)
    widths = np.minimum(boxes[:, 2] - boxes[:, 0], boxes[:, 3] - boxes[:, 1])
    shares = np.minimum(np.abs(masses), abs(total)) / (abs(total) or 1.0) / widths
    mass_error = NOISE * loss_of_accuracy(domain)
    mass_error += 2.0**-52 * float(np.sqrt(np.square(shares[near]).sum()))
    return measure._replace(mass_error=mass_error), total


def on_region(integrand: Integrand, domain: Region) -> PiecewiseMeasure:
    measure = PiecewiseMeasure(
        PLANE, triangles_of(domain), integrand, np.zeros((0, 3)), np.zeros(0)
    )
    return _completed(measure, domain)[0]


def on_elements(density: PiecewiseDensity, domain: Region, normalized: bool) -> PiecewiseMeasure:
    points = density.points(domain.frame)
    corners, values = density.elements()
    area = domain.frame.width * domain.frame.height
    values = values / (values.max() or 1) if normalized else values * area
    corners, linear = _solid(points, corners, values)
    elements, order = tree_of(points, corners)
    kind = CONSTANT if values.shape[1] == 1 else LOW_DEGREE
    integrand = local_integrand(X1**0, domain)._replace(kind=kind)
    del points, corners, values  # the tree has its own images
    region = PLANE if domain.is_convex else triangles_of(domain)
    linear = linear.take(order, axis=0)
    measure, total = _completed(
        PiecewiseMeasure(region, elements, integrand, linear, np.zeros(0)), domain
    )
    if not normalized:
        return measure
    if not total > 0:
        raise InputError("density has too little area in the domain for float64")
    for array in (measure.linear, measure.totals):
        array /= total
    # Searches pass over a box that is inside out. A bell curve's tails then cost nothing.
    elements.boxes[np.abs(measure.totals) < _NEGLIGIBLE / len(linear)] = 9, 9, -9, -9
    return measure


class Measure(Protocol):
    """Integrals in local coordinates, in the order of the polygons."""

    @property
    def mass_error(self) -> float:
        """An estimate of how far rounding moves a mass, if the total is 1."""

    @property
    def is_piecewise(self) -> bool:
        """Whether the density may jump, or vanish on some area."""

    def masses(self, polygons: Polygons) -> Floats: ...

    def edge_means(self, polygons: Polygons, ramp: bool = False) -> Floats:
        """The mean of the density along each edge between two polygons; or its `ramp_mean`."""

    def moments(self, polygons: Polygons) -> Floats:
        """(N, 6): the integrals of 1, u, w, u^2, uw, w^2, measured from each first vertex."""


def as_piecewise(measure: Measure) -> PiecewiseMeasure:
    """One polynomial as one element, so that a kernel compiles once for both."""
    if isinstance(measure, PolynomialMeasure):
        return PiecewiseMeasure(PLANE, PLANE, measure.integrand, np.zeros((0, 3)), np.zeros(1))
    assert isinstance(measure, PiecewiseMeasure)
    return measure


@lru_cache(maxsize=64)
def polynomial_measure(density: Polynomial, domain: Region, normalized: bool) -> Measure:
    element = density.element
    if normalized:
        element /= sum(integrate(density.terms, ring) for ring in domain.rounded.rings)
    integrand = local_integrand(element, domain)
    if not domain.is_convex:
        return on_region(integrand, domain)
    return PolynomialMeasure(integrand, NOISE * loss_of_accuracy(domain))
