"""The compiled engine as a `Diagram`."""

from functools import cached_property
from typing import Any

import numpy as np

from .._geometry.cells import Cells, is_path
from .._geometry.layout import Layout
from .._geometry.location import locate
from .._input.density import read_density
from .._input.numbers import Numbers
from .._measures.jacobian import jacobian
from .._measures.measure import Measure, measure_of
from .._measures.moments import Moments
from .._types import Floats, Ints, Mask
from .diagram import Diagram
from .within import Within


class CompiledDiagram(Diagram):
    @property
    def _layout(self) -> Layout:
        return Layout(self.sites, self._domain, self._cost)

    @cached_property
    def _cells(self) -> Cells:
        return self._layout.cells(self.potentials)

    def _measure(self, density: Any) -> Measure:
        return measure_of(read_density(density), self._domain, False)

    def masses(self, density: Any = 1) -> Floats:
        return self._cells.by_site(self._measure(density).masses(self._cells.polygons))

    def jacobian(self, density: Any = 1) -> Any:
        return jacobian(self._layout, self._cells, self._measure(density))

    def centroids(self, density: Any = 1) -> Floats:
        return Moments(self._layout, self._cells, self._measure(density)).centroids()

    def transport_costs(self, density: Any = 1) -> Floats:
        return Moments(self._layout, self._cells, self._measure(density)).costs()

    @cached_property
    def _within(self) -> Cells | Within:
        return (
            self._cells
            if self._domain.is_convex
            else Within(self._layout, self.potentials, self._cells)
        )

    @cached_property
    def nested(self) -> bool:
        if self._cells.is_nested():  # taking parts of the domain away makes no new neighbours
            return True
        return not self._domain.is_convex and is_path(self.neighbors, self._occupied)

    def _find_occupied(self) -> Mask:
        return self._within.occupied()

    def _find_neighbors(self) -> Ints:
        return self._within.neighbors()

    def _outlines(self) -> tuple[Floats, Ints, Ints]:
        vertices, offsets, starts, _ = self._cells.polygons
        return self._domain.frame.to_global(vertices)[starts], offsets, self._cells.labels()

    def _locate(self, points: Numbers) -> Ints:
        import shapely

        inside = shapely.intersects_xy(self._domain.shape, points.floats)
        found = np.full(len(points), -1)
        found[inside] = locate(self._layout, self.potentials, self._cells, points.floats[inside])
        return found
