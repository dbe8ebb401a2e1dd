"""Densities as exact data: a polynomial, constants on pixels, or linear functions on a mesh."""

# Kernels read this file.

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NoReturn

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from .._checker.arithmetic import (
    Affine,
    dot,
    from_float,
    minus,
    negated,
    polynomial_of,
    ring_of,
    terms_of,
    to_float,
)
from .._checker.geometry.plane_integrals import Element, PolynomialDensity, linear_element
from .._checker.geometry.polygons import convex_hull
from .._checker.statement import MeshData, PixelData, Point
from .._errors import InputError
from .._numerics.exact import Numbers, as_floats
from .._util import Floats, Ints
from .domain import Box, Frame, Region, SolidDomain, hull_or_box

MAX_DEGREE = 32
_MAX_DEGREE_BEYOND_SPACE = 12  # in six variables, that makes 18,564 terms already


def max_degree(dimension: int) -> int:
    return MAX_DEGREE if dimension <= 3 else _MAX_DEGREE_BEYOND_SPACE


@dataclass(frozen=True)
class Polynomial:
    """The sum of ``c * x1**p * x2**q * ...`` over `terms` (p, q, ..., c). It hashes and pickles."""

    terms: tuple[tuple[Any, ...], ...]
    dimension: int = 2

    def __hash__(self) -> int:
        return hash((len(self.terms), str(self.terms[:1])))  # a rational's own hash is slow

    @classmethod
    def of(cls, element: fmpq_mpoly) -> "Polynomial":
        return cls(tuple(terms_of(element)), element.context().nvars())

    @property
    def element(self) -> fmpq_mpoly:
        """The same polynomial in python-flint, for algebra."""
        return polynomial_of(self.terms, self.dimension)

    @property
    def degree(self) -> int:
        return max((sum(term[:-1]) for term in self.terms), default=0)

    def __str__(self) -> str:
        return str(self.element)

    def stated(self) -> tuple[tuple[Any, ...], ...]:
        return self.terms


@cache
def one(dimension: int) -> Polynomial:
    return Polynomial.of(ring_of(dimension).constant(1))


ONE = one(2)


# Measured densities: constant on each pixel, or linear on each triangle.


class PiecewiseDensity(ABC):
    """A density that is linear on each of many convex *elements*, and zero elsewhere."""

    dimension = 2

    @property
    @abstractmethod
    def hull(self) -> Region:
        """The domain of a problem that names none."""

    @abstractmethod
    def points(self, frame: Frame | None = None) -> Floats:
        """The corners of all elements, rounded; in local coordinates if there is a frame."""

    @abstractmethod
    def elements(self) -> tuple[Ints, Floats]:
        """For each element that is not zero, its corners; and its value, or one at each corner."""

    @abstractmethod
    def exact_element(self, corners: list[int]) -> Element:
        """One element in rationals."""

    @abstractmethod
    def stated(self) -> PixelData | MeshData:
        """The same density as the checker takes it."""


@dataclass(frozen=True, eq=False, repr=False)
class PixelDensity(PiecewiseDensity):
    values: Numbers  # row 0 is on top
    extent: Region

    def __repr__(self) -> str:
        return "<Pixels: {} x {}>".format(*self.values.floats.shape)

    @property
    def hull(self) -> Region:
        return self.extent

    def _lines(self, box: Region) -> tuple[list[fmpq], list[fmpq]]:
        """The facets of the columns from the left, and of the rows from the top."""
        (left, bottom), _, (right, top), _ = box.corners
        rows, columns = self.values.floats.shape
        xs = [left + (right - left) * k / columns for k in range(columns + 1)]
        return xs, [top - (top - bottom) * k / rows for k in range(rows + 1)]

    @cached_property
    def _exact_lines(self) -> tuple[list[fmpq], list[fmpq]]:
        return self._lines(self.extent)

    def points(self, frame: Frame | None = None) -> Floats:
        if frame is None:
            x, y = ([to_float(t) for t in line] for line in self._exact_lines)
            return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)
        # The frame is affine, so a node is its column's offset plus its row's.
        xs, ys = self._lines(self.extent.rounded)
        x0, y0 = from_float(frame.x), from_float(frame.y)
        along = as_floats(frame.to_local((x, y0) for x in xs))
        down = as_floats(frame.to_local((x0, y) for y in ys))
        return np.add(down[:, None], along).reshape(-1, 2)

    def elements(self) -> tuple[Ints, Floats]:
        values = self.values.floats
        width = self.values.floats.shape[1] + 1
        rows, columns = np.nonzero(self.values.nonzero)
        top_left = (rows * width + columns).astype(np.int32)[:, None]
        return top_left + np.array([0, width, width + 1, 1], np.int32), values[rows, columns, None]

    def exact_element(self, corners: list[int]) -> Element:
        xs, ys = self._exact_lines
        places = [divmod(corner, len(xs)) for corner in corners]
        constant = PolynomialDensity([(0, 0, self.values.at(*places[0]))])
        return Element([(xs[column], ys[row]) for row, column in places], constant)

    def stated(self) -> PixelData:
        low, _, high, _ = self.extent.corners
        rows = [
            {column: self.values.at(row, column) for column in np.flatnonzero(lit).tolist()}
            for row, lit in enumerate(self.values.nonzero)
        ]
        return PixelData(low + high, self.values.floats.shape[1], rows)


@dataclass(frozen=True, eq=False, repr=False)
class MeshDensity(PiecewiseDensity):
    nodes: Numbers
    triangles: Ints
    values: Numbers  # at the nodes

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.triangles)} triangles>"

    def _node(self, k: int) -> Point:
        return self.nodes.at(k, 0), self.nodes.at(k, 1)

    @cached_property
    def hull(self) -> Region:
        import shapely

        used = np.unique(self.triangles)
        points = self.nodes.floats[used]
        # Shapely's hull is not exact, but a point well inside it is no corner.
        hull = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))
        shapely.prepare(core := hull.buffer(-1e-9 * np.abs(points).max()))
        corners = convex_hull(map(self._node, used[~shapely.contains_xy(core, points)]))
        return Region(corners)

    def points(self, frame: Frame | None = None) -> Floats:
        return self.nodes.floats if frame is None else frame.floats_to_local(self.nodes.floats)

    def elements(self) -> tuple[Ints, Floats]:
        triangles = self.triangles[self.values.nonzero[self.triangles].any(axis=1)]
        return triangles, self.values.floats[triangles]

    def exact_element(self, corners: list[int]) -> Element:
        return linear_element(list(map(self._node, corners)), list(map(self.values.at, corners)))

    def stated(self) -> MeshData:
        points = list(map(tuple, self.nodes.exact))
        return MeshData(points, self.elements()[0].tolist(), self.values.exact)


# The same outside the plane.


class SolidDensity(ABC):
    """A density that is linear on each of many convex elements, on a line or in space."""

    @property
    def dimension(self) -> int:
        return 3

    @property
    @abstractmethod
    def hull(self) -> SolidDomain:
        """The domain of a problem that names none."""

    @abstractmethod
    def occupied(self) -> Ints:
        """A row for each element that is not zero."""

    @abstractmethod
    def boxes(self) -> Floats:
        """[element, low or high, axis]: their bounding boxes, rounded."""

    @abstractmethod
    def exact_element(self, row: list[int]) -> tuple[list[Affine], fmpq_mpoly]:
        """Functions that are negative inside it, and its density."""

    def stated(self) -> NoReturn:
        raise TypeError("the checker takes pixels and meshes only in the plane")


@dataclass(frozen=True, eq=False, repr=False)
class VoxelDensity(SolidDensity):
    values: Numbers  # each index rises along its axis
    extent: Box

    def __repr__(self) -> str:
        return f"<Pixels: {' x '.join(map(str, self.values.floats.shape))}>"

    @property
    def dimension(self) -> int:
        return self.extent.dimension

    @property
    def hull(self) -> Box:
        return self.extent

    def occupied(self) -> Ints:
        return np.argwhere(self.values.nonzero)

    def boxes(self) -> Floats:
        low, high = self.extent.bounds
        ends = self.occupied()[:, None] + np.array([[0], [1]])
        return np.asarray(low + (high - low) * ends / self.values.floats.shape)

    def exact_element(self, row: list[int]) -> tuple[list[Affine], fmpq_mpoly]:
        sides = []
        for axis, (low, high) in enumerate(zip(*self.extent.exact, strict=True)):
            step = (high - low) / self.values.floats.shape[axis]
            normal = [fmpq(int(k == axis)) for k in range(len(row))]
            floor = *normal, -low - step * row[axis]
            sides += [negated(floor), minus(floor, step)]
        return sides, ring_of(len(row)).constant(self.values.at(*row))


@dataclass(frozen=True, eq=False, repr=False)
class TetrahedronDensity(SolidDensity):
    nodes: Numbers
    triangles: Ints  # four corners each. The name is that of the argument of `Mesh`
    values: Numbers  # at the nodes

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.triangles)} tetrahedra>"

    @cached_property
    def hull(self) -> SolidDomain:
        """The convex hull; the bounding box, if that is the same or the hull is too intricate."""
        used = np.unique(self.triangles)
        used = used[np.unique(self.nodes.floats[used], axis=0, return_index=True)[1]]
        return hull_or_box(self.nodes[used])

    def occupied(self) -> Ints:
        return np.asarray(self.triangles[self.values.nonzero[self.triangles].any(axis=1)])

    def boxes(self) -> Floats:
        corners = self.nodes.floats[self.occupied()]
        return np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)

    def exact_element(self, row: list[int]) -> tuple[list[Affine], fmpq_mpoly]:
        matrix = fmpq_mat([[*point, 1] for point in self.nodes[row].exact])
        if not matrix.det():
            return [], ring_of(3).constant(0)
        barycentric = matrix.inv().transpose().tolist()
        terms = zip(self.values[row].exact, barycentric, strict=True)
        density = sum(value * dot(f, (*ring_of(3).gens(), 1)) for value, f in terms)
        return [negated(tuple(f)) for f in barycentric], density


# How many digits a polynomial needs, once it is in local coordinates.

CONSTANT, LOW_DEGREE, GENERAL, CANCELLING = range(4)  # how it is evaluated
_MOST_RATIO = 2**60  # how far its terms may exceed their sum, in double-double numbers


def size_of_terms(local: Polynomial) -> fmpq:
    """The mean over [-1, 1]^d with every term taken positive."""
    sizes = (abs(c) / math.prod(p + 1 for p in powers) for *powers, c in local.terms)
    return sum(sizes, fmpq(0))


def cancels(local: Polynomial, mean: Callable[[fmpq_mpoly], fmpq], mild: int) -> bool:
    """Whether its terms exceed its `mean` on the domain by more than a `mild` factor."""
    size = size_of_terms(local)
    average = abs(mean(local.element))
    if size > _MOST_RATIO * average and size**2 > _MOST_RATIO**2 * mean(local.element**2):
        raise InputError("density cancels over 18 digits on this domain: use engine='exact'")
    return bool(size > mild * average)


def as_pair(value: fmpq) -> tuple[float, float]:
    high = to_float(value)
    if not abs(high) < 1e290:
        raise InputError("density is too large for float64 on this domain: scale it down")
    return high, to_float(value - from_float(high))


Density = Polynomial | PiecewiseDensity | SolidDensity
MAX_EXACT_ELEMENTS = 2**20  # of a density in rationals: each takes about a kilobyte


def require_few_elements(density: Density) -> None:
    count = len(density.elements()[0]) if isinstance(density, PiecewiseDensity) else 0
    if count > MAX_EXACT_ELEMENTS:
        raise InputError(f"density has {count} pieces; exact arithmetic takes {MAX_EXACT_ELEMENTS}")
