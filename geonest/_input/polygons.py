"""Polygons with rational corners: their hull, and triangles that provably tile them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq

from .._errors import InputError
from .._types import Floats, Ints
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


def _cancel(edges: Counter[tuple[int, int]], points: list[Point]) -> bool:
    """Whether these signed edges add up to nothing, also where one is split into several."""
    ends: Counter[Any] = Counter()
    for (i, j), count in edges.items():
        if count:
            (x, y), (to_x, to_y) = points[i], points[j]
            slope = None if x == to_x else (to_y - y) / (to_x - x)
            line = slope, x if slope is None else y - slope * x
            ends.update({(line, i): count, (line, j): -count})
    return not any(ends.values())


def _cross_unseen(edges: list[tuple[int, int]], points: list[Point], floats: Floats) -> bool:
    """Whether two edges cross, though their roundings do not."""
    import shapely

    lines, near = shapely.linestrings(floats[edges]), 8 * np.spacing(np.abs(floats).max())
    for k, m in shapely.STRtree(lines).query(lines, "dwithin", near).T.tolist():
        if k < m and len(ends := dict.fromkeys(edges[k] + edges[m])) == 4:
            a, b, c, d = (points[i] for i in ends)
            if turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0:
                return True
    return False


def triangulate(polygons: Sequence[Polygon]) -> tuple[list[Point], Ints]:
    """The corners, and counterclockwise triangles of them.

    Shapely proposes the triangles, on rounded corners. They tile the true polygons if none is
    turned over, if their edges add up to the rings, and if the rings do not cross.
    """
    import shapely

    if not (shape := shape_of(polygons)).is_valid:
        raise InputError(f"domain is not a valid polygon: {shapely.is_valid_reason(shape)}")
    too_fine = InputError("domain has details too fine for float64, or crosses itself there")
    rings = [ring for polygon in polygons for ring in polygon]
    number: dict[tuple[float, ...], int] = {}
    points, boundary = list[Point](), list[tuple[int, int]]()
    for ring in rings:
        indices = [number.setdefault(tuple(p), len(number)) for p in as_floats(ring).tolist()]
        for i, point in zip(indices, ring):
            points += [point] * (i == len(points))
            if points[i] != point:
                raise too_fine
        boundary += pairwise([*indices, indices[0]])
    try:
        proposed = shapely.orient_polygons(shapely.constrained_delaunay_triangles(shape))
    except shapely.errors.GEOSException as error:
        raise InputError(f"domain cannot be cut into triangles: {error}") from None
    closed = shapely.get_coordinates(proposed).reshape(-1, 4, 2).tolist()
    triangles = [[number[tuple(p)] for p in corners[:3]] for corners in closed]

    edges: Counter[tuple[int, int]] = Counter()
    reversed_edges = (edge for a, b, c in triangles for edge in ((b, a), (c, b), (a, c)))
    for i, j in (*boundary, *reversed_edges):
        edges[min(i, j), max(i, j)] += 1 if i < j else -1
    floats = np.array(list(number))
    if (
        any(turn(*(points[i] for i in triangle)) < 0 for triangle in triangles)
        or not _cancel(edges, points)
        or (as_points(floats) != points and _cross_unseen(boundary, points, floats))
    ):
        raise too_fine
    return points, np.array(triangles, np.int32)
