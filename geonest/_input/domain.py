"""Domains: convex polygons with exact corners, and the local frame in which kernels work."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._errors import InputError
from .._types import Floats
from .numbers import MAX_COORDINATE, from_float, read_array, to_float

MIN_WIDTH = 1e-30

Point = tuple[fmpq, fmpq]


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

    def to_local(self, point: Point) -> Point:
        x, y, width, height, shear = map(from_float, self)
        return (point[0] - x) / width, (point[1] - y - shear * (point[0] - x)) / height


def _centre_and_radius(values: list[fmpq]) -> tuple[float, float]:
    centre = to_float((min(values) + max(values)) / 2)
    radius = to_float(max(abs(value - from_float(centre)) for value in values))
    return centre, 2.0 ** math.ceil(math.log2(radius))


@dataclass(frozen=True)
class Domain:
    """A strictly convex polygon, counterclockwise."""

    corners: tuple[Point, ...]

    @cached_property
    def ring(self) -> Floats:
        """The corners in float64, with the first repeated at the end."""
        return np.array([[to_float(x), to_float(y)] for x, y in (*self.corners, self.corners[0])])

    @cached_property
    def rounded(self) -> "Domain":
        """The domain that the compiled engine sees."""
        return Domain(tuple((from_float(x), from_float(y)) for x, y in self.ring[:-1]))

    @cached_property
    def frame(self) -> Frame:
        corners = self.rounded.corners
        x, width = _centre_and_radius([p[0] for p in corners])
        y, height = _centre_and_radius([p[1] for p in corners])
        (left_x, left_y), (right_x, right_y) = min(corners), max(corners)
        shear = to_float((right_y - left_y) / (right_x - left_x))
        sheared = [p[1] - from_float(shear) * (p[0] - from_float(x)) for p in corners]
        sheared_y, sheared_height = _centre_and_radius(sheared)
        if sheared_height < height:  # a thin, slanted domain
            return Frame(x, sheared_y, width, sheared_height, shear)
        return Frame(x, y, width, height, 0.0)

    @cached_property
    def local_ring(self) -> Floats:
        local = [self.frame.to_local(corner) for corner in self.rounded.corners]
        return np.array([[to_float(u), to_float(w)] for u, w in (*local, local[0])])


def _box(xmin: fmpq, ymin: fmpq, xmax: fmpq, ymax: fmpq) -> Domain:
    return Domain(((xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax)))


UNIT_SQUARE = _box(fmpq(0), fmpq(0), fmpq(1), fmpq(1))


def turn(a: Point, b: Point, c: Point) -> fmpq:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _read_polygon(source: Any) -> Domain:
    import shapely

    geometry = getattr(source, "__geo_interface__", source)
    if geometry.get("type") != "Polygon" or not geometry.get("coordinates"):
        raise InputError(f"domain must be a Polygon, not a {geometry.get('type')}")
    ring, *holes = (
        read_array(r, "domain", (None, 2), MAX_COORDINATE) for r in geometry["coordinates"]
    )
    polygon = shapely.Polygon(ring.floats, [hole.floats for hole in holes])
    if polygon.convex_hull.geom_type != "Polygon":
        raise InputError("domain is flat: it has no area")
    if not polygon.is_valid:
        raise InputError(f"domain is not a valid polygon: {shapely.is_valid_reason(polygon)}")
    points = list(dict.fromkeys((x, y) for x, y in ring.exact))
    turns = list(map(turn, points[-1:] + points[:-1], points, points[1:] + points[:1]))
    if polygon.interiors or min(turns) < 0 < max(turns):
        raise InputError("domain is not convex")
    corners = tuple(point for point, bend in zip(points, turns) if bend != 0)
    return Domain(corners if max(turns) > 0 else corners[::-1])


def read_domain(source: Any) -> Domain:
    """None for the unit square, ``(xmin, ymin, xmax, ymax)`` or a shapely polygon."""
    if source is None:
        return UNIT_SQUARE
    if isinstance(source, Domain):
        return source
    if hasattr(source, "geom_type") or isinstance(source, dict):
        domain = _read_polygon(source)
        extent = np.ptp(domain.ring, axis=0)
    else:
        box = read_array(source, "domain", (4,), MAX_COORDINATE)
        domain, extent = _box(*box.exact), box.floats[2:] - box.floats[:2]
    if not extent.min() >= MIN_WIDTH:
        raise InputError(
            f"domain is flat or reversed: xmax - xmin = {extent[0]:g} and "
            f"ymax - ymin = {extent[1]:g}, but both must be at least {MIN_WIDTH:g}"
        )
    return domain
