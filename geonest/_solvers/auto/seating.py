"""Newton's method serves cells of about the right size. The other sites are seated one by one.

Such a site is taken out, and put back at the potential that solves its own equation, however far
that is. The greediest come first, so that a whole tail of ever smaller cells forms in one pass.
A site that then has no mass takes no part in the next step.
"""

import numpy as np

from ..._demand.protocol import FAINT
from ..._geometry.diagram import Seats
from ..._numerics.graph import degrees_of, joined
from ..._numerics.jit import kernel
from ..._numerics.laplacian import dot
from ..._util import Floats, Ints, Mask, frozen
from ..dual import Dual, Iterate
from ..subsets import just_below

# A cell's mass over the mass it should have. Beyond these, a tangent is of little use.
_STARVED = 1 / 100
_GORGED = 8
_GOLDEN = (5**0.5 - 1) / 2
# A site that is seated may swallow an earlier one. That gets another turn, but a smaller portion.
_PORTIONS = (1.0, 1 / 2, 1 / 8, 1 / 64)


@kernel
def _are_comparable(supply: Floats, demand: Floats, most: float) -> bool:
    for i in range(len(supply)):
        if not max(_STARVED * demand[i], FAINT) < supply[i] <= most * demand[i]:
            return False
    return True


def _due(iterate: Iterate) -> Floats:
    """The mass that each site would end up with, if it alone moved."""
    supply, demand = iterate.sides
    if iterate.response.slopes is None:
        return demand
    give = degrees_of(joined(iterate.couplings), len(supply))
    take = iterate.dual.demand.secant_slopes(iterate.potentials, supply, iterate.response)
    due: Floats = (supply * take + demand * give) / (give + take + 1e-300)
    return due


def _least_held(iterate: Iterate) -> Floats:
    return np.minimum(*iterate.sides) if len(iterate.partitions) > 1 else iterate.supply


def _misfits(iterate: Iterate) -> Mask | None:
    supply, demand = iterate.sides
    most = _GORGED if len(iterate.partitions) == 1 else 1 / _STARVED  # two populations are alike
    if not iterate.partitions or _are_comparable(supply, frozen(demand.view()), float(most)):
        return None
    due = _due(iterate)
    misfits: Mask = (supply <= np.maximum(_STARVED * due, FAINT)) | (supply > most * due)
    if misfits.all():
        misfits[np.argmax(np.minimum(supply, demand) + FAINT * supply)] = False
    return misfits


class Seating:
    """Which of a problem's sites take part. Its iterates are those of a problem with only these."""

    def __init__(self, dual: Dual) -> None:
        n = len(dual.sites)
        self._dual = dual
        self._present = np.arange(n)
        self._seats = Seats(np.zeros(n), np.zeros(n), np.zeros(n, bool))
        self._greed = np.zeros(n)  # about the mass that each will have

    @property
    def has_waiting(self) -> bool:
        """Whether some site is left out that asks for mass."""
        return len(self._present) + int(np.count_nonzero(self._seats.idle)) < len(self._greed)

    def _follow(self, iterate: Iterate) -> None:
        """The sites that are left out move as the others do on average."""
        potentials = self._seats.potentials
        potentials += dot(iterate.supply, iterate.potentials - potentials[self._present])
        potentials[self._present] = iterate.potentials

    def _among(self, present: Ints, last: Iterate) -> Iterate:
        if len(reserves := self._dual.demand.reserves(self._seats.potentials, present)):
            present = np.union1d(present, reserves)
            self._seats.idle[reserves] = False
        potentials = self._seats.potentials[present]
        if np.array_equal(present, self._present):
            is_same = np.array_equal(potentials, last.potentials)
            return last if is_same else last.dual.at(potentials - potentials[0])
        self._present = present
        dual = self._dual if len(present) == len(self._greed) else self._dual.among(present)
        return dual.at(potentials - potentials[0])

    def _seated(self, iterate: Iterate, queue: Ints, portion: float) -> Iterate:
        supply, demand = iterate.sides
        self._follow(iterate)
        is_two_sided = len(iterate.partitions) > 1
        self._greed[self._present] = np.sqrt(supply * demand) if is_two_sided else demand
        octaves = np.frexp(self._greed[queue] + 1e-300)[1]
        scrambled = queue * _GOLDEN % 1  # among equals, that keeps the cavities small
        queue = queue[np.lexsort((scrambled, -octaves))]
        self._dual.seat(self._seats, queue, iterate.response, portion)
        return self._among(np.flatnonzero(~self._seats.idle), iterate)

    def settle(self, iterate: Iterate, ask_idle: bool) -> Iterate:
        """An iterate in which every site has mass."""
        misfits = _misfits(iterate)
        if misfits is None and len(self._present) == len(self._greed):
            return iterate
        is_queued = ~self._seats.idle | ask_idle
        is_queued[self._present] = False if misfits is None else misfits
        queue = np.flatnonzero(is_queued)
        for portion in _PORTIONS if len(queue) else ():
            iterate = self._seated(iterate, queue, portion)
            swallowed = _least_held(iterate) <= FAINT * _STARVED
            if not swallowed.any() or swallowed.all():
                return iterate
            queue = self._present[swallowed]
        self._follow(iterate)
        return self._among(np.setdiff1d(self._present, queue, assume_unique=True), iterate)

    def potentials(self, iterate: Iterate) -> Floats:
        """Of all sites."""
        if iterate.dual is self._dual:
            return iterate.potentials
        self._follow(iterate)
        v = self._seats.potentials.copy()
        if len(iterate.partitions) == 1:
            v[self._seats.idle] = just_below(self._dual, v[self._seats.idle], v)
        shifted: Floats = v - v[0]
        return shifted


def seat_the_empty(iterate: Iterate) -> Iterate:
    """Move only sites that have no mass to lose. That cannot lower the dual function."""
    dual = iterate.dual
    n = len(iterate.potentials)
    for portion in _PORTIONS[1:]:
        queue = np.flatnonzero(iterate.is_empty & (iterate.response.masses > FAINT))
        if not len(queue):
            break
        seats = Seats(iterate.potentials.copy(), np.zeros(n), np.zeros(n, bool))
        queue = queue[np.argsort(-iterate.response.masses[queue])]
        dual.seat(seats, queue, iterate.response, portion)
        iterate = dual.at(seats.potentials - seats.potentials[0])
    return iterate
