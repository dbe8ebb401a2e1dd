"""Exact cells in linear time, from hints that need not be right.

A cell cut by only some rivals contains the true cell. If every inner edge of these polygons is
also an edge of the polygon beyond, their boundaries add up to k times the domain's. If just one
polygon starts the first wall, k is 1: they tile the domain, and so they are the true cells.
Until both hold, polygons that disagree swap rivals.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from .cells import Cutter, Scene
from .polygons import WALL, Cell, edges


def _mismatches(cells: list[Cell]) -> list[tuple[int, int]]:
    sides = [{j: (a, b) for a, b, j in edges(cell) if j != WALL} for cell in cells]
    return [
        (i, j)
        for i, own in enumerate(sides)
        for j, (a, b) in own.items()
        if sides[j].get(i) != (b, a)
    ]


def _starters(scene: Scene, cells: list[Cell]) -> list[int]:
    """The polygons with an edge along the wall that leaves the domain's first corner."""
    return [i for i, cell in enumerate(cells) if scene.domain[0] in cell]


def _living(sites: Iterable[int], cells: list[Cell], rivals: list[set[int]]) -> set[int]:
    """These sites, with each that has no cell replaced by the rivals that took it."""
    seen, waiting = set(sites), list(sites)
    while waiting:
        if not cells[k := waiting.pop()]:
            waiting += rivals[k] - seen
            seen |= rivals[k]
    return {k for k in seen if cells[k]}


def tile(
    scene: Scene, hints: Sequence[Iterable[int]], cutter: Cutter | None = None
) -> tuple[list[Cell], list[list[int]]]:
    """The cells of distinct sites, and for each the rivals that suffice to cut it out."""
    n = len(scene.affine)
    cutter = cutter or Cutter(scene)
    rivals = [set(hint) - {i} for i, hint in enumerate(hints)]
    cells = [cutter.cell(i, sorted(rivals[i])) for i in range(n)]
    while True:
        starters = _starters(scene, cells)
        faults = _mismatches(cells) or list(pairwise(starters))
        if not faults:
            break
        changed = set()
        for pair in faults:
            around = {j for k in pair for _, j in cells[k] if j != WALL}
            for k in filter(cells.__getitem__, pair):
                more = _living(rivals[k] | around | set(pair), cells, rivals) - {k}
                if more != rivals[k]:
                    rivals[k] = more
                    changed.add(k)
        if not changed:
            near = {k for pair in faults for k in pair}
            near |= {j for k in near for _, j in cells[k] if j != WALL}
            changed = {k for k in near if cells[k]}
            for k in changed:
                rivals[k] = {j for j in range(n) if cells[j] and j != k}
        for k in changed:
            cells[k] = cutter.cell(k, sorted(rivals[k]))
    needed = [{j for _, j in cell} - {WALL} if cell else own for cell, own in zip(cells, rivals)]
    return cells, [sorted(sites) for sites in needed]
