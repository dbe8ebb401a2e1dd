"""Polyhedra cut by balls, as a `PowerDiagram`. The density must be constant."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._util import Floats, Ints, Mask
from ..box_measure import BoxMeasure
from ..density import CONSTANT
from ..diagram import Moments
from .balls import FIRST_MOMENT, FLAT_AREA, FLAT_SECOND, FLAT_VOLUME, SOLID_ANGLE, integrate_faces
from .diagram import SpaceBuilder, SpaceDiagram, SpaceMeasure
from .insertion import SpaceInsertion
from .integrals import by_cell

NOT_CONSTANT = (
    "density must be constant: in space, staying out under the quadratic cost cuts cells by "
    "balls, over which geonest integrates no other"
)


class BallDiagram(SpaceDiagram):
    """Which cells are occupied and which are neighbours is still that of the whole polyhedra."""

    def _density(self, measure: SpaceMeasure) -> float:
        if not isinstance(measure, BoxMeasure) or measure.integrand.kind != CONSTANT:
            raise InputError(NOT_CONSTANT)
        return measure.integrand.quadratic[0] / math.prod(self._scales)

    @cached_property
    def _radii(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self._weighted.points[:, 3] + self._outside, 0)))

    @property
    def _outside(self) -> float:
        assert self.builder.cost.outside is not None
        return self.builder.cost.outside

    def _sum_faces(self, count: int) -> tuple[Floats, Floats]:
        """So many sums for each cell; and the area of each face within its balls."""
        areas = np.empty(len(self.cells.faces.inner))
        given = self._weighted, self.builder.frame, self._outside, areas
        sums = by_cell(self.cells, count, integrate_faces, *given)
        is_uncut = sums[:, FLAT_AREA] == 0  # the ball is within the cell, or apart from it
        sums[is_uncut, SOLID_ANGLE] = 4 * math.pi * (sums[is_uncut, SOLID_ANGLE] > 2 * math.pi)
        return sums, areas

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        return self._sum_faces(FIRST_MOMENT)

    def masses(self, measure: SpaceMeasure) -> Floats:
        sums, _ = self._sums
        volumes = sums[:, FLAT_VOLUME] + self._radii**3 * sums[:, SOLID_ANGLE] / 3
        return np.asarray(self._by_site(self._density(measure) * np.maximum(volumes, 0)))

    def free_weights(self, measure: SpaceMeasure) -> Floats:
        angles = np.maximum(self._sums[0][:, SOLID_ANGLE], 0)
        return np.asarray(self._by_site(self._density(measure) * self._radii * angles / 2))

    def _integrals(self, measure: SpaceMeasure, faces: Ints, per_normal: bool = False) -> Floats:
        integrals = self._density(measure) * self._sums[1][faces]
        if per_normal:
            touching = np.flatnonzero(integrals)
            _, _, inner, outer = self.cells.faces
            tails, heads = (self.labels[side[faces[touching]]] for side in (inner, outer))
            x, y, z = self.builder.between(tails, heads).T
            integrals[touching] /= np.hypot(np.hypot(x, y), z)
        return integrals

    def moments(self, measure: SpaceMeasure) -> Moments:
        sums, _ = self._sum_faces(FLAT_SECOND + 1)
        second = sums[:, FLAT_SECOND] + self._radii**5 * sums[:, SOLID_ANGLE] / 5
        first = sums[:, FIRST_MOMENT:FLAT_SECOND]
        first, second = (self._density(measure) * self._by_site(x) for x in (first, second))
        return self.builder.moments(self.masses(measure), first, second, self.builder.pivots())


class BallBuilder(SpaceBuilder):
    def build_nested(self, potentials: Floats) -> None:
        return None

    def build_explicit(self, potentials: Floats) -> BallDiagram:
        cells = super().build_explicit(potentials).cells
        return BallDiagram(self, cells, self.weighted(potentials, self.order), self.order)

    def insertion(
        self, measure: SpaceMeasure, potentials: Floats, excluded: Mask, images: int
    ) -> SpaceInsertion:
        whole = super().insertion(measure, potentials, excluded, images)
        return whole._replace(outside=self.cost.outside)

    def nested_model(self, measure: SpaceMeasure) -> None:
        return None
