"""The concave dual function that all problems share.

Its gradient is minus the *excess*: the mass of each cell, less what the site asks for.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._demand.choice import demand_for
from .._demand.protocol import Demand, Response
from .._geometry.data import Record
from .._geometry.diagram import Geometry, Hiding, Moments, Partition, Seats
from .._geometry.marginal import geometries_of
from .._numerics.graph import Edges
from .._numerics.jit import kernel
from .._numerics.laplacian import dot
from .._util import Floats, Ints, Mask

_GRAIN = 2.0**-62  # of the range of the costs: far less than moves a border by an ulp


@kernel
def _largest(values: Floats) -> float:
    largest = 0.0
    has_nan = False
    for i in range(len(values)):
        largest = abs(values[i]) if abs(values[i]) > largest else largest
        has_nan |= values[i] != values[i]
    return math.nan if has_nan else largest


@dataclass
class Iterate:
    """The dual function at one point."""

    dual: Dual
    potentials: Floats
    supply: Floats  # the masses of the first population's cells
    response: Response
    partitions: list[Partition]  # for each population; none on a `Relaxation`
    known_couplings: list[Edges] | None = None

    def __post_init__(self) -> None:
        self.excess: Floats = self.supply - self.response.masses
        self.residual = _largest(self.excess)
        self.is_accepted = False  # by the verdict, which need not be reached twice

    @property
    def sides(self) -> tuple[Floats, Floats]:
        """Supply and demand."""
        return self.supply, self.response.masses

    @cached_property
    def size(self) -> float:
        """Of the largest potential."""
        return max(float(self.potentials.max()), -float(self.potentials.min()))

    @property
    def is_empty(self) -> Mask:
        """Which sites have no mass in any population."""
        is_empty: Mask = np.max([partition.masses for partition in self.partitions], axis=0) <= 0
        return is_empty

    @property
    def is_in_range(self) -> bool:
        """Whether the potentials differ by no more than those of a solution need to."""
        bound = max(population.cost_gap_bound() for population in self.dual.populations)
        return bool(np.ptp(self.potentials) <= 2 * bound)

    @property
    def couplings(self) -> list[Edges]:
        """The derivative of the excess is the Laplacian of these, plus the response's slopes."""
        if self.known_couplings is None:
            self.known_couplings = [partition.couplings() for partition in self.partitions]
        return self.known_couplings


@dataclass
class Dual:
    populations: list[Geometry]
    demand: Demand

    def __post_init__(self) -> None:
        first, last = self.populations[0], self.populations[-1]
        self.sites = first.sites
        self.noise = max(first.noise, last.noise)
        self.has_pieces = first.has_pieces or last.has_pieces
        # About how much a difference of two sites' costs can vary over the domain.
        self.cost_range = max(first.width * first.spread, 1e-200)
        self.grain = _GRAIN * self.cost_range

    def views(self, potentials: Floats) -> list[tuple[Geometry, Floats]]:
        """Each population, with the potentials as it sees them."""
        first, *others = self.populations
        return [(first, potentials)] + [(other, -potentials) for other in others]

    def on(self, potentials: Floats, partitions: list[Partition]) -> Iterate:
        held = [partition.masses for partition in partitions]
        response = self.demand.respond(potentials, held, self.grain)
        return Iterate(self, potentials, held[0], response, partitions)

    def at(self, potentials: Floats) -> Iterate:
        return self.on(potentials, [p.partition(v) for p, v in self.views(potentials)])

    def guess(self) -> Floats:
        """If there is a C: the solution without congestion."""
        guess = self.demand.guess(len(self.sites), 1.5 * self.populations[0].cost_gap_bound())
        shifted: Floats = guess - guess[0]
        return shifted

    def seat(self, seats: Seats, queue: Ints, response: Response, portion: float) -> None:
        first, *others = self.populations
        first.seat(others, seats, queue, self.demand.wants(response)._replace(portion=portion))

    def hidings(self, potentials: Floats, absent: Mask) -> list[Hiding]:
        return [p.hiding(v, absent) for p, v in self.views(potentials)]

    def among(self, chosen: Ints, demand: Demand | None = None) -> Dual:
        """The same problem with only the chosen sites, in that order; maybe with a new demand."""
        populations = [population.among(chosen) for population in self.populations]
        return Dual(populations, demand or self.demand.among(chosen))


def dual_of(record: Record) -> Dual:
    return Dual(geometries_of(record), demand_for(record))


def sellers_fees(record: Record) -> Floats | None:
    return record.fees.floats if record.fees is not None and record.kind == "hedonic" else None


def value_of(record: Record, iterate: Iterate, moments: list[Moments]) -> float:
    """Of the dual function, from the moments of its cells."""
    demand = iterate.dual.demand
    costs = sum(float(cells.costs().sum()) for cells in moments)
    if (fees := sellers_fees(record)) is not None:
        costs += float((fees * iterate.supply).sum())
    energy = demand.value(demand.masses(iterate.supply, iterate.response))
    return costs + energy - dot(iterate.potentials, iterate.excess)
