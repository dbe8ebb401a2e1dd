"""A density over rational cells: its integrals, and where on them it is which polynomial."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from ..._checker.arithmetic import Affine, difference, displacements, dot, minus, ring_of, to_float
from ..._checker.geometry.lattice import Images
from ..._checker.geometry.periodic import periodic_facets
from ..._checker.geometry.plane_integrals import (
    UNIFORM,
    Element,
    Elements,
    Node,
    PolynomialDensity,
    integrate,
    on_triangles,
    segment_mean,
)
from ..._checker.geometry.polygons import (
    WALL,
    AffineCosts,
    Cell,
    PlaneClipper,
    cell_against,
    cell_of,
    clip,
    convex_hull,
    edges,
    turn,
    vertices,
    walls,
)
from ..._checker.geometry.polytopes import BoxCell, BoxClipper, clipper_in
from ..._checker.geometry.tiling import Clipper, Facet, tile
from ..._checker.statement import Point
from ..._numerics.exact import as_floats
from ..cost import QUADRATIC, Cost
from ..density import ONE, Density, PiecewiseDensity, Polynomial, SolidDensity, require_few_elements
from ..domain import Domain, Region
from .exact_solids import ExactBoxMeasure, ExactPiecewiseMeasure


def lies_on(wall: Facet, *points: Point) -> bool:
    return not any(dot(wall.normal, difference(point, wall.middle)) for point in points)


def _cut(elements: Elements, cell: Cell, near_boundary: bool) -> Iterator[tuple[Cell, Any]]:
    """The part of the cell in each element; with `near_boundary`, not in those deep inside."""
    for found in elements.descend(cell):
        members, sides = (found.members, []) if isinstance(found, Node) else ([found[0]], found[1])
        for k in members if sides or not near_boundary else ():
            corners, density, _ = elements.element(int(k))
            part = cell if sides and corners else cell_of(corners)
            for wall in walls(corners) if sides else ():  # the cell's edges keep their labels
                part = clip(part, wall, WALL)
            if part:
                yield part, density


def _triangles_of(domain: Region, density: PolynomialDensity) -> Elements:
    points, triangles = domain.triangles

    def triangle(indices: list[int]) -> Element:
        corners = [points[k] for k in indices]
        return Element(corners if turn(*corners) > 0 else [], density)

    return on_triangles(points, triangles, triangle)


def _elements_of(density: PiecewiseDensity) -> Elements:
    require_few_elements(density)
    corners = density.elements()[0]
    return Elements(density.points()[corners], lambda k: density.exact_element(corners[k].tolist()))


class ExactMeasure:
    """A polynomial on each element of a layer; with no layer, on the whole hull."""

    def __init__(self, density: Density, domain: Region) -> None:
        self._polynomial = PolynomialDensity(
            density.terms if isinstance(density, Polynomial) else UNIFORM
        )
        self._layers: list[Elements] = []  # a cell is cut by each in turn; the last has the density
        if not domain.is_convex:
            self._layers.append(_triangles_of(domain, self._polynomial))
        if isinstance(density, PiecewiseDensity):
            self._layers.append(_elements_of(density))

    def _parts(self, cell: Cell) -> list[Cell]:
        """The cell, cut by all layers but the last."""
        if len(self._layers) < 2:
            return [cell]
        return [part for part, _ in _cut(self._layers[0], cell, near_boundary=False)]

    def fragments(
        self, cell: Cell, near_boundary: bool = False
    ) -> Iterator[tuple[Cell, PolynomialDensity]]:
        """The cell in convex parts with one polynomial each."""
        if self._layers:
            for part in self._parts(cell):
                yield from _cut(self._layers[-1], part, near_boundary)
        elif cell:
            yield cell, self._polynomial

    def integral(self, cell: Cell, factor: fmpq_mpoly | None = None) -> fmpq:
        """The integral of the density, times a polynomial `factor` if one is given."""
        density = self._layers[-1] if self._layers else self._polynomial
        return sum((density.integral(part, factor) for part in self._parts(cell)), fmpq(0))

    def facets(self, cell: Cell) -> Iterator[tuple[Point, Point, int, PolynomialDensity]]:
        """Each part of an edge to another cell, with the density on this cell's side."""
        for part, density in self.fragments(cell, near_boundary=True):
            yield from ((a, b, j, density) for a, b, j in edges(part) if j >= 0)

    def facet_weights(
        self, affine: list[Affine], cells: list[Cell], exactly: bool = True
    ) -> dict[tuple[int, int], fmpq | arb]:
        """-d m_i / d v_j for i < j. Where the density jumps across an edge, its mean counts."""
        weights: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        share = fmpq(1, 2) if self._layers else 1  # one polynomial is the same from both sides
        number = fmpq if exactly else arb
        slopes = [(number(a), number(b)) for a, b, _ in affine]
        for i, cell in enumerate(cells):
            for a, b, j, density in self.facets(cell):
                if i < j or self._layers:
                    nx, ny = (x - y for x, y in zip(slopes[i], slopes[j], strict=True))
                    a, b = ((number(x), number(y)) for x, y in (a, b))
                    ratio = (abs(b[0] - a[0]) + abs(b[1] - a[1])) / (abs(nx) + abs(ny))
                    mean = segment_mean(density.terms, a, b, fmpq_poly if exactly else arb_poly)
                    weights[min(i, j), max(i, j)] += share * ratio * mean
        return weights

    def on_wall(self, cell: Cell, wall: Facet, normal: Point) -> fmpq:
        """The integral along an edge, with the density just inside, over the normal's length."""
        marked = [(a, 0 if lies_on(wall, a, b) else WALL) for a, b, _ in edges(cell)]
        integrals = (
            sum(map(abs, difference(a, b))) * segment_mean(f.terms, a, b)
            for a, b, _, f in self.facets(marked)
        )
        return sum(integrals, fmpq(0)) / sum(map(abs, normal))

    def _in_support(self, cell: Cell, least: fmpq, near_boundary: bool) -> list[Cell]:
        fragments = self.fragments(cell, near_boundary)
        return [part for part, f in fragments if integrate(f.terms, vertices(part)) > least]

    def linked(self, cell: Cell, least: fmpq) -> set[int]:
        """The sites beyond the edges of its parts that have more than the `least` mass."""
        return {j for part in self._in_support(cell, least, True) for _, j in part} - {WALL}

    def support_corners(self, cell: Cell, least: fmpq) -> list[Point]:
        """The corners of the convex hull of the cell's parts in the support."""
        parts = self._in_support(cell, least, False)
        return list(convex_hull(point for part in parts for point in vertices(part)))


class ExactRegion(ExactMeasure):
    """The domain itself: which cells have area in it, and which meet in it."""

    def __init__(self, domain: Region) -> None:
        super().__init__(ONE, domain)

    def holds_some(self, polygon: Cell) -> bool:
        """Whether a convex polygon within the hull has area in the domain."""
        return any(self.fragments(polygon))

    def shared_segments(
        self, i: int, first: Cell, j: int, second: Cell
    ) -> list[tuple[Point, Point]]:
        """The segments of the edge between two cells that have the domain on both sides."""
        ours, theirs = (
            [sorted((a, b)) for a, b, k, _ in self.facets(cell) if k == other]
            for cell, other in ((first, j), (second, i))
        )
        overlaps = ((max(a, c), min(b, d)) for a, b in ours for c, d in theirs)
        return sorted({(start, stop) for start, stop in overlaps if start < stop})

    def shared_length(self, i: int, first: Cell, j: int, second: Cell) -> float:
        segments = self.shared_segments(i, first, j, second)
        return math.fsum(math.hypot(*map(to_float, difference(a, b))) for a, b in segments)


def all_cells(costs: AffineCosts) -> list[Cell]:
    """Every site against every other: quadratic time."""
    sites = range(len(costs.affine))
    cells = [cell_against(costs, i, sorted(sites, key=lambda j: abs(j - i))) for i in sites]
    # An edge may have been cut by a site whose own cell is a mere segment: name the true owner.
    owners = {(a, b): i for i in sites for a, b, _ in edges(cells[i])}
    return [[(a, owners.get((b, a), WALL)) for a, b, _ in edges(cell)] for cell in cells]


def _in_a_box(clipper: BoxClipper) -> list[BoxCell | None]:
    """Nested cells take linear time. Otherwise every site is cut by every other, nearest first."""
    n = len(clipper.affine)
    cells = [clipper.cell(i, [j for j in (i - 1, i + 1) if 0 <= j < n]) for i in range(n)]
    if not clipper.mismatches(cells) and sum(map(clipper.is_first, cells)) == 1:
        return cells
    slopes = as_floats(f[:-1] for f in clipper.affine)
    nearest = (np.argsort(np.square(slopes - own).sum(axis=1)).tolist() for own in slopes)
    cells = [clipper.cell(i, neighbors) for i, neighbors in enumerate(nearest)]
    # A facet may have been cut by a site whose own cell is flat: `tile` names the true owner.
    present = [i for i, cell in enumerate(cells) if cell]
    return tile(clipper, [clipper.around(cell) if cell else present for cell in cells])[0]


def exact_cells(affine: list[Affine], domain: Domain) -> tuple[Clipper[Any], list[Any]]:
    if isinstance(domain, Region):
        costs = AffineCosts(affine, cell_of(domain.corners))
        return PlaneClipper(costs), all_cells(costs)
    firsts = {f: i for i, f in reversed(list(enumerate(affine)))}
    # Of two equal sites the lower index wins, so the other is put out of the running.
    affine = [minus(f, -int(firsts[f] != i)) for i, f in enumerate(affine)]
    clipper = clipper_in(domain.exact, affine)
    return clipper, _in_a_box(clipper)


def cost_polynomial(site: Point, cost: Cost) -> fmpq_mpoly:
    if cost == QUADRATIC:
        return sum(step**2 for step in displacements(site))
    return -sum(x * y for x, y in zip(ring_of(len(site)).gens(), site, strict=True))


# Rational cells of any dimension, with a density, summed over the images of each site.

AnyMeasure = ExactMeasure | ExactBoxMeasure | ExactPiecewiseMeasure


def exact_measure(density: Density, domain: Domain) -> AnyMeasure:
    if isinstance(domain, Region):
        return ExactMeasure(density, domain)
    if isinstance(density, SolidDensity):
        return ExactPiecewiseMeasure(density)
    assert isinstance(density, Polynomial)
    return ExactBoxMeasure(density)


class WeightedFacet(NamedTuple):
    first: int  # a site, or an image
    second: int
    weight: Any  # the integral along it, over the length of the normal: -d m_first / d v_second
    normal: Point  # the gradient of the difference of their costs


class MeasuredCells(NamedTuple):
    measure: Any  # an `AnyMeasure` that goes with the cells
    clipper: Clipper[Any]
    cells: list[Any]  # one for each image
    images: Images

    def image_facets(self, exactly: bool = True) -> Iterator[tuple[WeightedFacet, int | None]]:
        """The facets between images; each with the axis of its periodic wall, if it lies on one."""
        affine = self.clipper.affine
        for (k, other), weight in self.measure.facet_weights(affine, self.cells, exactly).items():
            yield WeightedFacet(k, other, weight, difference(affine[k], affine[other])[:-1]), None
        for facet in (
            periodic_facets(self.clipper, self.cells, self.images) if self.images.cell.axes else ()
        ):
            normal = tuple(2 * x for x in facet.apart)
            sides = zip(facet.images, facet.walls, strict=True)
            weight = sum(self.measure.on_wall(self.cells[k], wall, normal) for k, wall in sides) / 2
            yield WeightedFacet(*facet.images, weight, normal), facet.axis

    def facets(self, exactly: bool = True) -> Iterator[WeightedFacet]:
        """The facets between different sites. On a torus, a pair may have several."""
        owners = self.images.owners
        for (k, other, weight, normal), _ in self.image_facets(exactly):
            if owners[k] != owners[other]:
                yield WeightedFacet(owners[k], owners[other], weight, normal)
