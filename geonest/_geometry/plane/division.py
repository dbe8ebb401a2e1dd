"""Polygons, as a `Division`."""

from typing import Any

import numpy as np

from ..._linear.graph import Edges
from ..._types import Floats, Ints, Mask
from ..division import Solid, WallFacets
from ..location import near_cells
from ..moments import Moments
from ..protocol import Cliffs
from .diagram.cells import Cells, Polygons
from .diagram.location import locate_in_polygons
from .measures.cliffs import find_cliffs
from .measures.jacobian import coupling, edge_weights, jacobian
from .measures.measure import Measure

_WALLS = np.array([2, 1, 3, 0])  # a rectangle's ring goes along the bottom first
_INSIDE = 1 - 2.0**-45  # takes an edge off the wall, where a picture may end or jump


class PlaneDivision(Solid):
    def __init__(self, layout: Any, cells: Cells) -> None:
        self.layout = layout
        self.cells = cells
        self._means: tuple[Measure, Floats] | None = None

    def masses(self, measure: Measure) -> Floats:
        return self.cells.by_site(measure.masses(self.cells.polygons))

    def _edge_means(self, measure: Measure) -> Floats:
        if (known := self._means) is None or known[0] is not measure:
            known = self._means = measure, measure.edge_means(self.cells.polygons)
        return known[1]

    def _edges(self) -> tuple[Ints, Ints]:
        """Those towards a later polygon, and the polygon that each belongs to."""
        polygons = self.cells.polygons
        owners = np.repeat(np.arange(polygons.size, dtype=np.int32), np.diff(polygons.offsets))
        edges = np.flatnonzero(polygons.across > owners)
        return edges, owners[edges]

    def pairs(self) -> tuple[Ints, Ints]:
        edges, owners = self._edges()
        labels = self.cells.labels()
        return labels[owners], labels[self.cells.polygons.across[edges]]

    def weights(self, measure: Measure) -> Floats:
        return edge_weights(self.layout, self.cells, measure)[self._edges()[0]]

    def _ends(self, edges: Ints) -> Floats:
        """(E, 2, 2), in local coordinates."""
        vertices, offsets, starts, _ = self.cells.polygons
        owners = np.searchsorted(offsets, edges, "right") - 1
        following = np.where(edges + 1 < offsets[owners + 1], edges + 1, offsets[owners])
        return np.asarray(vertices[starts[np.column_stack([edges, following])]])

    def sizes(self, uniform: Measure) -> Floats:
        frame = self.layout.domain.frame
        edges, _ = self._edges()
        lengths = np.hypot(*frame.stretched(np.diff(self._ends(edges), axis=1)[:, 0]).T)
        sizes: Floats = lengths * uniform.edge_means(self.cells.polygons)[edges]
        sizes /= frame.width * frame.height
        return sizes

    def couplings(self, measure: Measure) -> Edges:
        means = (
            self._edge_means(measure) if measure.has_pieces else None
        )  # the cliffs need them too
        return coupling(self.layout, self.cells, measure, means)

    def jacobian(self, measure: Measure) -> Any:
        return jacobian(self.layout, self.cells, measure)

    def moments(self, measure: Measure) -> Moments:
        frame = self.layout.domain.frame
        polygons = self.cells.polygons
        local = self.cells.by_site(measure.moments(polygons))
        corners = polygons.vertices[polygons.starts.take(polygons.offsets[:-1], mode="clip")]
        axes = slice(self.layout.dimension)
        slant = frame.shear * frame.width
        squares = [frame.width**2 + slant**2, 2 * slant * frame.height, frame.height**2]
        second = (
            local[:, 3] * squares[0] if axes.stop == 1 else (local[:, 3:] * squares).sum(axis=1)
        )
        first = frame.stretched(local[:, 1:3])[:, axes]
        anchors = frame.stretched(self.cells.by_site(corners))[:, axes]
        moments: Moments = self.layout.moments(local[:, 0], first, second, anchors)
        return moments

    def cliffs(self, measure: Measure, masses: Floats) -> Cliffs:
        return find_cliffs(self.layout, self.cells, measure, masses, self._edge_means(measure))

    def occupied(self) -> Mask:
        return self.cells.occupied()

    def neighbors(self) -> Ints:
        return self.cells.neighbors()

    def is_nested(self) -> bool:
        return self.cells.is_nested()

    def relabelled(self, layout: Any, labels: Ints) -> "PlaneDivision":
        return PlaneDivision(layout, self.cells.renumbered(labels))

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        near = near_cells(self, potentials, points)
        return locate_in_polygons(self.layout, potentials, self.cells, points, near)

    def wall_facets(self) -> WallFacets:
        polygons = self.cells.polygons
        edges = np.flatnonzero(polygons.across < 0)
        owners = np.searchsorted(polygons.offsets, edges, "right") - 1
        return WallFacets(self.cells.labels()[owners], _WALLS[~polygons.across[edges]], edges)

    def on_walls(self, measure: Measure, facets: WallFacets) -> Floats:
        edges = facets.numbers
        ends = self._ends(edges)
        rows, across = np.arange(len(edges)), facets.walls // 2
        if measure.has_pieces:
            ends[rows, :, across] *= _INSIDE
        numbers = np.arange(2 * len(edges) + 1, dtype=np.int32)
        segments = Polygons(ends.reshape(-1, 2), numbers[::2].copy(), numbers[:-1], numbers[:-1])
        lengths = np.abs(ends[:, 1] - ends[:, 0])[rows, 1 - across]
        integrals: Floats = (
            measure.edge_means(segments)[::2] * lengths / self.layout.domain.scales[across]
        )
        return integrals
