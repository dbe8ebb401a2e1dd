"""The compiled engine."""

from functools import cached_property
from typing import Any

import numpy as np

from .._data.numbers import Numbers
from .._data.problem import Density
from .._geometry.plane.diagram.cells import Cells, is_path
from .._geometry.plane.diagram.layout import Layout
from .._geometry.plane.diagram.location import locate
from .._geometry.plane.measures.jacobian import jacobian
from .._geometry.plane.measures.measure import Measure, measure_of
from .._geometry.plane.measures.moments import Moments
from .._types import Floats, Ints, Mask
from .engine import Engine, Setting
from .within import Within

_SLIVER = 1e-13  # of the total mass: far above its rounding error


class CompiledEngine(Engine):
    def __init__(self, setting: Setting, cells: Cells | None = None) -> None:
        super().__init__(setting)
        self._known_cells = cells

    @property
    def _layout(self) -> Layout:
        return Layout(self.sites.floats, self.domain, self.cost)

    @cached_property
    def _cells(self) -> Cells:
        return self._known_cells or self._layout.cells(self.potentials.floats)

    def _measure(self, density: Density) -> Measure:
        return measure_of(density, self.domain, False)

    def masses(self, density: Density) -> Floats:
        masses = self._cells.by_site(self._measure(density).masses(self._cells.polygons))
        if not self.domain.is_convex:  # rounding may give a sliver to a cell that only touches it
            is_slight = (masses != 0) & (np.abs(masses) < _SLIVER * np.abs(masses).sum())
            if is_slight.any():
                masses[~self.occupied] = 0
        return masses

    def jacobian(self, density: Density) -> Any:
        return jacobian(self._layout, self._cells, self._measure(density))

    def centroids(self, density: Density) -> Floats:
        return Moments(self._layout, self._cells, self._measure(density)).centroids()

    def transport_costs(self, density: Density) -> Floats:
        return Moments(self._layout, self._cells, self._measure(density)).costs()

    @cached_property
    def _within(self) -> Cells | Within:
        return (
            self._cells
            if self.domain.is_convex
            else Within(self._layout, self.potentials.floats, self._cells)
        )

    @cached_property
    def nested(self) -> bool:
        if self._cells.is_nested():  # taking parts of the domain away makes no new neighbours
            return True
        return not self.domain.is_convex and is_path(self.neighbors, self.occupied)

    def _find_occupied(self) -> Mask:
        return self._within.occupied()

    def _find_neighbors(self) -> Ints:
        return self._within.neighbors()

    def outlines(self) -> tuple[Floats, Ints, Ints]:
        vertices, offsets, starts, _ = self._cells.polygons
        return self.domain.frame.to_global(vertices)[starts], offsets, self._cells.labels()

    def locate(self, points: Numbers) -> Ints:
        import shapely

        inside = shapely.intersects_xy(self.domain.shape, points.floats)
        potentials = self.potentials.floats
        holders = locate(self._layout, potentials, self._cells, points.floats[inside])
        if not (self.domain.is_convex or self.occupied[holders].all()):
            # A cell of the hull may touch the coast from the sea. Without it, the land is the same.
            chosen = np.flatnonzero(self.occupied)
            layout = Layout(self.sites.floats[chosen], self.domain, self.cost)
            cells = layout.cells(potentials[chosen])
            holders = chosen[locate(layout, potentials[chosen], cells, points.floats[inside])]
        found = np.full(len(points), -1)
        found[inside] = holders
        return found
