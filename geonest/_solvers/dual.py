"""The concave dual function that all problems share.

Its gradient is minus the *excess*: the mass of each cell, less what the site asks for.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.problem import SIGNS, Record
from .._demand.choice import demand_for
from .._demand.protocol import Demand, Response
from .._geometry.choice import geometries_of
from .._geometry.protocol import Geometry, Hiding, Partition, Seats
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask

_GRAIN = 2.0**-62  # of the range of the costs: far less than moves a border by an ulp


@dataclass
class Iterate:
    """The dual function at one point."""

    dual: Dual
    potentials: Floats
    supply: Floats  # the masses of the first population's cells
    response: Response
    partitions: list[Partition]  # for each population; none on a `Relaxation`
    known_couplings: list[Edges] | None = None

    @property
    def sides(self) -> tuple[Floats, Floats]:
        """Supply and demand."""
        return self.supply, self.response.masses

    @cached_property
    def excess(self) -> Floats:
        return self.supply - self.response.masses

    @cached_property
    def residual(self) -> float:
        return float(max(self.excess.max(), -self.excess.min()))

    @property
    def is_in_range(self) -> bool:
        """Whether the potentials differ by no more than those of a solution need to."""
        bound = max(population.cost_gap_bound() for population in self.dual.populations)
        return bool(np.ptp(self.potentials) <= 2 * bound)

    @cached_property
    def couplings(self) -> list[Edges]:
        """The derivative of the excess is the Laplacian of these, plus the response's slopes."""
        return self.known_couplings or [partition.couplings() for partition in self.partitions]


@dataclass
class Dual:
    populations: list[Geometry]
    demand: Demand

    @property
    def sites(self) -> Floats:
        return self.populations[0].sites

    @cached_property
    def noise(self) -> float:
        return max(population.noise for population in self.populations)

    @cached_property
    def has_pieces(self) -> bool:
        return any(population.has_pieces for population in self.populations)

    @cached_property
    def cost_range(self) -> float:
        """About how much a difference of two sites' costs can vary over the domain."""
        spread = max(column.max() - column.min() for column in self.sites.T)
        return max(float(self.populations[0].width * spread), 1e-200)

    @property
    def grain(self) -> float:
        return _GRAIN * self.cost_range

    def on(self, potentials: Floats, partitions: list[Partition]) -> Iterate:
        held = [partition.masses for partition in partitions]
        response = self.demand.respond(potentials, held, self.grain)
        return Iterate(self, potentials, held[0], response, partitions)

    def at(self, potentials: Floats) -> Iterate:
        seen = zip(self.populations, SIGNS)
        return self.on(potentials, [p.partition(sign * potentials) for p, sign in seen])

    def seat(self, seats: Seats, queue: Ints, response: Response) -> None:
        first, *others = self.populations
        first.seat(others, seats, queue, self.demand.wants(response))

    def hidings(self, potentials: Floats, absent: Mask) -> list[Hiding]:
        return [p.hiding(sign * potentials, absent) for p, sign in zip(self.populations, SIGNS)]

    def among(self, chosen: Ints, demand: Demand | None = None) -> Dual:
        """The same problem with only the chosen sites, in that order; maybe with a new demand."""
        populations = [population.among(chosen) for population in self.populations]
        return Dual(populations, demand or self.demand.among(chosen))


def dual_of(record: Record) -> Dual:
    return Dual(geometries_of(record), demand_for(record))
