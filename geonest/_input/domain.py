"""Domains: polygons with exact corners, and the local frame in which kernels work."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._errors import InputError
from .._types import Floats, Ints
from .numbers import MAX_COORDINATE, from_float, read_array, to_float
from .outlines import read_outlines
from .polygons import (
    Point,
    Polygon,
    Ring,
    as_floats,
    convex_hull,
    rounded_ring,
    shape_of,
    turn,
    winds_once,
)
from .triangles import triangulate

MIN_WIDTH = 1e-30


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

    def floats_to_local(self, points: Floats) -> Floats:
        dx, dy = (points - self[:2]).T
        return np.column_stack([dx / self.width, (dy - self.shear * dx) / self.height])

    def to_local(self, points: Iterable[Point]) -> list[Point]:
        x, y, width, height, shear = map(from_float, self)
        return [((a - x) / width, (b - y - shear * (a - x)) / height) for a, b in points]


def _centre_and_radius(values: list[fmpq]) -> tuple[float, float]:
    centre = to_float((min(values) + max(values)) / 2)
    radius = to_float(max(abs(value - from_float(centre)) for value in values))
    return centre, 2.0 ** math.ceil(math.log2(radius))


@dataclass(frozen=True)
class Domain:
    """Cells are built on the convex hull, `corners`. Only integrals see the `polygons` in it."""

    corners: Ring  # strictly convex, counterclockwise
    polygons: tuple[Polygon, ...] = ()  # none if the domain is its hull

    def __reduce__(self) -> tuple[Any, ...]:
        return Domain, (self.corners, self.polygons)

    def __hash__(self) -> int:
        return hash(self.ring.tobytes())  # far quicker than a hash of rationals

    @property
    def is_convex(self) -> bool:
        return not self.polygons

    @cached_property
    def hull(self) -> "Domain":
        return self if self.is_convex else Domain(self.corners)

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
    def rounded(self) -> "Domain":
        """The domain that the compiled engine sees."""
        polygons = tuple(tuple(map(rounded_ring, polygon)) for polygon in self.polygons)
        corners = [point for polygon in polygons for point in polygon[0]]
        twin = Domain(convex_hull(corners or rounded_ring(self.corners)), polygons)
        return self if twin == self else twin

    @cached_property
    def ring(self) -> Floats:
        """The corners of its hull in float64, with the first repeated at the end."""
        return as_floats(self.rounded.corners + self.rounded.corners[:1])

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
        corners = self.rounded.corners
        return as_floats(self.frame.to_local(corners + corners[:1]))


def _box(xmin: fmpq, ymin: fmpq, xmax: fmpq, ymax: fmpq) -> Domain:
    return Domain(((xmin, ymin), (xmax, ymin), (xmax, ymax), (xmin, ymax)))


UNIT_SQUARE = _box(fmpq(0), fmpq(0), fmpq(1), fmpq(1))


def read_box(source: Any, name: str) -> Domain:
    box = read_array(source, name, (4,), MAX_COORDINATE)
    width, height = box.floats[2:] - box.floats[:2]
    if not min(width, height) >= MIN_WIDTH:
        raise InputError(
            f"{name} = (xmin, ymin, xmax, ymax) is flat or reversed: xmax - xmin = {width:g} and "
            f"ymax - ymin = {height:g}, but both must be at least {MIN_WIDTH:g}"
        )
    return _box(*box.exact)


def require_width(domain: Domain, name: str) -> Domain:
    if not domain.rounded.corners or np.ptp(domain.ring, axis=0).min() < MIN_WIDTH:
        raise InputError(f"{name} is flat: it has no area, or is narrower than {MIN_WIDTH:g}")
    return domain


def read_domain(source: Any) -> Domain:
    """None for the unit square; ``(xmin, ymin, xmax, ymax)``; or shapely, GeoJSON or WKT."""
    if source is None:
        return UNIT_SQUARE
    if isinstance(source, Domain):
        return source
    if not (hasattr(source, "__geo_interface__") or isinstance(source, dict | str)):
        if np.iterable(source) and any(
            (np.iterable(x) and not isinstance(x, str)) or hasattr(x, "geom_type") for x in source
        ):
            raise InputError(
                "domain must be (xmin, ymin, xmax, ymax), or one shapely Polygon or MultiPolygon"
            )
        return read_box(source, "domain")
    polygons = read_outlines(source)
    hull = convex_hull(point for polygon in polygons for ring in polygon for point in ring)
    convex = require_width(Domain(hull), "domain")
    if len(polygons) == len(polygons[0]) == 1 and winds_once(polygons[0][0], hull):
        return convex
    domain = Domain(hull, polygons)
    _ = domain.triangles  # this is what refuses an invalid polygon
    return domain
