"""Where the support has gaps, a border can cross one and move no mass. None of this is trusted.

Newton's method is blind there. A proof needs each such border well inside its gap if the groups
of cells on both sides are balanced, and across it if they are not, however slightly.
"""

from operator import sub

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import difference, from_float, to_float, value_at
from .._checker.statement import MASSLESS, Point, Unproved
from .._geometry.engines.exact_measure import MeasuredCells
from .._numerics.exact import dyadic, magnitude
from .._numerics.graph import linked_groups
from .._util import Floats, Ints, Mask
from .equations import Equations, Proposal

MAX_GROUPS = 1000  # arranging them takes cubic time
_TIE = 1e-12  # of the range of the costs: floats cannot order what is closer

_SLIVER = fmpq(1, 10**13)  # a part of a cell with less mass may be the float solver's rounding


_Corner = tuple[int, Point]  # with the copy whose cell it is in


class Holdings:
    """Where the people of each cell live, and what it takes to win some of them."""

    def __init__(self, survey: MeasuredCells, total: fmpq, sliver: fmpq) -> None:
        self._survey = survey
        self._least = sliver * total
        affine = survey.clipper.affine
        first = affine[next(k for k, cell in enumerate(survey.cells) if cell)]
        gaps = (difference(f, first) for f in affine)
        shifted = ((*f[:-1], value_at(f, survey.copies.low)) for f in gaps)
        self._affine = np.array([list(map(to_float, f)) for f in shifted])

    def links(self, sites: list[int]) -> set[tuple[int, int]]:
        """The pairs of cells with people on both sides of their border."""
        measure, _, cells, copies = self._survey
        pieces = (k for i in sites for k in copies.of(i))
        seen = {(k, j) for k in pieces for j in measure.linked(cells[k], self._least)}
        return {(k // copies.per_site, j // copies.per_site) for k, j in seen if (j, k) in seen}

    def exact_lead(self, j: int, corner: _Corner) -> fmpq:
        affine = self._survey.clipper.affine
        piece, point = corner
        least = min(value_at(affine[k], point) for k in self._survey.copies.of(j))
        return least - value_at(affine[piece], point)

    def leads(self, i: int) -> tuple[list[_Corner], Floats]:
        """The corners of the hull of cell i's people, and by how much i beats each site there."""
        measure, _, cells, copies = self._survey
        corners = [
            (k, point)
            for k in copies.of(i)
            for point in measure.peopled_corners(cells[k], self._least)
        ]
        rows = [[*map(to_float, map(sub, point, copies.low)), 1.0] for _, point in corners]
        points = np.reshape(rows, (len(corners), len(copies.low) + 1))
        rivals = self._affine[:, None] - self._affine[[k for k, _ in corners]]
        leads = np.einsum("jpd,pd->jp", rivals, points)
        sites = len(leads) // copies.per_site
        return corners, leads.reshape(sites, copies.per_site, len(corners)).min(axis=1)


def _label_groups(dual: Equations, holdings: list[Holdings], firm: Mask) -> Ints:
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
    surveys = dual.surveys(proposal.exact(v))
    holdings = [Holdings(survey, total, _SLIVER) for survey, total in surveys]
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
    for (survey, total), (losers, winners) in zip(dual.surveys(v), roles):
        holdings = Holdings(survey, total, fmpq(0))
        for k in np.flatnonzero(losers).tolist():
            corners, leads = holdings.leads(k)
            nearest = leads <= leads[winners].min(initial=np.inf) + _TIE * scale
            for j, p in np.argwhere(nearest & winners[:, None]).tolist():
                rises.append(holdings.exact_lead(j, corners[p]))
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
