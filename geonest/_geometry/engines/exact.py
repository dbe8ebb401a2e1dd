"""The engine in rationals, straight from the definition of a cell. It is the tests' reference."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import affine_cost, difference, displacements, minus, to_float, value_at
from ..._checker.geometry.lattice import Images, images_of, moved, unit_cell
from ..._checker.geometry.polygons import vertices
from ..._checker.geometry.polytopes import TooIntricate
from ..._checker.statement import Point
from ..._errors import not_nested
from ..._numerics.exact import Numbers, as_floats, to_fraction
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask
from ..cost import Cost
from ..density import Density, one
from ..diagram import FacetRows, sorted_pairs
from ..domain import Domain, Region
from .base import DiagramSpec, Engine, Outlines
from .exact_measure import ExactRegion, MeasuredCells, cost_polynomial, exact_cells, exact_measure
from .export import Piece, exact_faces, snapped

MAX_EXACT_SITES = 10_000  # the time is quadratic
MAX_EXACT_CORNERS = 1000  # of a polytope: each cell is cut out of the whole
MAX_EXACT_IMAGES = 10**7  # that are tried: each takes some microseconds


def excess_for_rationals(domain: Domain, axes: tuple[int, ...], sites: int) -> str | None:
    """What makes a domain too much work for exact arithmetic, if anything does."""
    if domain.dimension == 3 and len(domain.rings[0]) > MAX_EXACT_CORNERS:
        return f"a polytope with over {MAX_EXACT_CORNERS} corners"
    reach = unit_cell(domain.rings, domain.edges, axes).reach if axes else []
    if sites * math.prod(int((high - low).ceil()) for _, low, high in reach) > MAX_EXACT_IMAGES:
        return f"a cell so skew that the sites have over {MAX_EXACT_IMAGES} images to try"
    return None


def _fractions(values: Iterable[fmpq]) -> Any:
    return np.array([to_fraction(value) for value in values], dtype=object)


def _size(weight: fmpq, normal: Point) -> float:
    return math.hypot(*(to_float(weight * n) for n in normal))


def _direction(normal: Point) -> tuple[float, ...]:
    largest = max(map(abs, normal))
    return tuple(to_float(n / largest) for n in normal)


class ExactEngine(Engine):
    """The engine in rationals. It has a cell for each periodic image of a site."""

    cost: Cost

    @cached_property
    def _images(self) -> Images:
        cell = unit_cell(self.domain.rings, self.domain.edges, self.periodic)
        return images_of(list(map(tuple, self.sites.exact)), cell)

    @cached_property
    def _plain(self) -> MeasuredCells:
        images = self._images
        heights = images.repeated(self.potentials.exact)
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
        """Integrate over each cell the density times a polynomial that depends on the image."""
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
        """The domain in rationals; None if it is convex."""
        if not isinstance(self.domain, Region) or self.domain.is_convex:
            return None
        return ExactRegion(self.domain)

    def _find_occupied(self) -> Mask:
        holds = self._region.holds_some if self._region else bool
        occupied = np.zeros(len(self.sites), bool)
        occupied[list(compress(self._images.owners, map(holds, self._plain.cells)))] = True
        return occupied

    @cached_property
    def _sized(self) -> list[tuple[int, int, float]]:
        cells = self._plain.cells
        if (region := self._region) is None:
            return [(i, j, _size(weight, normal)) for i, j, weight, normal in self._plain.facets()]
        pairs = [(i, j) for i, cell in enumerate(cells) for _, j in cell if i < j]
        shared = ((i, j) for i, j in pairs if region.shared_segments(i, cells[i], j, cells[j]))
        return [(i, j, region.shared_length(i, cells[i], j, cells[j])) for i, j in shared]

    def _facets(self) -> Edges:
        tails, heads, sizes = np.reshape(self._sized, (-1, 3)).T
        return Edges(tails.astype(np.int64), heads.astype(np.int64), sizes)

    def _wall_rows(self) -> Iterator[tuple[Any, ...]]:
        measure, clipper, cells, images = self._plain
        sides: dict[tuple[float, ...], int] = {}  # the walls of a polygon have no labels
        for k, cell in enumerate(cells):
            for facet in (f for f in clipper.facets(cell) if f.beyond < 0) if cell else ():
                if not self.periodic or images.cell.wall_of(facet.normal)[0] not in self.periodic:
                    normal = _direction(facet.normal)
                    wall = (
                        ~sides.setdefault(normal, len(sides)) if len(normal) == 2 else facet.beyond
                    )
                    size = _size(measure.on_wall(cell, facet, facet.normal), facet.normal)
                    yield images.owners[k], wall, np.zeros(len(normal)), size, normal

    def _facet_rows(self) -> FacetRows:
        images, axes = self._images, list(self.periodic)
        rows = list(self._wall_rows())
        for (k, other, weight, normal), axis in self._plain.image_facets():
            shifts = np.zeros(len(normal))
            shifts[axes] = difference(images.shifts[other], images.shifts[k])
            shifts -= np.arange(len(normal)) == axis
            sites = images.owners[k], images.owners[other]
            rows.append((*sites, shifts, _size(weight, normal), _direction(normal)))
        return FacetRows(*map(np.array, zip(*rows, strict=True)))

    def _of_images(self, owners: Ints, shifts: Floats, domain: Domain) -> Engine:
        sites, edges = self.sites.exact, self._images.cell.edges
        pairs = zip(owners.tolist(), shifts.astype(int).tolist(), strict=True)
        points = Numbers.of([moved(sites[i], counts, edges) for i, counts in pairs])
        return ExactEngine(DiagramSpec(points, self.potentials[owners], domain, self.cost))

    def _find_neighbors(self) -> Ints:
        return sorted_pairs(*self._facets()[:2], len(self.sites))

    def _snapped(self, points: Floats) -> Floats:
        return snapped(points, self._tolerance * np.ptp(self.domain.bounds, axis=0))

    def outlines(self) -> Outlines:
        cells = self._plain.cells
        points = as_floats(point for cell in cells for point in vertices(cell))
        labels = np.array(self._images.owners)
        return Outlines(self._snapped(points), np.cumsum([0, *map(len, cells)]), labels)

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        _, clipper, cells, images = self._plain
        points: list[Point] = []
        pieces = []
        for k, cell in enumerate(cells):
            if cell:
                faces = [[len(points) + i for i in face] for face in exact_faces(clipper, cell)]
                pieces.append((images.owners[k], faces))
                points += cell.polytope.points
        return self._snapped(as_floats(points)), pieces

    def locate(self, points: Numbers) -> Ints:
        images, affine = self._images, self._plain.clipper.affine
        neighbors = [k for i in np.flatnonzero(self.occupied).tolist() for k in images.of(i)]

        def owner(point: Point) -> int:
            if not self.domain.holds(point := images.cell.wrapped(point)):
                return -1
            return images.owners[min(neighbors, key=lambda k: value_at(affine[k], point))]

        return np.array([owner(tuple(point)) for point in points.exact], dtype=np.int64)
