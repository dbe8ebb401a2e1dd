"""What congested sites with fees and capacities have in common, whatever their energy."""

from abc import abstractmethod

import numpy as np

from .._util import Floats, Ints, Mask
from .protocol import Demand

ENOUGH = 1 - 2.0**-48  # room for everyone, but for the rounding of a sum


class Rationed(Demand):
    """A site answers to its price v + fee. A capacity of 1 is no limit."""

    has_constant = True
    fees: Floats

    def __init__(self, fees: Floats, capacities: Floats | None) -> None:
        self.fees = fees
        self.capacities = capacities

    @abstractmethod
    def _with(self, fees: Floats, capacities: Floats | None, crowd: int) -> Demand: ...

    def guess(self, n: int, most: float) -> Floats:
        guess: Floats = np.maximum(self.fees.min() - self.fees, -most)
        return guess

    def _unless_closed(self, potentials: Floats, sites: Mask) -> Floats:
        """A site with no room asks for nothing at any potential."""
        if self.capacities is None:
            return potentials
        return np.where(self.capacities[sites] == 0, -np.inf, potentials)

    def reserves(self, potentials: Floats, present: Ints) -> Ints:
        if self.capacities is None or (room := self.capacities[present].sum()) >= ENOUGH:
            return present[:0]
        others = np.setdiff1d(np.flatnonzero(self.capacities), present)
        others = others[np.argsort((potentials + self.fees)[others])]
        return others[: np.searchsorted(room + self.capacities[others].cumsum(), ENOUGH) + 1]

    def among(self, chosen: Ints) -> Demand:
        capacities = None if self.capacities is None else self.capacities[chosen]
        return self._with(self.fees[chosen], capacities, 1)

    def pooled(self, starts: Ints, crowd: int) -> Demand:
        capacities = self.capacities
        if capacities is not None:
            capacities = np.minimum(np.add.reduceat(capacities, starts), 1)
        return self._with(np.minimum.reduceat(self.fees, starts), capacities, crowd)

    def representatives(self, starts: Ints, n: int) -> Ints:
        seconds = super().representatives(starts, n)
        return np.where(self.fees[starts] < self.fees[seconds], starts, seconds)

    def takers(self) -> Ints | None:
        if self.capacities is None or self.capacities.all():
            return None
        return np.flatnonzero(self.capacities)

    def value(self, masses: Floats) -> float:
        return float((self.fees * masses).sum())
