"""Nested cells in linear time.

Line i separates sites i and i + 1. If the lines all cut the domain, in order and without
crossing inside it, they are the whole diagram. Going counterclockwise round the boundary, we
*enter* the side of site i through one wall and *leave* it through another.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import case, inline, kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints
from ..domain import Frame, Region
from ..nested.model import find_breaks, k_max, level_range, line, mass_above
from .cells import Polygons, blank_polygons
from .integrals import Integrand, segment_mean, triangle_mass
from .predicates import WeightedPoints, power_test, vertex

_ENTER, _LEAVE = 0, 1


@inline
def _next(k: int, walls: int) -> int:
    return 0 if k + 1 == walls else k + 1


@inline
def _previous(k: int, walls: int) -> int:
    return walls - 1 if k == 0 else k - 1


@noinline
def _power_test(weighted: WeightedPoints, p: int, a: int, b: int, c: int) -> int:
    return power_test(weighted, p, a, b, c)


@inline
def _keeps(weighted: WeightedPoints, i: int, corner: int) -> bool:
    """Whether site i strictly beats site i + 1 at a corner."""
    return _power_test(weighted, i + 1, i, ~_previous(corner, len(weighted.ring) - 1), ~corner) < 0


@inline
def _widen(weighted: WeightedPoints, i: int, first: int, last: int) -> tuple[int, int]:
    """The arc of corners that site i keeps, if it holds `first` and `last` and not all; else -1."""
    walls = len(weighted.ring) - 1
    if not (_keeps(weighted, i, first) and _keeps(weighted, i, last)):
        return -1, -1
    origin = last
    while _keeps(weighted, i, _next(last, walls)):
        last = _next(last, walls)
        if last == origin:
            return -1, -1
    while _keeps(weighted, i, _previous(first, walls)):
        first = _previous(first, walls)
    return first, last


@inline
def _arc(first: int, stop: int, walls: int) -> int:
    """How many steps lead from `first` to `stop`, counterclockwise."""
    return stop - first if stop >= first else stop - first + walls


@kernel
def _cross_walls(
    start: int, stop: int, weighted: WeightedPoints, crossed: Ints, counts: Ints
) -> bool:
    """Find the walls of each line and the edges of the cell before it; False if not nested."""
    walls = len(weighted.ring) - 1
    seed = max(start - 1, 0)
    first = 0
    while first < walls - 1 and not _keeps(weighted, seed, first):
        first += 1
    first, last = _widen(weighted, seed, first, first)
    for i in range(start, stop):
        if first < 0:
            return False
        old_first, old_last = first, last
        first, last = _widen(weighted, i, first, last)
        enter = _previous(first, walls)
        if i == 0:
            counts[0] = _arc(first, last, walls) + 3
        elif first >= 0:
            # On a wall that both lines cross, site i + 1 must not win the earlier crossing.
            entering = _power_test(weighted, i + 1, i - 1, i, ~enter) if first == old_first else -1
            leaving = _power_test(weighted, i + 1, i, i - 1, ~last) if last == old_last else -1
            gained = _arc(first, old_first, walls) + _arc(old_last, last, walls)
            kept = _arc(first, last, walls) == _arc(old_first, old_last, walls) + gained
            if entering > 0 or leaving > 0 or entering == leaving == 0 or not kept:
                return False
            counts[i] = gained + 4
        crossed[i, _ENTER], crossed[i, _LEAVE] = enter, last
    if first < 0 or stop < len(crossed):
        return first >= 0
    counts[stop] = walls - _arc(first, last, walls) + 1
    for corner in range(walls):  # the last site needs a corner of its own
        if _power_test(weighted, stop, stop - 1, ~_previous(corner, walls), ~corner) > 0:
            return True
    return False


@inline
def _follow_walls(out: Polygons, k: int, start: int, wall: int, last: int, walls: int) -> int:
    """Write the edges from vertex `start` along the walls `wall` to `last`."""
    while True:
        out.starts[k] = start
        out.across[k] = ~wall
        k += 1
        if wall == last:
            return k
        wall = start = _next(wall, walls)


@kernel
def _trace(
    start: int, stop: int, weighted: WeightedPoints, frame: Frame, crossed: Ints, out: Polygons
) -> None:
    """Write the cells. The domain's corners are the first vertices; two for each line follow."""
    walls = len(weighted.ring) - 1
    lines = len(crossed)
    for i in range(start, stop):
        k = out.offsets[i]
        ahead = walls + 2 * i
        behind = walls + 2 * i - 2
        if i < lines:
            for end in range(2):
                u, w = vertex(weighted, frame, i, i + 1, ~crossed[i, end])
                out.vertices[ahead + end, 0], out.vertices[ahead + end, 1] = u, w
            if i > 0:
                k = _follow_walls(
                    out, k, behind + _LEAVE, crossed[i - 1, _LEAVE], crossed[i, _LEAVE], walls
                )
            out.starts[k] = ahead + _LEAVE
            out.across[k] = i + 1
            k = k + 1
            origin = ahead + _ENTER
            wall = crossed[i, _ENTER]
        else:
            origin = behind + _LEAVE
            wall = crossed[i - 1, _LEAVE]
        last = crossed[i - 1, _ENTER] if i > 0 else crossed[0, _LEAVE]
        k = _follow_walls(out, k, origin, wall, last, walls)
        if i > 0:
            out.starts[k] = behind + _ENTER
            out.across[k] = i - 1


def nested_polygons(weighted: WeightedPoints, domain: Region) -> Polygons | None:
    """The cells if they are nested and none is empty, else None. Wall edges may be points."""
    n = len(weighted.points)
    walls = len(weighted.ring) - 1
    if n == 1:
        return None
    crossed = np.empty((n - 1, 2), np.int32)
    counts = np.empty(n, np.int32)
    if not all(over_blocks(_cross_walls, n - 1, weighted, crossed, counts)):
        return None
    polygons = blank_polygons(np.empty((walls + 2 * (n - 1), 2)), counts)
    polygons.vertices[:walls] = domain.local_ring[:-1]
    over_blocks(_trace, n, weighted, domain.frame, crossed, polygons)
    return polygons


# The nested model on a convex polygon.

Line = tuple[float, float, float]  # c(x, y_{i+1}) - c(x, y_i) = g - a u - b w, as (a, b, g)


class PolygonModel(NamedTuple):
    sites: Floats
    q: float
    frame: Frame
    ring: Floats  # the domain's corners in local coordinates, closed
    integrand: Integrand

    @property
    def corners(self) -> int:
        return len(self.ring) - 1


@case(line, PolygonModel)
def _line(model: PolygonModel, i: int) -> Line:
    sites, q, frame = model.sites, model.q, model.frame
    nx, ny = sites[i + 1, 0] - sites[i, 0], sites[i + 1, 1] - sites[i, 1]
    mx = (q * sites[i, 0] - frame.x) + q * (sites[i + 1, 0] - frame.x)
    my = (q * sites[i, 1] - frame.y) + q * (sites[i + 1, 1] - frame.y)
    a, b = frame.width * (nx + frame.shear * ny), frame.height * ny
    return (1 + q) * a, (1 + q) * b, nx * mx + ny * my


@case(level_range, PolygonModel)
def _level_range(model: PolygonModel, facet: Line) -> tuple[float, float]:
    a, b, g = facet
    low = high = a * model.ring[0, 0] + b * model.ring[0, 1]
    for k in range(1, len(model.ring) - 1):
        height = a * model.ring[k, 0] + b * model.ring[k, 1]
        low, high = min(low, height), max(high, height)
    return g - high, g - low


@case(mass_above, PolygonModel)
def _mass_above(model: PolygonModel, facet: Line, level: float) -> tuple[float, float]:
    ring = model.ring
    f = model.integrand
    walls = len(model.ring) - 1
    a = facet[0]
    b = facet[1]
    r = facet[2] - level
    entry = leave = 0.0, 0.0
    first = last = -1
    before = r - a * ring[0, 0] - b * ring[0, 1]
    for k in range(walls):
        after = r - a * ring[k + 1, 0] - b * ring[k + 1, 1]
        if (before > 0) != (after > 0):
            t = before / (before - after)
            u, w = ring[k, 0], ring[k, 1]
            crossing = u + t * (ring[k + 1, 0] - u), w + t * (ring[k + 1, 1] - w)
            if after > 0:
                entry, first = crossing, k
            else:
                leave, last = crossing, k
        before = after
    if first < 0 or last < 0:
        return 1.0 if before > 0 else 0.0, 0.0
    k = first + 1 if first + 1 < walls else 0
    mass = triangle_mass(f, entry, (ring[last, 0], ring[last, 1]), leave)
    while k != last:
        mass += triangle_mass(f, entry, (ring[k, 0], ring[k, 1]), (ring[k + 1, 0], ring[k + 1, 1]))
        k = k + 1 if k + 1 < walls else 0
    chord = (abs(leave[0] - entry[0]) + abs(leave[1] - entry[1])) / (abs(a) + abs(b))
    return mass, max(0.0, chord * segment_mean(f, entry, leave))


@case(k_max, PolygonModel)
def _k_max(model: PolygonModel, i: int, level: float) -> float:
    a, b, g = line(model, i)
    next_a, next_b, next_g = line(model, i + 1)
    ring = model.ring
    least = math.inf
    for k in range(len(ring) - 1):
        u = ring[k, 0]
        w = ring[k, 1]
        du = ring[k + 1, 0] - ring[k, 0]
        dw = ring[k + 1, 1] - ring[k, 1]
        before = g - (a * u + b * w) - level
        after = g - (a * ring[k + 1, 0] + b * ring[k + 1, 1]) - level
        if before >= 0:
            least = min(least, next_g - (next_a * u + next_b * w))
        if (before >= 0) != (after >= 0):
            t = before / (before - after)
            least = min(least, next_g - (next_a * (u + t * du) + next_b * (w + t * dw)))
    return least


@inline
def _height(facet: Line, ring: Floats, k: int) -> float:
    return float(facet[2] - (facet[0] * ring[k, 0] + facet[1] * ring[k, 1]))


@case(find_breaks, PolygonModel)
def _find_breaks(model: PolygonModel, i: int, out: Floats) -> None:
    ring = model.ring
    first = line(model, i)
    second = line(model, i + 1)
    bottom, top = level_range(model, first)
    for corner in range(len(ring) - 1):
        target = _height(second, ring, corner)
        out[2 * corner] = out[2 * corner + 1] = _height(first, ring, corner)
        for k in range(len(ring) - 1):
            before = _height(second, ring, k) - target
            after = _height(second, ring, k + 1) - target
            if before < 0 < after or after < 0 < before:
                start = _height(first, ring, k)
                end = _height(first, ring, k + 1)
                level = start + before / (before - after) * (end - start)
                out[2 * corner + 1] = min(max(level, bottom), top)
