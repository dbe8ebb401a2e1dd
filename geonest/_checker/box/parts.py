"""Cells in a box.

A *slab* has at most two borders, and they do not cross in the box. Nested cells are slabs, and
need no vertices: in six dimensions those would be hundreds.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

from flint import fmpq

from ..polynomials import Affine, difference, lowered, negated, value_at
from ..statement import Unproved
from ..tiling import Facet
from .cuboid import Cuboid
from .polytopes import Polytope, Vertex, members, polytope_of

MOST_DIMENSIONS_SOLID = 3  # above that, only a few cells may be other than slabs
_MOST_WORK = 2 * 10**6  # pairs of vertices in those: some seconds


class TooIntricate(Unproved):
    """In a high dimension, the cells are far from nested. The borders towards two `sites` cross."""

    def __init__(self, sites: Iterable[int]) -> None:
        super().__init__("the cells are far from nested")
        first, second, *_ = sorted(sites)
        self.sites = first, second


class Part:
    """Where none of the `cuts` is positive. Each of them is zero on a facet."""

    def __init__(
        self, box: Cuboid, cuts: dict[int, Affine], polytope: Polytope | None = None
    ) -> None:
        self.box = box
        self.cuts = cuts  # by the site beyond
        self._polytope = polytope

    @cached_property
    def is_slab(self) -> bool:
        if self._polytope is None or len(self.cuts) < 2:
            return True
        return len(self.cuts) == 2 and self.box.are_apart(*map(negated, self.cuts.values()))

    @cached_property
    def polytope(self) -> Polytope:
        polytope = self._polytope or _clipped(polytope_of(self.box), self.cuts.items())
        assert polytope is not None
        return polytope

    def facet(self, beyond: int) -> set[Vertex]:
        polytope = self.polytope
        return {polytope.vertices[k] for k in members(polytope.facets[beyond])}


def _clipped(polytope: Polytope | None, cuts: Iterable[tuple[int, Affine]]) -> Polytope | None:
    for label, f in cuts:
        if polytope is None:
            break
        polytope = polytope.clipped(f, label)
    return polytope


def _needed(box: Cuboid, cuts: Iterable[tuple[int, Affine]]) -> dict[int, Affine] | None:
    """Without those that the box, or one other cut, implies. None if two leave no volume."""
    kept: dict[int, Affine] = {}
    for label, f in cuts:
        if box.greatest(f) <= 0:
            continue
        if box.least(f) >= 0 or any(box.are_apart(f, g) for g in kept.values()):
            return None
        opposite = negated(f)
        if not any(box.are_apart(opposite, g) for g in kept.values()):
            kept = {j: g for j, g in kept.items() if not box.are_apart(f, negated(g))}
            kept[label] = f
    return kept


class BoxCutter:
    def __init__(self, box: Cuboid, affine: list[Affine]) -> None:
        self.affine = affine
        self.domain: Part | None = Part(box, {})
        self._box = box
        self._work = 0

    def _solid(
        self, start: Polytope, cuts: dict[int, Affine], old: dict[int, Affine]
    ) -> Part | None:
        polytope: Polytope | None = start
        for label, f in cuts.items():
            if (polytope := polytope and polytope.clipped(f, label)) is None:
                return None
            if len(self._box.low) > MOST_DIMENSIONS_SOLID:
                self._work += len(polytope.vertices) ** 2
                if self._work > _MOST_WORK:
                    raise TooIntricate(cuts)
        assert polytope is not None
        borders = {j: f for j, f in (old | cuts).items() if j in polytope.facets}
        return Part(self._box, borders, polytope)

    def _cut(self, cell: Part | None, cuts: dict[int, Affine]) -> Part | None:
        if cell is None:
            return None
        box = self._box
        if len(cell.cuts) + len(cuts) > 3 and len(box.low) == MOST_DIMENSIONS_SOLID:
            return self._solid(cell.polytope, cuts, cell.cuts)
        if (kept := _needed(box, (cell.cuts | cuts).items())) is None:
            return None
        if len(kept) < 2 or (len(kept) == 2 and box.are_apart(*map(negated, kept.values()))):
            return Part(box, kept)
        return self._solid(polytope_of(box), kept, {})

    def cell(self, i: int, rivals: Iterable[int], lead: fmpq | int = 0) -> Part | None:
        own = lowered(self.affine[i], lead)
        return self._cut(self.domain, {j: difference(own, self.affine[j]) for j in rivals})

    def within(self, cell: Part | None, sides: Iterable[Affine]) -> Part | None:
        """The new facets get labels that no site has."""
        return self._cut(cell, dict(enumerate(sides, start=len(self.affine))))

    def around(self, cell: Part | None) -> set[int]:
        return set(cell.cuts if cell else ())

    def facets(self, cell: Part | None) -> Iterator[Facet]:
        assert cell is not None
        for label, face in cell.polytope.facets.items():
            points = [cell.polytope.points[k] for k in members(face)]
            middle = tuple(sum(x) / len(points) for x in zip(*points))
            axis, end = divmod(~label, 2)
            wall = tuple(fmpq((2 * end - 1) * (k == axis)) for k in range(len(middle)))
            yield Facet(label, middle, wall if label < 0 else cell.cuts[label][:-1])

    def mismatches(self, cells: list[Part | None]) -> list[tuple[int, int]]:
        def agree(i: int, j: int) -> bool:
            ours, theirs = cells[i], cells[j]
            if not (ours and theirs and i in theirs.cuts):
                return False
            return (ours.is_slab and theirs.is_slab) or ours.facet(j) == theirs.facet(i)

        return [
            (i, j) for i, cell in enumerate(cells) for j in self.around(cell) if not agree(i, j)
        ]

    def is_first(self, cell: Part | None) -> bool:
        """Whether it holds the lowest corner plus (t, t^2, t^3, ...), for a tiny t."""
        low = self._box.low
        zero = (0,) * (len(low) + 1)
        return cell is not None and all(
            (value_at(f, low), *f[:-1]) < zero for f in cell.cuts.values()
        )
