"""Nested cells in linear time.

Line i separates sites i and i + 1. If the lines all cut the domain, in order and without
crossing inside it, they are the whole diagram. Going counterclockwise round the boundary, we
*enter* the side of site i through one wall and *leave* it through another.
"""

import numpy as np

from ...._data.domain import Domain, Frame
from ...._kernels.jit import inline, kernel, routine
from ...._kernels.threads import over_blocks
from ...._types import Ints
from .cells import Polygons, blank_polygons
from .predicates import Scene, power_test
from .vertices import vertex

_ENTER, _LEAVE = 0, 1


@inline
def _next(k: int, walls: int) -> int:
    return 0 if k + 1 == walls else k + 1


@inline
def _previous(k: int, walls: int) -> int:
    return walls - 1 if k == 0 else k - 1


@routine
def _rival(scene: Scene, p: int, a: int, b: int, c: int) -> int:
    return power_test(scene, p, a, b, c)


@inline
def _keeps(scene: Scene, i: int, corner: int) -> bool:
    """Whether site i strictly beats site i + 1 at a corner."""
    return _rival(scene, i + 1, i, ~_previous(corner, len(scene.ring) - 1), ~corner) < 0


@inline
def _widen(scene: Scene, i: int, first: int, last: int) -> tuple[int, int]:
    """The arc of corners that site i keeps, if it holds `first` and `last` and not all; else -1."""
    walls = len(scene.ring) - 1
    if not (_keeps(scene, i, first) and _keeps(scene, i, last)):
        return -1, -1
    origin = last
    while _keeps(scene, i, _next(last, walls)):
        last = _next(last, walls)
        if last == origin:
            return -1, -1
    while _keeps(scene, i, _previous(first, walls)):
        first = _previous(first, walls)
    return first, last


@inline
def _arc(first: int, stop: int, walls: int) -> int:
    """How many steps lead from `first` to `stop`, counterclockwise."""
    return stop - first if stop >= first else stop - first + walls


@kernel
def _cross_walls(start: int, stop: int, scene: Scene, crossed: Ints, counts: Ints) -> bool:
    """Find the walls of each line and the edges of the cell before it; False if not a chain."""
    walls = len(scene.ring) - 1
    seed = max(start - 1, 0)
    first = 0
    while first < walls - 1 and not _keeps(scene, seed, first):
        first += 1
    first, last = _widen(scene, seed, first, first)
    for i in range(start, stop):
        if first < 0:
            return False
        old_first, old_last = first, last
        first, last = _widen(scene, i, first, last)
        enter = _previous(first, walls)
        if i == 0:
            counts[0] = _arc(first, last, walls) + 3
        elif first >= 0:
            # On a wall that both lines cross, site i + 1 must not win the earlier crossing.
            entering = _rival(scene, i + 1, i - 1, i, ~enter) if first == old_first else -1
            leaving = _rival(scene, i + 1, i, i - 1, ~last) if last == old_last else -1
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
        if _rival(scene, stop, stop - 1, ~_previous(corner, walls), ~corner) > 0:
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
def _trace(start: int, stop: int, scene: Scene, frame: Frame, crossed: Ints, out: Polygons) -> None:
    """Write the cells. The domain's corners are the first vertices; two for each line follow."""
    walls = len(scene.ring) - 1
    lines = len(crossed)
    for i in range(start, stop):
        k = out.offsets[i]
        ahead = walls + 2 * i
        behind = walls + 2 * i - 2
        if i < lines:
            for end in range(2):
                u, w = vertex(scene, frame, i, i + 1, ~crossed[i, end])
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


def chain_polygons(scene: Scene, domain: Domain) -> Polygons | None:
    """The cells if they are nested and none is empty, else None. Wall edges may be points."""
    n = len(scene.points)
    walls = len(scene.ring) - 1
    if n == 1:
        return None
    crossed = np.empty((n - 1, 2), np.int32)
    counts = np.empty(n, np.int32)
    if not all(over_blocks(_cross_walls, n - 1, scene, crossed, counts)):
        return None
    polygons = blank_polygons(np.empty((walls + 2 * (n - 1), 2)), counts)
    polygons.vertices[:walls] = domain.local_ring[:-1]
    over_blocks(_trace, n, scene, domain.frame, crossed, polygons)
    return polygons
