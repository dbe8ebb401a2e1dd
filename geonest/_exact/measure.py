"""A density integrated over rational cells."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from flint import arb, arb_poly, ctx, fmpq

from .._input.density import Density
from .._input.domain import Domain
from .._input.polygons import Point
from .._input.polynomial import ONE, X1, X2, Polynomial
from .cells import WALL, Cell, Scene, difference, edges, vertices
from .integrals import Terms, integrate, segment_mean, terms_of
from .layers import Layer, domain_layer, sampled_layer


def _terms(density: Polynomial, factor: Any) -> Terms:
    return density.terms if factor is None else terms_of(density.element * factor)


class ExactMeasure:
    """A density that is a polynomial on each piece of a layer; with no layer, on the whole hull."""

    def __init__(self, density: Density, domain: Domain) -> None:
        self._hull: Cell = [(corner, WALL) for corner in domain.corners]
        self._polynomial = density if isinstance(density, Polynomial) else ONE
        self._layers: list[Layer] = []  # a cell is cut by each in turn; the last has the density
        if not domain.is_convex:
            self._layers.append(domain_layer(domain, self._polynomial))
        if not isinstance(density, Polynomial):
            self._layers.append(sampled_layer(density))

    @property
    def has_pieces(self) -> bool:
        return bool(self._layers)

    def _parts(self, cell: Cell) -> list[Cell]:
        """The cell, cut by all layers but the last."""
        return [part for part, _ in self._layers[0].cut(cell)] if self._layers[1:] else [cell]

    def fragments(self, cell: Cell, rim: bool = False) -> Iterator[tuple[Cell, Polynomial]]:
        """The cell in convex parts with one polynomial each; with `rim`, maybe not inner ones."""
        if self._layers:
            for part in self._parts(cell):
                yield from self._layers[-1].cut(part, rim)
        elif cell:
            yield cell, self._polynomial

    def total(self) -> fmpq:
        return self.integral(self._hull)

    def integral(self, cell: Cell, factor: Any = None) -> fmpq:
        """The integral of the density, times a polynomial `factor` if one is given."""
        if self._layers and factor is None:
            return sum(map(self._layers[-1].mass, self._parts(cell)), fmpq(0))
        parts = self.fragments(cell)
        return sum((integrate(_terms(f, factor), vertices(part)) for part, f in parts), fmpq(0))

    def ball(self, cell: Cell, factor: Any = None) -> arb:
        """A ball round `integral`, often much faster. It is 0, or nearly as precise as any."""
        if not self._layers:
            terms = [(p, q, arb(c)) for p, q, c in _terms(self._polynomial, factor)]
            ball = arb(integrate(terms, [(arb(x), arb(y)) for x, y in vertices(cell)], arb_poly))
            if ball.rel_accuracy_bits() > ctx.prec - 200:
                return ball
        return arb(self.integral(cell, factor))

    def borders(self, cell: Cell) -> Iterator[tuple[Point, Point, int, Polynomial]]:
        """Each stretch of an edge to another cell, with the density on this cell's side."""
        for part, density in self.fragments(cell, rim=True):
            yield from ((a, b, j, density) for a, b, j in edges(part) if j >= 0)

    def couplings(self, scene: Scene, cells: list[Cell]) -> dict[tuple[int, int], fmpq]:
        """-d m_i / d v_j for i < j. Where the density jumps across an edge, its mean counts."""
        weights: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        share = fmpq(1, 2) if self._layers else 1  # one polynomial is the same from both sides
        for i, cell in enumerate(cells):
            for a, b, j, density in self.borders(cell):
                if i < j or self._layers:
                    nx, ny, _ = difference(scene.affine[i], scene.affine[j])
                    ratio = (abs(b[0] - a[0]) + abs(b[1] - a[1])) / (abs(nx) + abs(ny))
                    mean = segment_mean(density.terms, a, b)
                    weights[min(i, j), max(i, j)] += share * ratio * mean
        return weights


class Region(ExactMeasure):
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


def cost_polynomial(site: Point, cost: str) -> Any:
    x, y = site
    return (X1 - x) ** 2 + (X2 - y) ** 2 if cost == "quadratic" else -x * X1 - y * X2
