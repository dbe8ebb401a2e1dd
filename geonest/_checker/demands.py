"""What the sites ask for: given masses, or what a second population buys. See also `congestion`.

A proof needs one property of a demand. If v_i rises by at least as much as every other
potential, and does not fall, then site i asks for no more than before.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from flint import arb, fmpq

from .statement import Bounds, Witness, require

Masses = list[list[arb]]  # of each population's cells


class Demand(Protocol):
    has_constant: bool  # whether C fixes the level of the potentials; if not, they can shift
    given: list[fmpq] | None  # the masses, if they are known beforehand

    def excess(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        """For each site, a ball that is positive only if its cell holds more than it asks for.

        Likewise, it is negative only if the cell holds less.
        """

    def asks_nothing(self, i: int, potential: fmpq) -> bool:
        """At this potential and above, if nobody of any population chooses site i."""

    def asks_something(self, i: int, potential: fmpq) -> bool:
        """At this potential and below, whoever chooses site i."""

    def potential_for(self, i: int, mass: fmpq) -> arb:
        """At which site i asks for this mass; not finite if the mass does not tell."""

    def has_room(self, sites: set[int]) -> bool:
        """True only if some one of these sites is not full, in every solution."""

    def lowest_with_room(self, i: int) -> arb:
        """Site i has at least this potential if it is not full."""

    def constant(self, witness: Witness) -> Bounds | None:
        """C less the anchor's potential and fee, if the box holds a solution."""

    def duality(self, v: list[fmpq], masses: Masses, slack: fmpq, costs: fmpq) -> tuple[arb, arb]:
        """A lower bound on the minimum less the cost of the cells; and the *gap* above that.

        The gap also bounds what a solution's plan loses at the potentials v, and what the plan of
        these cells loses at a solution's potentials. No two costs differ by more than `costs`.
        """

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        """The minimum, less the cost of the cells at the centre of a box that holds a solution.

        `masses` are those at the centre, and `bounds` hold them all over the box.
        """


class _Balance(ABC):
    """A demand without an energy: each excess is a mass, and they total 0."""

    has_constant = False

    @abstractmethod
    def excess(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]: ...

    def potential_for(self, i: int, mass: fmpq) -> arb:
        return arb.nan()

    def has_room(self, sites: set[int]) -> bool:
        return False

    def lowest_with_room(self, i: int) -> arb:
        return arb.nan()

    def constant(self, witness: Witness) -> Bounds | None:
        return None

    def duality(self, v: list[fmpq], masses: Masses, slack: fmpq, costs: fmpq) -> tuple[arb, arb]:
        """Some solution has no two potentials more than twice `costs` apart."""
        excess = self.excess(v, masses)
        lower = -sum((g * x for g, x in zip(excess, v)), arb(0))
        return lower, sum(map(abs, excess), arb(0)) * (max(v) - min(v) + 2 * costs)

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        """The dual function is concave, so its tangent plane at the centre bounds its maximum."""
        pairs = zip(self.excess(witness.centre, masses), witness.centre, witness.radius)
        return sum((g * (r * arb(0, 1) - v) for g, v, r in pairs), arb(0))


class GivenMasses(_Balance):
    def __init__(self, masses: list[fmpq]) -> None:
        total = sum(masses)
        require(min(masses) >= 0 and total > 0, "a mass is negative, or all are zero")
        self._shares = [mass / total for mass in masses]
        self.given: list[fmpq] | None = self._shares

    def excess(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        return [mass - share for mass, share in zip(masses[0], self._shares, strict=True)]

    def asks_nothing(self, i: int, potential: fmpq) -> bool:
        return not self._shares[i]

    def asks_something(self, i: int, potential: fmpq) -> bool:
        return bool(self._shares[i])


class SecondPopulation(_Balance):
    given: list[fmpq] | None = None

    def excess(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        return [sold - bought for sold, bought in zip(*masses)]

    def asks_nothing(self, i: int, potential: fmpq) -> bool:
        return True

    def asks_something(self, i: int, potential: fmpq) -> bool:
        return False
