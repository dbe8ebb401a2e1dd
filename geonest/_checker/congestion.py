"""What congested sites ask for. Fees are part of the cost, so they do not appear here."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate

from flint import arb, fmpq, fmpz

from .demands import GivenMasses, Masses
from .energies import Energy
from .numbers import ends
from .statement import MASSLESS, UNDECIDED, Bounds, Witness, require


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
