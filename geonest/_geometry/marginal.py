"""A marginal: a source measure mu of total 1, with a cost and the sites.

It turns potentials v into a Laguerre diagram. The masses m(v) of the cells are minus the gradient
of the concave Kantorovich functional

    K(v) = integral of min_i (c(x, y_i) - v_i) dmu(x).

An outside option joins that minimum as a constant, and the masses then total 1 or less.
`Marginal` and `LaguerreDiagram` are all that a solver knows of geometry.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache, partial
from operator import sub
from typing import Any, Generic, Protocol, cast
from weakref import WeakKeyDictionary

import numpy as np
from flint import fmpq

from .._checker.arithmetic import to_float
from .._numerics.exact import Numbers
from .._numerics.graph import Edges
from .._util import Floats, Ints, Mask, scattered
from .builder import DiagramBuilder
from .cost import BILINEAR, QUADRATIC, Cost
from .density import Density, PiecewiseDensity, PixelDensity, Polynomial, SolidDensity, VoxelDensity
from .diagram import (
    NO_LIMITS,
    AnyMeasure,
    CellMoments,
    M,
    Moments,
    PowerDiagram,
    StepLimits,
    Thresholds,
)
from .domain import Box, Domain, Region, SolidDomain, rectangle
from .insertion import IncrementalDiagram
from .nested.model import NestedModel
from .ordering import bounding_box
from .outside import ExtraSiteBuilder
from .plane.builder import LineBuilder, PlaneBuilder
from .plane.measure import on_elements, polynomial_measure
from .regular import TriangulationBuilder


class CellGraph(Protocol):
    """The shapes and neighbours of the cells, whatever the measure."""

    def occupied(self) -> Mask: ...

    def neighbors(self) -> Ints: ...

    def is_nested(self) -> bool: ...

    def release(self) -> None:
        """Say that no diagram of nearby potentials will follow."""


class LaguerreDiagram(Protocol):
    """The cells of one marginal at some potentials. Results come in site order."""

    masses: Floats

    @property
    def cells(self) -> CellGraph: ...

    def errors(self) -> Floats | float:
        """The errors of the masses, beyond `Marginal.mass_error` and the rounding of v."""

    def obstacle(self) -> str | None:
        """Why the masses cannot be trusted, if they cannot."""

    def laplacian(self) -> Edges:
        """The graph whose Laplacian is the Jacobian of the masses."""

    def free_weights(self) -> Floats:
        """What an outside option adds to that Jacobian's diagonal."""

    def mass_changes(self, motion: Floats) -> Floats:
        """The first-order change of the masses, if the sites move by (N, d) steps at fixed v."""

    def moments(self) -> CellMoments: ...

    def step_limits(self) -> StepLimits: ...

    def relabelled(self, marginal: Marginal, labels: Ints) -> LaguerreDiagram:
        """The same cells, for a marginal in which site k is called ``labels[k]``."""


class Marginal(Protocol):
    sites: Floats  # or other points that lie as they do
    mass_error: float  # about how far rounding moves a mass
    cost_scale: float  # about how much c(x, y_i) - c(x, y_j) can vary with x
    is_convex: bool  # whether the domain is
    is_piecewise: bool  # whether the density may jump, or vanish on some volume
    limit_flow: float  # of a residual: what is expected to cross a facet with a step limit, or 0
    is_nested_only: bool  # if so, cells that are not nested raise NotNestedError

    @property
    def outside(self) -> float | None:
        """The cost of taking no site, if that is allowed."""

    @property
    def cost_size(self) -> float:
        """The size of the terms that are rounded in a difference of two costs; 0 if it is exact."""

    def diagram(self, potentials: Floats) -> LaguerreDiagram: ...

    def restrict(self, chosen: Ints) -> Marginal:
        """The marginal with only the chosen sites, in that order."""

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        """Where each excluded site would get a cell among the others."""

    def initial_potentials(self) -> Floats:
        """Potentials with no empty cell."""

    def rearrangement(self, masses: Floats) -> Floats:
        """A start for sites in a narrow band: the monotone rearrangement along its length."""

    def interpolate(
        self, potentials: Floats, excluded: Mask, coarse: LaguerreDiagram, chosen: Ints
    ) -> Floats:
        """Potentials at which the excluded sites get cells about as large as their neighbours'.

        `coarse` is the diagram of the `chosen` sites alone.
        """

    def cost_difference_range(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Bounds on c(x, y_i) - c(x, y_j) in the domain, for pairs of sites."""

    def cost_range(self) -> tuple[Floats, Floats]:
        """Bounds on each c(x, y_i) in the domain."""

    def cost_oscillation(self) -> float:
        """A bound on |c(x, y_i) - c(x, y_j)|."""

    def spatial_order(self) -> Ints:
        """A permutation of the sites that keeps near ones near."""

    def candidates(self, potentials: Floats, diagram: LaguerreDiagram) -> list[list[int]]:
        """The sites that bound each cell or hide it, as hints for the checker. Not on a torus."""

    def require_twisted(self) -> None:
        """The paper's hypothesis (H1), on consecutive sites."""

    # A marginal may lack these, and then returns None.

    def first_guess(self, masses: Floats) -> Floats | None:
        """Potentials that may be so good for these masses that no others need be tried."""

    def line_order(self) -> Ints | None:
        """The order along a line of sites, if they are not in it already."""

    def nested_diagram(self, potentials: Floats) -> LaguerreDiagram | None:
        """The diagram in linear time, if its cells are nested and none is empty."""

    def nested_model(self) -> NestedModel | None: ...

    def incremental(self, potentials: Floats, excluded: Mask) -> IncrementalDiagram | None:
        """The diagram without the excluded sites, open to their insertion."""


class _MeasuredDiagram(Generic[M]):
    def __init__(self, cells: PowerDiagram[M], measure: M, masses: Floats) -> None:
        self.cells = cells
        self.masses = masses
        self._measure = measure

    def errors(self) -> float:
        return 0.0

    def obstacle(self) -> None:
        return None

    def laplacian(self) -> Edges:
        return self.cells.laplacian(self._measure)

    def free_weights(self) -> Floats:
        return self.cells.free_weights(self._measure)

    def mass_changes(self, motion: Floats) -> Floats:
        return self.cells.mass_changes(self._measure, motion)

    def moments(self) -> Moments:
        return self.cells.moments(self._measure)

    def step_limits(self) -> StepLimits:
        if not self._measure.is_piecewise:
            return NO_LIMITS
        return self.cells.step_limits(self._measure, self.masses)

    def relabelled(self, marginal: Marginal, labels: Ints) -> LaguerreDiagram:
        assert isinstance(marginal, PowerMarginal)
        cells = self.cells.relabelled(marginal.builder, labels)
        return _MeasuredDiagram(cells, self._measure, scattered(self.masses, labels))


class PowerMarginal(Generic[M]):
    """The `Marginal` of a cost whose cells form a power diagram."""

    cost_size = 0.0

    def __init__(
        self, builder: DiagramBuilder[M], measure: M, outside: float | None = None
    ) -> None:
        self.builder = builder
        self.measure = measure
        self.outside = outside
        self.sites = builder.sites
        low, high = bounding_box(self.sites)
        self.cost_scale: float = max(builder.domain.width * max(map(sub, high, low)), 1e-200)
        if outside is not None:
            self.cost_scale = max(self.cost_scale, float(np.ptp(self.cost_range(), axis=0).min()))
        self.mass_error = measure.mass_error
        self.is_convex = builder.domain.is_convex
        self.is_piecewise = measure.is_piecewise
        self.limit_flow = measure.is_piecewise / 10
        self.is_nested_only = builder.is_nested_only

    def _measured(self, cells: PowerDiagram[M]) -> LaguerreDiagram:
        masses = cells.masses(self.measure)
        np.maximum(masses, 0.0, out=masses)  # rounding can leave a sliver below zero
        return _MeasuredDiagram(cells, self.measure, masses)

    def diagram(self, potentials: Floats) -> LaguerreDiagram:
        return self._measured(self.builder.build(potentials))

    def restrict(self, chosen: Ints) -> Marginal:
        return type(self)(self.builder.restrict(chosen), self.measure, self.outside)

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        return self.builder.thresholds(potentials, excluded)

    def initial_potentials(self) -> Floats:
        return self.builder.initial_potentials(self.measure)

    def rearrangement(self, masses: Floats) -> Floats:
        return self.builder.rearrangement(masses)

    def interpolate(
        self, potentials: Floats, excluded: Mask, coarse: LaguerreDiagram, chosen: Ints
    ) -> Floats:
        """Second-order interpolation, after Levy (2015).

        The thresholds interpolate a convex function linearly. Where it is smooth, its gradients
        are the centroids of the cells, and give the quadratic term. Between two components of the
        support it has a crease instead, and the site must rise until it reaches the nearer one.
        """
        values, neighbors, weights, apart, points = self.thresholds(potentials, excluded)
        rows = np.zeros(len(potentials), int)
        rows[chosen] = np.arange(len(chosen))
        neighbors = rows[neighbors]
        assert isinstance(coarse, _MeasuredDiagram)
        moments, slope = coarse.moments(), self.builder.cost.slope
        inwards = moments.local_centroids()[neighbors] - points
        rises = slope * np.maximum((inwards * apart).sum(axis=2), 0)  # that reach each centroid
        smooth = (weights * rises).sum(axis=1) / 2
        nearest = np.arange(len(rises)), rises.argmin(axis=1)
        radii = moments.gyration_radii()[neighbors[nearest]]
        depths = slope * radii * np.linalg.norm(apart[nearest], axis=1)
        return np.asarray(values + np.clip(smooth, rises[nearest] - depths / 2, rises[nearest]))

    def cost_difference_range(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        return self.builder.cost_difference_range(self.sites[first], self.sites[second])

    def cost_range(self) -> tuple[Floats, Floats]:
        return self.builder.cost_range()

    def cost_oscillation(self) -> float:
        return self.builder.cost_oscillation()

    def spatial_order(self) -> Ints:
        return self.builder.order

    def candidates(self, potentials: Floats, diagram: LaguerreDiagram) -> list[list[int]]:
        assert isinstance(diagram, _MeasuredDiagram)
        return self.builder.candidates(potentials, diagram.cells)

    def require_twisted(self) -> None:
        """Distinct sites make a named cost twisted."""

    def first_guess(self, masses: Floats) -> Floats | None:
        return None

    def line_order(self) -> Ints | None:
        return self.builder.line_order()

    def nested_diagram(self, potentials: Floats) -> LaguerreDiagram | None:
        cells = self.builder.build_nested(potentials)
        return None if cells is None else self._measured(cells)

    def nested_model(self) -> NestedModel | None:
        return self.builder.nested_model(self.measure)

    def incremental(self, potentials: Floats, excluded: Mask) -> IncrementalDiagram | None:
        return self.builder.incremental(self.measure, potentials, excluded)


def covering_shift(marginal: Marginal, potentials: Floats) -> float:
    """The least shift of all potentials after which, by the costs' ranges, nobody stays out."""
    assert marginal.outside is not None
    return float((marginal.cost_range()[1] - potentials).min()) - marginal.outside


class BallMarginal(PowerMarginal[M]):
    """A marginal under the quadratic cost with an outside option: balls cut its cells."""

    outside: float

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        """Lower bounds: the site must beat the others somewhere, and its ball reach the domain."""
        found = super().thresholds(potentials, excluded)
        reach = self.cost_range()[0][excluded] - self.outside
        return found._replace(values=np.maximum(found.values, reach))

    def initial_potentials(self) -> Floats:
        potentials = super().initial_potentials()
        return potentials + covering_shift(self, potentials)

    def rearrangement(self, masses: Floats) -> Floats:
        potentials = super().rearrangement(masses / masses.sum())
        return potentials + covering_shift(self, potentials)

    def first_guess(self, masses: Floats) -> Floats:
        """The potentials at which the balls would have about these masses, if none met another."""
        dimension = self.builder.dimension
        volume = np.ptp(self.builder.domain.bounds, axis=0)[:dimension].prod()
        unit_ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
        radii = (masses * volume / unit_ball) ** (1 / dimension)
        return np.asarray(np.square(np.sqrt(self.cost_range()[0]) + radii) - self.outside)


# The builder and the measure of each dimension. Importing takes time, so the plane loads no other.


@lru_cache(maxsize=16)
def _strip(line: Box) -> Region:
    """A line is solved as the axis of a strip, whose height is a power of two below its length."""
    half = fmpq(2) ** (math.frexp(line.width)[1] - 2)
    return rectangle(line.low[0], -half, line.high[0], half)


def as_region(domain: Domain) -> Region:
    """A domain on a line or in the plane, as a planar region."""
    return _strip(domain) if isinstance(domain, Box) else cast(Region, domain)


def in_a_strip(points: Floats) -> Floats:
    return np.column_stack([points, np.zeros(len(points))]) if points.shape[1] == 1 else points


def _triangulating(dimension: int, has_balls: bool) -> type[TriangulationBuilder[Any]]:
    if dimension == 3:
        from .space.diagram import SpaceBuilder
        from .space.partial import BallBuilder

        return BallBuilder if has_balls else SpaceBuilder
    if has_balls:
        from .plane.partial import DiscBuilder, IntervalBuilder

        return DiscBuilder if dimension == 2 else IntervalBuilder
    return PlaneBuilder if dimension == 2 else LineBuilder


def builder_for(
    sites: Floats,
    domain: Domain,
    cost: Cost,
    periodic: tuple[int, ...] = (),
    kind: type[TriangulationBuilder[Any]] | None = None,
    outside: float | None = None,
) -> DiagramBuilder[Any]:
    """The builder of diagrams for this geometry. It goes with the measures of `measure_for`."""
    if outside is not None and cost == BILINEAR:
        return ExtraSiteBuilder(sites, outside, partial(builder_for, domain=domain, cost=cost))
    if domain.dimension > 3:
        from .nested.builder import NestedBuilder

        return NestedBuilder(sites, domain, cost)
    kind = kind or _triangulating(domain.dimension, outside is not None)
    cost = cost if outside is None else replace(cost, outside=outside)
    if isinstance(domain, Box) and domain.dimension == 1:
        sites, domain = in_a_strip(sites), _strip(domain)
    if not periodic:
        return kind(sites, domain, cost)
    from .periodic.builder import periodic_builder

    return periodic_builder(sites, kind, domain, cost, periodic)


def marginal_of(builder: DiagramBuilder[M], measure: M, outside: float | None) -> Marginal:
    kind = PowerMarginal if builder.cost.outside is None else BallMarginal
    return kind(builder, measure, outside)


@lru_cache(maxsize=4)
def _spread(density: Density, strip: Region) -> Density:
    """A density on a line, spread evenly across its strip."""
    bottom, top = strip.corners[0][1], strip.corners[2][1]
    if isinstance(density, VoxelDensity):
        row = Numbers(density.values.floats[None] / to_float(top - bottom))
        (left,), (right,) = density.extent.exact
        return PixelDensity(row, rectangle(left, bottom, right, top))
    assert isinstance(density, Polynomial)
    return Polynomial(tuple((power, 0, c / (top - bottom)) for power, c in density.terms))


def _piecewise_measure(density: Density, domain: Domain, normalized: bool) -> AnyMeasure:
    if isinstance(density, PiecewiseDensity):
        return on_elements(density, as_region(domain), normalized)
    from .space.piecewise import piecewise_measure

    return piecewise_measure(cast(SolidDensity, density), cast(SolidDomain, domain), normalized)


# These are large, so only the last is kept, and only as long as its density is.
_last: WeakKeyDictionary[Density, tuple[tuple[Domain, bool], AnyMeasure]] = WeakKeyDictionary()


def measure_for(density: Density, domain: Domain, normalized: bool) -> AnyMeasure:
    if domain.dimension == 1:
        domain = as_region(domain)
        density = _spread(density, domain)
    if not isinstance(density, Polynomial):
        if (known := _last.get(density)) is None or known[0] != (domain, normalized):
            measure = _piecewise_measure(density, domain, normalized)
            known = _last[density] = (domain, normalized), measure
        return known[1]
    if isinstance(domain, Region):
        return polynomial_measure(density, domain, normalized)
    from .box_measure import box_measure

    return box_measure(density, domain, normalized)


def total_mass(density: Density, domain: Domain) -> float:
    alone = builder_for(domain.origin[None], domain, QUADRATIC).build(np.zeros(1))
    return float(alone.masses(measure_for(density, domain, normalized=False))[0])
