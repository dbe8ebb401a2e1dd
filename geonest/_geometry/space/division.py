"""Polyhedra, as a `Division`."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._demand.protocol import FAINT
from ..._types import Floats, Ints, Mask
from ..box_measure import BoxMeasure
from ..division import NO_CLIFFS, STEEP, Solid, WallFacets
from ..location import near_cells, walk
from ..moments import Moments
from ..protocol import Cliffs
from .integrals import FaceJob, cell_masses, cell_moments, face_integrals
from .polyhedra import Polyhedra
from .predicates import SpaceScene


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
