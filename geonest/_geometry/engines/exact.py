"""The engine in rationals, straight from the definition of a cell. It is the tests' reference."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import affine_cost, displacements, minus, to_float, value_at
from ..._checker.geometry.polygons import sides, turn, vertices
from ..._checker.geometry.polytopes import TooIntricate
from ..._checker.geometry.tiling import Images, images_of
from ..._checker.statement import Point
from ..._errors import not_nested
from ..._numerics.exact import Numbers, to_fraction
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask
from ..cost import Cost
from ..density import Density, one
from ..diagram import sorted_pairs
from ..domain import Box
from ..polygons import as_floats
from .base import Engine, Outlines
from .exact_measure import ExactRegion, MeasuredCells, cost_polynomial, exact_cells, exact_measure
from .export import Piece, exact_faces, snapped

MAX_EXACT_SITES = 10_000  # the time is quadratic


def _fractions(values: Iterable[fmpq]) -> Any:
    return np.array([to_fraction(value) for value in values], dtype=object)


class ExactEngine(Engine):
    """Its cells are those of the sites' images, one each unless the box is periodic."""

    cost: Cost

    @cached_property
    def _images(self) -> Images:
        return images_of(list(map(tuple, self.sites.exact)), self.domain.rings, self.periodic)

    @cached_property
    def _plain(self) -> MeasuredCells:
        images = self._images
        heights = (v for v in self.potentials.exact for _ in range(images.per_site))
        affine = [
            minus(affine_cost(point, self.cost.kind), v)
            for point, v in zip(images.points, heights, strict=True)
        ]
        try:
            clipper, cells = exact_cells(affine, self.domain)
        except TooIntricate as error:
            raise not_nested(*error.sites, self.domain.dimension) from None
        return MeasuredCells(
            exact_measure(one(self.domain.dimension), self.domain), clipper, cells, images
        )

    def _measured(self, density: Density) -> MeasuredCells:
        return self._plain._replace(measure=exact_measure(density, self.domain))

    def _integrals(self, density: Density, factor: Callable[[Point], Any]) -> list[fmpq]:
        """Over each cell, of the density times a polynomial that depends on the image."""
        measure, _, cells, images = self._measured(density)
        return [
            sum(
                (
                    measure.integral(cells[k], factor(images.points[k]))
                    for k in images.of(i)
                    if cells[k]
                ),
                fmpq(0),
            )
            for i in range(len(self.sites))
        ]

    def masses(self, density: Density) -> Any:
        return _fractions(self._integrals(density, lambda _: None))

    def integrals(self, density: Density, factor: Any) -> Any:
        return _fractions(self._integrals(density, lambda _: factor))

    def mass_error(self, density: Density) -> Floats:
        return np.zeros(len(self.sites))

    def jacobian(self, density: Density) -> dict[tuple[int, int], Fraction]:
        entries: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        for i, j, weight, _ in self._measured(density).facets():
            entries[i, j] = entries[j, i] = entries[i, j] - weight
            entries[i, i] += weight
            entries[j, j] += weight
        return {key: to_fraction(entries[key]) for key in sorted(entries)}

    def centroids(self, density: Density) -> Any:
        masses = self._integrals(density, lambda _: None)
        centroids = np.full(self.sites.floats.shape, np.nan, dtype=object)
        for axis in range(self.domain.dimension):
            moments = self._integrals(density, lambda image: displacements(image)[axis])  # noqa: B023
            for i in (i for i, mass in enumerate(masses) if mass):
                centroids[i, axis] = to_fraction(self.sites.at(i, axis) + moments[i] / masses[i])
        return centroids

    def transport_costs(self, density: Density) -> Any:
        return _fractions(self._integrals(density, partial(cost_polynomial, cost=self.cost)))

    @cached_property
    def _region(self) -> ExactRegion | None:
        """If the domain is not its hull."""
        if isinstance(self.domain, Box) or self.domain.is_convex:
            return None
        return ExactRegion(self.domain)

    def _find_occupied(self) -> Mask:
        holds = self._region.holds_some if self._region else bool
        occupied = np.zeros(len(self.sites), bool)
        occupied[np.flatnonzero(list(map(holds, self._plain.cells))) // self._images.per_site] = (
            True
        )
        return occupied

    @cached_property
    def _sized(self) -> list[tuple[int, int, float]]:
        cells = self._plain.cells
        if (region := self._region) is None:
            return [
                (i, j, math.hypot(*(to_float(weight * n) for n in normal)))
                for i, j, weight, normal in self._plain.facets()
            ]
        pairs = [(i, j) for i, cell in enumerate(cells) for _, j in cell if i < j]
        shared = ((i, j) for i, j in pairs if region.shared_segments(i, cells[i], j, cells[j]))
        return [(i, j, region.shared_length(i, cells[i], j, cells[j])) for i, j in shared]

    def _facets(self) -> Edges:
        tails, heads, sizes = np.reshape(self._sized, (-1, 3)).T
        return Edges(tails.astype(np.int64), heads.astype(np.int64), sizes)

    def _find_neighbors(self) -> Ints:
        return sorted_pairs(*self._facets()[:2], len(self.sites))

    def _snapped(self, points: Floats) -> Floats:
        return snapped(points, self._tolerance * np.ptp(self.domain.bounds, axis=0))

    def outlines(self) -> Outlines:
        cells = self._plain.cells
        points = as_floats(point for cell in cells for point in vertices(cell))
        labels = np.arange(len(cells)) // self._images.per_site
        return Outlines(self._snapped(points), np.cumsum([0, *map(len, cells)]), labels)

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        _, clipper, cells, images = self._plain
        points: list[list[float]] = []
        pieces = []
        for k, cell in enumerate(cells):
            if cell:
                faces = [[len(points) + i for i in face] for face in exact_faces(clipper, cell)]
                pieces.append((k // images.per_site, faces))
                points += (list(map(to_float, point)) for point in cell.polytope.points)
        return self._snapped(np.array(points)), pieces

    def _holds(self, point: Point) -> bool:
        if isinstance(self.domain, Box):
            return all(
                a <= x <= b
                for a, x, b in zip(self.domain.low, point, self.domain.high, strict=True)
            )
        rings = self.domain.pieces()
        return any(all(turn(a, b, point) >= 0 for a, b in sides(ring)) for ring in rings)

    def locate(self, points: Numbers) -> Ints:
        images, affine = self._images, self._plain.clipper.affine
        neighbors = [k for i in np.flatnonzero(self.occupied).tolist() for k in images.of(i)]

        def owner(point: Point) -> int:
            if not self._holds(point := images.wrapped(point)):
                return -1
            return min(neighbors, key=lambda k: value_at(affine[k], point)) // images.per_site

        return np.array([owner(tuple(point)) for point in points.exact], dtype=np.int64)
