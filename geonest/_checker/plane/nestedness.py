"""Whether the diagram is nested for all potentials within `reach` of the given ones."""

import itertools
import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from flint import fmpq

from ..numbers import to_float
from ..statement import Point, Ring
from .cells import Cutter, Scene
from .polygons import (
    WALL,
    Cell,
    cell_of,
    difference,
    edges,
    sides,
    turn,
    value_at,
    vertices,
    walls,
)
from .regions import Region

_TRIALS = 1000  # points on borders that skip a cell, the longest first


def _is_chain(
    cutter: Cutter, cells: list[Cell], region: Region, active: list[int], slack: fmpq
) -> bool:
    """Whether, wherever a site comes close to winning, at most the previous or the next does too.

    The sites that come close at a point are linked by borders, so only neighbours need a test.
    """
    for k, i in enumerate(active):
        rivals = {j for _, j in cells[i]} - {WALL}
        consecutive = {*active[max(k - 1, 0) : k + 2]} - {i}
        crowds = [{j} for j in rivals - consecutive] + [consecutive] * (len(consecutive) == 2)
        if not cells[i] or any(region.area(cutter.crowd(i, rivals, c, slack)) for c in crowds):
            return False
    return True


def _lasts(scene: Scene, region: Region, i: int, j: int, point: Point, slack: fmpq) -> bool:
    """Whether the edge between i and j stays within a small square round a point of it."""
    a, b, _ = difference(scene.affine[i], scene.affine[j])
    h = 2 * slack / (abs(a) + abs(b))
    x, y = point
    square = (x - h, y - h), (x + h, y - h), (x + h, y + h), (x - h, y + h)
    if any(value_at(wall, p) > 0 for wall in walls(vertices(scene.domain)) for p in square):
        return False
    bars = [(p, value_at(scene.affine[i], p) + slack) for p in square]
    others = (f for k, f in enumerate(scene.affine) if k not in (i, j))
    is_inside = region.area(cell_of(square)) == 4 * h * h
    return is_inside and all(value_at(f, p) > bar for f in others for p, bar in bars)


def _points_on(a: Point, b: Point, rings: Sequence[Ring]) -> Iterator[Point]:
    """Points of a segment, some of them in each stretch between its crossings with the rings."""
    times = [fmpq(0), fmpq(1)]
    for p, q in (side for ring in rings for side in sides(ring)):
        if (turn(a, b, p) > 0) != (turn(a, b, q) > 0):
            times.append(turn(p, q, a) / (turn(p, q, a) - turn(p, q, b)))
    for start, stop in pairwise(sorted({t for t in times if 0 <= t <= 1})):
        for t in (start + (stop - start) * k / 9 for k in (4, 1, 8)):
            yield a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])


def verdict(
    scene: Scene,
    cutter: Cutter,
    cells: list[Cell],
    region: Region,
    active: list[int],
    occupied: list[bool],
    reach: fmpq,
) -> bool | None:
    slack = 3 * reach
    if _is_chain(cutter, cells, region, active, slack):
        return True
    rank = list(accumulate(occupied))
    shortcuts = [
        (i, j, a, b)
        for i, cell in enumerate(cells)
        for a, b, j in edges(cell)
        if j > i and rank[j - 1] > rank[i]
    ]
    shortcuts.sort(key=lambda edge: -math.dist(*([*map(to_float, end)] for end in edge[2:])))
    trials = (
        _lasts(scene, region, i, j, point, slack)
        for i, j, a, b in shortcuts
        for point in _points_on(a, b, region.rings)
    )
    if any(itertools.islice(trials, _TRIALS)):
        return False
    return None
