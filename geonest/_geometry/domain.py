"""Domains as exact data: a `Region` in the plane; else a `Box`, or in space a `ConvexPolytope`.

Each has local coordinates in which it fills most of [-1, 1]^d. Kernels work in those, so that a
distant origin costs no digits.
"""

# Kernels read this file.

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._checker.arithmetic import Affine, difference, from_float, ring_of, to_float, value_at
from .._checker.geometry.box import integral_over
from .._checker.geometry.hull import Hull, hull_of
from .._checker.geometry.lattice import corners_of
from .._checker.geometry.polygons import convex_hull, sides, turn, walls
from .._checker.geometry.polytopes import Cuboid, Solid
from .._checker.statement import Point, Ring
from .._errors import warn
from .._numerics.exact import Numbers, as_floats, as_points
from .._util import Floats, Ints, frozen
from .polygons import Polygon, rounded_ring, shape_of, triangulate

MAX_DIMENSION = 6
MAX_POLYTOPE_CORNERS = 10_000
_HARMLESS = 16  # a ratio of volumes that costs no accuracy
_DEEP = 1e-7  # of the width: far more than Qhull errs by; and its square, more than rounding
_TINY = 2.0**-150  # above this ratio, no product of three coordinates has digits that underflow


def centre_and_radius(values: Sequence[fmpq]) -> tuple[float, float]:
    """The radius is a power of two."""
    centre = to_float((min(values) + max(values)) / 2)
    radius = to_float(max(abs(value - from_float(centre)) for value in values))
    return centre, 2.0 ** math.ceil(math.log2(radius))


class _SolidDomain(ABC):
    """Kernels work in the coordinates ``(x - origin) / scales``, which fill most of [-1, 1]."""

    is_convex = True

    @property
    @abstractmethod
    def rounded(self) -> Solid:
        """The domain that the compiled engine sees."""

    @cached_property
    def bounds(self) -> Floats:
        """(2, d): the least corner of its bounding box, and the greatest."""
        return frozen(as_floats([self.rounded.low, self.rounded.high]))

    @cached_property
    def width(self) -> float:
        """The largest extent along an axis."""
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def _frame(self) -> Floats:
        axes = zip(self.rounded.low, self.rounded.high, strict=True)
        return np.array(list(map(centre_and_radius, axes))).T.copy()

    @property
    def origin(self) -> Floats:
        return np.asarray(self._frame[0])

    @property
    def scales(self) -> Floats:
        return np.asarray(self._frame[1])

    @property
    @abstractmethod
    def surface(self) -> Hull:
        """The surface of the rounded domain, in space."""

    @property
    def walls(self) -> list[Affine]:
        return self.surface.planes


@dataclass(frozen=True)
class Box(_SolidDomain):
    low: Point
    high: Point
    edges = ()  # only a skew cell needs them
    is_box = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Box, (self.low, self.high)

    def __hash__(self) -> int:
        return hash(self.bounds.tobytes())

    @property
    def dimension(self) -> int:
        return len(self.low)

    @property
    def rings(self) -> list[Ring]:
        """The box as the checker takes it: one ring of two corners."""
        return [(self.low, self.high)]

    @property
    def exact(self) -> Cuboid:
        return Cuboid(self.low, self.high)

    @cached_property
    def rounded(self) -> Cuboid:
        return Cuboid(*as_points(as_floats(self.exact)))

    @cached_property
    def vertices(self) -> Floats:
        return np.array(list(product(*self.bounds.T)))

    @cached_property
    def surface(self) -> Hull:
        return hull_of(self.rounded.corners())

    def holds(self, point: Point) -> bool:
        return all(a <= x <= b for a, x, b in zip(self.low, point, self.high, strict=True))


def rounded_points(points: Sequence[Point]) -> list[Point]:
    """Round to float64. A coordinate that is tiny beside the largest becomes 0."""
    floats = as_floats(points)
    floats[np.abs(floats) < _TINY * np.abs(floats).max()] = 0
    return as_points(floats)


@dataclass(frozen=True)
class ConvexPolytope(_SolidDomain):
    corners: Ring
    exact: Hull = field(compare=False)
    edges: Ring = ()  # of a parallelepiped, from its first corner
    dimension = 3
    is_box = False

    def __reduce__(self) -> tuple[Any, ...]:
        return ConvexPolytope, (self.corners, self.exact, self.edges)

    def __hash__(self) -> int:
        return hash(self.vertices.tobytes())

    @property
    def rings(self) -> list[Ring]:
        return [self.corners]

    @cached_property
    def rounded(self) -> Hull:
        """The hull in float64. A parallelepiped's edges are rounded, so its walls stay parallel."""
        if self.edges:
            origin, *edges = rounded_points([self.corners[0], *self.edges])
            corners = corners_of(origin, edges)
        else:
            corners = tuple(rounded_points(self.corners))
        return self.exact if corners == self.corners else hull_of(corners)

    @property
    def surface(self) -> Hull:
        return self.rounded

    @cached_property
    def vertices(self) -> Floats:
        return as_floats(self.rounded.corners)

    def holds(self, point: Point) -> bool:
        return all(value_at(wall, point) <= 0 for wall in self.exact.planes)


def polytope_round(points: Numbers) -> ConvexPolytope | None:
    """The points' convex hull; None if it has too many corners. Raises Unproved if it is flat."""
    from scipy.spatial import ConvexHull, QhullError

    # Qhull's answer is not exact, but a point well inside it is no corner.
    low, high = points.floats.min(axis=0), points.floats.max(axis=0)
    widths = np.where(high > low, high - low, 1)
    scaled = (points.floats - low) / widths
    is_kept = np.ones(len(points), bool)
    with suppress(QhullError):
        rough = ConvexHull(scaled)
        if len(rough.vertices) > MAX_POLYTOPE_CORNERS:
            return None
        depth = _DEEP * (1 + (np.maximum(-low, high) / widths).max() * _DEEP)
        is_kept = highest_levels(rough.equations, scaled) > -depth
    hull = hull_of(map(tuple, points[is_kept].exact))
    is_small = len(hull.corners) <= MAX_POLYTOPE_CORNERS
    return ConvexPolytope(tuple(hull.corners), hull) if is_small else None


def highest_levels(planes: Floats, points: Floats) -> Floats:
    """For each point, the greatest of some affine functions."""
    blocks = np.array_split(points, 1 + len(points) * len(planes) // 2**18)
    return np.concatenate([(planes[:, :-1] @ x.T + planes[:, -1:]).max(axis=0) for x in blocks])


def hull_or_box(points: Numbers) -> "SolidDomain":
    """The points' convex hull, which is a `Box` if it can be."""
    polytope = polytope_round(points)
    if polytope is None:
        warn(f"the hull has over {MAX_POLYTOPE_CORNERS} corners, so the domain is its bounding box")
        ends = points.floats.argmin(axis=0), points.floats.argmax(axis=0)
        return Box(*(tuple(map(points.at, rows, range(3))) for rows in ends))
    box = Box(polytope.exact.low, polytope.exact.high)
    return box if tuple(box.exact.corners()) == polytope.corners else polytope


@cache
def unit_box(dimension: int) -> Box:
    return Box((fmpq(0),) * dimension, (fmpq(1),) * dimension)


# Planar domains: polygons with exact corners, and the local frame in which kernels work.


class Frame(NamedTuple):
    """Local coordinates (u, w), in which the domain is fat and fills most of [-1, 1]^2.

    ``x1 = x + width * u`` and ``x2 = y + shear * width * u + height * w``. Width and height are
    powers of two. Rounding errors are then relative to the domain, wherever it lies.
    """

    x: float
    y: float
    width: float
    height: float
    shear: float

    def to_global(self, local: Floats) -> Floats:
        dx = self.width * local[:, 0]
        return np.column_stack(
            [self.x + dx, self.y + (self.shear * dx + self.height * local[:, 1])]
        )

    def stretched(self, local: Floats) -> Floats:
        """The same points, measured from the frame's origin, where they keep all their digits."""
        return self._replace(x=0.0, y=0.0).to_global(local)

    def floats_to_local(self, points: Floats) -> Floats:
        dx, dy = (points - self[:2]).T
        return np.column_stack([dx / self.width, (dy - self.shear * dx) / self.height])

    def to_local(self, points: Iterable[Point]) -> list[Point]:
        x, y, width, height, shear = map(from_float, self)
        return [((a - x) / width, (b - y - shear * (a - x)) / height) for a, b in points]


@dataclass(frozen=True)
class Region:
    """Cells are built on the convex hull, `corners`. Only integrals see the `polygons` in it."""

    corners: Ring  # strictly convex, counterclockwise
    polygons: tuple[Polygon, ...] = ()  # none if the domain is its hull
    edges: Ring = ()  # of a periodic parallelogram, from its first corner

    dimension = 2

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self.corners, self.polygons, self.edges)

    def __hash__(self) -> int:
        return hash(self.ring.tobytes())  # far quicker than a hash of rationals

    @property
    def is_convex(self) -> bool:
        return not self.polygons

    @cached_property
    def hull(self) -> "Region":
        return self if self.is_convex else Region(self.corners)

    @property
    def rings(self) -> list[Ring]:
        """The boundary, with the domain on its left."""
        return [ring for polygon in self.polygons for ring in polygon] or [self.corners]

    @cached_property
    def triangles(self) -> tuple[list[Point], Ints]:
        """A triangulation of a domain that is not convex."""
        return triangulate(self.polygons)

    def pieces(self) -> Iterator[Ring]:
        """Convex polygons that tile the domain."""
        if self.is_convex:
            return iter([self.corners])
        points, triangles = self.triangles
        rings = ((points[a], points[b], points[c]) for a, b, c in triangles.tolist())
        return (ring for ring in rings if turn(*ring) > 0)

    def holds(self, point: Point) -> bool:
        return any(all(turn(a, b, point) >= 0 for a, b in sides(ring)) for ring in self.pieces())

    @property
    def walls(self) -> list[Affine]:
        """The walls of the rounded hull: wall k is where function k is 0."""
        return walls(self.rounded.corners)

    @cached_property
    def shape(self) -> Any:
        """The domain in float64, as a prepared shapely geometry."""
        import shapely

        shapely.prepare(shape := shape_of(self.polygons or [(self.rounded.corners,)]))
        return shape

    @cached_property
    def rounded(self) -> "Region":
        """The domain that the compiled engine sees."""
        if self.edges:  # opposite walls must stay a period apart, so the corners may be no floats
            origin, *edges = rounded_points([self.corners[0], *self.edges])
            return Region(corners_of(origin, edges), (), tuple(edges))
        polygons = tuple(tuple(map(rounded_ring, polygon)) for polygon in self.polygons)
        corners = [point for polygon in polygons for point in polygon[0]]
        rounded = Region(convex_hull(corners or rounded_ring(self.corners)), polygons)
        return self if rounded == self else rounded

    @cached_property
    def ring(self) -> Floats:
        """The corners of its hull in float64, with the first repeated at the end."""
        return as_floats(self.rounded.corners + self.rounded.corners[:1])

    @property
    def vertices(self) -> Floats:
        return self.ring[:-1]

    @cached_property
    def bounds(self) -> Floats:
        """(2, 2): the least corner of its bounding box, and the greatest."""
        return frozen(np.array([self.ring.min(axis=0), self.ring.max(axis=0)]))

    @cached_property
    def origin(self) -> Floats:
        return np.array(self.frame[:2])

    @cached_property
    def scales(self) -> Floats:
        return np.array(self.frame[2:4])

    @property
    def is_box(self) -> bool:
        """Whether it is a rectangle along the axes."""
        axes = zip(*self.corners, strict=True)
        return self.is_convex and len(self.corners) == 4 and all(len({*x}) == 2 for x in axes)

    @cached_property
    def width(self) -> float:
        """The largest extent along an axis."""
        return float(np.ptp(self.ring, axis=0).max())

    @cached_property
    def frame(self) -> Frame:
        corners = self.rounded.corners
        x, width = centre_and_radius([p[0] for p in corners])
        y, height = centre_and_radius([p[1] for p in corners])
        (left_x, left_y), (right_x, right_y) = min(corners), max(corners)
        shear = to_float((right_y - left_y) / (right_x - left_x))
        sheared = [p[1] - from_float(shear) * (p[0] - from_float(x)) for p in corners]
        sheared_y, sheared_height = centre_and_radius(sheared)
        if sheared_height < height:  # a thin, slanted domain
            return Frame(x, sheared_y, width, sheared_height, shear)
        return Frame(x, y, width, height, 0.0)

    @cached_property
    def local_ring(self) -> Floats:
        corners = self.rounded.corners
        return as_floats(self.frame.to_local(corners + corners[:1]))


SolidDomain = Box | ConvexPolytope
Domain = Region | SolidDomain


def parallelepiped(origin: Point, edges: Ring) -> Region | ConvexPolytope:
    corners = corners_of(origin, edges)
    if len(edges) == 2:
        return Region(corners, (), edges)
    return ConvexPolytope(corners, hull_of(corners), edges)


def without_periods(domain: Domain) -> Domain:
    """A parallelogram that does not wrap round is a polygon like any other."""
    is_parallelogram = isinstance(domain, Region) and domain.edges
    return Region(convex_hull(domain.rings[0])) if is_parallelogram else domain


@lru_cache(maxsize=16)
def loss_of_accuracy(domain: Domain) -> float:
    """The factor by which rounding moves a mass more than in a box.

    A thin, slanted polytope fills little of its frame; and a skew cell cuts each cell many times.
    """
    ratio = 1.0
    if isinstance(domain, ConvexPolytope):
        volume = integral_over(domain.rounded, ring_of(3).constant(1))
        ratio = to_float(math.prod(difference(domain.rounded.high, domain.rounded.low)) / volume)
    if domain.edges:
        edges = Numbers.of(domain.edges).floats
        ratio = max(ratio, 1 / abs(np.linalg.det(edges / np.linalg.norm(edges, axis=1)[:, None])))
    return max(ratio / _HARMLESS, 1.0)


def rectangle(xmin: fmpq, ymin: fmpq, xmax: fmpq, ymax: fmpq) -> Region:
    return Region(((xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax)))
