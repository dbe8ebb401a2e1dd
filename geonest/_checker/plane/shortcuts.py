"""An edge in the domain that skips a cell, and stays when the potentials move a little."""

import itertools
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from flint import fmpq

from ..nestedness import TRIALS, Skips
from ..numbers import to_float
from ..polynomials import difference, value_at
from ..statement import Point, Ring
from .cells import Scene
from .polygons import Cell, cell_of, edges, sides, turn, vertices, walls
from .regions import Region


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


def has_lasting_edge(
    scene: Scene, cells: list[Cell], region: Region, skips: Skips, slack: fmpq
) -> bool:
    shortcuts = [
        (i, j, a, b) for i, cell in enumerate(cells) for a, b, j in edges(cell) if skips(i, j)
    ]
    shortcuts.sort(key=lambda edge: -math.dist(*([*map(to_float, end)] for end in edge[2:])))
    trials = (
        _lasts(scene, region, i, j, point, slack)
        for i, j, a, b in shortcuts
        for point in _points_on(a, b, region.rings)
    )
    return any(itertools.islice(trials, TRIALS))
