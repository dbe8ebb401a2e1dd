"""Which cells of the hull have area, and which meet, within a domain that is not convex.

Floats decide wherever it makes no difference to grow or shrink the domain a little. The exact
engine decides the rest.
"""

from functools import cache, cached_property

import numpy as np

from ..._checker.arithmetic import from_float
from ..._checker.geometry.polygons import WALL, Cell, affine_costs, cell_against
from ..._numerics.exact import as_points
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask
from ..density import ONE
from ..plane.builder import PlaneBuilder
from ..plane.cells import Cells
from ..plane.elements import MARGIN
from ..plane.measure import polynomial_measure
from ..plane.piecewise import PiecewiseMeasure
from .exact_measure import ExactRegion

_GRAZING = 1e-11  # of the width: a facet that only crosses the boundary loses less to a margin


class RestrictedDiagram:
    def __init__(self, builder: PlaneBuilder, potentials: Floats, cells: Cells) -> None:
        self._builder = builder
        self._potentials = potentials
        self._cells = cells
        polygons = cells.polygons
        labels = cells.labels()
        uniform = polynomial_measure(ONE, builder.domain, False)
        assert isinstance(uniform, PiecewiseMeasure)
        self._grown = uniform._replace(growth=MARGIN)
        self._surely = uniform._replace(growth=-MARGIN).edge_means(polygons) > 0
        self._maybe = self._grown.edge_means(polygons) > 0
        self._owners = np.repeat(labels, np.diff(polygons.offsets)).astype(np.int64)
        self._beyond = np.where(
            polygons.across >= 0, labels.take(polygons.across, mode="clip"), WALL
        )
        self._places = np.argsort(labels)
        self._exact_cell = cache(self._cut_exactly)

    @cached_property
    def _region(self) -> ExactRegion:
        return ExactRegion(self._builder.domain.rounded)

    def _cut_exactly(self, i: int) -> Cell:
        offsets = self._cells.polygons.offsets
        k = self._places[i]
        sites = [i, *(j for j in self._beyond[offsets[k] : offsets[k + 1]].tolist() if j != WALL)]
        points = as_points(self._builder.sites[sites])
        potentials = self._potentials[sites].tolist()
        corners = self._builder.domain.rounded.corners
        costs = affine_costs(
            points, list(map(from_float, potentials)), corners, self._builder.cost.kind
        )
        cell = cell_against(costs, 0, range(1, len(sites)))
        return [(point, WALL if k == WALL else sites[k]) for point, k in cell]

    @cached_property
    def _pairs(self) -> Ints:
        i, j, cell = self._owners, self._beyond, self._exact_cell
        meet = (i < j) & self._surely
        for edge in np.flatnonzero((i < j) & self._maybe & ~meet):
            a, b = int(i[edge]), int(j[edge])
            meet[edge] = bool(self._region.shared_segments(a, cell(a), b, cell(b)))
        n = len(self._places)
        return np.column_stack(np.divmod(np.sort((i * n + j)[meet]), n))

    def neighbors(self) -> Ints:
        return self._pairs

    def corrected(self, facets: Edges, interior: Floats) -> Edges:
        """Where a facet runs along the boundary, only parts with the domain on both sides count.

        `interior` has the length of each facet in a slightly smaller domain.
        """
        tails, heads, lengths = facets
        for k in np.flatnonzero(lengths - interior > _GRAZING * self._builder.domain.width):
            i, j = int(tails[k]), int(heads[k])
            lengths[k] = self._region.shared_length(i, self._exact_cell(i), j, self._exact_cell(j))
        return facets

    def occupied(self) -> Mask:
        occupied = np.zeros(len(self._places), bool)
        occupied[self._pairs.ravel()] = True
        near = self._cells.by_site(self._grown.masses(self._cells.polygons)) > 0
        near[self._owners[self._maybe]] = True
        for i in np.flatnonzero(near & ~occupied).tolist():
            occupied[i] = self._region.holds_some(self._exact_cell(i))
        return occupied
