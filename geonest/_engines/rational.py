"""The exact engine."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from .._checker.plane.cells import Scene, scene_of
from .._checker.plane.integrals import X1, X2
from .._checker.plane.polygons import Cell, sides, turn, vertices
from .._checker.statement import Point
from .._data.numbers import Numbers, to_fraction
from .._data.polygons import as_floats
from .._data.problem import Density
from .._exact.cells import all_cells, cost_polynomial
from .._exact.measure import ExactMeasure, ExactRegion
from .._types import Floats, Ints, Mask
from .engine import Engine

MAX_EXACT_SITES = 10_000  # the time is quadratic


def _fractions(values: Iterable[fmpq]) -> Any:
    return np.array([to_fraction(value) for value in values], dtype=object)


class ExactEngine(Engine):
    @cached_property
    def _scene(self) -> Scene:
        return scene_of(self.sites.exact, self.potentials.exact, self.domain.corners, self.cost)

    @cached_property
    def _cells(self) -> list[Cell]:
        return all_cells(self._scene)

    def _measure(self, density: Density) -> ExactMeasure:
        return ExactMeasure(density, self.domain)

    def masses(self, density: Density) -> Any:
        return _fractions(map(self._measure(density).integral, self._cells))

    def jacobian(self, density: Density) -> dict[tuple[int, int], Fraction]:
        entries: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        for (i, j), weight in self._measure(density).couplings(self._scene, self._cells).items():
            entries[i, j] = entries[j, i] = -weight
            entries[i, i] += weight
            entries[j, j] += weight
        return {key: to_fraction(entries[key]) for key in sorted(entries)}

    def centroids(self, density: Density) -> Any:
        measure = self._measure(density)
        centroids = np.full((len(self.sites), 2), np.nan, dtype=object)
        for i, cell in enumerate(self._cells):
            if mass := measure.integral(cell):
                centroids[i] = _fractions(measure.integral(cell, x) / mass for x in (X1, X2))
        return centroids

    def transport_costs(self, density: Density) -> Any:
        costs = (cost_polynomial(site, self.cost) for site in self.sites.exact)
        return _fractions(map(self._measure(density).integral, self._cells, costs))

    @cached_property
    def _region(self) -> ExactRegion:
        return ExactRegion(self.domain)

    def _find_occupied(self) -> Mask:
        return np.array(list(map(self._region.holds_some, self._cells)))

    def _find_neighbors(self) -> Ints:
        cells = self._cells
        share = self._region.share_an_edge
        pairs = sorted((i, j) for i, cell in enumerate(cells) for _, j in cell if i < j)
        if not self.domain.is_convex:
            pairs = [(i, j) for i, j in pairs if share(i, cells[i], j, cells[j])]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)

    def outlines(self) -> tuple[Floats, Ints, Ints]:
        points = as_floats(point for cell in self._cells for point in vertices(cell))
        return points, np.cumsum([0, *map(len, self._cells)]), np.arange(len(self.sites))

    def locate(self, points: Numbers) -> Ints:
        occupied: list[int] = np.flatnonzero(self.occupied).tolist()

        def holder(point: Point) -> int:
            def holds(polygon: Sequence[Point]) -> bool:
                return bool(polygon) and all(turn(a, b, point) >= 0 for a, b in sides(polygon))

            if not any(map(holds, self.domain.pieces())):
                return -1
            return next(i for i in occupied if holds(vertices(self._cells[i])))

        return np.array([holder(point) for point in points.exact], dtype=np.int64)
