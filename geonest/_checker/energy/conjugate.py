"""What the sites ask for: given masses, or what a second population buys. See also `congestion`.

A proof needs one property of a demand. If v_i rises by at least as much as every other
potential, and does not fall, then site i asks for no more than before.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate
from typing import Protocol

from flint import arb, fmpq, fmpz

from ..arithmetic import ends
from ..statement import MASSLESS, UNDECIDED, Bounds, Witness, require
from .convexity import Energy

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


# What congested sites ask for. Fees are part of the cost, so they do not appear here.


class Congested:
    """With w = v - C, the equations are ``max(w_i + f'(m_i), m_i - capacity_i) = 0``."""

    has_constant = True
    given: list[fmpq] | None = None

    def __init__(self, energy: Energy, capacities: list[fmpq], costs: fmpq) -> None:
        """No two costs differ by more than `costs`."""
        require(energy.is_convex, "the energy is not proved convex next to 0 or 1")
        self.capacities = [min(capacity, fmpq(1)) for capacity in capacities]
        require(min(capacities) >= 0 and sum(self.capacities) >= 1, "the capacities are too small")
        self.energy = energy
        self._costs = costs
        self._limited = [i for i, capacity in enumerate(capacities) if capacity < 1]

    def _gap(self, w: fmpq, mass: arb) -> arb:
        if mass > 0:
            return w + self.energy.at(1, mass)
        if mass == 0:  # too little, if the site asks for any at all
            least = arb(2) ** -(fmpz(2) ** 400)
            return (w + self.energy.at(1, least)).min(arb(0))
        return arb.nan()

    def excess(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        gaps = list(map(self._gap, potentials, masses[0]))
        for i in self._limited:
            gaps[i] = gaps[i].max(masses[0][i] - self.capacities[i])
        return gaps

    def asks_nothing(self, i: int, potential: fmpq) -> bool:
        return not self.capacities[i] or bool(potential + self.energy.at_zero(1) > 0)

    def asks_something(self, i: int, potential: fmpq) -> bool:
        return bool(self.capacities[i] and self._gap(potential, arb(0)) < 0)

    def potential_for(self, i: int, mass: fmpq) -> arb:
        """A full site may have any lower one."""
        tells = mass > 0 and (mass < self.capacities[i] or self.capacities[i] == 1)
        return -self.energy.at(1, arb(mass)) if tells else arb.nan()

    def has_room(self, sites: set[int]) -> bool:
        """They can hold more than everyone; or just everyone, while another site has some mass."""
        total = sum(self.capacities[i] for i in sites)
        has_others = sum(self.capacities) > total and self.energy.is_steep_at_zero
        return bool(total > 1 or (total == 1 and has_others))

    def lowest_with_room(self, i: int) -> arb:
        return -self.energy.at(1, arb(self.capacities[i]))

    def constant(self, witness: Witness) -> Bounds | None:
        w, r = witness.centre[witness.anchor], witness.radius[witness.anchor]
        return -w - r, -w + r

    def _cheapest_fill(self, slopes: list[arb]) -> arb:
        """At most the least ``sum slopes_i nu_i`` within the capacities. Any level bounds it."""
        if not self._limited:
            return reduce(arb.min, slopes)
        order = sorted(range(len(slopes)), key=lambda i: slopes[i].mid())
        totals = accumulate(self.capacities[i] for i in order)
        level = next(slopes[i].mid() for i, total in zip(order, totals) if total >= 1)
        savings = (c * (slope - level).min(arb(0)) for c, slope in zip(self.capacities, slopes))
        return sum(savings, level)

    def _fines(self, masses: list[arb]) -> arb:
        """At least what some solution's tolls would charge these masses for overfilling.

        Some site j is at most as full as all are on average, and so has no toll. That of site i is
        then at most the difference of their costs and marginals.
        """
        if not self._limited:
            return arb(0)
        total = sum(self.capacities)
        marginals = (self.energy.at(1, arb(c / total)) for c in self.capacities if c)
        most = reduce(arb.max, marginals) + self._costs if total > 1 else arb.nan()
        fines = arb(0)
        for i in self._limited:
            capacity = self.capacities[i]
            if not masses[i] <= capacity:
                toll = most - self.energy.at(1, arb(capacity)) if capacity else arb.nan()
                fines += toll.max(arb(0)) * (masses[i] - capacity).max(arb(0))
        return fines

    def duality(self, v: list[fmpq], masses: Masses, slack: fmpq, costs: fmpq) -> tuple[arb, arb]:
        """Below, f is replaced by its tangent near each mass. Above, the cells are a plan."""
        f = self.energy
        lower = arb(0)
        upper = self._fines(masses[0])
        slopes = []
        for w, mass in zip(v, masses[0]):
            near = arb(min(ends(mass)[1] + slack, 1 - slack))
            slopes.append(w + f.slope(near))
            lower += f.at(0, near) - f.slope(near) * near - w * mass
            upper += f.at_zero(0) if mass == 0 else f.at(0, mass)
        lower += self._cheapest_fill(slopes)
        return lower, upper - lower

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        """The objective is convex in the masses, with the subgradient w + f'(m).

        So it is at least its tangent; and at most its value here, plus tolls on what is overfull.
        """
        total = below = above = arb(0)
        for i, (mass, (low, high)) in enumerate(zip(masses[0], bounds)):
            if witness.groups[i] == MASSLESS:
                total += self.energy.at_zero(0)
                continue
            w, capacity = witness.centre[i], self.capacities[i]
            total += self.energy.at(0, mass)
            slope = w + self.energy.at(1, mass)
            below += (slope * (low - mass)).min(slope * (min(high, capacity) - mass))
            if capacity < 1 and not mass <= capacity:
                toll = witness.radius[i] - w - self.energy.at(1, arb(capacity))
                above += toll.max(arb(0)) * (mass - capacity).max(arb(0))
        return total + below.union(above)


class Saturated(GivenMasses):
    """The sites with mass have room for just everyone, so all are full: a transport problem.

    Any large enough C will do for them. The least must leave the other sites empty.
    """

    def __init__(self, congested: Congested, witness: Witness) -> None:
        require(UNDECIDED not in witness.groups, "a full site is undecided")
        self._congested = congested
        pairs = zip(congested.capacities, witness.groups)
        super().__init__([fmpq(0) if group == MASSLESS else capacity for capacity, group in pairs])
        f = congested.energy
        self._energy = sum(f.at(0, arb(mass)) if mass else f.at_zero(0) for mass in self._shares)
        levels = (
            w + r * arb(0, 1) + f.at(1, arb(mass))
            for w, r, mass in zip(witness.centre, witness.radius, self._shares)
            if mass
        )
        self._least_constant = reduce(arb.max, levels)

    def asks_nothing(self, i: int, potential: fmpq) -> bool:
        return self._congested.asks_nothing(i, potential - ends(self._least_constant)[1])

    def constant(self, witness: Witness) -> Bounds | None:
        if len(set(witness.groups) - {MASSLESS}) > 1:  # groups can shift, and C with them
            return None
        w, r = witness.centre[witness.anchor], witness.radius[witness.anchor]
        return ends(self._least_constant - w + r * arb(0, 1))

    def duality(self, v: list[fmpq], masses: Masses, slack: fmpq, costs: fmpq) -> tuple[arb, arb]:
        lower, gap = super().duality(v, masses, slack, costs)
        return lower + self._energy, gap

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        return super().value_less_cost(witness, masses, bounds) + self._energy


def fill_up(capacities: Iterable[fmpq]) -> bool:
    """Whether sites with these capacities must all be full, if no others have mass."""
    limits = list(capacities)
    return sum(limits) == 1 and max(limits) < 1
