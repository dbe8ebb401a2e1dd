"""The energy F of the masses, as a proof sees it: through the target nu(v) = grad F*(-v).

The comparison principle needs one property. If v'_i - v_i = max(v' - v) >= 0, then

    nu_i(v') <= nu_i(v).

Fees are part of the cost here, so they do not appear.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate
from typing import Protocol

from flint import arb, fmpq, fmpz

from ..arithmetic import ends
from ..statement import MASSLESS, UNDECIDED, Bounds, Witness, require
from .convexity import CongestionFunction

Masses = list[list[arb]]  # of each marginal's cells


class Energy(Protocol):
    has_multiplier: bool  # whether C fixes the level of the potentials; if not, they can shift
    given: list[fmpq] | None  # the masses, if they are known beforehand

    def residuals(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        """For each site, a ball that is positive only if its cell holds more than its target.

        Likewise, it is negative only if the cell holds less.
        """

    def has_no_target(self, i: int, potential: fmpq) -> bool:
        """Whether nu_i = 0 at this potential and above, if cell i is empty in every marginal."""

    def has_target(self, i: int, potential: fmpq) -> bool:
        """Whether nu_i > 0 at this potential and below, whatever the cells."""

    def potential_for(self, i: int, mass: fmpq) -> arb:
        """The potential at which site i has this target; not finite if the mass does not tell."""

    def has_spare_capacity(self, sites: set[int]) -> bool:
        """True only if some one of these sites is not full, in every solution."""

    def upper_breakpoint(self, i: int) -> arb:
        """Site i has at least this potential if it is not full."""

    def constant(self, witness: Witness) -> Bounds | None:
        """C less the anchor's potential and fee, if the box holds a solution."""

    def duality(
        self, v: list[fmpq], masses: Masses, slack: fmpq, cost_bound: fmpq
    ) -> tuple[arb, arb]:
        """A lower bound on the minimum less the cost of the cells; and the *gap* above that.

        The gap also bounds what a solution's plan loses at the potentials v, and what the plan of
        these cells loses at a solution's potentials. No two costs differ by more than `cost_bound`.
        """

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        """The minimum, less the cost of the cells at the centre of a box that holds a solution.

        `masses` are those at the centre, and `bounds` hold them all over the box.
        """


class _ShiftInvariant(ABC):
    """An energy without a multiplier: each residual is a mass, and they total 0."""

    has_multiplier = False

    @abstractmethod
    def residuals(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]: ...

    def potential_for(self, i: int, mass: fmpq) -> arb:
        return arb.nan()

    def has_spare_capacity(self, sites: set[int]) -> bool:
        return False

    def upper_breakpoint(self, i: int) -> arb:
        return arb.nan()

    def constant(self, witness: Witness) -> Bounds | None:
        return None

    def duality(
        self, v: list[fmpq], masses: Masses, slack: fmpq, cost_bound: fmpq
    ) -> tuple[arb, arb]:
        """A lower bound and the gap. Some solution's potentials span at most 2 `cost_bound`."""
        residuals = self.residuals(v, masses)
        lower = -sum((g * x for g, x in zip(residuals, v, strict=True)), arb(0))
        return lower, sum(map(abs, residuals), arb(0)) * (max(v) - min(v) + 2 * cost_bound)

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        """The dual function is concave, so its tangent plane at the centre bounds its maximum."""
        pairs = zip(
            self.residuals(witness.centre, masses), witness.centre, witness.radius, strict=True
        )
        return sum((g * (r * arb(0, 1) - v) for g, v, r in pairs), arb(0))


class FixedMasses(_ShiftInvariant):
    def __init__(self, masses: list[fmpq], total: fmpq | None = None) -> None:
        """The masses are shares of the `total`, which by default is their own."""
        total = total or sum(masses)
        require(min(masses) >= 0 and total > 0, "a mass is negative, or all are zero")
        self._shares = [mass / total for mass in masses]
        self.given: list[fmpq] | None = self._shares

    def residuals(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        return [mass - share for mass, share in zip(masses[0], self._shares, strict=True)]

    def has_no_target(self, i: int, potential: fmpq) -> bool:
        return not self._shares[i]

    def has_target(self, i: int, potential: fmpq) -> bool:
        return bool(self._shares[i])


class SecondMarginal(_ShiftInvariant):
    given: list[fmpq] | None = None

    def residuals(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        return [sold - bought for sold, bought in zip(*masses, strict=True)]

    def has_no_target(self, i: int, potential: fmpq) -> bool:
        return True

    def has_target(self, i: int, potential: fmpq) -> bool:
        return False


class SeparableEnergy:
    """A sum of f(nu_i). With w = v - C, it solves ``max(w_i + f'(m_i), m_i - capacity_i) = 0``."""

    has_multiplier = True
    given: list[fmpq] | None = None

    def __init__(self, f: CongestionFunction, capacities: list[fmpq], cost_bound: fmpq) -> None:
        """No two costs differ by more than `cost_bound`."""
        require(f.is_convex, "the energy is not proved convex next to 0 or 1")
        self.capacities = [min(capacity, fmpq(1)) for capacity in capacities]
        require(min(capacities) >= 0, "a capacity is negative")
        self.f = f
        self._cost_bound = cost_bound
        self._limited = [i for i, capacity in enumerate(capacities) if capacity < 1]

    def _price_residual(self, w: fmpq, mass: arb) -> arb:
        if mass > 0:
            return w + self.f.at(1, mass)
        if mass == 0:  # too little, if its target is positive at all
            least = arb(2) ** -(fmpz(2) ** 400)
            return (w + self.f.at(1, least)).min(arb(0))
        return arb.nan()

    def residuals(self, potentials: Sequence[fmpq], masses: Masses) -> list[arb]:
        residuals = list(map(self._price_residual, potentials, masses[0]))
        for i in self._limited:
            residuals[i] = residuals[i].max(masses[0][i] - self.capacities[i])
        return residuals

    def has_no_target(self, i: int, potential: fmpq) -> bool:
        return not self.capacities[i] or bool(potential + self.f.at_zero(1) > 0)

    def has_target(self, i: int, potential: fmpq) -> bool:
        return bool(self.capacities[i] and self._price_residual(potential, arb(0)) < 0)

    def potential_for(self, i: int, mass: fmpq) -> arb:
        """A full site may have any lower one."""
        tells = mass > 0 and (mass < self.capacities[i] or self.capacities[i] == 1)
        return -self.f.at(1, arb(mass)) if tells else arb.nan()

    def has_spare_capacity(self, sites: set[int]) -> bool:
        """Whether their capacities total over 1; or just 1, while another site has some mass."""
        total = sum(self.capacities[i] for i in sites)
        has_others = sum(self.capacities) > total and self.f.is_steep_at_zero
        return bool(total > 1 or (total == 1 and has_others))

    def upper_breakpoint(self, i: int) -> arb:
        return -self.f.at(1, arb(self.capacities[i]))

    def constant(self, witness: Witness) -> Bounds | None:
        w, r = witness.centre[witness.anchor], witness.radius[witness.anchor]
        return -w - r, -w + r

    def _cheapest_fill(self, slopes: list[arb]) -> arb:
        """A lower bound on ``sum slopes_i nu_i`` within the capacities. Any level gives one."""
        if not self._limited:
            return reduce(arb.min, slopes)
        order = sorted(range(len(slopes)), key=lambda i: slopes[i].mid())
        totals = accumulate(self.capacities[i] for i in order)
        level = next(slopes[i].mid() for i, total in zip(order, totals, strict=True) if total >= 1)
        discounts = (
            c * (slope - level).min(arb(0))
            for c, slope in zip(self.capacities, slopes, strict=True)
        )
        return sum(discounts, level)

    def _penalty(self, masses: list[arb]) -> arb:
        """An upper bound on what the capacity multipliers of some solution charge for these masses.

        Some site j is at most as full as all are on average, and so has the multiplier 0. That of
        site i is then at most the difference of their costs and of their f'.
        """
        if not self._limited:
            return arb(0)
        total = sum(self.capacities)
        slopes = (self.f.at(1, arb(c / total)) for c in self.capacities if c)
        most = reduce(arb.max, slopes) + self._cost_bound if total > 1 else arb.nan()
        penalty = arb(0)
        for i in self._limited:
            capacity = self.capacities[i]
            if not masses[i] <= capacity:
                multiplier = most - self.f.at(1, arb(capacity)) if capacity else arb.nan()
                penalty += multiplier.max(arb(0)) * (masses[i] - capacity).max(arb(0))
        return penalty

    def duality(
        self, v: list[fmpq], masses: Masses, slack: fmpq, cost_bound: fmpq
    ) -> tuple[arb, arb]:
        """A lower bound, from the tangents of f; and the gap, as the cells are a plan."""
        f = self.f
        lower = arb(0)
        upper = self._penalty(masses[0])
        slopes = []
        for w, mass in zip(v, masses[0], strict=True):
            near = arb(min(ends(mass)[1] + slack, 1 - slack))
            slopes.append(w + f.slope(near))
            lower += f.at(0, near) - f.slope(near) * near - w * mass
            upper += f.at_zero(0) if mass == 0 else f.at(0, mass)
        lower += self._cheapest_fill(slopes)
        return lower, upper - lower

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        """The objective is convex in the masses, with the subgradient w + f'(m).

        So it is at least its tangent; and at most its value here, plus the multipliers' charge.
        """
        total = below = above = arb(0)
        for i, (mass, (low, high)) in enumerate(zip(masses[0], bounds, strict=True)):
            if witness.groups[i] == MASSLESS:
                total += self.f.at_zero(0)
                continue
            w, capacity = witness.centre[i], self.capacities[i]
            total += self.f.at(0, mass)
            slope = w + self.f.at(1, mass)
            below += (slope * (low - mass)).min(slope * (min(high, capacity) - mass))
            if capacity < 1 and not mass <= capacity:
                multiplier = witness.radius[i] - w - self.f.at(1, arb(capacity))
                above += multiplier.max(arb(0)) * (mass - capacity).max(arb(0))
        return total + below.union(above)


class SaturatedEnergy(FixedMasses):
    """The capacities of the sites with mass total 1, so all are full: a transport problem.

    Any large enough C will do for them. The least must leave the other sites empty.
    """

    def __init__(self, separable: SeparableEnergy, witness: Witness) -> None:
        require(UNDECIDED not in witness.groups, "a full site is undecided")
        self._separable = separable
        pairs = zip(separable.capacities, witness.groups, strict=True)
        super().__init__([fmpq(0) if group == MASSLESS else capacity for capacity, group in pairs])
        f = separable.f
        self._energy = sum(f.at(0, arb(mass)) if mass else f.at_zero(0) for mass in self._shares)
        levels = (
            w + r * arb(0, 1) + f.at(1, arb(mass))
            for w, r, mass in zip(witness.centre, witness.radius, self._shares, strict=True)
            if mass
        )
        self._least_constant = reduce(arb.max, levels)

    def has_no_target(self, i: int, potential: fmpq) -> bool:
        return self._separable.has_no_target(i, potential - ends(self._least_constant)[1])

    def constant(self, witness: Witness) -> Bounds | None:
        if len(set(witness.groups) - {MASSLESS}) > 1:  # groups can shift, and C with them
            return None
        w, r = witness.centre[witness.anchor], witness.radius[witness.anchor]
        return ends(self._least_constant - w + r * arb(0, 1))

    def duality(
        self, v: list[fmpq], masses: Masses, slack: fmpq, cost_bound: fmpq
    ) -> tuple[arb, arb]:
        lower, gap = super().duality(v, masses, slack, cost_bound)
        return lower + self._energy, gap

    def value_less_cost(self, witness: Witness, masses: Masses, bounds: list[Bounds]) -> arb:
        return super().value_less_cost(witness, masses, bounds) + self._energy


def must_all_be_full(capacities: Iterable[fmpq]) -> bool:
    """Whether sites with these capacities must all be full, if no others have mass."""
    limits = list(capacities)
    return sum(limits) == 1 and max(limits) < 1
