"""A density over rational cells: its integrals, and where on them it is which polynomial."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from ..._checker.arithmetic import Affine, difference, displacements, lowered, ring_of, to_float
from ..._checker.geometry.box import BoxDensity
from ..._checker.geometry.plane_integrals import (
    UNIFORM,
    Node,
    Piece,
    Pieces,
    PolynomialDensity,
    integrate,
    on_triangles,
    segment_mean,
)
from ..._checker.geometry.polygons import (
    WALL,
    Cell,
    PlaneClipper,
    Scene,
    cell_against,
    cell_of,
    clip,
    convex_hull,
    edges,
    turn,
    vertices,
    walls,
)
from ..._checker.geometry.polytopes import BoxClipper, Cuboid, Part
from ..._checker.geometry.tiling import Clipper, Facet, Images, tile
from ..._checker.statement import Point
from ..cost import QUADRATIC, Cost
from ..density import ONE, Density, PiecewiseDensity, Polynomial, require_few_elements
from ..domain import Domain, Region


def _cut(pieces: Pieces, cell: Cell, rim: bool) -> Iterator[tuple[Cell, Any]]:
    """The part of the cell in each piece. With `rim`, those deep inside are left out."""
    for found in pieces.descend(cell):
        members, sides = (found.members, []) if isinstance(found, Node) else ([found[0]], found[1])
        for k in members if sides or not rim else ():
            corners, density, _ = pieces.piece(int(k))
            part = cell if sides and corners else cell_of(corners)
            for wall in (
                walls(corners) if sides else ()
            ):  # so that the cell's edges keep their labels
                part = clip(part, wall, WALL)
            if part:
                yield part, density


def _triangles_of(domain: Region, density: PolynomialDensity) -> Pieces:
    points, triangles = domain.triangles

    def triangle(indices: list[int]) -> Piece:
        corners = [points[k] for k in indices]
        return Piece(corners if turn(*corners) > 0 else [], density)

    return on_triangles(points, triangles, triangle)


def _patches_of(density: PiecewiseDensity) -> Pieces:
    require_few_elements(density)
    corners = density.patches()[0]
    return Pieces(density.points()[corners], lambda k: density.exact_patch(corners[k].tolist()))


class ExactMeasure:
    """A density that is a polynomial on each piece of a layer; with no layer, on the whole hull."""

    def __init__(self, density: Density, domain: Region) -> None:
        self._polynomial = PolynomialDensity(
            UNIFORM if isinstance(density, PiecewiseDensity) else density.terms
        )
        self._layers: list[Pieces] = []  # a cell is cut by each in turn; the last has the density
        if not domain.is_convex:
            self._layers.append(_triangles_of(domain, self._polynomial))
        if isinstance(density, PiecewiseDensity):
            self._layers.append(_patches_of(density))

    def _parts(self, cell: Cell) -> list[Cell]:
        """The cell, cut by all layers but the last."""
        if len(self._layers) < 2:
            return [cell]
        return [part for part, _ in _cut(self._layers[0], cell, rim=False)]

    def fragments(self, cell: Cell, rim: bool = False) -> Iterator[tuple[Cell, PolynomialDensity]]:
        """The cell in convex parts with one polynomial each; with `rim`, maybe not inner ones."""
        if self._layers:
            for part in self._parts(cell):
                yield from _cut(self._layers[-1], part, rim)
        elif cell:
            yield cell, self._polynomial

    def integral(self, cell: Cell, factor: Any = None) -> fmpq:
        """The integral of the density, times a polynomial `factor` if one is given."""
        density = self._layers[-1] if self._layers else self._polynomial
        return sum((density.integral(part, factor) for part in self._parts(cell)), fmpq(0))

    def borders(self, cell: Cell) -> Iterator[tuple[Point, Point, int, PolynomialDensity]]:
        """Each stretch of an edge to another cell, with the density on this cell's side."""
        for part, density in self.fragments(cell, rim=True):
            yield from ((a, b, j, density) for a, b, j in edges(part) if j >= 0)

    def couplings(
        self, affine: list[Affine], cells: list[Cell], exactly: bool = True
    ) -> dict[tuple[int, int], Any]:
        """-d m_i / d v_j for i < j. Where the density jumps across an edge, its mean counts."""
        weights: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        share = fmpq(1, 2) if self._layers else 1  # one polynomial is the same from both sides
        number = fmpq if exactly else arb
        slopes = [(number(a), number(b)) for a, b, _ in affine]
        for i, cell in enumerate(cells):
            for a, b, j, density in self.borders(cell):
                if i < j or self._layers:
                    nx, ny = (x - y for x, y in zip(slopes[i], slopes[j]))
                    a, b = ((number(x), number(y)) for x, y in (a, b))
                    ratio = (abs(b[0] - a[0]) + abs(b[1] - a[1])) / (abs(nx) + abs(ny))
                    mean = segment_mean(density.terms, a, b, fmpq_poly if exactly else arb_poly)
                    weights[min(i, j), max(i, j)] += share * ratio * mean
        return weights

    def on_wall(self, cell: Cell, wall: Facet) -> fmpq:
        """The integral along an edge on a side of a rectangle, with the density just inside."""
        along = 1 if wall.normal[0] else 0
        across = wall.middle[1 - along]
        marked = [
            (a, 0 if a[1 - along] == b[1 - along] == across else WALL) for a, b, _ in edges(cell)
        ]
        stretches = self.borders(marked)
        return sum(
            (abs(b[along] - a[along]) * segment_mean(f.terms, a, b) for a, b, _, f in stretches),
            fmpq(0),
        )

    def _peopled(self, cell: Cell, least: fmpq, rim: bool) -> list[Cell]:
        fragments = self.fragments(cell, rim)
        return [part for part, f in fragments if integrate(f.terms, vertices(part)) > least]

    def linked(self, cell: Cell, least: fmpq) -> set[int]:
        """The sites beyond the edges of its parts that have more than the `least` mass."""
        return {j for part in self._peopled(cell, least, True) for _, j in part} - {WALL}

    def peopled_corners(self, cell: Cell, least: fmpq) -> list[Point]:
        """Of the hull of those parts."""
        parts = self._peopled(cell, least, False)
        return list(convex_hull(point for part in parts for point in vertices(part)))


class ExactRegion(ExactMeasure):
    """The domain itself: which cells have area in it, and which meet in it."""

    def __init__(self, domain: Region) -> None:
        super().__init__(ONE, domain)

    def holds_some(self, polygon: Cell) -> bool:
        """Whether a convex polygon within the hull has area in the domain."""
        return any(self.fragments(polygon))

    def shared_stretches(
        self, i: int, first: Cell, j: int, second: Cell
    ) -> list[tuple[Point, Point]]:
        """Of the edge between two cells, with the domain on both sides."""
        ours, theirs = (
            [sorted((a, b)) for a, b, k, _ in self.borders(cell) if k == other]
            for cell, other in ((first, j), (second, i))
        )
        overlaps = ((max(a, c), min(b, d)) for a, b in ours for c, d in theirs)
        return sorted({(start, stop) for start, stop in overlaps if start < stop})

    def shared_length(self, i: int, first: Cell, j: int, second: Cell) -> float:
        stretches = self.shared_stretches(i, first, j, second)
        return math.fsum(math.hypot(*map(to_float, difference(a, b))) for a, b in stretches)


# A polynomial over rational cells in a box.


class ExactBoxMeasure:
    """The same questions as `ExactMeasure` answers in the plane."""

    def __init__(self, density: Polynomial) -> None:
        self._density = BoxDensity(density.element)

    def integral(self, cell: Part | None, factor: Any = None) -> fmpq:
        return self._density.integral(cell, factor)

    def couplings(
        self, affine: list[Affine], cells: list[Part | None], exactly: bool = True
    ) -> dict[tuple[int, int], Any]:
        return {
            (i, j): self._density.on_facet(cell, j, f[:-1], exactly)
            for i, cell in enumerate(cells)
            if cell
            for j, f in cell.cuts.items()
            if i < j
        }

    def on_wall(self, cell: Part, wall: Facet) -> fmpq:
        return self._density.on_facet(cell, wall.beyond, wall.normal, True)

    def linked(self, cell: Part | None, least: fmpq) -> set[int]:
        return set(cell.cuts) if cell and self.integral(cell) > least else set()

    def peopled_corners(self, cell: Part | None, least: fmpq) -> list[Point]:
        return cell.polytope.points if cell and (not least or self.integral(cell) > least) else []


# Cells in rational arithmetic, straight from the definition.


def all_cells(weighted: Scene) -> list[Cell]:
    """Every site against every other: quadratic time."""
    everyone = range(len(weighted.affine))
    cells = [
        cell_against(weighted, i, sorted(everyone, key=lambda j: abs(j - i))) for i in everyone
    ]
    # An edge may have been cut by a site whose own cell is a mere segment: name the true owner.
    owners = {(a, b): i for i in everyone for a, b, _ in edges(cells[i])}
    return [[(a, owners.get((b, a), WALL)) for a, b, _ in edges(cell)] for cell in cells]


def _in_a_box(clipper: BoxClipper) -> list[Part | None]:
    """Nested cells take linear time. Otherwise every site is cut by every other, nearest first."""
    n = len(clipper.affine)
    cells = [clipper.cell(i, [j for j in (i - 1, i + 1) if 0 <= j < n]) for i in range(n)]
    if not clipper.mismatches(cells) and sum(map(clipper.is_first, cells)) == 1:
        return cells
    slopes = np.array([list(map(to_float, f[:-1])) for f in clipper.affine])
    nearest = (np.argsort(np.square(slopes - own).sum(axis=1)).tolist() for own in slopes)
    cells = [clipper.cell(i, rivals) for i, rivals in enumerate(nearest)]
    # A facet may have been cut by a site whose own cell is flat: `tile` names the true owner.
    present = [i for i, cell in enumerate(cells) if cell]
    return tile(clipper, [clipper.around(cell) if cell else present for cell in cells])[0]


def exact_cells(affine: list[Affine], domain: Domain) -> tuple[Clipper[Any], list[Any]]:
    if isinstance(domain, Region):
        weighted = Scene(affine, cell_of(domain.corners))
        return PlaneClipper(weighted), all_cells(weighted)
    firsts = {f: i for i, f in reversed(list(enumerate(affine)))}
    # Of two copies the lower index wins, so the other is put out of the running.
    affine = [lowered(f, -int(firsts[f] != i)) for i, f in enumerate(affine)]
    clipper = BoxClipper(Cuboid(domain.low, domain.high), affine)
    return clipper, _in_a_box(clipper)


def cost_polynomial(site: Point, cost: Cost) -> fmpq_mpoly:
    if cost == QUADRATIC:
        return sum(step**2 for step in displacements(site))
    return -sum(x * y for x, y in zip(ring_of(len(site)).gens(), site))


# Rational cells of any dimension, with a density, summed over the copies of each site.

AnyMeasure = ExactMeasure | ExactBoxMeasure


def exact_measure(density: Density, domain: Domain) -> AnyMeasure:
    if isinstance(domain, Region):
        return ExactMeasure(density, domain)
    assert isinstance(density, Polynomial)
    return ExactBoxMeasure(density)


class Border(NamedTuple):
    first: int  # a site
    second: int
    weight: Any  # the integral along it, over the length of the normal: -d m_first / d v_second
    normal: Point  # the gradient of the difference of their costs


class MeasuredCells(NamedTuple):
    measure: Any  # an `AnyMeasure` that goes with the cells
    clipper: Clipper[Any]
    cells: list[Any]  # one for each copy
    copies: Images

    def _seams(self) -> Iterator[Border]:
        """Borders that lie on a periodic wall. The copies that meet there are in line across it."""
        copies = self.copies
        facing = defaultdict(list)
        for k, cell in enumerate(self.cells):
            for facet in self.clipper.facets(cell) if cell else ():
                for axis in (
                    axis for axis in copies.axes if facet.beyond < 0 and facet.normal[axis]
                ):
                    point = copies.points[k]
                    facing[axis, point[:axis] + point[axis + 1 :]].append(
                        (facet.middle[axis], k, facet)
                    )
        for (axis, _), facets in facing.items():
            (low, k, near), (high, other, far) = sorted(facets)
            if k // copies.per_site != other // copies.per_site:
                gap = 2 * (copies.points[k][axis] + (high - low) - copies.points[other][axis])
                sides = (
                    self.measure.on_wall(self.cells[k], near),
                    self.measure.on_wall(self.cells[other], far),
                )
                yield Border(
                    k // copies.per_site, other // copies.per_site, sum(sides) / (2 * gap), (gap,)
                )

    def borders(self, exactly: bool = True) -> Iterator[Border]:
        """Between different sites. On a torus, a pair may have several."""
        affine = self.clipper.affine
        count = self.copies.per_site
        for (k, other), weight in self.measure.couplings(affine, self.cells, exactly).items():
            if k // count != other // count:
                normal = difference(affine[k], affine[other])[:-1]
                yield Border(k // count, other // count, weight, normal)
        if self.copies.axes:
            yield from self._seams()
