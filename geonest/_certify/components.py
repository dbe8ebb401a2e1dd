"""Potentials for a support with several components, between which a facet moves no mass.

Newton's method is blind there. A proof needs each such facet well inside its gap in the support if
the groups of cells on both sides are balanced, and across it if they are not, however slightly.
"""

from operator import sub

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import difference, from_float, to_float, value_at
from .._checker.statement import MASSLESS, Point, Unproved
from .._geometry.engines.exact_measure import MeasuredCells
from .._numerics.exact import as_floats, dyadic, magnitude
from .._numerics.graph import linked_groups
from .._util import Floats, Ints, Mask
from .equations import ExactEquations
from .guess import InitialGuess

MAX_GROUPS = 1000  # arranging them takes cubic time
_TIE = 1e-12  # of the range of the costs: floats cannot order what is closer

_SLIVER = fmpq(1, 10**13)  # a part of a cell with less mass may be the float solver's rounding


_Corner = tuple[int, Point]  # with the image whose cell it is in


class CellSupports:
    """The support within each cell, and by what margin its site wins there."""

    def __init__(self, measured: MeasuredCells, total: fmpq, sliver: fmpq) -> None:
        self._measured = measured
        self._least = sliver * total
        affine = measured.clipper.affine
        first = affine[next(k for k, cell in enumerate(measured.cells) if cell)]
        gaps = (difference(f, first) for f in affine)
        shifted = ((*f[:-1], value_at(f, measured.images.cell.origin)) for f in gaps)
        self._affine = as_floats(shifted)

    def links(self, sites: list[int]) -> set[tuple[int, int]]:
        """The pairs of cells with mass on both sides of their facet."""
        measure, _, cells, images = self._measured
        pieces = (k for i in sites for k in images.of(i))
        seen = {(k, j) for k in pieces for j in measure.linked(cells[k], self._least)}
        return {(images.owners[k], images.owners[j]) for k, j in seen if (j, k) in seen}

    def exact_margin(self, j: int, corner: _Corner) -> fmpq:
        affine = self._measured.clipper.affine
        image, point = corner
        least = min(value_at(affine[k], point) for k in self._measured.images.of(j))
        return least - value_at(affine[image], point)

    def margins(self, i: int) -> tuple[list[_Corner], Floats]:
        """The extreme points of the support in cell i, and by how much i beats each site there."""
        measure, _, cells, images = self._measured
        corners = [
            (k, point)
            for k in images.of(i)
            for point in measure.support_corners(cells[k], self._least)
        ]
        rows = [[*map(to_float, map(sub, point, images.cell.origin)), 1.0] for _, point in corners]
        points = np.reshape(rows, (len(corners), len(images.cell.origin) + 1))
        candidates = self._affine[:, None] - self._affine[[k for k, _ in corners]]
        margins = np.einsum("jpd,pd->jp", candidates, points)
        return corners, np.minimum.reduceat(margins, images.starts[:-1])


def _label_groups(dual: ExactEquations, supports: list[CellSupports], has_mass: Mask) -> Ints:
    """Numbers from 0 for the sites with mass. An equilibrium has one group: C ties its cells."""
    sites = np.flatnonzero(has_mass).tolist()
    if dual.has_multiplier:
        return np.zeros(len(sites), int)
    groups = linked_groups((pair for h in supports for pair in h.links(sites)), len(has_mass))
    labels: Ints = np.unique(groups[has_mass], return_inverse=True)[1]
    if labels.max() >= MAX_GROUPS:
        raise Unproved(f"the cells fall into more than {MAX_GROUPS} separate groups")
    return labels


def _middle(bounds: Floats) -> Floats:
    """Shifts t with ``t[b] - t[a] <= bounds[a, b]``, and strictly so wherever that can be."""
    for k in range(len(bounds)):
        bounds = np.minimum(bounds, bounds[:, k, None] + bounds[k])
    shifts: Floats = bounds.mean(axis=0)  # each row of shortest paths is a solution
    return shifts


def centre_components(dual: ExactEquations, guess: InitialGuess) -> InitialGuess:
    """Move each group to the middle of its range, then place the sites with no sure mass."""
    v = guess.potentials.copy()
    has_mass = ~guess.is_small
    scale = guess.scale
    measured_cells = dual.measured_cells(guess.exact(v))
    supports = [CellSupports(measured, total, _SLIVER) for measured, total in measured_cells]
    labels = _label_groups(dual, supports, has_mass)
    count = labels.max() + 1
    is_unplaced = guess.is_small & (~guess.massless | (count > 1))
    is_unplaced[list(dual.excluded)] = False
    if count == 1 and not is_unplaced.any():
        return guess

    # [marginal, a, j]: how far site j must rise, in that marginal's eyes, to reach group a.
    rises = np.full((len(supports), count, len(v)), 4 * scale)
    for rise, support in zip(rises, supports, strict=True):
        for k, label in zip(np.flatnonzero(has_mass).tolist(), labels, strict=True):
            np.minimum(
                rise[label], support.margins(k)[1].min(axis=1, initial=np.inf), out=rise[label]
            )
    bounds = np.full((count, count), np.inf)
    for rise, view in zip(rises, (bounds.T, bounds)[: len(rises)], strict=True):
        np.minimum.at(view, labels, rise[:, has_mass].T)
    if len(rises) == 2:  # an untraded good must keep its two thresholds apart
        for up, down in zip(rises[0].T[is_unplaced], rises[1].T[is_unplaced], strict=True):
            bounds = np.minimum(bounds, up[:, None] + down)
    shifts = _middle(np.maximum(bounds, 0))
    v[has_mass] += shifts[labels]

    reach = rises[0][:, is_unplaced] + shifts[:, None]
    top = v[is_unplaced] + reach.min(axis=0)
    carried = v[is_unplaced] + shifts[reach.argmin(axis=0)]
    if len(rises) == 2:
        bottom = v[is_unplaced] - (rises[1][:, is_unplaced] - shifts[:, None]).min(axis=0)
    else:
        bottom = np.where(guess.massless[is_unplaced], top - scale, np.inf)
        if dual.has_multiplier:
            bottom = guess.dual_bounds[is_unplaced]
    massless = guess.massless.copy()
    massless[is_unplaced] = bottom < top - _TIE * scale
    v[is_unplaced] = np.where(massless[is_unplaced], (np.minimum(bottom, top) + top) / 2, carried)
    return guess._replace(potentials=v, massless=massless)


def rise_to_contact(
    dual: ExactEquations, v: list[fmpq], rising: Mask, others: Mask, scale: float
) -> fmpq:
    """How far some sites must rise together before any mass changes hands with the others."""
    rises = []
    roles = ((others, rising), (rising, others))[: len(dual.marginals)]
    for (measured, total), (losers, winners) in zip(dual.measured_cells(v), roles, strict=True):
        supports = CellSupports(measured, total, fmpq(0))
        for k in np.flatnonzero(losers).tolist():
            corners, margins = supports.margins(k)
            nearest = margins <= margins[winners].min(initial=np.inf) + _TIE * scale
            for j, p in np.argwhere(nearest & winners[:, None]).tolist():
                rises.append(supports.exact_margin(j, corners[p]))
    return min(rises, default=from_float(2 * scale))


def fill_empty_cells(
    dual: ExactEquations, v: list[fmpq], active: list[int], scale: float
) -> list[fmpq]:
    """Give each site without mass a corner of the support, each far smaller than the last."""
    v, sites = list(v), np.arange(len(v))
    for bits in range(50 - magnitude(arb(scale)), 250 - magnitude(arb(scale)), 4):
        masses = dual.at(v)[0].masses
        if (i := next((i for i in active if not masses[i] > 0), None)) is None:
            break
        rise = rise_to_contact(dual, v, sites == i, sites != i, scale)
        v[i] = dyadic(arb(v[i] + rise + fmpq(2) ** -bits), bits + 8)
    return v


def cross_gaps(
    dual: ExactEquations, v: list[fmpq], groups: list[int], scale: float
) -> tuple[list[fmpq], int] | None:
    """Raise the groups that are short of mass until they reach more; None if there are none.

    Also returns how many bits the shortage is below 1.
    """
    if dual.has_multiplier or len(set(groups) - {MASSLESS}) < 2:
        return None
    balances = dict.fromkeys(groups, arb(0))
    for group, residuals in zip(groups, dual.residuals(v), strict=True):
        balances[group] += residuals
    short = np.array([group != MASSLESS and balances[group] < 0 for group in groups])
    if not short.any():
        return None
    contact = rise_to_contact(dual, v, short, (np.array(groups) != MASSLESS) & ~short, scale)
    bits = -magnitude(min(balances.values(), key=float))
    # So little further that Newton's next step does not fall back into the gap.
    further = scale * arb(2) ** (-2 * bits // 3)
    rise = dyadic(further + contact, bits + 60 - magnitude(arb(scale)))
    return [x + rise if is_short else x for x, is_short in zip(v, short, strict=True)], bits
