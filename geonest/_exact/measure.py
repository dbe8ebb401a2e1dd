"""A density over rational cells: its integrals, and where on them it is which polynomial."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from .._checker.numbers import to_float
from .._checker.plane.integrals import UNIFORM, PolynomialDensity, integrate, segment_mean
from .._checker.plane.pieces import Node, Piece, Pieces, on_triangles
from .._checker.plane.polygons import (
    WALL,
    Cell,
    cell_of,
    clip,
    convex_hull,
    edges,
    turn,
    vertices,
    walls,
)
from .._checker.polynomials import Affine, difference
from .._checker.statement import Point
from .._checker.tiling import Facet
from .._data.domain import Domain
from .._data.polynomial import ONE
from .._data.problem import Density, require_few_pieces
from .._data.sampled import Sampled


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


def _triangles_of(domain: Domain, density: PolynomialDensity) -> Pieces:
    points, triangles = domain.triangles

    def triangle(indices: list[int]) -> Piece:
        corners = [points[k] for k in indices]
        return Piece(corners if turn(*corners) > 0 else [], density)

    return on_triangles(points, triangles, triangle)


def _patches_of(density: Sampled) -> Pieces:
    require_few_pieces(density)
    corners = density.patches()[0]
    return Pieces(density.points()[corners], lambda k: density.exact_patch(corners[k].tolist()))


class ExactMeasure:
    """A density that is a polynomial on each piece of a layer; with no layer, on the whole hull."""

    def __init__(self, density: Density, domain: Domain) -> None:
        self._polynomial = PolynomialDensity(
            UNIFORM if isinstance(density, Sampled) else density.terms
        )
        self._layers: list[Pieces] = []  # a cell is cut by each in turn; the last has the density
        if not domain.is_convex:
            self._layers.append(_triangles_of(domain, self._polynomial))
        if isinstance(density, Sampled):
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

    def __init__(self, domain: Domain) -> None:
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
