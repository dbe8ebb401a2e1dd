"""Domains as exact data: a `Region` in the plane, and a `Box` in any other dimension.

Each has local coordinates in which it fills most of [-1, 1]^d. Kernels work in those, so that a
distant origin costs no digits.
"""

# Kernels read this file.

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._checker.arithmetic import from_float, to_float
from .._checker.geometry.polygons import convex_hull, turn
from .._checker.geometry.polytopes import Cuboid
from .._checker.statement import Point, Ring
from .._util import Floats, Ints, frozen
from .polygons import Polygon, as_floats, rounded_ring, shape_of, triangulate

MAX_DIMENSION = 6


def centre_and_radius(values: Sequence[fmpq]) -> tuple[float, float]:
    """The radius is a power of two."""
    centre = to_float((min(values) + max(values)) / 2)
    radius = to_float(max(abs(value - from_float(centre)) for value in values))
    return centre, 2.0 ** math.ceil(math.log2(radius))


@dataclass(frozen=True)
class Box:
    """Kernels work in the coordinates ``(x - origin) / scales``, which fill most of [-1, 1]."""

    low: Point
    high: Point

    is_convex = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Box, (self.low, self.high)

    def __hash__(self) -> int:
        return hash(self.bounds.tobytes())

    @property
    def dimension(self) -> int:
        return len(self.low)

    @property
    def rings(self) -> list[Ring]:
        """As the checker takes it."""
        return [(self.low, self.high)]

    @cached_property
    def bounds(self) -> Floats:
        """(2, d): its least corner and its greatest, in float64."""
        return frozen(np.array([list(map(to_float, end)) for end in (self.low, self.high)]))

    @cached_property
    def rounded(self) -> Cuboid:
        """The box that the compiled engine sees."""
        return Cuboid(*(tuple(map(from_float, end)) for end in self.bounds.tolist()))

    @cached_property
    def vertices(self) -> Floats:
        return np.array(list(product(*self.bounds.T)))

    @cached_property
    def width(self) -> float:
        """Along the axis where that is largest."""
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def _frame(self) -> Floats:
        return np.array(
            [centre_and_radius(ends) for ends in zip(*self.rounded, strict=True)]
        ).T.copy()

    @property
    def origin(self) -> Floats:
        return np.asarray(self._frame[0])

    @property
    def scales(self) -> Floats:
        return np.asarray(self._frame[1])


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

    dimension = 2

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self.corners, self.polygons)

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
        """Of a domain that is not convex."""
        return triangulate(self.polygons)

    def pieces(self) -> Iterator[Ring]:
        """Convex polygons that tile the domain."""
        if self.is_convex:
            return iter([self.corners])
        points, triangles = self.triangles
        rings = ((points[a], points[b], points[c]) for a, b, c in triangles.tolist())
        return (ring for ring in rings if turn(*ring) > 0)

    @cached_property
    def shape(self) -> Any:
        """The domain in float64, as a prepared shapely geometry."""
        import shapely

        shapely.prepare(shape := shape_of(self.polygons or [(self.rounded.corners,)]))
        return shape

    @cached_property
    def rounded(self) -> "Region":
        """The domain that the compiled engine sees."""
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
    def is_rectangle(self) -> bool:
        axes = zip(*self.corners, strict=True)
        return self.is_convex and len(self.corners) == 4 and all(len({*x}) == 2 for x in axes)

    @cached_property
    def width(self) -> float:
        """Along the axis where that is largest."""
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


Domain = Region | Box


def rectangle(xmin: fmpq, ymin: fmpq, xmax: fmpq, ymax: fmpq) -> Region:
    return Region(((xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax)))
