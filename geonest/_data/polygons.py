"""Polygons with rational corners, and their roundings."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._checker.numbers import from_float, to_float
from .._checker.plane.polygons import sides, turn
from .._checker.statement import Point, Ring
from .._types import Floats

Polygon = tuple[Ring, ...]  # the outline, counterclockwise; then the holes, clockwise


def as_floats(points: Iterable[Point]) -> Floats:
    return np.array([[to_float(x), to_float(y)] for x, y in points])


def as_points(floats: Floats) -> list[Point]:
    return [(from_float(x), from_float(y)) for x, y in floats.tolist()]


def rounded_ring(ring: Ring) -> Ring:
    return tuple(as_points(as_floats(ring)))


def winds_once(ring: Ring, hull: Ring) -> bool:
    """Whether a counterclockwise ring goes once along its convex hull, and never back."""
    start = ring.index(hull[0])
    k = 0
    for a, b in sides(ring[start:] + ring[:start]):
        if k == len(hull):
            return False
        goal = hull[(k + 1) % len(hull)]
        if turn(a, b, goal) != 0 or not (a < b <= goal or goal <= b < a):
            return False
        k += b == goal
    return True


def shape_of(polygons: Sequence[Polygon]) -> Any:
    """As a shapely geometry, rounded to float64."""
    import shapely

    rings = ([as_floats(ring) for ring in polygon] for polygon in polygons)
    parts = [shapely.Polygon(outline, holes) for outline, *holes in rings]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
