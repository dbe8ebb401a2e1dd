"""Which cells of the hull have area, and which meet, within a domain that is not convex.

Floats decide wherever it makes no difference to grow or shrink the domain a little. The exact
engine decides the rest.
"""

from functools import cache, cached_property

import numpy as np

from .._checker.numbers import from_float
from .._checker.plane.cells import cell_against, scene_of
from .._checker.plane.polygons import WALL, Cell
from .._data.polygons import as_points
from .._data.polynomial import ONE
from .._exact.measure import ExactRegion
from .._geometry.plane.diagram.cells import Cells
from .._geometry.plane.layout import PlaneLayout
from .._geometry.plane.measures.measure import measure_of
from .._geometry.plane.measures.pieces import MARGIN
from .._geometry.plane.measures.piecewise import Piecewise
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask

_GRAZING = 1e-11  # of the width: a border that only crosses the coast loses less to a margin


class Within:
    def __init__(self, layout: PlaneLayout, potentials: Floats, cells: Cells) -> None:
        self._layout = layout
        self._potentials = potentials
        self._cells = cells
        polygons = cells.polygons
        labels = cells.labels()
        uniform = measure_of(ONE, layout.domain, False)
        assert isinstance(uniform, Piecewise)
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
        return ExactRegion(self._layout.domain.rounded)

    def _cut_exactly(self, i: int) -> Cell:
        offsets = self._cells.polygons.offsets
        k = self._places[i]
        sites = [i, *(j for j in self._beyond[offsets[k] : offsets[k + 1]].tolist() if j != WALL)]
        points = as_points(self._layout.sites[sites])
        potentials = self._potentials[sites].tolist()
        corners = self._layout.domain.rounded.corners
        scene = scene_of(points, list(map(from_float, potentials)), corners, self._layout.cost)
        cell = cell_against(scene, 0, range(1, len(sites)))
        return [(point, WALL if k == WALL else sites[k]) for point, k in cell]

    @cached_property
    def _pairs(self) -> Ints:
        i, j, cell = self._owners, self._beyond, self._exact_cell
        meet = (i < j) & self._surely
        for edge in np.flatnonzero((i < j) & self._maybe & ~meet):
            a, b = int(i[edge]), int(j[edge])
            meet[edge] = bool(self._region.shared_stretches(a, cell(a), b, cell(b)))
        n = len(self._places)
        return np.column_stack(np.divmod(np.sort((i * n + j)[meet]), n))

    def neighbors(self) -> Ints:
        return self._pairs

    def mended(self, borders: Edges, inland: Floats) -> Edges:
        """Where a border runs along the coast, only stretches with land on both sides count.

        `inland` has the length of each border in a slightly smaller domain.
        """
        tails, heads, lengths = borders
        for k in np.flatnonzero(lengths - inland > _GRAZING * self._layout.domain.width):
            i, j = int(tails[k]), int(heads[k])
            lengths[k] = self._region.shared_length(i, self._exact_cell(i), j, self._exact_cell(j))
        return borders

    def occupied(self) -> Mask:
        occupied = np.zeros(len(self._places), bool)
        occupied[self._pairs.ravel()] = True
        near = self._cells.by_site(self._grown.masses(self._cells.polygons)) > 0
        near[self._owners[self._maybe]] = True
        for i in np.flatnonzero(near & ~occupied).tolist():
            occupied[i] = self._region.holds_some(self._exact_cell(i))
        return occupied
