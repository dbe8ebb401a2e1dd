"""Triangles that provably tile polygons with rational corners."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._errors import InputError
from .._types import Floats, Ints
from .polygons import Point, Polygon, Ring, as_floats, shape_of, sides, turn


def _touches_itself(floats: Floats, edges: Ints) -> bool:
    """Whether two edges that are not consecutive come within a rounding error of each other."""
    import shapely

    lines, near = shapely.linestrings(floats[edges]), 8 * np.spacing(np.abs(floats).max())
    k, m = shapely.STRtree(lines).query(lines, "dwithin", near)
    return bool(np.any((k != m) & (edges[k, 1] != m) & (edges[m, 1] != k)))


def _delaunay(rings: list[Ring], shape: Any) -> tuple[list[Point], Ints] | None:
    """Shapely's well-shaped triangles, if they are right for the true corners too.

    They are, if the boundary keeps clear of itself, none is turned over, and their edges add up
    to the rings.
    """
    import shapely

    points, stops = [p for ring in rings for p in ring], np.cumsum(list(map(len, rings)))
    floats, edges = as_floats(points), np.column_stack([np.arange(len(points))] * 2)
    edges[:, 1] += 1
    edges[stops - 1, 1] = [0, *stops[:-1]]
    if _touches_itself(floats, edges):
        return None
    try:
        proposed = shapely.orient_polygons(shapely.constrained_delaunay_triangles(shape))
    except shapely.errors.GEOSException:
        return None
    number = {tuple(p): k for k, p in enumerate(floats.tolist())}
    closed = shapely.get_coordinates(proposed).reshape(-1, 4, 2).tolist()
    loops = [[number[tuple(p)] for p in loop] for loop in closed]
    balance = Counter(edge for loop in loops for edge in pairwise(loop))
    balance.update((j, i) for i, j in edges.tolist())
    if any(count != balance[j, i] for (i, j), count in balance.items()):
        return None
    if any(turn(points[a], points[b], points[c]) < 0 for a, b, c, _ in loops):
        return None
    return points, np.array(loops, np.int32)[:, :3].copy()


class _Edge(NamedTuple):
    slope: fmpq
    intercept: fmpq
    stop: fmpq  # the x of its right end
    is_floor: bool  # the polygon lies above it
    number: int

    def at(self, x: fmpq) -> fmpq:
        return self.intercept + self.slope * x


def _trapezoids(rings: list[Ring]) -> list[Point]:
    """Four corners each, from a sweep in rationals. They are thin, but they never fail.

    Going up any vertical line, floors and ceilings must take turns, and must not cross.
    """
    starts: dict[Point, list[_Edge]] = defaultdict(list)
    for number, (a, b) in enumerate(side for ring in rings for side in sides(ring)):
        if a[0] != b[0]:
            slope = (b[1] - a[1]) / (b[0] - a[0])
            edge = _Edge(slope, a[1] - slope * a[0], max(a[0], b[0]), a < b, number)
            starts[min(a, b)].append(edge)
    active, corners = list[_Edge](), list[Point]()
    ceilings: dict[int, tuple[_Edge, fmpq]] = {}  # above each floor, and since which x
    for x, column in groupby(sorted({p for ring in rings for p in ring}), itemgetter(0)):
        heights, at = [y for _, y in column], methodcaller("at", x)
        for y in heights:
            low, high = bisect_left(active, y, key=at), bisect_right(active, y, key=at)
            for floor in active[max(low - 1, 0) : high]:
                if floor.number in ceilings:
                    ceiling, since = ceilings.pop(floor.number)
                    corners += [(since, floor.at(since)), (x, at(floor))]
                    corners += [(x, at(ceiling)), (since, ceiling.at(since))]
            active[low:high] = sorted([e for e in active[low:high] if e.stop > x] + starts[x, y])
        for y in heights:
            low, high = bisect_left(active, y, key=at), bisect_right(active, y, key=at)
            for lower, upper in pairwise(active[max(low - 1, 0) : high + 1]):
                end = min(lower.stop, upper.stop)
                crosses = lower.at(end) > upper.at(end)
                if crosses or lower.is_floor == upper.is_floor or not active[0].is_floor:
                    where = as_floats([(x, y)])[0].tolist()
                    raise InputError(
                        f"domain crosses itself beyond {where}, too finely for float64"
                    )
                if lower.is_floor:
                    ceilings[lower.number] = upper, x
    return corners


def triangulate(polygons: Sequence[Polygon]) -> tuple[list[Point], Ints]:
    """Points, and triangles of them that are counterclockwise or flat."""
    import shapely

    if not (shape := shape_of(polygons)).is_valid:
        parts_are_valid = shapely.is_valid(shapely.get_parts(shape)).all()
        remedy = "; merge its parts with shapely.union_all" if parts_are_valid else ""
        raise InputError(f"domain is not a valid polygon: {shapely.is_valid_reason(shape)}{remedy}")
    rings = [ring for polygon in polygons for ring in polygon]
    if (found := _delaunay(rings, shape)) is not None:
        return found
    corners = _trapezoids(rings)
    quadruples = np.arange(len(corners), dtype=np.int32).reshape(-1, 4)
    return corners, quadruples[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3).copy()
