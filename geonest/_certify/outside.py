"""The Jacobian of cells that an outside option cuts, in ball arithmetic."""

from collections import defaultdict
from collections.abc import Iterator

from flint import arb, arb_poly

from .._checker.arithmetic import Affine, difference, terms_of
from .._checker.geometry.outside import FREE, CutDiagram
from .._checker.geometry.plane_integrals import segment_mean
from .._checker.geometry.polygons import WALL, Cell, edges, vertices
from .._checker.geometry.tiling import Facet
from .._checker.statement import Point
from .._geometry.engines.exact_measure import lies_on


class CutMeasure:
    """The facet integrals of one cut diagram, as in `ExactMeasure`. Lengths are in the 1-norm."""

    def __init__(self, diagram: CutDiagram) -> None:
        self._diagram = diagram
        self._marginal = marginal = diagram.marginal
        self._terms = terms_of(marginal.polynomial)
        self._images = {id(cell): k for k, cell in enumerate(diagram.cells)}

    def _edges(self, k: int) -> Iterator[tuple[Point, Point, int, arb]]:
        """The edges of a cell's parts, each with the integral along what the cut leaves of it."""
        diagram, marginal = self._diagram, self._marginal
        is_flat = marginal.cost == "bilinear"
        cell = diagram.in_half_plane(k, diagram.cells[k]) if is_flat else diagram.cells[k]
        disc = diagram.in_disc(k, marginal.polynomial)
        for sign, part in marginal.region.parts(cell) if cell else ():
            for a, b, beyond in edges(part):
                if is_flat:
                    length = arb(sum(map(abs, difference(a, b))))
                    yield a, b, beyond, sign * length * segment_mean(self._terms, a, b, arb_poly)
                else:
                    yield a, b, beyond, sign * disc.along(a, b)

    def facet_weights(
        self, affine: list[Affine], cells: list[Cell], exactly: bool
    ) -> dict[tuple[int, int], arb]:
        weights: dict[tuple[int, int], arb] = defaultdict(arb)
        for k, own in enumerate(affine):
            for _, _, j, integral in self._edges(k):
                if j > k:
                    weights[k, j] += integral / sum(map(abs, difference(own, affine[j])[:2]))
        return weights

    def on_wall(self, cell: Cell, wall: Facet, normal: Point) -> arb:
        found = self._edges(self._images[id(cell)])
        parts = (x for a, b, j, x in found if j == WALL and lies_on(wall, a, b))
        return sum(parts, arb(0)) / sum(map(abs, normal))

    def free_weight(self, k: int) -> arb:
        diagram, marginal = self._diagram, self._marginal
        if marginal.cost == "bilinear":
            integral = sum((x for _, _, j, x in self._edges(k) if j == FREE), arb(0))
            return integral / sum(map(abs, diagram.clipper.affine[k][:2]))
        disc = diagram.in_disc(k, marginal.polynomial)
        parts = marginal.region.parts(diagram.cells[k])
        return sum((sign * disc.rate(vertices(part)) for sign, part in parts), arb(0))
