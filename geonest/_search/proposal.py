"""What float64 proposes for a proof: a start, the sites without mass, and likely neighbours."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from .._checker.numbers import from_float
from .._checker.statement import Hints
from .._solvers.auto.starts import spread_out
from .._solvers.dual import Dual, Iterate
from .._types import Floats, Mask

_DOUBTFUL = 1e-14  # a float mass below this may truly be zero
_BORDERLINE = 1e-9  # of the range of the costs: far above the error of a float potential


class Proposal(NamedTuple):
    potentials: Floats
    offsets: list[fmpq]  # fee - C, or 0: in float64, a large one would swallow the potential
    doubtful: Mask  # the sites with next to no mass
    massless: Mask  # those of them that seem to have none
    borderline: Mask  # float64 cannot tell whether these have room to hide
    idle_above: Floats  # a doubtful site asks for nothing above this potential
    spread: Floats  # potentials with no empty cell, to blend in if a cell is missing
    scale: float  # of the potentials

    def exact(self, potentials: Floats) -> list[fmpq]:
        """As the checker counts them."""
        return [from_float(v) + offset for v, offset in zip(potentials.tolist(), self.offsets)]


def hints_at(iterate: Iterate) -> Hints:
    views = iterate.dual.views(iterate.potentials)
    return [
        population.rivals(v, cells) for (population, v), cells in zip(views, iterate.partitions)
    ]


def _room_to_hide(dual: Dual, v: Floats, constant: float, doubtful: Mask) -> tuple[Floats, Floats]:
    """The range of potentials over which each doubtful site has no mass and wants none."""
    thresholds = [hiding.thresholds for hiding in dual.hidings(v, doubtful)]
    bottom = constant + dual.demand.idle_above(thresholds, doubtful)
    return np.maximum(bottom, thresholds[0] - dual.cost_range), thresholds[0]


def propose(iterate: Iterate, shifts: list[fmpq]) -> Proposal:
    """The checker's potentials exceed the solver's by the `shifts`."""
    dual = iterate.dual
    v = iterate.potentials.copy()
    constant = iterate.response.constant or 0.0
    doubtful = np.minimum(*iterate.sides) < _DOUBTFUL
    massless, borderline = np.zeros((2, len(v)), bool)
    idle_above = np.full(len(v), np.inf)
    if doubtful.any():
        bottom, top = _room_to_hide(dual, v, constant, doubtful)
        idle_above[doubtful] = bottom
        massless[doubtful] = bottom < top
        borderline[doubtful] = np.abs(top - bottom) < _BORDERLINE * dual.cost_range
        v[doubtful] = np.where(bottom < top, (np.minimum(bottom, top) + top) / 2, v[doubtful])
    offsets = [shift - from_float(constant) for shift in shifts]
    return Proposal(
        v, offsets, doubtful, massless, borderline, idle_above, spread_out(dual), dual.cost_range
    )
