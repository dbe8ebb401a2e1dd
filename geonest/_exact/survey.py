"""Rational cells of any dimension, with a density, summed over the copies of each site."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from .._checker.copies import Copies
from .._checker.polynomials import difference
from .._checker.statement import Point
from .._checker.tiling import Cutter
from .._data.domain import AnyDomain, Domain
from .._data.polynomial import Polynomial
from .._data.problem import Density
from .boxes import ExactBoxMeasure
from .measure import ExactMeasure

AnyMeasure = ExactMeasure | ExactBoxMeasure


def exact_measure(density: Density, domain: AnyDomain) -> AnyMeasure:
    if isinstance(domain, Domain):
        return ExactMeasure(density, domain)
    assert isinstance(density, Polynomial)
    return ExactBoxMeasure(density)


class Border(NamedTuple):
    first: int  # a site
    second: int
    weight: Any  # the integral along it, over the length of the normal: -d m_first / d v_second
    normal: Point  # the gradient of the difference of their costs


class Survey(NamedTuple):
    measure: Any  # an `AnyMeasure` that goes with the cells
    cutter: Cutter[Any]
    cells: list[Any]  # one for each copy
    copies: Copies

    def _seams(self) -> Iterator[Border]:
        """Borders that lie on a periodic wall. The copies that meet there are in line across it."""
        copies = self.copies
        facing = defaultdict(list)
        for k, cell in enumerate(self.cells):
            for facet in self.cutter.facets(cell) if cell else ():
                for axis in (
                    axis for axis in copies.axes if facet.beyond < 0 and facet.normal[axis]
                ):
                    point = copies.points[k]
                    facing[axis, point[:axis] + point[axis + 1 :]].append(
                        (facet.middle[axis], k, facet)
                    )
        for (axis, _), walls in facing.items():
            (low, k, near), (high, other, far) = sorted(walls)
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
        affine = self.cutter.affine
        count = self.copies.per_site
        for (k, other), weight in self.measure.couplings(affine, self.cells, exactly).items():
            if k // count != other // count:
                normal = difference(affine[k], affine[other])[:-1]
                yield Border(k // count, other // count, weight, normal)
        if self.copies.axes:
            yield from self._seams()
