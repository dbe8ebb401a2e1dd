"""Sites in the plane; and on a line, which is a strip of the plane."""

import numpy as np

from ..._checker.arithmetic import difference
from ..._util import Floats, Ints, Mask
from ..builder import rescaling_into
from ..diagram import PowerDiagram
from ..domain import Region
from ..lattice import chosen_from, lattice_of
from ..ordering import order_along
from ..regular import EnclosingSimplices, TriangulationBuilder
from .cells import Cells, Polygons, dual_polygons, find_point_edges, place_vertices
from .diagram import PlaneDiagram
from .flips import repair
from .insertion import PlaneInsertion, plane_insertion
from .integrals import PolynomialMeasure
from .measure import Measure
from .nested import PolygonModel, nested_polygons
from .piecewise import PiecewiseMeasure
from .predicates import WeightedPoints
from .triangulation import Triangulation, enclosing_triangles, triangulate

# Potentials with no empty cell, on a polygon.

_SMALL_SUPPORT = 1 / 4  # of the domain's box: a smaller support is the target instead


def _ring_to_fill(domain: Region, measure: Measure) -> Floats:
    if isinstance(measure, PiecewiseMeasure):
        left, bottom, right, top = np.clip(measure.elements.boxes[-1], -1, 1)
        share = (right - left) * (top - bottom) / np.ptp(domain.local_ring, axis=0).prod()
        if share < _SMALL_SUPPORT:
            box = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
            return domain.frame.to_global(np.array(box))
    return domain.ring


def _normals_of(ring: Floats) -> Floats:
    x, y = np.diff(ring, axis=0).T
    return np.column_stack([y, -x])


def _corner_shifts(parallelogram: Region) -> Floats:
    shifts = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    origin, following, *_ = parallelogram.corners
    return shifts if difference(following, origin) == parallelogram.edges[0] else shifts[::-1]


# On a long list of sites, the first few tell most diagrams from a nested one at little cost.
_LONG = 1024
_HEAD = 64
_NO_VERTICES = np.zeros((0, 2))


class PlaneBuilder(TriangulationBuilder[Measure]):
    dimension = 2
    domain: Region
    _last: tuple[Triangulation, Polygons | None]  # the polygons only if there were no ties

    def weighted(self, potentials: Floats, chosen: Ints) -> WeightedPoints:
        ring, lattice = self.domain.ring, chosen_from(self.lattice, chosen)
        if lattice and self.domain.edges:  # its corners are images of the first
            ring, shifts = np.tile(ring[0], (len(ring), 1)), lattice.shifts[: len(chosen)]
            lattice = lattice_of(shifts, lattice.periods, _corner_shifts(self.domain))
        return WeightedPoints(self.points(potentials, chosen), ring, self.cost.q, lattice)

    def _nested_polygons(self, potentials: Floats, count: int) -> Polygons | None:
        return nested_polygons(
            self.weighted(potentials, np.arange(count, dtype=np.int32)), self.domain
        )

    def build_nested(self, potentials: Floats) -> PlaneDiagram | None:
        if len(potentials) > _LONG and self._nested_polygons(potentials, _HEAD) is None:
            return None
        polygons = self._nested_polygons(potentials, len(potentials))
        return None if polygons is None else PlaneDiagram(self, Cells(polygons, None))

    def _triangulation(
        self, weighted: WeightedPoints, excluded: Mask | None
    ) -> tuple[Triangulation, Polygons | None]:
        """The triangulation; and the last polygons, if only their vertices have moved."""
        last = self._take_last()
        if last and excluded is None and (is_same := repair(weighted, last[0])) is not None:
            return last[0], last[1] if is_same else None
        del last
        return triangulate(weighted, self.rounds(excluded)), None

    def _polygons(self, potentials: Floats, excluded: Mask | None) -> tuple[Polygons, bool]:
        weighted = self.weighted(potentials, self.order)
        state, polygons = self._triangulation(weighted, excluded)
        vertices = place_vertices(weighted, self.domain.frame, state)
        if polygons:
            self._last = state, polygons
            return Polygons(vertices, *polygons[1:]), False
        is_point = find_point_edges(weighted, state, vertices)
        del weighted  # memory peaks in the next step
        polygons, has_segments = dual_polygons(state, vertices, is_point)
        edges = Polygons(_NO_VERTICES, *polygons[1:])
        self._last = state, None if np.count_nonzero(is_point) else edges
        return polygons, has_segments

    def build_explicit(self, potentials: Floats) -> PlaneDiagram:
        polygons, has_segments = self._polygons(potentials, None)
        if has_segments:  # a cell that is a segment stands between two true neighbours
            polygons, _ = self._polygons(potentials, np.diff(polygons.offsets) <= 2)
        return PlaneDiagram(self, Cells(polygons, self.order))

    def _enclosing(self, potentials: Floats, excluded: Mask) -> EnclosingSimplices:
        weighted = self.weighted(potentials, self.order)
        state = triangulate(weighted, self.rounds(excluded))
        vertices = place_vertices(weighted, self.domain.frame, state)
        rows = enclosing_triangles(weighted, state, np.flatnonzero(excluded))
        return EnclosingSimplices(
            state.mesh.reshape(-1, 8)[rows, :3], self.domain.frame.stretched(vertices[rows])
        )

    def normals(self) -> Floats:
        return _normals_of(self.domain.ring)

    def insertion(
        self, measure: Measure, potentials: Floats, excluded: Mask, images: int
    ) -> PlaneInsertion:
        weighted = self.weighted(potentials, self.order)
        state = triangulate(weighted, self.rounds(excluded))
        return plane_insertion(weighted, state, self.domain.frame, measure, images)

    def initial_potentials(self, measure: Measure) -> Floats:
        ring = _ring_to_fill(self.domain, measure)
        rescaling = rescaling_into(self.sites, ring[:-1], _normals_of(ring), ring[:-1])
        return rescaling.potentials(self.sites, self.cost)

    def nested_model(self, measure: Measure) -> PolygonModel | None:
        if not isinstance(measure, PolynomialMeasure):
            return None
        domain = self.domain
        return PolygonModel(
            self.sites, self.cost.q, domain.frame, domain.local_ring, measure.integrand
        )


class LineBuilder(PlaneBuilder):
    """The sites are on the axis of a strip."""

    dimension = 1

    def line_order(self) -> Ints | None:
        return order_along(self.sites[:, 0])

    def build(self, potentials: Floats) -> PowerDiagram[Measure]:
        if self.lattice is None and (order := self.line_order()) is not None:
            cells = self.restrict(order).build_nested(potentials[order])
            return (
                self.build_explicit(potentials) if cells is None else cells.relabelled(self, order)
            )
        return super().build(potentials)
