"""The excess of each site as a function of the potentials, in exact arithmetic."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import sub
from typing import Any

from flint import arb, ctx, fmpq

from .arithmetic import ends, precision
from .energy.conjugate import Congested, Demand, GivenMasses, Saturated, SecondPopulation, fill_up
from .energy.convexity import Energy, energy_of
from .geometry.box import BoxPopulation
from .geometry.marginal import Flat, Geometry, Tiling
from .geometry.periodic import Torus
from .geometry.plane import Plane, Region
from .geometry.polytopes import Cuboid
from .geometry.tiling import Images, images_of
from .statement import (
    MASSLESS,
    Hints,
    Statement,
    Unproved,
    Witness,
    require,
    require_valid_statement,
)


def size_of(statement: Statement) -> fmpq:
    """The largest coordinate."""
    return max(abs(x) for points in (statement.sites, *statement.rings) for p in points for x in p)


def _populations(statement: Statement, copies: Images) -> Sequence[Geometry]:
    sites = copies.points
    require(all(a != b for a, b in pairwise(sorted(sites))), "two sites are the same")
    pairs = zip(statement.costs, statement.densities, strict=True)
    flats: list[Flat[Any]]
    if len(sites[0]) == 2:
        region = Region(statement.rings)
        is_box = region.size == math.prod(map(sub, copies.high, copies.low))
        require(is_box or not copies.axes, "a periodic domain is not a rectangle")
        flats = [Plane(sites, cost, density, region) for cost, density in pairs]
    else:
        box = Cuboid(*statement.rings[0])
        flats = [BoxPopulation(sites, cost, density, box) for cost, density in pairs]
    if statement.fees:
        flats[0].charge([fee for fee in statement.fees for _ in range(copies.per_site)])
    return [Torus(flat, copies) for flat in flats] if copies.axes else flats


def _energy(statement: Statement) -> Energy:
    try:
        return energy_of(statement.energy)
    except (KeyError, ValueError) as error:
        raise Unproved(f"the energy cannot be read: {error}") from None


def range_bits(statement: Statement) -> int:
    """How many bits lie between the largest terms of a proof and the smallest that count."""
    corners = [corner for ring in statement.rings for corner in ring]
    width = max(max(axis) - min(axis) for axis in zip(*corners))
    require(width > 0, "the domain has no volume")
    size = size_of(statement).ceil() ** 4 + max(map(abs, statement.fees or [fmpq(0)]))
    with precision(53):
        slopes = (abs(_energy(statement).at(1, arb(mass))) for mass in (0.25, 0.75))
        size += sum(ends(slope)[1] for slope in slopes if slope.is_finite())
    return int((size / min(width, fmpq(1)) ** 2).ceil()).bit_length()


def _demand(statement: Statement, costs: fmpq) -> Demand:
    if statement.kind == "transport":
        return GivenMasses(statement.masses or [])
    if statement.kind == "hedonic":
        return SecondPopulation()
    capacities = statement.capacities or [fmpq(1)] * len(statement.sites)
    return Congested(_energy(statement), capacities, costs)


class ExactDual:
    """Making one proves the hypotheses of a statement, or raises Unproved."""

    def __init__(self, statement: Statement, hints: Hints) -> None:
        require_valid_statement(statement)
        self.copies = images_of(statement.sites, statement.rings, statement.periodic)
        self.populations = _populations(statement, self.copies)
        fees = statement.fees or [fmpq(0)] * len(statement.sites)
        # No two costs differ by more.
        self.costs = 8 * len(statement.sites[0]) * size_of(statement) ** 2 + max(fees) - min(fees)
        self.demand = self._stated = _demand(statement, self.costs)
        # With the fees in the cost, a congestion's potentials here exceed its own by so much.
        self.shifts = fees if self.demand.has_constant else [fmpq(0)] * len(fees)
        self.hints = list(hints)  # they follow the last potentials
        self.absent: frozenset[int] = frozenset()  # goods that are kept out of both diagrams
        self._last: tuple[Any, list[Tiling]] = None, []

    def adopt(self, witness: Witness) -> None:
        """Leave out the goods that it leaves out; and note whether it makes every site full."""
        self.absent = frozenset(witness.dominated)
        self.demand = stated = self._stated
        if isinstance(stated, Congested):
            pairs = zip(stated.capacities, witness.groups)
            if fill_up(capacity for capacity, group in pairs if group != MASSLESS):
                self.demand = Saturated(stated, witness)

    def at(self, potentials: Sequence[fmpq]) -> list[Tiling]:
        """The cells of each population. A second one sees the potentials -v."""
        question = ctx.prec, self.absent, list(potentials)
        if question != self._last[0]:
            tilings = []
            for population, sign, hints in zip(self.populations, (1, -1), self.hints):
                seen = [sign * v for v in potentials]
                if self.absent:  # so far below all others that they win nowhere
                    lowest = min(seen) - 2 * self.costs
                    seen = [lowest if i in self.absent else v for i, v in enumerate(seen)]
                tilings.append(population.tiling(seen, hints))
            self.hints = [tiling.hints for tiling in tilings]
            self._last = question, tilings
        return self._last[1]

    def excess(self, potentials: Sequence[fmpq]) -> list[arb]:
        return self.demand.excess(potentials, [tiling.masses for tiling in self.at(potentials)])

    def dominated(self, goods: Iterable[int], rivals: list[int], lead: fmpq | int = 0) -> list[int]:
        """Those goods to which every pair of a seller and a buyer prefers a rival by `lead`."""
        sellers, *buyers = self.populations
        return sellers.dominated(buyers[0], goods, rivals, lead) if buyers else []
