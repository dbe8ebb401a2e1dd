"""Sites in the plane; and on a line, which is a strip of the plane."""

import numpy as np

from ..._numerics.jit import kernel
from ..._util import Floats, Ints, Mask
from ..builder import Stretching, stretch_onto
from ..diagram import Division
from ..domain import Domain
from ..lattice import chosen_from
from ..ordering import bounding_box, order_along
from ..regular import Hiders, TriangulatedLayout
from .cells import Cells, Polygons, dual_polygons, find_point_edges, place_vertices, still_holds
from .diagram import PlaneDivision
from .insertion import PlaneRoom, plane_room
from .integrals import Point, Smooth
from .measure import Measure
from .nested import PolygonChain, chain_polygons
from .piecewise import Piecewise
from .predicates import Scene
from .triangulation import Triangulation, hiding_triangles, triangulate

# Potentials with no empty cell, on a polygon.

_SMALL_SUPPORT = 1 / 4  # of the domain's box: aim at the people instead if they take up less


def _ring_to_fill(domain: Domain, measure: Measure) -> Floats:
    if isinstance(measure, Piecewise):
        left, bottom, right, top = np.clip(measure.patches.boxes[-1], -1, 1)
        share = (right - left) * (top - bottom) / np.ptp(domain.local_ring, axis=0).prod()
        if share < _SMALL_SUPPORT:
            box = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
            return domain.frame.to_global(np.array(box))
    return domain.ring


@kernel
def _overshoot(ring: Floats, centre: Point, sites: Floats, middle: Point, stretch: Point) -> float:
    """The factor, at least 1, by which the ring must grow to hold the sites' images."""
    factor = 1.0
    for k in range(len(ring) - 1):
        dx, dy = ring[k + 1, 0] - ring[k, 0], ring[k + 1, 1] - ring[k, 1]
        depth = dy * (ring[k, 0] - centre[0]) - dx * (ring[k, 1] - centre[1])
        for i in range(len(sites)):
            x, y = stretch[0] * (sites[i, 0] - middle[0]), stretch[1] * (sites[i, 1] - middle[1])
            factor = max(factor, (dy * x - dx * y) / depth)
    return factor


def spreading_potentials(sites: Floats, q: float, domain: Domain, measure: Measure) -> Floats:
    ring = _ring_to_fill(domain, measure)
    centre = ring[0] + (ring[:-1] - ring[0]).sum(axis=0) / (len(ring) - 1)
    _, middle, factors = stretch_onto(sites, *np.array(bounding_box(ring)))
    factors /= _overshoot(ring, tuple(centre), sites, tuple(middle), tuple(factors))
    return Stretching(centre, middle, factors).potentials(sites, q)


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
