"""Polygons with rational corners: their hull, and triangles that provably tile them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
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


def _overlap(first: list[Point], second: list[Point]) -> bool:
    """Whether two counterclockwise triangles share area: no side of either keeps them apart."""
    return all(
        turn(*own) > 0 and all(any(turn(a, b, p) > 0 for p in other) for a, b in sides(own))
        for own, other in ((first, second), (second, first))
    )


def _near_misses(floats: Floats, rings: list[list[int]], triangles: Ints) -> set[tuple[int, int]]:
    """Pairs of triangles at places where the boundary touches itself, or nearly does."""
    import shapely

    near = 8 * np.spacing(np.abs(floats).max())
    lines = shapely.linestrings(floats[[e for ring in rings for e in pairwise([*ring, ring[0]])]])
    following, stops = np.arange(1, len(lines) + 1), np.cumsum(list(map(len, rings)))
    following[stops - 1] = [0, *stops[:-1]]
    k, m = shapely.STRtree(lines).query(lines, "dwithin", near)
    touching = (k < m) & (following[k] != m) & (following[m] != k)
    tree, pairs = shapely.STRtree(shapely.polygons(floats[triangles])), set[tuple[int, int]]()
    for first, second in zip(lines[k[touching]], lines[m[touching]]):
        beside = [tree.query(line, "dwithin", near) for line in (first, second)]
        pairs.update(combinations(np.intersect1d(*beside).tolist(), 2))
    return pairs


def triangulate(polygons: Sequence[Polygon]) -> tuple[list[Point], Ints]:
    """The corners, and counterclockwise triangles of them.

    Shapely proposes the triangles, on rounded corners. They tile the true polygons if none is
    turned over, if their edges add up to the rings, and if no two overlap. Rounding can hide
    an overlap only where the boundary comes close to itself.
    """
    import shapely

    if not (shape := shape_of(polygons)).is_valid:
        parts_are_valid = shapely.is_valid(shapely.get_parts(shape)).all()
        remedy = "; merge its parts with shapely.union_all" if parts_are_valid else ""
        raise InputError(f"domain is not a valid polygon: {shapely.is_valid_reason(shape)}{remedy}")
    too_fine = InputError("domain has details too fine for float64, or crosses itself there")
    rings = [ring for polygon in polygons for ring in polygon]
    number: dict[tuple[float, ...], int] = {}
    points, numbered = list[Point](), list[list[int]]()
    for ring in rings:
        indices = [number.setdefault(tuple(p), len(number)) for p in as_floats(ring).tolist()]
        for i, point in zip(indices, ring):
            points += [point] * (i == len(points))
            if points[i] != point:
                raise too_fine
        numbered.append(indices)
    try:
        proposed = shapely.orient_polygons(shapely.constrained_delaunay_triangles(shape))
    except shapely.errors.GEOSException as error:
        raise InputError(f"domain cannot be cut into triangles: {error}") from None
    closed = shapely.get_coordinates(proposed).reshape(-1, 4, 2).tolist()
    triangles = np.array([[number[tuple(p)] for p in three[:3]] for three in closed], np.int32)

    edges: Counter[tuple[int, int]] = Counter()
    for loop in (*numbered, *triangles[:, ::-1].tolist()):
        for i, j in pairwise([*loop, loop[0]]):
            edges[min(i, j), max(i, j)] += 1 if i < j else -1
    corners = [[points[i] for i in triangle] for triangle in triangles.tolist()]
    suspects = _near_misses(np.array(list(number)), numbered, triangles)
    if (
        any(turn(*three) < 0 for three in corners)
        or not _cancel(edges, points)
        or any(_overlap(corners[s], corners[t]) for s, t in suspects)
    ):
        raise too_fine
    return points, triangles
