"""A density integrated over rational cells."""

from typing import Any

from flint import arb, arb_poly, ctx, fmpq

from .._input.domain import Domain
from .._input.polynomial import X1, X2, Polynomial
from .cells import WALL, Cell, Scene, difference, edges, vertices
from .integrals import Point, integrate, segment_mean, terms_of


class ExactMeasure:
    def __init__(self, density: Polynomial, domain: Domain) -> None:
        self._element, self._terms = density.element, list(density.terms)
        self._hull: Cell = [(corner, WALL) for corner in domain.corners]

    def total(self) -> fmpq:
        return self.integral(self._hull)

    def integral(self, cell: Cell, factor: Any = None) -> fmpq:
        """The integral of the density, times a polynomial `factor` if one is given."""
        terms = self._terms if factor is None else terms_of(self._element * factor)
        return integrate(terms, vertices(cell))

    def ball(self, cell: Cell, factor: Any = None) -> arb:
        """A ball round `integral`, several times as fast. It is 0, or nearly as precise as any."""
        terms = self._terms if factor is None else terms_of(self._element * factor)
        corners = [(arb(x), arb(y)) for x, y in vertices(cell)]
        ball = arb(integrate([(p, q, arb(c)) for p, q, c in terms], corners, arb_poly))
        return (
            ball if ball.rel_accuracy_bits() > ctx.prec - 200 else arb(self.integral(cell, factor))
        )

    def segment_mean(self, a: Point, b: Point) -> fmpq:
        return segment_mean(self._terms, a, b)

    def couplings(self, scene: Scene, cells: list[Cell]) -> dict[tuple[int, int], fmpq]:
        """-d m_i / d v_j for neighbours i < j."""
        weights = {}
        for i, cell in enumerate(cells):
            for a, b, j in edges(cell):
                if j != WALL and i < j:
                    nx, ny, _ = difference(scene.affine[i], scene.affine[j])
                    ratio = (abs(b[0] - a[0]) + abs(b[1] - a[1])) / (abs(nx) + abs(ny))
                    weights[i, j] = ratio * self.segment_mean(a, b)
        return weights


def cost_polynomial(site: Point, cost: str) -> Any:
    x, y = site
    return (X1 - x) ** 2 + (X2 - y) ** 2 if cost == "quadratic" else -x * X1 - y * X2
