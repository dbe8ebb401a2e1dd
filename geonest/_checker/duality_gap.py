"""A proof by the duality gap, for equations that are too degenerate to change sign.

Take the transport plan of the cells at the centre v, and that of a solution v*. Measured at the
other's potentials, each costs at most the duality gap more than the best choice. So by Markov's
inequality, in either plan,

    mass sent to a site that is worse than the best by `margin`  <=  gap / margin.

If more than that lies within `margin` of the facet between an owner and its neighbour, they are
*linked*: v* - v cannot be larger at the neighbour than at the owner by over two margins.
"""

from collections import defaultdict
from functools import cached_property

from flint import fmpq

from .arithmetic import ends
from .equations import ExactDual
from .statement import Bounds, Link, require


class Gap:
    def __init__(self, dual: ExactDual, centre: list[fmpq], margin: fmpq, slack: fmpq) -> None:
        require(margin > 0 and 0 < slack < 1, "the margin or the slack is not positive")
        self._dual = dual
        self._centre = centre
        self._margin = margin
        self._diagrams = dual.at(centre)
        masses = [diagram.masses for diagram in self._diagrams]
        lower, gap = dual.energy.duality(centre, masses, slack, dual.cost_bound)
        require(gap.is_finite() and not gap < 0, "the value cannot be bounded")
        self.value_less_cost = lower.union(lower + gap)
        self._misplaced = ends(gap)[1] / margin

    @cached_property
    def most_masses(self) -> list[fmpq]:
        outer = (self._diagrams[0].outer_mass(i, self._margin) for i in range(len(self._centre)))
        return [ends(mass)[1] + self._misplaced for mass in outer]

    def holds(self, link: Link) -> bool:
        """True only if no solution favours the neighbour over the owner by two margins more."""
        k, owner, other = link
        return bool(self._diagrams[k].mass_near_tie(owner, other, self._margin) > self._misplaced)

    def enclosed(self, links: list[Link], pins: set[int], radius: fmpq) -> set[int]:
        """The sites whose potential is within `radius` of the centre, if these links hold.

        Their masses bound some to a quarter of that, and chains of links add another quarter.
        """
        n = len(self._centre)
        require(8 * n * self._margin <= radius, "the box is too small for its margin")
        below_top, above_bottom = set(pins), set(pins)
        if self._dual.energy.has_multiplier:
            for i, (low, high) in enumerate(between(self.most_masses)):
                if self._dual.energy.potential_for(i, low) <= self._centre[i] + radius / 4:
                    below_top.add(i)
                if self._dual.energy.potential_for(i, high) >= self._centre[i] - radius / 4:
                    above_bottom.add(i)
        # The second of a pair rises by little more than the first.
        pairs = [(owner, other)[:: -1 if k else 1] for k, owner, other in links]
        above_bottom |= self._jointly_above_bottom(pairs, radius)
        below_top = reached(below_top, pairs)
        above_bottom = reached(above_bottom, [pair[::-1] for pair in pairs])
        tiny = {
            i for i in below_top - above_bottom if self._would_be_empty(i, above_bottom, radius)
        }
        return below_top & (above_bottom | tiny)

    def _jointly_above_bottom(self, pairs: list[tuple[int, ...]], radius: fmpq) -> set[int]:
        """Sites that are bounded below because one of them, whichever it is, is not full.

        That bounds all of them, if links lead from each to every other.
        """
        energy = self._dual.energy
        if not energy.has_multiplier:
            return set()
        sites = {i for i, (low, _) in enumerate(between(self.most_masses)) if low > 0}
        is_bounded = all(energy.upper_breakpoint(i) >= self._centre[i] - radius / 4 for i in sites)
        if not (is_bounded and energy.has_spare_capacity(sites)):
            return set()
        ways = pairs, [pair[::-1] for pair in pairs]
        return sites if all(sites <= reached({min(sites)}, way) for way in ways) else set()

    def _would_be_empty(self, i: int, above_bottom: set[int], radius: fmpq) -> bool:
        """Whether site i, below the box, would have no mass though its target is positive."""
        is_positive = self._dual.energy.has_target(i, self._centre[i] - radius)
        return is_positive and self._diagrams[0].outer_mass(i, -radius / 2, above_bottom) == 0


def reached(starts: set[int], pairs: list[tuple[int, ...]]) -> set[int]:
    """The nodes that can be reached from `starts`. Each pair is an arc, from first to second."""
    following = defaultdict(list)
    for first, second in pairs:
        following[first].append(second)
    seen, waiting = set(starts), list(starts)
    while waiting:
        found = set(following[waiting.pop()]) - seen
        seen |= found
        waiting += found
    return seen


def between(most: list[fmpq], total: fmpq | int = 1) -> list[Bounds]:
    """Bounds on masses of at least this total: each is at least what the others' `most` leave."""
    overlap = sum(most) - total
    return [(max(mass - overlap, fmpq(0)), min(mass, fmpq(1))) for mass in most]
