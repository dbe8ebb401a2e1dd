"""A population in the plane, as a `Geometry`."""

from __future__ import annotations

import numpy as np

from ..._data.polynomial import ONE
from ..._linear.graph import Edges
from ..._types import Floats, Ints, Mask
from ..chain.half_planes import Chain
from ..protocol import Hiding
from .diagram.cells import Cells
from .diagram.layout import Layout
from .measures.jacobian import coupling
from .measures.measure import Measure, measure_of
from .measures.moments import Moments
from .measures.smooth import Smooth
from .spreading import spreading_potentials

_ROUNDING = 2.0**-49  # of a difference of two costs, relative to its terms


class CompiledPlane:
    def __init__(self, layout: Layout, measure: Measure) -> None:
        self.layout = layout
        self.measure = measure
        self.sites = layout.sites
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

    def among(self, chosen: Ints) -> CompiledPlane:
        sites = self.sites.take(chosen, axis=0)
        return CompiledPlane(Layout(sites, self.layout.domain, self.layout.cost), self.measure)

    def uniform(self) -> CompiledPlane:
        return CompiledPlane(self.layout, measure_of(ONE, self.layout.domain.hull, True))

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
        self.masses = cells.by_site(plane.measure.masses(cells.polygons))
        np.maximum(self.masses, 0, out=self.masses)  # rounding can leave a sliver below zero

    def couplings(self) -> Edges:
        return coupling(self._plane.layout, self.cells, self._plane.measure)

    def moments(self) -> Moments:
        return Moments(self._plane.layout, self.cells, self._plane.measure)

    def centres(self) -> Floats:
        return self._plane.layout.domain.frame.stretched(self.cells.centres())

    def occupied(self) -> Mask:
        return self.cells.occupied()

    def neighbors(self) -> Ints:
        return self.cells.neighbors()

    def is_nested(self) -> bool:
        return self.cells.is_nested()

    def under(self, geometry: CompiledPlane, labels: Ints | None = None) -> PlanePartition:
        cells = self.cells if labels is None else self.cells.renumbered(labels)
        return PlanePartition(geometry, cells)
