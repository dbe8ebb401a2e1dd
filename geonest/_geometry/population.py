"""A layout and a measure, as a `Geometry`."""

from __future__ import annotations

from operator import sub
from typing import Any

import numpy as np

from .._data.problem import SIGNS
from .._demand.wants import Wants
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask
from .chain.lines import Chain
from .division import Division
from .layout import Layout
from .moments import Moments
from .protocol import Cliffs, Hiding, Partition, Seats
from .seating import Hall, seat_in
from .sites import bounding_box


class Population:
    def __init__(self, layout: Layout, measure: Any, fees: Floats | None = None) -> None:
        self.fees = fees
        self.layout = layout
        self.measure = measure
        self.sites = layout.sites
        low, high = bounding_box(self.sites)
        self.spread: float = max(map(sub, high, low))
        self.slope = 1 + layout.q
        self.noise: float = measure.noise
        self.is_convex = layout.domain.is_convex
        self.has_pieces: bool = measure.has_pieces
        self.has_diagram = layout.has_diagram

    @property
    def width(self) -> float:
        return self.layout.domain.width

    @property
    def order(self) -> Ints:
        return self.layout.order

    def line_order(self) -> Ints | None:
        return self.layout.line_order()

    def _net(self, potentials: Floats) -> Floats:
        return potentials if self.fees is None else potentials - self.fees

    def _shares(self, cells: Division) -> Shares:
        masses = cells.masses(self.measure)
        np.maximum(masses, 0.0, out=masses)  # rounding can leave a sliver below zero
        return Shares(cells, self.measure, masses)

    def partition(self, potentials: Floats) -> Shares:
        return self._shares(self.layout.divide(self._net(potentials)))

    def nested_partition(self, potentials: Floats) -> Shares | None:
        cells = self.layout.divide_nested(self._net(potentials))
        return None if cells is None else self._shares(cells)

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding:
        hiding = self.layout.hiding(self._net(potentials), absent)
        if self.fees is None:
            return hiding
        return hiding._replace(thresholds=hiding.thresholds + self.fees[absent])

    def rivals(self, potentials: Floats, partition: Partition) -> list[list[int]]:
        return self.layout.rivals(self._net(potentials), partition.cells)

    def seat(self, others: list[Any], seats: Seats, queue: Ints, wants: Wants) -> None:
        absent = seats.idle.copy()
        absent[queue] = True
        halls = [p.hall(sign * seats.potentials, absent) for p, sign in zip((self, *others), SIGNS)]
        seat_in(halls, seats, queue, wants)

    def hall(self, potentials: Floats, absent: Mask) -> Hall:
        hall = self.layout.hall(self.measure, self._net(potentials), absent)
        return hall if self.fees is None else hall._replace(fees=self.fees.copy())

    def spread_out(self) -> Floats:
        potentials = self.layout.spread_out(self.measure)
        return potentials if self.fees is None else potentials + self.fees

    def cost_gap_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        return self.layout.cost_gap_range(sites, others)

    def cost_gap_bound(self) -> float:
        return self.layout.cost_gap_bound() + (0 if self.fees is None else float(np.ptp(self.fees)))

    def among(self, chosen: Ints) -> Population:
        fees = None if self.fees is None else self.fees[chosen]
        return Population(self.layout.among(chosen), self.measure, fees)

    def chain(self) -> Chain | None:
        return self.layout.chain(self.measure)


class Shares:
    """A division and a measure, as a `Partition`."""

    def __init__(self, cells: Division, measure: Any, masses: Floats) -> None:
        self.cells = cells
        self.masses = masses
        self._measure = measure

    def couplings(self) -> Edges:
        return self.cells.couplings(self._measure)

    def moments(self) -> Moments:
        return self.cells.moments(self._measure)

    def cliffs(self) -> Cliffs:
        return self.cells.cliffs(self._measure, self.masses)

    def occupied(self) -> Mask:
        return self.cells.occupied()

    def neighbors(self) -> Ints:
        return self.cells.neighbors()

    def is_nested(self) -> bool:
        return self.cells.is_nested()

    def under(self, geometry: Population, labels: Ints) -> Shares:
        masses = np.empty_like(self.masses)
        masses[labels] = self.masses
        return Shares(self.cells.relabelled(geometry.layout, labels), self._measure, masses)
