"""The cells at some potentials. Their pieces are many, so each integral traces them afresh."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..._numerics.graph import Edges
from ..._numerics.jit import kernel
from ..._numerics.threads import run_all
from ..._util import Floats, Ints, Mask, remembers_last
from ..diagram import is_path, sorted_pairs
from ..plane.integrals import PolynomialMeasure
from ..plane.measure import Measure, as_piecewise
from . import moments
from .arcs import BORDER, NOBODY, PIECE
from .builder import CurvedBuilder
from .integrals import (
    BORDER_COLUMNS,
    CELL_COLUMNS,
    FLOW,
    LENGTH,
    STILL,
    add_pieces,
)
from .leaf import CANDIDATE, MOST_PIECES, Records
from .nested import side_of, start_line
from .subdivision import Setting, Walk, box_at, new_walk, next_leaf, start
from .totals import Totals
from .tree import find_owners

Result = TypeVar("Result")

MANY_DISTANCES = 200  # sites: for fewer, `apollonius` is not worth its compilation
_MOST_TASKS = 16
_SITES_PER_TASK = 24
_PIECES_AT_ONCE = 16 * MOST_PIECES
# Of the domain's width: where four cells meet, rounding makes shorter ones.
_SHORTEST_BORDER = 1e-10


@kernel
def _begin(setting: Setting, walk: Walk, node: int) -> None:
    start(walk, box_at(setting, node), len(walk.candidates))


@kernel
def _trace(setting: Setting, walk: Walk, v: Floats, lines: Ints, pieces: Records) -> int:
    """Trace as many leaves as fit. For nested cells, `lines` has the next line and the end.

    Nested cell i is X(i) less X(i - 1), so all that bounds X(i) has site i + 1 beyond it.
    """
    size = 0
    while size + MOST_PIECES <= len(pieces):
        i = lines[0] - 1 if len(lines) else -1
        first, count = size, next_leaf(setting, walk, i, pieces[size:])
        if not count:
            if not len(lines) or lines[0] == lines[1]:
                break
            start_line(setting, walk, i + 1, v[i + 2] - v[i + 1])
            lines[0] += 1
        for k in range(first, first + count):
            if i < 0 or side_of(pieces[k], i):
                if size < k:
                    pieces[size] = pieces[k]
                if i >= 0 and pieces[size].right == NOBODY and i + 2 < len(v):
                    pieces[size].right = i + 1
                size += 1
    return size


class CurvedCells:
    def __init__(self, builder: CurvedBuilder, potentials: Floats) -> None:
        self.builder = builder
        self.potentials = potentials.copy()
        self.is_proved_nested = builder.proves_nested(self.potentials)

    def _pieces(self, task: int, tasks: int) -> Iterator[Records]:
        """Each batch overwrites the last."""
        setting, n = self.builder.setting, len(self.potentials)
        v, members = self.builder.padded(self.potentials)
        walk = new_walk(np.empty(2 if self.is_proved_nested else len(members), CANDIDATE))
        lines = np.array(
            [n * task // tasks, n * (task + 1) // tasks][: 2 * self.is_proved_nested], np.int64
        )
        if not self.is_proved_nested:
            walk.candidates["site"], walk.candidates["potential"] = members, v[members]
            _begin(setting, walk, tasks + task)
        pieces = np.empty(_PIECES_AT_ONCE, PIECE)
        while size := _trace(setting, walk, v, lines, pieces):
            yield pieces[:size]

    def over_pieces(self, job: Callable[[Iterator[Records]], Result]) -> list[Result]:
        """Run the job on the pieces of each part of the domain, or of each run of nested cells."""
        tasks = min(1 << (len(self.potentials) // _SITES_PER_TASK).bit_length(), _MOST_TASKS)
        return run_all(lambda task: job(self._pieces(task, tasks)), [(k,) for k in range(tasks)])

    def _sums(self, measure: Measure, motion: Floats) -> tuple[Floats, Ints, Floats]:
        f, costs, size = as_piecewise(measure), self.builder.setting.costs, len(self.potentials) + 1

        def job(batches: Iterator[Records]) -> tuple[Floats, list[Any]]:
            cells, rows = np.zeros((size, CELL_COLUMNS)), []
            for pieces in batches:
                pairs = np.empty((len(pieces), 2), np.int64)
                borders = np.empty((len(pieces), BORDER_COLUMNS))
                count = add_pieces(f, costs, motion, pieces, cells, pairs, borders)
                rows.append((pairs[:count].copy(), borders[:count].copy()))
            return cells, rows

        parts = self.over_pieces(job)
        pairs, borders = map(
            np.concatenate, zip(*(x for _, rows in parts for x in rows), strict=True)
        )
        return np.sum([cells for cells, _ in parts], axis=0), pairs, borders

    def _quick_sums(
        self, measure: Measure, with_moments: bool
    ) -> tuple[Floats, Ints, Floats, Floats] | None:
        builder = self.builder
        is_plain = isinstance(measure, PolynomialMeasure) and builder.outside is None
        if not (is_plain and builder.cost.is_distance and len(builder.sites) >= MANY_DISTANCES):
            return None
        from .apollonius import apollonius_sums

        integrand = as_piecewise(measure).integrand
        return apollonius_sums(
            builder.sites, self.potentials, builder.region, integrand, with_moments
        )

    def integrate(self, measure: Measure, motion: Floats = STILL) -> Totals:
        quick = None if len(motion) or self.is_proved_nested else self._quick_sums(measure, False)
        cells, pairs, borders = quick[:3] if quick else self._sums(measure, motion)
        borders[pairs[:, 0] > pairs[:, 1], FLOW] *= -1
        keys = np.minimum(*pairs.T) * len(cells) + np.maximum(*pairs.T)
        keys, rows = np.unique(keys, return_inverse=True)
        merged = np.column_stack([np.bincount(rows, column, len(keys)) for column in borders.T])
        tails, heads = (x.astype(np.int32) for x in np.divmod(keys, len(cells)))
        return Totals(cells, tails, heads, merged.astype(float))

    @remembers_last
    def totals(self, measure: Measure) -> Totals:
        return self.integrate(measure)

    def moments(self, measure: Measure) -> Floats:
        """The moments of each cell, in the columns of `add_moments`."""
        if quick := self._quick_sums(measure, True):
            return quick[3]
        builder = self.builder
        f, costs = as_piecewise(measure), builder.setting.costs
        places = np.nan_to_num(builder.places, nan=9.0)

        def job(batches: Iterator[Records]) -> Floats:
            cells = np.zeros((len(places), moments.COLUMNS))
            for pieces in batches:
                moments.add_moments(f, costs, places, pieces, cells)
            return cells

        return np.asarray(np.sum(self.over_pieces(job), axis=0))

    def borders(self) -> Records:
        found = self.over_pieces(lambda batches: [x[x["kind"] == BORDER] for x in batches])
        return np.concatenate([pieces for batches in found for pieces in batches])

    @cached_property
    def uniform(self) -> Totals:
        return self.integrate(self.builder.uniform)

    def areas(self) -> Floats:
        return self.uniform.masses

    def occupied(self) -> Mask:
        return self.uniform.masses > 0

    def facets(self) -> Edges:
        """The pairs of cells that share a facet, with its length."""
        (tails, heads, sizes), _ = self.uniform.graph(LENGTH)
        frame, domain = self.builder.region.frame, self.builder.domain
        sizes = sizes / (frame.width * frame.height)
        is_real = sizes > _SHORTEST_BORDER * domain.width ** (domain.dimension - 1)
        is_real &= self.occupied()[tails] & self.occupied()[heads]
        return Edges(tails[is_real], heads[is_real], sizes[is_real])

    def neighbors(self) -> Ints:
        return sorted_pairs(*self.facets()[:2], len(self.potentials))

    def is_nested(self) -> bool:
        return self.is_proved_nested or is_path(self.neighbors(), self.occupied())

    def release(self) -> None:
        """Nothing is kept for the next diagram."""

    def locate(self, local: Floats) -> Ints:
        """The site of each point of the domain, in local coordinates; -1 for those who stay out."""
        n, owners = len(self.potentials), np.empty(len(local), np.int64)
        tree = self.builder.tree(self.builder.uniform, self.potentials, np.zeros(n, bool))
        find_owners(tree, np.ascontiguousarray(local), owners)
        return np.where(owners == n, -1, owners)
