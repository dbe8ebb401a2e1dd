"""Where the support has gaps, a border can cross one and move no mass. None of this is trusted.

Newton's method is blind there. A proof needs each such border well inside its gap if the groups
of cells on both sides are balanced, and across it if they are not, however slightly.
"""

from typing import Any

import numpy as np
from flint import arb, fmpq

from .._checker.numbers import from_float, to_float
from .._checker.plane.integrals import integrate
from .._checker.plane.polygons import Cell, convex_hull, difference, value_at, vertices
from .._checker.statement import MASSLESS, Point, Unproved
from .._data.balls import dyadic, magnitude
from .._data.polygons import as_floats
from .._exact.measure import ExactMeasure
from .._linear.graph import linked_groups
from .._types import Floats, Ints, Mask
from .equations import Equations
from .proposal import Proposal

MAX_GROUPS = 1000  # arranging them takes cubic time
_TIE = 1e-12  # of the range of the costs: floats cannot order what is closer

_SLIVER = fmpq(1, 10**13)  # a part of a cell with less mass may be the float solver's rounding


class _Holdings:
    """Where the people of each cell live, and what it takes to win some of them."""

    def __init__(self, measure: ExactMeasure, tiling: Any, sliver: fmpq) -> None:
        self._measure = measure
        self._tiling = tiling
        self._least = sliver * tiling.plane.total
        affine = tiling.scene.affine
        self._origin = tiling.scene.domain[0][0]
        first = affine[next(i for i, cell in enumerate(tiling.cells) if cell)]
        shifted = (
            (*f[:2], value_at(f, self._origin)) for f in (difference(g, first) for g in affine)
        )
        self._affine = np.array([list(map(to_float, f)) for f in shifted])

    def _parts(self, k: int, rim: bool) -> list[Cell]:
        fragments = self._measure.fragments(self._tiling.cells[k], rim)
        return [part for part, f in fragments if integrate(f.terms, vertices(part)) > self._least]

    def links(self, sites: list[int]) -> set[tuple[int, int]]:
        """The pairs of cells with people on both sides of their border."""
        seen = {(i, j) for i in sites for part in self._parts(i, True) for _, j in part}
        return {(i, j) for i, j in seen if (j, i) in seen}

    def exact_lead(self, k: int, j: int, point: Point) -> fmpq:
        affine = self._tiling.scene.affine
        return value_at(difference(affine[j], affine[k]), point)

    def leads(self, k: int) -> tuple[list[Point], Floats]:
        """The corners of the hull of cell k's people, and by how much k beats each site there."""
        corners = list(convex_hull(p for part in self._parts(k, False) for p in vertices(part)))
        x, y = self._origin
        points = as_floats((a - x, b - y) for a, b in corners).reshape(-1, 2)
        rivals = self._affine - self._affine[k]
        return corners, np.einsum("jd,pd->jp", rivals[:, :2], points) + rivals[:, 2:]


def _label_groups(dual: Equations, holdings: list[_Holdings], firm: Mask) -> Ints:
    """Numbers from 0 for the firm sites. An equilibrium has one group: C ties its cells."""
    sites = np.flatnonzero(firm).tolist()
    if dual.has_constant:
        return np.zeros(len(sites), int)
    groups = linked_groups((pair for h in holdings for pair in h.links(sites)), len(firm))
    labels: Ints = np.unique(groups[firm], return_inverse=True)[1]
    if labels.max() >= MAX_GROUPS:
        raise Unproved(f"the cells fall into more than {MAX_GROUPS} separate groups")
    return labels


def _middle(room: Floats) -> Floats:
    """Shifts t with ``t[b] - t[a] <= room[a, b]``, and strictly so wherever that can be."""
    for k in range(len(room)):
        room = np.minimum(room, room[:, k, None] + room[k])
    shifts: Floats = room.mean(axis=0)  # each row of shortest paths is a solution
    return shifts


def arrange(dual: Equations, proposal: Proposal) -> Proposal:
    """Move each group to the middle of its room, then place the sites with no sure mass."""
    v = proposal.potentials.copy()
    firm = ~proposal.doubtful
    scale = proposal.scale
    tilings = dual.at([from_float(x) for x in v.tolist()])
    holdings = [
        _Holdings(measure, tiling, _SLIVER) for measure, tiling in zip(dual.measures, tilings)
    ]
    labels = _label_groups(dual, holdings, firm)
    count = labels.max() + 1
    loose = proposal.doubtful & (~proposal.massless | (count > 1))
    loose[list(dual.absent)] = False
    if count == 1 and not loose.any():
        return proposal

    # [population, a, j]: how far site j must rise, in that population's eyes, to reach group a.
    rises = np.full((len(holdings), count, len(v)), 4 * scale)
    for rise, holding in zip(rises, holdings):
        for k, label in zip(np.flatnonzero(firm).tolist(), labels):
            np.minimum(
                rise[label], holding.leads(k)[1].min(axis=1, initial=np.inf), out=rise[label]
            )
    room = np.full((count, count), np.inf)
    for rise, view in zip(rises, (room.T, room)):
        np.minimum.at(view, labels, rise[:, firm].T)
    if len(rises) == 2:  # an untraded good must keep room between its two populations
        for up, down in zip(rises[0].T[loose], rises[1].T[loose]):
            room = np.minimum(room, up[:, None] + down)
    shifts = _middle(np.maximum(room, 0))
    v[firm] += shifts[labels]

    reach = rises[0][:, loose] + shifts[:, None]
    top = v[loose] + reach.min(axis=0)
    carried = v[loose] + shifts[reach.argmin(axis=0)]
    if len(rises) == 2:
        bottom = v[loose] - (rises[1][:, loose] - shifts[:, None]).min(axis=0)
    else:
        bottom = np.where(proposal.massless[loose], top - scale, np.inf)
        if dual.has_constant:
            bottom = proposal.idle_above[loose]
    massless = proposal.massless.copy()
    massless[loose] = bottom < top - _TIE * scale
    v[loose] = np.where(massless[loose], (np.minimum(bottom, top) + top) / 2, carried)
    return proposal._replace(potentials=v, massless=massless)


def first_contact(dual: Equations, v: list[fmpq], rising: Mask, others: Mask, scale: float) -> fmpq:
    """How far some sites must rise together before any mass changes hands with the others."""
    rises = []
    roles = ((others, rising), (rising, others))
    for measure, tiling, (losers, winners) in zip(dual.measures, dual.at(v), roles):
        holdings = _Holdings(measure, tiling, fmpq(0))
        for k in np.flatnonzero(losers).tolist():
            corners, leads = holdings.leads(k)
            nearest = leads <= leads[winners].min(initial=np.inf) + _TIE * scale
            for j, p in np.argwhere(nearest & winners[:, None]).tolist():
                rises.append(holdings.exact_lead(k, j, corners[p]))
    return min(rises, default=from_float(2 * scale))


def serve(dual: Equations, v: list[fmpq], active: list[int], scale: float) -> list[fmpq]:
    """Give each site without mass a corner of the support, each far smaller than the last."""
    v, everyone = list(v), np.arange(len(v))
    for bits in range(50 - magnitude(arb(scale)), 250 - magnitude(arb(scale)), 4):
        masses = dual.at(v)[0].masses
        if (i := next((i for i in active if not masses[i] > 0), None)) is None:
            break
        rise = first_contact(dual, v, everyone == i, everyone != i, scale)
        v[i] = dyadic(arb(v[i] + rise + fmpq(2) ** -bits), bits + 8)
    return v


def bridge(
    dual: Equations, v: list[fmpq], groups: list[int], scale: float
) -> tuple[list[fmpq], int] | None:
    """Raise the groups that are short of mass until they reach more; None if there are none.

    Also returns how many bits the shortage is below 1.
    """
    if dual.has_constant or len(set(groups) - {MASSLESS}) < 2:
        return None
    balances = dict.fromkeys(groups, arb(0))
    for group, excess in zip(groups, dual.excess(v)):
        balances[group] += excess
    short = np.array([group != MASSLESS and balances[group] < 0 for group in groups])
    if not short.any():
        return None
    contact = first_contact(dual, v, short, (np.array(groups) != MASSLESS) & ~short, scale)
    bits = -magnitude(min(balances.values(), key=float))
    # So little further that Newton's next step does not fall back into the gap.
    further = scale * arb(2) ** (-2 * bits // 3)
    rise = dyadic(further + contact, bits + 60 - magnitude(arb(scale)))
    return [x + rise if is_short else x for x, is_short in zip(v, short)], bits
