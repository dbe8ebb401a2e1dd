"""Polyhedra as a `PowerDiagram`, and their builder."""

from __future__ import annotations

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol, Self, cast

import numpy as np

from ..._numerics.double_double import NEGLIGIBLE_MASS
from ..._numerics.jit import kernel
from ..._numerics.threads import over_blocks
from ..._util import Array, Floats, Ints, Mask, remembers_last, scattered
from ..box_measure import BoxMeasure
from ..builder import DiagramBuilder, rescaling_into
from ..diagram import (
    LOW_DENSITY,
    NO_LIMITS,
    AnyMeasure,
    ExplicitDiagram,
    Moments,
    StepLimits,
    WallFacets,
)
from ..domain import SolidDomain
from ..lattice import chosen_from
from ..locate import near_cells, walk
from ..nested.diagram import BoxModel, NestedDiagram, diagram_if_nested
from ..nested.hyperplanes import planes_of
from ..regular import EnclosingSimplices, TriangulationBuilder
from .cells import Faces, PlacedCells, Polyhedra, dual_polyhedra
from .flips import repair
from .insertion import SpaceInsertion, TrialDensity, space_insertion
from .predicates import SpaceFrame, SpaceWeightedPoints, place_dual
from .triangulation import locate, triangulate
from .walls import Walls, walls_in_space

if TYPE_CHECKING:
    from .piecewise import PiecewiseMeasure


class Integrals(Protocol):
    """The integrals of one measure over cells and their faces."""

    def masses(self) -> Floats: ...

    def moments(self, is_wanted: Mask | None = None) -> Floats:
        """(N, 5): the integrals of 1, of the offset from the apex, and of its squared length."""

    def on_faces(self, faces: Ints, per_normal: bool) -> Floats:
        """The integrals over faces; with `per_normal`, divided by the length of each normal."""

    def face_moments(self, faces: Ints) -> Floats:
        """The integrals with `per_normal`, times x less the origin of the frame."""


class SpaceMeasure(AnyMeasure, Protocol):
    @property
    def uniform(self) -> BoxMeasure: ...

    @property
    def trial(self) -> TrialDensity: ...

    def over(self, placed: PlacedCells) -> Integrals: ...


def _face_normals(builder: SpaceBuilder, faces: Faces, labels: Ints) -> Floats:
    normals = builder.between(labels[faces.inner], labels[faces.outer.clip(0)])
    normals[faces.outer < 0] = builder.normals()[~faces.outer[faces.outer < 0]]
    return normals


class SpaceDiagram(ExplicitDiagram[SpaceMeasure]):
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
        normals = cache(partial(_face_normals, builder, cells.faces, labels))
        self._placed = PlacedCells(cells, builder.domain.scales, normals, weighted)

    @remembers_last
    def _of(self, measure: SpaceMeasure) -> Integrals:
        return measure.over(self._placed)

    def _by_site(self, values: Array) -> Array:
        return scattered(values, self.labels)

    def masses(self, measure: SpaceMeasure) -> Floats:
        return self._by_site(self._of(measure).masses())

    @cached_property
    def _facets(self) -> Ints:
        return np.flatnonzero(self.cells.faces.outer >= 0).astype(np.int32)

    def pairs(self) -> tuple[Ints, Ints]:
        _, _, inner, outer = self.cells.faces
        tails, heads = inner.take(self._facets), outer.take(self._facets)
        return self.labels.take(tails), self.labels.take(heads)

    def _integrals(self, measure: SpaceMeasure, faces: Ints, per_normal: bool = False) -> Floats:
        return self._of(measure).on_faces(faces, per_normal)

    def sizes(self, uniform: SpaceMeasure) -> Floats:
        return self._integrals(uniform, self._facets)

    def weights(self, measure: SpaceMeasure) -> Floats:
        weights = self._integrals(measure, self._facets, per_normal=True)
        weights *= 1 / (1 + self._weighted.q)
        return weights

    def weight_moments(self, measure: SpaceMeasure) -> Floats:
        return self._of(measure).face_moments(self._facets) / (1 + self._weighted.q)

    def moments(self, measure: SpaceMeasure) -> Moments:
        local = self._by_site(self._of(measure).moments())
        anchors = self._by_site(self.cells.vertices[self.cells.apexes]) * self._scales
        moments: Moments = self.builder.moments(local[:, 0], local[:, 1:4], local[:, 4], anchors)
        return moments

    def covariances(self, measure: PiecewiseMeasure) -> Floats:
        """(N, 3, 3): the integral of (x - centroid)(x - centroid)' over each cell."""
        moments = self._by_site(measure.over(self._placed).all_moments())
        first, masses = moments[:, 1:4], np.where(moments[:, 0], moments[:, 0], np.inf)
        second = moments[:, [[4, 5, 6], [5, 7, 8], [6, 8, 9]]]
        return np.asarray(second - np.einsum("ni,nj,n->nij", first, first, 1 / masses))

    def step_limits(self, measure: SpaceMeasure, masses: Floats) -> StepLimits:
        facets, plain = self._facets, measure.uniform.over(self._placed)
        offsets, corners, inner, outer = self.cells.faces
        sides = np.array([inner[facets], outer[facets]])
        held = masses[self.labels][sides]
        weights, areas = (x.on_faces(facets, True) for x in (self._of(measure), plain))
        is_low = LOW_DENSITY * weights * plain.masses()[sides] < held * areas
        side, rows = np.nonzero(is_low & (held > NEGLIGIBLE_MASS))
        if not len(rows):
            return NO_LIMITS
        owners, vertices = sides[side, rows], self.cells.vertices
        is_wanted = np.bincount(owners, minlength=len(masses)) > 0  # moments are costly
        moments = self._of(measure).moments(is_wanted)[owners]
        inwards = vertices[self.cells.apexes[owners]] - vertices[corners[offsets[facets[rows]]]]
        inwards *= self._scales
        inwards += moments[:, 1:4] / np.maximum(moments[:, :1], NEGLIGIBLE_MASS)
        neighbors, owners = self.labels[sides[1 - side, rows]], self.labels[owners]
        limits = (inwards * self.builder.between(neighbors, owners)).sum(axis=1)
        return StepLimits(neighbors, owners, self.builder.cost.slope * limits)

    def occupied(self) -> Mask:
        return np.asarray(self._by_site(self.cells.face_counts() > 0))

    def relabelled(self, builder: DiagramBuilder[SpaceMeasure], labels: Ints) -> Self:
        renamed = labels[self.labels].astype(np.int32)
        return type(self)(cast("SpaceBuilder", builder), self.cells, self._weighted, renamed)

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return walk(self, potentials, points, near_cells(self, potentials, points))

    def wall_facets(self) -> WallFacets:
        _, _, inner, outer = self.cells.faces
        faces = np.flatnonzero(outer < 0)
        return WallFacets(self.labels[inner[faces]], ~outer[faces], faces)

    def on_walls(self, measure: SpaceMeasure, facets: WallFacets) -> Floats:
        return self._integrals(measure, facets.numbers.astype(np.int32))


class SlabDiagram(NestedDiagram):
    """Nested cells in a box. Slabs have closed forms for a polynomial; other measures get faces."""

    builder: SpaceBuilder

    @cached_property
    def _explicit(self) -> SpaceDiagram:
        return self.builder.build_explicit(self._potentials)

    def _in_order(self, values: Floats) -> Floats:
        """Reorder values from the order of the explicit facets to that of the slabs."""
        places = np.argsort(self.members)
        return values[np.argsort(np.minimum(*(places[x] for x in self._explicit.pairs())))]

    def masses(self, measure: Any) -> Floats:
        return self._explicit.masses(measure) if measure.is_piecewise else super().masses(measure)

    def moments(self, measure: Any) -> Moments:
        return self._explicit.moments(measure) if measure.is_piecewise else super().moments(measure)

    def weights(self, measure: Any) -> Floats:
        if measure.is_piecewise:
            return self._in_order(self._explicit.weights(measure))
        return super().weights(measure)

    def weight_moments(self, measure: Any) -> Floats:
        if measure.is_piecewise:
            return self._in_order(self._explicit.weight_moments(measure))
        return super().weight_moments(measure)

    def covariances(self, measure: PiecewiseMeasure) -> Floats:
        return self._explicit.covariances(measure)

    def step_limits(self, measure: Any, masses: Floats) -> StepLimits:
        return self._explicit.step_limits(measure, masses)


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


class SpaceBuilder(TriangulationBuilder[SpaceMeasure]):
    dimension = 3
    domain: SolidDomain

    @cached_property
    def frame(self) -> SpaceFrame:
        return SpaceFrame(tuple(self.domain.origin.tolist()), tuple(self.domain.scales.tolist()))

    @cached_property
    def _walls(self) -> Walls:
        return walls_in_space(self.domain)

    def weighted(self, potentials: Floats, chosen: Ints) -> SpaceWeightedPoints:
        walls = self._walls.table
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
            store = triangulate(weighted, self._walls, self.rounds(excluded))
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
        return diagram_if_nested(self, potentials, SlabDiagram) if self.domain.is_box else None

    def _enclosing(self, potentials: Floats, excluded: Mask) -> EnclosingSimplices:
        weighted = self.weighted(potentials, self.order)
        store = triangulate(weighted, self._walls, self.rounds(excluded))
        hidden = np.flatnonzero(excluded)
        out = EnclosingSimplices(np.empty((len(hidden), 4), np.int32), np.empty((len(hidden), 3)))
        start = store.state.mesh, store.any_tetrahedron()
        over_blocks(_find_enclosing, len(hidden), weighted, self.frame, *start, hidden, out)
        return EnclosingSimplices(out.corners, out.points * self.domain.scales)

    def normals(self) -> Floats:
        return self._walls.normals

    def initial_potentials(self, measure: SpaceMeasure) -> Floats:
        if self.domain.is_box:
            return super().initial_potentials(measure)
        rescaling = rescaling_into(
            self.sites, self.domain.vertices, self.normals(), self._walls.feet
        )
        return rescaling.potentials(self.sites, self.cost)

    def insertion(
        self, measure: SpaceMeasure, potentials: Floats, excluded: Mask, images: int
    ) -> SpaceInsertion:
        weighted = self.weighted(potentials, self.order)
        store = triangulate(weighted, self._walls, self.rounds(excluded))
        return space_insertion(weighted, self.frame, measure.trial, store, images)

    def nested_model(self, measure: SpaceMeasure) -> BoxModel | None:
        if not (self.domain.is_box and isinstance(measure, BoxMeasure)):
            return None
        return BoxModel(planes_of(self), measure.monomials)
