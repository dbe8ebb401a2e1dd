"""A proof by the duality gap, for where the equations are too degenerate to change sign.

A person who goes to a site that is worse than the best by `lead` loses that much. Neither the
plan of the cells at the centre nor that of a solution loses more than the gap, at the other's
potentials. So at most gap / lead of the people are treated so badly.
"""

from collections import defaultdict
from functools import cached_property

from flint import fmpq

from .arithmetic import ends
from .equations import ExactDual
from .statement import Bounds, Link, require


class Gap:
    def __init__(self, dual: ExactDual, centre: list[fmpq], lead: fmpq, slack: fmpq) -> None:
        require(lead > 0 and 0 < slack < 1, "the lead or the slack is not positive")
        self._dual = dual
        self._centre = centre
        self._lead = lead
        self._tilings = dual.at(centre)
        masses = [tiling.masses for tiling in self._tilings]
        lower, gap = dual.demand.duality(centre, masses, slack, dual.costs)
        require(gap.is_finite() and not gap < 0, "the value cannot be bounded")
        self.value_less_cost = lower.union(lower + gap)
        self._astray = ends(gap)[1] / lead

    @cached_property
    def most_masses(self) -> list[fmpq]:
        outer = (self._tilings[0].outer_mass(i, self._lead) for i in range(len(self._centre)))
        return [ends(mass)[1] + self._astray for mass in outer]

    def holds(self, link: Link) -> bool:
        """Then a solution cannot favour the rival over the holder by two leads more."""
        k, holder, rival = link
        return bool(self._tilings[k].contested(holder, rival, self._lead) > self._astray)

    def enclosed(self, links: list[Link], pins: set[int], radius: fmpq) -> set[int]:
        """The sites whose potential is within `radius` of the centre, if these links hold.

        Their masses bound some to a quarter of that, and chains of links add another quarter.
        """
        n = len(self._centre)
        require(8 * n * self._lead <= radius, "the box is too small for its lead")
        capped, floored = set(pins), set(pins)
        if self._dual.demand.has_constant:
            for i, (low, high) in enumerate(between(self.most_masses)):
                if self._dual.demand.potential_for(i, low) <= self._centre[i] + radius / 4:
                    capped.add(i)
                if self._dual.demand.potential_for(i, high) >= self._centre[i] - radius / 4:
                    floored.add(i)
        # The second of a pair rises by little more than the first.
        pairs = [(holder, rival)[:: -1 if k else 1] for k, holder, rival in links]
        floored |= self._floored_together(pairs, radius)
        capped = _reached(capped, pairs)
        floored = _reached(floored, [pair[::-1] for pair in pairs])
        tiny = {i for i in capped - floored if self._would_starve(i, floored, radius)}
        return capped & (floored | tiny)

    def _floored_together(self, pairs: list[tuple[int, ...]], radius: fmpq) -> set[int]:
        """If one of the sites with mass has room, it is bounded below, whichever it is.

        That bounds all of them, if links lead from each to every other.
        """
        demand = self._dual.demand
        if not demand.has_constant:
            return set()
        sites = {i for i, (low, _) in enumerate(between(self.most_masses)) if low > 0}
        is_bounded = all(demand.lowest_with_room(i) >= self._centre[i] - radius / 4 for i in sites)
        if not (is_bounded and demand.has_room(sites)):
            return set()
        ways = pairs, [pair[::-1] for pair in pairs]
        return sites if all(sites <= _reached({min(sites)}, way) for way in ways) else set()

    def _would_starve(self, i: int, floored: set[int], radius: fmpq) -> bool:
        """Whether site i, below the box, would have no mass though it asks for some."""
        asks = self._dual.demand.asks_something(i, self._centre[i] - radius)
        return asks and self._tilings[0].outer_mass(i, -radius / 2, floored) == 0


def _reached(starts: set[int], pairs: list[tuple[int, ...]]) -> set[int]:
    following = defaultdict(list)
    for first, second in pairs:
        following[first].append(second)
    seen, waiting = set(starts), list(starts)
    while waiting:
        found = set(following[waiting.pop()]) - seen
        seen |= found
        waiting += found
    return seen


def between(most: list[fmpq]) -> list[Bounds]:
    """Masses total 1, so each is at least what the upper bounds of the others leave."""
    overlap = sum(most) - 1
    return [(max(mass - overlap, fmpq(0)), min(mass, fmpq(1))) for mass in most]
