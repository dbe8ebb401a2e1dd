"""A torus: the cost is the least over all images of a site, whole periods apart.

A site's cell is the union of its images' cells, in the Euclidean diagram of all images.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple, Self

from flint import arb, fmpq

from ..statement import Point
from .box import has_stable_facet
from .lattice import Images
from .marginal import EuclideanDiagram, EuclideanMarginal
from .nestedness import Skips
from .tiling import Clipper, Facet


class PeriodicFacet(NamedTuple):
    """A facet that lies on a periodic wall. Each pair has the low wall first, and then the high."""

    images: tuple[int, int]
    walls: tuple[Facet, Facet]
    axis: int
    apart: Point  # from the first image to the second, once that is taken back by a period


def periodic_facets(
    clipper: Clipper[Any], cells: list[Any], images: Images
) -> Iterator[PeriodicFacet]:
    """The facets where two cells meet on a periodic wall.

    The images on its two sides have the same orthogonal projection on it. If they are a period
    apart, they are one point of the torus, and there is no facet.
    """
    facing = defaultdict(list)
    for k, cell in enumerate(cells):
        for facet in clipper.facets(cell) if cell else ():
            if facet.beyond < 0:
                axis, end = images.cell.wall_of(facet.normal)
                if axis in images.cell.axes:
                    foot, height = images.cell.foot(images.points[k], axis, end)
                    facing[axis, foot].append((end, height, k, facet))
    for (axis, _), sides in facing.items():
        (_, first, k, low), (_, second, other, high) = sorted(sides)
        if first != second:
            apart = tuple((second - first) * x for x in images.cell.normals[axis])
            yield PeriodicFacet((k, other), (low, high), axis, apart)


class PeriodicMarginal:
    def __init__(self, marginal: EuclideanMarginal[Any], images: Images) -> None:
        self._marginal = marginal
        self._images = images

    def diagram(
        self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]
    ) -> "PeriodicDiagram":
        repeated = self._images.repeated(potentials)
        return PeriodicDiagram(self._marginal.diagram(repeated, hints), self._images)

    def dominated(
        self, other: Self, goods: Iterable[int], candidates: list[int], margin: fmpq | int
    ) -> list[int]:
        """No good is claimed: on a torus a seller and a buyer do not act as one point."""
        return []


class PeriodicDiagram:
    def __init__(self, unfolded: EuclideanDiagram[Any], images: Images) -> None:
        self.unfolded = unfolded
        self.images = images
        self.hints = unfolded.candidates
        sites = images.sites
        self.masses = [sum((unfolded.masses[k] for k in images.of(i)), arb(0)) for i in sites]
        self.candidates = [self._owners(i, self._present(i) or images.of(i)) for i in sites]

    def _present(self, i: int) -> list[int]:
        return [k for k in self.images.of(i) if self.unfolded.cells[k]]

    def _owners(self, i: int, images: Iterable[int]) -> list[int]:
        """The other sites that the neighbours of these images belong to."""
        candidates = (other for k in images for other in self.unfolded.candidates[k])
        return sorted({self.images.owners[other] for other in candidates} - {i})

    def exact_mass(self, i: int) -> fmpq:
        return sum(map(self.unfolded.exact_mass, self.images.of(i)), fmpq(0))

    def cost(self) -> arb:
        return self.unfolded.cost()

    def outer_mass(self, i: int, margin: fmpq, candidates: Iterable[int] | None = None) -> arb:
        """An upper bound: the site's images rise one at a time, so some mass may count twice."""
        others = None
        if margin < 0:  # they fall together, and must not lose to each other
            others = self._images_of(
                set(self.candidates[i] if candidates is None else candidates) - {i}
            )
        elif candidates is not None:
            others = self._images_of([*candidates, i])
        return sum((self.unfolded.outer_mass(k, margin, others) for k in self.images.of(i)), arb(0))

    def least_total(self, margin: fmpq) -> arb:
        return self.unfolded.least_total(margin)

    def mass_after_shift(self, i: int, shift: fmpq) -> arb:
        return sum((self.unfolded.mass_after_shift(k, shift) for k in self.images.of(i)), arb(0))

    def _images_of(self, sites: Iterable[int]) -> list[int]:
        return [k for i in sites for k in self.images.of(i)]

    def mass_near_tie(self, owner: int, other: int, margin: fmpq) -> arb:
        """A lower bound: in each image's cell, only what one other image would win."""
        total = arb(0)
        for k in self._present(owner):
            masses = (self.unfolded.mass_near_tie(k, j, margin) for j in self.images.of(other))
            total += reduce(arb.max, masses)
        return total

    def may_have_volume(self, i: int, margin: fmpq) -> bool:
        return any(self.unfolded.may_have_volume(k, margin) for k in self.images.of(i))

    @cached_property
    def _across_walls(self) -> dict[int, set[int]]:
        sites = defaultdict(set)
        for facet in periodic_facets(self.unfolded.clipper, self.unfolded.cells, self.images):
            i, j = (self.images.owners[k] for k in facet.images)
            sites[i].add(j)
            sites[j].add(i)
        return sites

    def near(self, i: int) -> set[int] | None:
        return {*self.candidates[i], *self._across_walls[i]} - {i} if self._present(i) else None

    def may_tie(self, i: int, close: Iterable[int], tol: fmpq) -> bool:
        own = [k for k in self.images.of(i) if self.unfolded.may_have_volume(k, tol)]
        choices = product(own, *map(self.images.of, close))
        return any(self.unfolded.may_tie(k, others, tol) for k, *others in choices)

    def has_skipping_facet(self, skips: Skips, tol: fmpq) -> bool:
        return has_stable_facet(self.unfolded, self.images, skips, tol)
