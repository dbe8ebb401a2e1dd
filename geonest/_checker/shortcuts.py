"""A facet in a box that skips a cell, and stays when the potentials move a little.

Take a short segment across it. If two sites win one end each, and no other comes close anywhere
between, then these two share a border.
"""

from itertools import islice
from operator import sub
from typing import Any

from flint import fmpq

from .copies import Copies
from .flat import FlatTiling
from .nestedness import TRIALS, Skips
from .polynomials import Affine, difference, price_of, value_at
from .statement import Point
from .tiling import Facet


def _across(facet: Facet, slack: fmpq) -> tuple[Point, Point]:
    """Across a facet: long beside the slack, and short beside a cell."""
    half_bits = (slack.q.bit_length() - slack.p.bit_length()) // 2
    length = fmpq(2) ** -half_bits / max(map(abs, facet.normal))
    pairs = list(zip(facet.middle, facet.normal))
    return tuple(x - length * n for x, n in pairs), tuple(x + length * n for x, n in pairs)


def _costs(affine: list[Affine], copies: Copies, point: Point) -> list[tuple[fmpq, int]]:
    """Of each site, less a term that all share; and which copy has it."""
    inside = copies.wrapped(point)
    sites = range(len(affine) // copies.per_site)
    return [min((value_at(affine[k], inside), k) for k in copies.of(i)) for i in sites]


def _lasts(affine: list[Affine], copies: Copies, facet: Facet, skips: Skips, slack: fmpq) -> bool:
    start, stop = _across(facet, slack)
    for point in map(copies.wrapped, (start, stop)):
        if not all(low < x < high for low, x, high in zip(copies.low, point, copies.high)):
            return False
    before, after = _costs(affine, copies, start), _costs(affine, copies, stop)
    (least, copy), (_, other) = min(before), min(after)
    i, j = copy // copies.per_site, other // copies.per_site
    # The copy that wins the start moves with the end, if that is wrapped.
    shifts = [tuple(map(sub, point, copies.wrapped(point))) for point in (start, stop)]
    moved = tuple(y + a - b for y, a, b in zip(copies.points[copy], *shifts))
    change = difference(price_of(moved, "quadratic"), price_of(copies.points[copy], "quadratic"))
    bar = value_at(affine[copy], copies.wrapped(stop)) + value_at(change, copies.wrapped(stop))
    return (
        skips(min(i, j), max(i, j))
        and all(cost > least + slack for k, (cost, _) in enumerate(before) if k != i)
        and after[i][0] > after[j][0] + slack
        and all(cost > bar + slack for k, (cost, _) in enumerate(after) if k not in (i, j))
    )


def has_lasting_facet(tiling: FlatTiling[Any], copies: Copies, skips: Skips, slack: fmpq) -> bool:
    cutter = tiling.cutter
    count = copies.per_site

    def is_hopeful(k: int, facet: Facet) -> bool:
        if facet.beyond < 0:  # a border may lie on a periodic wall
            return any(facet.normal[axis] for axis in copies.axes)
        return skips(k // count, facet.beyond // count)

    def skips_any(k: int) -> bool:
        return any(skips(k // count, j // count) for j in tiling.rivals[k])

    present = [k for k, cell in enumerate(tiling.cells) if cell]
    pieces = [*filter(skips_any, present), *(present if copies.axes else ())]
    facets = (f for k in pieces for f in cutter.facets(tiling.cells[k]) if is_hopeful(k, f))
    return any(_lasts(cutter.affine, copies, f, skips, slack) for f in islice(facets, TRIALS))
