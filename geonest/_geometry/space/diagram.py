"""Polyhedra as a `PowerDiagram`, and their builder."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._numerics.jit import kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from ..box_measure import BoxMeasure
from ..diagram import ExplicitDiagram, Moments, WallFacets
from ..domain import Box
from ..lattice import chosen_from
from ..locate import near_cells, walk
from ..nested.diagram import BoxModel, NestedDiagram, diagram_if_nested
from ..nested.hyperplanes import planes_of
from ..regular import EnclosingSimplices, TriangulationBuilder
from .cells import Polyhedra, dual_polyhedra
from .flips import repair
from .insertion import SpaceInsertion, space_insertion
from .integrals import FaceJob, cell_masses, cell_moments, face_integrals
from .predicates import SpaceFrame, SpaceWeightedPoints, place_dual
from .triangulation import locate, triangulate

if TYPE_CHECKING:
    from ..builder import DiagramBuilder


class SpaceDiagram(ExplicitDiagram[BoxMeasure]):
    """Cell k is that of site ``labels[k]``, and so is weighted point k."""

    builder: SpaceBuilder

    def __init__(
        self, builder: SpaceBuilder, cells: Polyhedra, weighted: SpaceWeightedPoints, labels: Ints
    ) -> None:
        self.builder = builder
        self.cells = cells
        self.labels = labels
        self._weighted = weighted
        self._scales = builder.frame.scales

    def _by_site(self, values: Any) -> Any:
        result = np.empty_like(values)
        result[self.labels] = values
        return result

    def masses(self, measure: BoxMeasure) -> Floats:
        return np.asarray(self._by_site(cell_masses(self.cells, measure.integrand)))

    @cached_property
    def _facets(self) -> Ints:
        return np.flatnonzero(self.cells.faces.outer >= 0).astype(np.int32)

    def pairs(self) -> tuple[Ints, Ints]:
        _, _, inner, outer = self.cells.faces
        return self.labels.take(inner.take(self._facets)), self.labels.take(
            outer.take(self._facets)
        )

    def _integrals(self, measure: BoxMeasure, faces: Ints, per_normal: bool = False) -> Floats:
        job = FaceJob(self._weighted, self._scales, faces, per_normal)
        return face_integrals(self.cells, measure.integrand, job)

    def sizes(self, uniform: BoxMeasure) -> Floats:
        return self._integrals(uniform, self._facets)

    def weights(self, measure: BoxMeasure) -> Floats:
        weights = self._integrals(measure, self._facets, per_normal=True)
        weights *= 1 / (1 + self._weighted.q)
        return weights

    def weight_moments(self, measure: BoxMeasure) -> Floats:
        return measure.moments_of(self.weights)

    def moments(self, measure: BoxMeasure) -> Moments:
        local = self._by_site(cell_moments(self.cells, measure.integrand, self._scales))
        anchors = self._by_site(self.cells.vertices[self.cells.apexes]) * self._scales
        moments: Moments = self.builder.moments(local[:, 0], local[:, 1:4], local[:, 4], anchors)
        return moments

    def occupied(self) -> Mask:
        return np.asarray(self._by_site(self.cells.face_counts() > 0))

    def relabelled(self, builder: DiagramBuilder[BoxMeasure], labels: Ints) -> SpaceDiagram:
        return SpaceDiagram(
            cast("SpaceBuilder", builder),
            self.cells,
            self._weighted,
            labels[self.labels].astype(np.int32),
        )

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return walk(self, potentials, points, near_cells(self, potentials, points))

    def wall_facets(self) -> WallFacets:
        _, _, inner, outer = self.cells.faces
        faces = np.flatnonzero(outer < 0)
        return WallFacets(self.labels[inner[faces]], ~outer[faces], faces)

    def on_walls(self, measure: BoxMeasure, facets: WallFacets) -> Floats:
        return self._integrals(measure, facets.numbers.astype(np.int32))


_NORMALS = np.repeat(np.eye(3), 2, axis=0) * np.tile([-1, 1], 3)[:, None]


@kernel
def _find_enclosing(
    start: int,
    stop: int,
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    mesh: Ints,
    t: int,
    hidden: Ints,
    out: EnclosingSimplices,
) -> None:
    for k in range(start, stop):
        t = locate(weighted, mesh, hidden[k], t, 0, len(weighted.points))
        place_dual(weighted, frame, mesh, t, out.points, k)
        for j in range(4):
            out.corners[k, j] = mesh[t + j]


class SpaceBuilder(TriangulationBuilder[BoxMeasure]):
    dimension = 3
    domain: Box

    @cached_property
    def frame(self) -> SpaceFrame:
        return SpaceFrame(tuple(self.domain.origin.tolist()), tuple(self.domain.scales.tolist()))

    def weighted(self, potentials: Floats, chosen: Ints) -> SpaceWeightedPoints:
        walls = self.domain.bounds.T.flatten()
        return SpaceWeightedPoints(
            self.points(potentials, chosen), walls, self.cost.q, chosen_from(self.lattice, chosen)
        )

    def _polyhedra(
        self, weighted: SpaceWeightedPoints, excluded: Mask | None
    ) -> tuple[Polyhedra, bool]:
        store, faces = self._take_last() or (None, None)
        vertices = repair(weighted, self.frame, store) if store and excluded is None else None
        if store is None or vertices is None:
            store = faces = None  # to free their memory first
            store = triangulate(weighted, self.rounds(excluded))
            vertices = np.zeros((store.used, 3))
        cells, has_ties = dual_polyhedra(weighted, self.frame, store.state, vertices, faces)
        self._last = store, cells.faces
        return cells, has_ties

    def build_explicit(self, potentials: Floats) -> SpaceDiagram:
        weighted = self.weighted(potentials, self.order)
        cells, has_ties = self._polyhedra(weighted, None)
        # A flat cell has two faces, and stands between two true neighbours.
        if has_ties and ((counts := cells.face_counts()) == 2).any():
            cells, _ = self._polyhedra(weighted, counts <= 2)
        return SpaceDiagram(self, cells, weighted, self.order)

    def build_nested(self, potentials: Floats) -> NestedDiagram | None:
        return diagram_if_nested(self, potentials)

    def _enclosing(self, potentials: Floats, excluded: Mask) -> EnclosingSimplices:
        weighted = self.weighted(potentials, self.order)
        store = triangulate(weighted, self.rounds(excluded))
        hidden = np.flatnonzero(excluded)
        out = EnclosingSimplices(np.empty((len(hidden), 4), np.int32), np.empty((len(hidden), 3)))
        start = store.state.mesh, store.any_tetrahedron()
        over_blocks(_find_enclosing, len(hidden), weighted, self.frame, *start, hidden, out)
        return EnclosingSimplices(out.corners, out.points * self.domain.scales)

    def _normals(self) -> Floats:
        return np.asarray(_NORMALS)

    def insertion(
        self, measure: BoxMeasure, potentials: Floats, excluded: Mask, images: int
    ) -> SpaceInsertion:
        weighted = self.weighted(potentials, self.order)
        store = triangulate(weighted, self.rounds(excluded))
        return space_insertion(weighted, self.frame, measure.integrand, store, images)

    def nested_model(self, measure: BoxMeasure) -> BoxModel | None:
        return BoxModel(planes_of(self), measure.monomials)
