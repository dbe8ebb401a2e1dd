"""Sites in the plane; and on a line, which is a strip of the plane."""

import numpy as np

from ..._data.domain import Domain
from ..._types import Floats, Ints, Mask
from ..division import Division
from ..lattice import chosen_from
from ..sites import order_along
from ..triangulated import Hiders, TriangulatedLayout
from .diagram.cells import Cells, Polygons
from .diagram.duality import dual_polygons, find_point_edges, place_vertices, still_holds
from .diagram.hiding import hiding_triangles
from .diagram.predicates import Scene
from .diagram.strips import chain_polygons
from .diagram.triangulation import Triangulation, triangulate
from .division import PlaneDivision
from .half_planes import PolygonChain
from .measures.measure import Measure
from .measures.smooth import Smooth
from .seating import PlaneRoom, plane_room
from .spreading import spreading_potentials

# On a long list of sites, the first few tell most diagrams from a chain at little cost.
_LONG = 1024
_HEAD = 64
_FEW = 10_000  # sites: among so few, the last steps of a solve seldom change a neighbour


class PlaneLayout(TriangulatedLayout):
    dimension = 2
    domain: Domain
    _last: tuple[Triangulation, Polygons] | None = None  # with every site, and no ties

    def scene(self, potentials: Floats, chosen: Ints) -> Scene:
        lattice = chosen_from(self.lattice, chosen)
        return Scene(self.points(potentials, chosen), self.domain.ring, self.q, lattice)

    def _triangulate(self, scene: Scene, absent: Mask | None) -> tuple[Triangulation, Floats]:
        state = triangulate(scene, self.rounds(absent))
        return state, place_vertices(scene, self.domain.frame, state)

    def _strips(self, potentials: Floats, count: int) -> Polygons | None:
        return chain_polygons(self.scene(potentials, np.arange(count, dtype=np.int32)), self.domain)

    def divide_nested(self, potentials: Floats) -> PlaneDivision | None:
        if len(potentials) > _LONG and self._strips(potentials, _HEAD) is None:
            return None
        polygons = self._strips(potentials, len(potentials))
        return None if polygons is None else PlaneDivision(self, Cells(polygons, None))

    def _polygons(self, potentials: Floats, absent: Mask | None) -> tuple[Polygons, bool]:
        scene = self.scene(potentials, self.order)
        if absent is None and (last := self._last) and still_holds(scene, last[0].mesh):
            vertices = place_vertices(scene, self.domain.frame, last[0])
            return Polygons(vertices, *last[1][1:]), False
        state, vertices = self._triangulate(scene, absent)
        is_point = find_point_edges(scene, state, vertices)
        del scene  # memory peaks in the next step
        polygons, has_segments = dual_polygons(state, vertices, is_point)
        if len(potentials) <= _FEW and not np.count_nonzero(is_point) and state.leaving.min() >= 0:
            self._last = state, polygons
        return polygons, has_segments

    def divide_solid(self, potentials: Floats) -> PlaneDivision:
        polygons, has_segments = self._polygons(potentials, None)
        if has_segments:  # a cell that is a segment stands between two true neighbours
            polygons, _ = self._polygons(potentials, np.diff(polygons.offsets) <= 2)
        return PlaneDivision(self, Cells(polygons, self.order))

    def _hiders(self, potentials: Floats, absent: Mask) -> Hiders:
        scene = self.scene(potentials, self.order)
        state, vertices = self._triangulate(scene, absent)
        rows = hiding_triangles(scene, state, np.flatnonzero(absent))
        return Hiders(
            state.mesh.reshape(-1, 8)[rows, :3], self.domain.frame.stretched(vertices[rows])
        )

    def _normals(self) -> Floats:
        x, y = np.diff(self.domain.ring, axis=0).T
        return np.column_stack([y, -x])

    def room(self, measure: Measure, potentials: Floats, absent: Mask, copies: int) -> PlaneRoom:
        scene = self.scene(potentials, self.order)
        state = triangulate(scene, self.rounds(absent))
        return plane_room(scene, state, self.domain.frame, measure, copies)

    def spread_out(self, measure: Measure) -> Floats:
        return spreading_potentials(self.sites, self.q, self.domain, measure)

    def chain(self, measure: Measure) -> PolygonChain | None:
        if not isinstance(measure, Smooth):
            return None
        domain = self.domain
        return PolygonChain(self.sites, self.q, domain.frame, domain.local_ring, measure.integrand)


class LineLayout(PlaneLayout):
    """The sites are on the axis of a strip."""

    dimension = 1

    def line_order(self) -> Ints | None:
        return order_along(self.sites[:, 0])

    def divide(self, potentials: Floats) -> Division:
        if self.lattice is None and (order := self.line_order()) is not None:
            cells = self.among(order).divide_nested(potentials[order])
            return self.divide_solid(potentials) if cells is None else cells.relabelled(self, order)
        return super().divide(potentials)
