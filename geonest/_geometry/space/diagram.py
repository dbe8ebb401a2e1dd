"""Polyhedra, as a `PowerDiagram`."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._numerics.double_double import NEGLIGIBLE_MASS
from ..._numerics.jit import kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from ..box_measure import BoxMeasure
from ..diagram import LOW_DENSITY, NO_LIMITS, ExplicitDiagram, Moments, StepLimits, WallFacets
from ..domain import Box
from ..lattice import chosen_from
from ..locate import near_cells, walk
from ..nested.diagram import BoxModel, NestedDiagram, diagram_if_nested
from ..nested.hyperplanes import planes_of
from ..regular import EnclosingSimplices, TriangulationBuilder
from .cells import Polyhedra, dual_polyhedra
from .insertion import SpaceInsertion, space_insertion
from .integrals import FaceJob, cell_masses, cell_moments, face_integrals
from .predicates import SpaceFrame, SpaceWeightedPoints, place_dual
from .triangulation import locate, triangulate


class SpaceDiagram(ExplicitDiagram[BoxMeasure]):
    """Cell k is that of site ``labels[k]``, and so is point k of the scene."""

    def __init__(
        self, builder: Any, cells: Polyhedra, weighted: SpaceWeightedPoints, labels: Ints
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
    def _borders(self) -> Ints:
        return np.flatnonzero(self.cells.faces.outer >= 0)

    def pairs(self) -> tuple[Ints, Ints]:
        _, _, inner, outer = self.cells.faces
        return self.labels.take(inner.take(self._borders)), self.labels.take(
            outer.take(self._borders)
        )

    def _integrals(self, measure: BoxMeasure, faces: Ints, per_normal: bool = False) -> Floats:
        job = FaceJob(self._weighted, self._scales, faces, per_normal)
        return face_integrals(self.cells, measure.integrand, job)

    def sizes(self, uniform: BoxMeasure) -> Floats:
        return self._integrals(uniform, self._borders)

    def weights(self, measure: BoxMeasure) -> Floats:
        weights = self._integrals(measure, self._borders, per_normal=True)
        weights *= 1 / (1 + self._weighted.q)
        return weights

    def moments(self, measure: BoxMeasure) -> Moments:
        local = self._by_site(cell_moments(self.cells, measure.integrand, self._scales))
        anchors = self._by_site(self.cells.vertices[self.cells.apexes]) * self._scales
        moments: Moments = self.builder.moments(local[:, 0], local[:, 1:4], local[:, 4], anchors)
        return moments

    def step_limits(self, measure: BoxMeasure, masses: Floats) -> StepLimits:
        uniform = measure.uniform
        tails, heads = self.pairs()
        holders, takers = np.append(tails, heads), np.append(heads, tails)
        on_border, areas = (np.tile(self.weights(f), 2) for f in (measure, uniform))
        held = masses[holders]
        is_cliff = (LOW_DENSITY * on_border * self.masses(uniform)[holders] < held * areas) & (
            held > NEGLIGIBLE_MASS
        )
        if not is_cliff.any():
            return NO_LIMITS
        holders, takers = holders[is_cliff], takers[is_cliff]
        offsets, corners, _, _ = self.cells.faces
        points = self.cells.vertices[corners[offsets[np.tile(self._borders, 2)[is_cliff]]]]
        inwards = self.moments(measure).local_centroids()[holders] - points * self._scales
        leads = (1 + self._weighted.q) * (inwards * self.builder.between(takers, holders)).sum(
            axis=1
        )
        return StepLimits(takers, holders, leads)

    def occupied(self) -> Mask:
        return np.asarray(self._by_site(self.cells.face_counts() > 0))

    def relabelled(self, builder: Any, labels: Ints) -> "SpaceDiagram":
        return SpaceDiagram(
            builder, self.cells, self._weighted, labels[self.labels].astype(np.int32)
        )

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return walk(self, potentials, points, near_cells(self, potentials, points))

    def wall_facets(self) -> WallFacets:
        _, _, inner, outer = self.cells.faces
        faces = np.flatnonzero(outer < 0)
        return WallFacets(self.labels[inner[faces]], ~outer[faces], faces)

    def on_walls(self, measure: BoxMeasure, facets: WallFacets) -> Floats:
        return self._integrals(measure, facets.numbers)


# Sites in a box of three dimensions.

_NORMALS = np.repeat(np.eye(3), 2, axis=0) * np.tile([-1, 1], 3)[:, None]


@kernel
def _find_hiders(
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
        growing = triangulate(weighted, self.rounds(excluded))
        return dual_polyhedra(weighted, self.frame, growing.state, growing.used)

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
        growing = triangulate(weighted, self.rounds(excluded))
        hidden = np.flatnonzero(excluded)
        out = EnclosingSimplices(np.empty((len(hidden), 4), np.int32), np.empty((len(hidden), 3)))
        start = growing.state.mesh, growing.any_tetrahedron()
        over_blocks(_find_hiders, len(hidden), weighted, self.frame, *start, hidden, out)
        return EnclosingSimplices(out.corners, out.points * self.domain.scales)

    def _normals(self) -> Floats:
        return np.asarray(_NORMALS)

    def insertion(
        self, measure: BoxMeasure, potentials: Floats, excluded: Mask, copies: int
    ) -> SpaceInsertion:
        weighted = self.weighted(potentials, self.order)
        growing = triangulate(weighted, self.rounds(excluded))
        return space_insertion(weighted, self.frame, measure.integrand, growing, copies)

    def nested_model(self, measure: BoxMeasure) -> BoxModel:
        return BoxModel(planes_of(self), measure.monomials)
