"""A layout and a measure, as a `Geometry`."""

from __future__ import annotations

import math
from functools import lru_cache
from operator import sub
from typing import Any

import numpy as np
from flint import fmpq

from .._demand.wants import Wants
from .._numerics.graph import Edges
from .._util import Floats, Ints, Mask
from .builder import Layout
from .data import SIGNS, Density, Record
from .density import Polynomial
from .diagram import Cliffs, Division, Geometry, Hiding, Moments, Partition, Seats
from .domain import AnyDomain, Box, Domain, rectangle
from .insertion import Hall, seat_in
from .nested.model import Chain
from .ordering import bounding_box
from .plane.builder import LineLayout, PlaneLayout
from .plane.measure import measure_of
from .regular import TriangulatedLayout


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


# Which layout and measure serve a problem. Importing takes time, so the plane imports no other.


@lru_cache(maxsize=16)
def _strip(line: Box) -> Domain:
    """A line is solved as the axis of a strip, whose height is a power of two below its length."""
    half = fmpq(2) ** (math.frexp(line.width)[1] - 2)
    return rectangle(line.low[0], -half, line.high[0], half)


def in_a_strip(points: Floats) -> Floats:
    return np.column_stack([points, np.zeros(len(points))]) if points.shape[1] == 1 else points


def flat_kind(dimension: int) -> type[TriangulatedLayout]:
    if dimension == 3:
        from .space.diagram import SpaceLayout

        return SpaceLayout
    return PlaneLayout if dimension == 2 else LineLayout


def layout_for(
    sites: Floats,
    domain: AnyDomain,
    cost: str,
    periodic: tuple[int, ...] = (),
    kind: type[TriangulatedLayout] | None = None,
) -> Layout:
    if domain.dimension > 3:
        from .nested.builder import ChainLayout

        return ChainLayout(sites, domain, cost)
    kind = kind or flat_kind(domain.dimension)
    if isinstance(domain, Box) and domain.dimension == 1:
        sites, domain = in_a_strip(sites), _strip(domain)
    if not periodic:
        return kind(sites, domain, cost)
    from .periodic import TorusLayout, copies_round

    return TorusLayout(sites, kind, domain, copies_round(sites, domain.bounds, periodic))


def measure_for(density: Density, domain: AnyDomain, normalized: bool) -> Any:
    if isinstance(domain, Domain):
        return measure_of(density, domain, normalized)
    assert isinstance(density, Polynomial)
    if domain.dimension > 1:
        from .box_measure import box_measure

        return box_measure(density, domain, normalized)
    strip = _strip(domain)
    height = 2 * strip.corners[2][1]
    spread = Polynomial(tuple((power, 0, c / height) for power, c in density.terms))
    return measure_of(spread, strip, normalized)


def _bearable(fees: Floats, layouts: list[Layout]) -> Floats:
    """Fees with the same solutions, but no larger than the costs, so that potentials keep digits.

    A good whose fee exceeds the least by more than the costs can differ is not traded anyway.
    """
    most = 2 * sum(layout.cost_gap_bound() for layout in layouts)
    least = fees.min()
    bearable: Floats = (
        np.minimum(fees - least, most) if abs(least) > most else np.minimum(fees, least + most)
    )
    return bearable


def geometries_of(record: Record) -> list[Geometry]:
    """One for each population. The sellers of a hedonic market bear its fees."""
    domain = record.domain
    layouts = [layout_for(record.sites.floats, domain, c, record.periodic) for c in record.costs]
    fees = None
    if record.fees is not None and len(layouts) > 1:
        fees = _bearable(record.fees.floats, layouts)
    return [
        Population(layout, measure_for(density, domain, True), own)
        for layout, density, own in zip(layouts, record.densities, (fees, None))
    ]
