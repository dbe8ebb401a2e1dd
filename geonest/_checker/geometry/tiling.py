"""Exact cells in linear time, from hints that need not be right.

A cell that is cut by only some other sites, its *candidates*, contains the true cell. If every
inner facet of these cells is also a facet of the cell beyond, they cover each point of the domain
the same number of times. If just one holds a point next to the domain's first corner, that number
is 1: they tile the domain, and so they are the true cells. Until both hold, cells that disagree
swap candidates.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

from flint import fmpq

from ..arithmetic import Affine
from ..statement import Point, Ring, require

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
        """Whether it holds a certain point next to the first corner, which is on no facet."""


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


# Periodic images of the sites, whole periods apart.
#
# Along each periodic axis only two can be the nearest to a point of the box.

_HALF = fmpq(1, 2)


class Images(NamedTuple):
    points: list[Point]  # `per_site` in a row for each site; bit k is the side along axes[k]
    axes: tuple[int, ...]
    low: Point
    high: Point

    @property
    def per_site(self) -> int:
        return 1 << len(self.axes)

    def of(self, site: int) -> range:
        return range(site * self.per_site, (site + 1) * self.per_site)

    def wrapped(self, point: Point) -> Point:
        """The same point of the torus, in the box."""
        moved = list(point)
        for axis in self.axes:
            period = self.high[axis] - self.low[axis]
            moved[axis] -= period * ((moved[axis] - self.low[axis]) / period).floor()
        return tuple(moved)


def images_of(sites: list[Point], rings: list[Ring], axes: tuple[int, ...]) -> Images:
    """The lower of two images is within half a period of the lower wall."""
    coordinates = list(zip(*(corner for ring in rings for corner in ring), strict=True))
    low, high = tuple(map(min, coordinates)), tuple(map(max, coordinates))
    points = []
    for site in sites:
        images = [site]
        for axis in axes:
            period = high[axis] - low[axis]
            require(period > 0, "a period is zero")
            lower = site[axis] - period * ((site[axis] - low[axis]) / period + _HALF).floor()
            images = [
                (*y[:axis], x, *y[axis + 1 :]) for x in (lower, lower + period) for y in images
            ]
        points += images
    return Images(points, axes, low, high)
