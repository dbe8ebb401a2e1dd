"""Polygons with rational corners, and their convex hull."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq

from .._types import Floats
from .numbers import from_float, to_float

Point = tuple[fmpq, fmpq]
Ring = tuple[Point, ...]  # not closed
Polygon = tuple[Ring, ...]  # the outline, counterclockwise; then the holes, clockwise


def turn(a: Point, b: Point, c: Point) -> fmpq:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def sides(ring: Sequence[Point]) -> list[tuple[Point, Point]]:
    return list(pairwise([*ring, *ring[:1]]))


def as_floats(points: Iterable[Point]) -> Floats:
    return np.array([[to_float(x), to_float(y)] for x, y in points])


def as_points(floats: Floats) -> list[Point]:
    return [(from_float(x), from_float(y)) for x, y in floats.tolist()]


def rounded_ring(ring: Ring) -> Ring:
    return tuple(as_points(as_floats(ring)))


def convex_hull(points: Iterable[Point]) -> Ring:
    """Counterclockwise from the least point, with no straight corner. Empty if it is flat."""
    ordered, hull = sorted(points), list[Point]()
    for half in (ordered, ordered[::-1]):
        chain: list[Point] = []
        for point in half:
            while len(chain) > 1 and turn(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return tuple(hull) if len(hull) > 2 else ()


def winds_once(ring: Ring, hull: Ring) -> bool:
    """Whether a counterclockwise ring goes once along its convex hull, and never back."""
    start, k = ring.index(hull[0]), 0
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
