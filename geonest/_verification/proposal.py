"""What float64 proposes for a proof: a start, the sites without mass, and likely neighbours."""

from typing import NamedTuple

import numpy as np

from .._problems.dual import Dual, Iterate
from .._problems.energy import Energy
from .._solvers.starts import spread_out
from .._types import Floats, Mask
from .exact_dual import Hints

_DOUBTFUL = 1e-14  # a float mass below this may truly be zero


class Proposal(NamedTuple):
    potentials: Floats  # for Congestion, v - C
    doubtful: Mask  # the sites with next to no mass
    massless: Mask  # those of them that seem to have none
    borderline: Mask  # float64 cannot tell whether these have room to hide
    spread: Floats  # potentials with no empty cell, to blend in if a cell is missing
    scale: float  # of the potentials


def hints_at(iterate: Iterate) -> Hints:
    hints = []
    for (layout, _, sign), cells in zip(iterate.dual.populations, iterate.cells):
        rivals: list[list[int]] = [[] for _ in iterate.potentials]
        for i, j in cells.neighbors().tolist():
            rivals[i].append(j)
            rivals[j].append(i)
        if (absent := ~cells.occupied()).any():
            hiding = layout.hiding(sign * iterate.potentials, absent)
            for i, three in zip(np.flatnonzero(absent), hiding.rivals.tolist()):
                rivals[i] = three
        hints.append(rivals)
    return hints


def _room_to_hide(dual: Dual, v: Floats, doubtful: Mask) -> tuple[Floats, Floats]:
    """The range of potentials over which each doubtful site has no mass and wants none."""
    layout = dual.populations[0].layout
    top = layout.hiding(v, doubtful).thresholds
    if isinstance(dual.demand, Energy):
        marginal = dual.demand._at_zero(1)
        return np.full(len(top), -float(marginal) if marginal.is_finite() else np.inf), top
    if dual.demand is None:
        return -dual.populations[1].layout.hiding(-v, doubtful).thresholds, top
    return np.where(dual.demand[doubtful] == 0, top - dual.cost_range, np.inf), top


def propose(iterate: Iterate) -> Proposal:
    dual, v = iterate.dual, iterate.potentials - (iterate.response.constant or 0)
    doubtful = np.minimum(*iterate.sides) < _DOUBTFUL
    massless, borderline = np.zeros((2, len(v)), bool)
    if doubtful.any():
        bottom, top = _room_to_hide(dual, v, doubtful)
        massless[doubtful] = bottom < top
        borderline[doubtful] = np.abs(top - bottom) < 1e-9 * dual.cost_range
        v[doubtful] = np.where(bottom < top, (np.minimum(bottom, top) + top) / 2, v[doubtful])
    return Proposal(v, doubtful, massless, borderline, spread_out(dual), dual.cost_range)
