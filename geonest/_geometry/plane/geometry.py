"""A population in the plane, as a `Geometry`."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..._demand.wants import Wants
from ..._linear.graph import Edges
from ..._types import Floats, Ints, Mask
from ..chain.half_planes import Chain
from ..protocol import Cliffs, Hiding, Seats
from ..sites import bounding_box
from .diagram.cells import Cells
from .diagram.layout import Layout
from .measures.cliffs import find_cliffs
from .measures.jacobian import coupling
from .measures.measure import Measure
from .measures.moments import Moments
from .measures.smooth import Smooth
from .seating import seat
from .spreading import spreading_potentials

_ROUNDING = 2.0**-49  # of a difference of two costs, relative to its terms


class CompiledPlane:
    def __init__(self, layout: Layout, measure: Measure) -> None:
        self.layout = layout
        self.measure = measure
        self.sites = layout.sites
        self._box = (left, bottom), (right, top) = bounding_box(self.sites)
        self.spread = max(right - left, top - bottom)
        self.slope = 1 + layout.q
        self.noise = measure.noise
        self.is_convex = layout.domain.is_convex
        self.has_pieces = not isinstance(measure, Smooth)

    @property
    def width(self) -> float:
        return self.layout.domain.width

    @property
    def order(self) -> Ints:
        return self.layout.order

    def partition(self, potentials: Floats) -> PlanePartition:
        return PlanePartition(self, self.layout.cells(potentials))

    def nested_partition(self, potentials: Floats) -> PlanePartition | None:
        cells = self.layout.chain(potentials)
        return None if cells is None else PlanePartition(self, cells)

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding:
        return self.layout.hiding(potentials, absent)

    def seat(self, others: list[Any], seats: Seats, queue: Ints, wants: Wants) -> None:
        populations = [(plane.layout, plane.measure) for plane in (self, *others)]
        seat(populations, seats, queue, wants)

    def spread_out(self) -> Floats:
        return spreading_potentials(self.layout, self.measure)

    def cost_gap_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        q = self.layout.q
        apart = sites - others
        low, high = np.full(len(sites), np.inf), np.full(len(sites), -np.inf)
        for corner in self.layout.domain.ring[:-1]:
            first = q * sites - corner
            second = q * (others - corner)
            gaps = (apart * (first + second)).sum(axis=1)
            slack = _ROUNDING * (np.abs(apart) * (np.abs(first) + np.abs(second))).sum(axis=1)
            low, high = np.minimum(low, gaps - slack), np.maximum(high, gaps + slack)
        return low, high

    def cost_gap_bound(self) -> float:
        ring = self.layout.domain.ring
        low, high = np.array(self._box)
        q = self.layout.q
        farthest = np.maximum(ring.max(axis=0) - q * low, q * high - ring.min(axis=0))
        return self.slope * float((farthest * (high - low)).sum())

    def among(self, chosen: Ints) -> CompiledPlane:
        return CompiledPlane(self.layout.among(chosen), self.measure)

    def chain(self) -> Chain | None:
        if not isinstance(self.measure, Smooth):
            return None
        domain = self.layout.domain
        integrand = self.measure.integrand
        return Chain(self.sites, self.layout.q, domain.frame, domain.local_ring, integrand)


class PlanePartition:
    def __init__(self, plane: CompiledPlane, cells: Cells) -> None:
        self._plane = plane
        self.cells = cells
        masses = plane.measure.masses(cells.polygons)
        np.maximum(masses, 0.0, out=masses)  # rounding can leave a sliver below zero
        self.masses = cells.by_site(masses)

    @cached_property
    def _edge_means(self) -> Floats:
        return self._plane.measure.edge_means(self.cells.polygons)

    def couplings(self) -> Edges:
        plane = self._plane
        means = self._edge_means if plane.has_pieces else None  # the cliffs need them too
        return coupling(plane.layout, self.cells, plane.measure, means)

    def moments(self) -> Moments:
        return Moments(self._plane.layout, self.cells, self._plane.measure)

    def cliffs(self) -> Cliffs:
        plane = self._plane
        return find_cliffs(plane.layout, self.cells, plane.measure, self.masses, self._edge_means)

    def occupied(self) -> Mask:
        return self.cells.occupied()

    def neighbors(self) -> Ints:
        return self.cells.neighbors()

    def is_nested(self) -> bool:
        return self.cells.is_nested()

    def under(self, geometry: CompiledPlane, labels: Ints | None = None) -> PlanePartition:
        cells = self.cells if labels is None else self.cells.renumbered(labels)
        return PlanePartition(geometry, cells)
