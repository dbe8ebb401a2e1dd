"""Exact cells in linear time, from hints that need not be right.

A cell that is cut by only some other sites, its *candidates*, contains the true cell. If every
inner facet of these cells is also a facet of the cell beyond, they cover each point of the domain
the same number of times. If just one holds a certain point that is on no facet, that number
is 1: they tile the domain, and so they are the true cells. Until both hold, cells that disagree
swap candidates.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

from flint import fmpq

from ..arithmetic import Affine
from ..statement import Point, require

Shape = TypeVar("Shape")  # a convex cell, which is false if it has no volume


class Facet(NamedTuple):
    beyond: int  # negative at a wall
    middle: Point  # inside the facet
    normal: Point  # outwards


class Clipper(Protocol[Shape]):
    """Cuts cells out of a convex domain. A site wins where its affine function is the least."""

    affine: list[Affine]
    domain: Shape

    def cell(self, i: int, candidates: Iterable[int], margin: fmpq | int = 0) -> Shape:
        """Where site i, its potential raised by `margin`, is as good as each candidate."""

    def within(self, cell: Shape, sides: Iterable[Affine]) -> Shape:
        """The part of a cell where none of these functions is positive."""

    def around(self, cell: Shape) -> set[int]:
        """The sites beyond its facets."""

    def facets(self, cell: Shape) -> Iterable[Facet]: ...

    def mismatches(self, cells: list[Shape]) -> list[tuple[int, int]]:
        """Each (i, j) such that the facet of i towards j is no facet of j towards i."""

    def is_first(self, cell: Shape) -> bool:
        """Whether it holds a certain point of the domain, which is on no facet."""


def _with_cells(sites: Iterable[int], cells: list[Shape], candidates: list[set[int]]) -> set[int]:
    """These sites, with each that has no cell replaced by the candidates that took it."""
    seen, waiting = set(sites), list(sites)
    while waiting:
        if not cells[k := waiting.pop()]:
            waiting += candidates[k] - seen
            seen |= candidates[k]
    return {k for k in seen if cells[k]}


def tile(
    clipper: Clipper[Shape], hints: Sequence[Iterable[int]]
) -> tuple[list[Shape], list[list[int]]]:
    """The cells of distinct sites, and for each the candidates that suffice to cut it out."""
    n = len(clipper.affine)
    are_known = all(0 <= j < n for hint in hints for j in hint)
    require(len(hints) == n and are_known, "the hints are not about these sites")
    candidates = [set(hint) - {i} for i, hint in enumerate(hints)]
    cells = [clipper.cell(i, sorted(candidates[i])) for i in range(n)]
    while True:
        firsts = (i for i, cell in enumerate(cells) if clipper.is_first(cell))
        faults = clipper.mismatches(cells) or list(pairwise(firsts))
        if not faults:
            break
        changed = set()
        for pair in faults:
            around = {j for k in pair for j in clipper.around(cells[k])}
            for k in filter(cells.__getitem__, pair):
                more = _with_cells(candidates[k] | around | set(pair), cells, candidates) - {k}
                if more != candidates[k]:
                    candidates[k] = more
                    changed.add(k)
        if not changed:
            near = {k for pair in faults for k in pair}
            near |= {j for k in near for j in clipper.around(cells[k])}
            changed = {k for k in near if cells[k]}
            for k in changed:
                candidates[k] = {j for j in range(n) if cells[j] and j != k}
        for k in changed:
            cells[k] = clipper.cell(k, sorted(candidates[k]))
    needed = [
        clipper.around(cell) if cell else own for cell, own in zip(cells, candidates, strict=True)
    ]
    return cells, [sorted(sites) for sites in needed]
