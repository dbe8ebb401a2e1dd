"""Polygons with rational corners: their roundings, and triangles that provably tile them."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._checker.geometry.plane import trapezoids
from .._checker.geometry.polygons import sides, turn
from .._checker.statement import Point, Ring, Unproved
from .._errors import InputError
from .._numerics.exact import as_floats, as_points
from .._util import Floats, Ints

Polygon = tuple[Ring, ...]  # the outline, counterclockwise; then the holes, clockwise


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
    """The polygons as a shapely geometry, rounded to float64."""
    import shapely

    rings = ([as_floats(ring) for ring in polygon] for polygon in polygons)
    parts = [shapely.Polygon(outline, holes) for outline, *holes in rings]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


# Triangles that provably tile polygons with rational corners.


def _touches_itself(floats: Floats, edges: Ints) -> bool:
    """Whether two edges that are not consecutive come within a rounding error of each other."""
    import shapely

    lines = shapely.linestrings(floats[edges])
    near = 8 * np.spacing(np.abs(floats).max())
    k, m = shapely.STRtree(lines).query(lines, "dwithin", near)
    return bool(np.any((k != m) & (edges[k, 1] != m) & (edges[m, 1] != k)))


def _delaunay(rings: list[Ring], shape: Any) -> tuple[list[Point], Ints] | None:
    """Shapely's well-shaped triangles, if they are right for the true corners too.

    They are, if the boundary keeps clear of itself, none is turned over, and their edges add up
    to the rings.
    """
    import shapely

    points = [p for ring in rings for p in ring]
    stops = np.cumsum(list(map(len, rings)))
    floats = as_floats(points)
    edges = np.column_stack([np.arange(len(points))] * 2)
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
    try:
        corners = [corner for piece in trapezoids(rings) for corner in piece]
    except Unproved as error:
        raise InputError(f"{error}, too finely for float64") from None
    quadruples = np.arange(len(corners), dtype=np.int32).reshape(-1, 4)
    return corners, quadruples[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3).copy()
