"""A marginal in the plane with an outside option, and a polynomial density.

Site i wins only where its cost, less its potential, is at most `outside`. That cuts its cell by a
half-plane under the bilinear cost, and by a disc under the quadratic one.
"""

from collections.abc import Iterable, Sequence
from operator import mul

from flint import arb, fmpq, fmpq_mpoly

from ..arithmetic import minus, polynomial_of
from ..costs import ExactCosts
from ..statement import MeshData, PixelData, Terms, require
from .discs import DiscIntegrand
from .marginal import EuclideanDiagram
from .plane import PlaneMarginal, Region
from .plane_integrals import X1, X2
from .polygons import Cell, clip, vertices

FREE = -3  # the label of an edge beyond which people stay out


class MarginalWithOutside(PlaneMarginal):
    def __init__(
        self,
        costs: ExactCosts,
        data: Terms | PixelData | MeshData,
        region: Region,
        outside: fmpq,
    ) -> None:
        is_sampled = isinstance(data, PixelData | MeshData)
        require(not is_sampled, "with an outside option, a density is not a polynomial")
        require(costs.kind, "an outside option cuts cells by neither lines nor circles")
        slopes = (f[:-1] for f in costs.affine)
        require(costs.shared or all(map(any, slopes)), "a site is the same as staying out")
        super().__init__(costs, data, region)
        self.polynomial = polynomial_of(data)  # type: ignore[arg-type]
        self.outside = outside

    def diagram(self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]) -> "CutDiagram":
        return CutDiagram(self, self.clipper(list(map(minus, self.costs, potentials))), hints)


class CutDiagram(EuclideanDiagram[Cell]):
    """A diagram with an outside option. `cells` are whole polygons: only integrals see the cut."""

    marginal: MarginalWithOutside

    def in_disc(self, i: int, polynomial: fmpq_mpoly, margin: fmpq | int = 0) -> DiscIntegrand:
        a, b, c = self.clipper.affine[i]
        square = self.marginal.outside + margin - c + (a * a + b * b) / 4
        return DiscIntegrand(polynomial, (-a / 2, -b / 2), square)

    def in_half_plane(self, i: int, cell: Cell, margin: fmpq | int = 0) -> Cell:
        return clip(cell, minus(self.clipper.affine[i], self.marginal.outside + margin), FREE)

    def _share(
        self, i: int, cell: Cell, margin: fmpq | int = 0, factor: fmpq_mpoly | None = None
    ) -> arb:
        marginal = self.marginal
        if marginal.cost == "bilinear":
            cell = self.in_half_plane(i, cell, margin)
            return marginal.share(cell, factor) if cell else arb(0)
        polynomial = marginal.polynomial if factor is None else marginal.polynomial * factor
        integrand = self.in_disc(i, polynomial, margin)
        parts = (
            sign * integrand.over(vertices(part)) for sign, part in marginal.region.parts(cell)
        )
        return sum(parts, arb(0)) / marginal.total

    def least_total(self, margin: fmpq) -> arb:
        return sum((self._share(i, cell, -margin) for i, cell in enumerate(self.cells)), arb(0))

    def cost(self) -> arb:
        """The transport cost, with what those who stay out pay."""
        marginal = self.marginal
        total = marginal.outside * (1 - sum(self.masses))
        for i, (cell, affine) in enumerate(zip(self.cells, marginal.costs, strict=True)):
            total += self._share(i, cell, 0, marginal.shared + sum(map(mul, affine, (X1, X2, 1))))
        return total
