"""A density over rational cells: its integrals, and where on them it is which polynomial."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from .._checker.plane.cells import Scene
from .._checker.plane.integrals import UNIFORM, PolynomialDensity, segment_mean
from .._checker.plane.pieces import Node, Piece, Pieces, on_triangles
from .._checker.plane.polygons import WALL, Cell, cell_of, clip, edges, turn, walls
from .._checker.statement import Point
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
        self, scene: Scene, cells: list[Cell], exactly: bool = True
    ) -> dict[tuple[int, int], Any]:
        """-d m_i / d v_j for i < j. Where the density jumps across an edge, its mean counts."""
        weights: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        share = fmpq(1, 2) if self._layers else 1  # one polynomial is the same from both sides
        number = fmpq if exactly else arb
        slopes = [(number(a), number(b)) for a, b, _ in scene.affine]
        for i, cell in enumerate(cells):
            for a, b, j, density in self.borders(cell):
                if i < j or self._layers:
                    nx, ny = (x - y for x, y in zip(slopes[i], slopes[j]))
                    a, b = ((number(x), number(y)) for x, y in (a, b))
                    ratio = (abs(b[0] - a[0]) + abs(b[1] - a[1])) / (abs(nx) + abs(ny))
                    mean = segment_mean(density.terms, a, b, fmpq_poly if exactly else arb_poly)
                    weights[min(i, j), max(i, j)] += share * ratio * mean
        return weights


class ExactRegion(ExactMeasure):
    """The domain itself: which cells have area in it, and which meet in it."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(ONE, domain)

    def holds_some(self, polygon: Cell) -> bool:
        """Whether a convex polygon within the hull has area in the domain."""
        return any(self.fragments(polygon))

    def share_an_edge(self, i: int, first: Cell, j: int, second: Cell) -> bool:
        ours, theirs = (
            [sorted((a, b)) for a, b, k, _ in self.borders(cell) if k == other]
            for cell, other in ((first, j), (second, i))
        )
        return any(max(a, c) < min(b, d) for a, b in ours for c, d in theirs)
