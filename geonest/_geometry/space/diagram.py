"""Polyhedra, as a `Division`."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._demand.protocol import FAINT
from ..._numerics.jit import kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from ..box_measure import BoxMeasure
from ..diagram import NO_CLIFFS, STEEP, Cliffs, Moments, Solid, WallFacets
from ..domain import Box
from ..lattice import chosen_from
from ..locate import near_cells, walk
from ..nested.diagram import BoxChain, Slabs, slabs_if_nested
from ..nested.hyperplanes import planes_of
from ..regular import Hiders, TriangulatedLayout
from .cells import Polyhedra, dual_polyhedra
from .insertion import SpaceRoom, space_room
from .integrals import FaceJob, cell_masses, cell_moments, face_integrals
from .predicates import SpaceFrame, SpaceScene, place_dual
from .triangulation import locate, triangulate


class SpaceDivision(Solid):
    """Cell k is that of site ``labels[k]``, and so is point k of the scene."""

    def __init__(self, layout: Any, cells: Polyhedra, scene: SpaceScene, labels: Ints) -> None:
        self.layout = layout
        self.cells = cells
        self.labels = labels
        self._scene = scene
        self._scales = layout.frame.scales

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
        job = FaceJob(self._scene, self._scales, faces, per_normal)
        return face_integrals(self.cells, measure.integrand, job)

    def sizes(self, uniform: BoxMeasure) -> Floats:
        return self._integrals(uniform, self._borders)

    def weights(self, measure: BoxMeasure) -> Floats:
        weights = self._integrals(measure, self._borders, per_normal=True)
        weights *= 1 / (1 + self._scene.q)
        return weights

    def moments(self, measure: BoxMeasure) -> Moments:
        local = self._by_site(cell_moments(self.cells, measure.integrand, self._scales))
        anchors = self._by_site(self.cells.vertices[self.cells.apexes]) * self._scales
        moments: Moments = self.layout.moments(local[:, 0], local[:, 1:4], local[:, 4], anchors)
        return moments

    def cliffs(self, measure: BoxMeasure, masses: Floats) -> Cliffs:
        uniform = measure.uniform
        tails, heads = self.pairs()
        holders, takers = np.append(tails, heads), np.append(heads, tails)
        on_border, areas = (np.tile(self.weights(f), 2) for f in (measure, uniform))
        held = masses[holders]
        is_cliff = (STEEP * on_border * self.masses(uniform)[holders] < held * areas) & (
            held > FAINT
        )
        if not is_cliff.any():
            return NO_CLIFFS
        holders, takers = holders[is_cliff], takers[is_cliff]
        offsets, corners, _, _ = self.cells.faces
        points = self.cells.vertices[corners[offsets[np.tile(self._borders, 2)[is_cliff]]]]
        inwards = self.moments(measure).blobs().centres[holders] - points * self._scales
        leads = (1 + self._scene.q) * (inwards * self.layout.between(takers, holders)).sum(axis=1)
        return Cliffs(takers, holders, leads)

    def occupied(self) -> Mask:
        return np.asarray(self._by_site(self.cells.face_counts() > 0))

    def relabelled(self, layout: Any, labels: Ints) -> "SpaceDivision":
        return SpaceDivision(layout, self.cells, self._scene, labels[self.labels].astype(np.int32))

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
    scene: SpaceScene,
    frame: SpaceFrame,
    mesh: Ints,
    t: int,
    hidden: Ints,
    out: Hiders,
) -> None:
    for k in range(start, stop):
        t = locate(scene, mesh, hidden[k], t, 0, len(scene.points))
        place_dual(scene, frame, mesh, t, out.points, k)
        for j in range(4):
            out.corners[k, j] = mesh[t + j]


class SpaceLayout(TriangulatedLayout):
    dimension = 3
    domain: Box

    @cached_property
    def frame(self) -> SpaceFrame:
        return SpaceFrame(tuple(self.domain.origin.tolist()), tuple(self.domain.scales.tolist()))

    def scene(self, potentials: Floats, chosen: Ints) -> SpaceScene:
        walls = self.domain.bounds.T.flatten()
        return SpaceScene(
            self.points(potentials, chosen), walls, self.q, chosen_from(self.lattice, chosen)
        )

    def _polyhedra(self, scene: SpaceScene, absent: Mask | None) -> tuple[Polyhedra, bool]:
        growing = triangulate(scene, self.rounds(absent))
        return dual_polyhedra(scene, self.frame, growing.state, growing.used)

    def divide_solid(self, potentials: Floats) -> SpaceDivision:
        scene = self.scene(potentials, self.order)
        cells, has_ties = self._polyhedra(scene, None)
        # A flat cell has two faces, and stands between two true neighbours.
        if has_ties and ((counts := cells.face_counts()) == 2).any():
            cells, _ = self._polyhedra(scene, counts <= 2)
        return SpaceDivision(self, cells, scene, self.order)

    def divide_nested(self, potentials: Floats) -> Slabs | None:
        return slabs_if_nested(self, potentials)

    def _hiders(self, potentials: Floats, absent: Mask) -> Hiders:
        scene = self.scene(potentials, self.order)
        growing = triangulate(scene, self.rounds(absent))
        hidden = np.flatnonzero(absent)
        out = Hiders(np.empty((len(hidden), 4), np.int32), np.empty((len(hidden), 3)))
        start = growing.state.mesh, growing.any_tetrahedron()
        over_blocks(_find_hiders, len(hidden), scene, self.frame, *start, hidden, out)
        return Hiders(out.corners, out.points * self.domain.scales)

    def _normals(self) -> Floats:
        return np.asarray(_NORMALS)

    def room(self, measure: BoxMeasure, potentials: Floats, absent: Mask, copies: int) -> SpaceRoom:
        scene = self.scene(potentials, self.order)
        growing = triangulate(scene, self.rounds(absent))
        return space_room(scene, self.frame, measure.integrand, growing, copies)

    def chain(self, measure: BoxMeasure) -> BoxChain:
        return BoxChain(planes_of(self), measure.monomials)
