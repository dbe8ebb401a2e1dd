"""A box that wraps round: the cost is the least over all copies of a site, whole periods apart.

A site's cell is the union of its copies' cells, in the plain diagram of all copies.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import product
from typing import Any, Self

from flint import arb, fmpq

from ..statement import Point, require
from .box import has_lasting_facet
from .marginal import Flat, FlatTiling
from .nestedness import Skips
from .tiling import Images


class Torus:
    def __init__(self, flat: Flat[Any], copies: Images) -> None:
        require(flat.cost == "quadratic", "a periodic cost is not quadratic")
        self._flat = flat
        self._copies = copies

    def tiling(self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]) -> "TorusTiling":
        repeated = [v for v in potentials for _ in range(self._copies.per_site)]
        return TorusTiling(self._flat.tiling(repeated, hints), self._copies)

    def dominated(
        self, other: Self, goods: Iterable[int], rivals: list[int], lead: fmpq | int
    ) -> list[int]:
        """None is claimed: here a seller and a buyer do not act as one person between them."""
        return []


class TorusTiling:
    def __init__(self, pieces: FlatTiling[Any], copies: Images) -> None:
        self.pieces = pieces
        self.copies = copies
        self.hints = pieces.rivals
        sites = range(len(pieces.cells) // copies.per_site)
        self.masses = [sum((pieces.masses[k] for k in copies.of(i)), arb(0)) for i in sites]
        self.rivals = [self._owners(i, self._present(i) or copies.of(i)) for i in sites]

    def _present(self, i: int) -> list[int]:
        return [k for k in self.copies.of(i) if self.pieces.cells[k]]

    def _owners(self, i: int, copies: Iterable[int]) -> list[int]:
        """The other sites that the rivals of these copies belong to."""
        rivals = (rival for k in copies for rival in self.pieces.rivals[k])
        return sorted({rival // self.copies.per_site for rival in rivals} - {i})

    def exact_mass(self, i: int) -> fmpq:
        return sum(map(self.pieces.exact_mass, self.copies.of(i)), fmpq(0))

    def cost(self) -> arb:
        return self.pieces.cost()

    def outer_mass(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> arb:
        """Its copies rise one at a time, so some people may count twice."""
        others = None
        if lead < 0:  # they fall together, and must not lose to each other
            others = self._copies_of(set(self.rivals[i] if rivals is None else rivals) - {i})
        elif rivals is not None:
            others = self._copies_of([*rivals, i])
        return sum((self.pieces.outer_mass(k, lead, others) for k in self.copies.of(i)), arb(0))

    def _copies_of(self, sites: Iterable[int]) -> list[int]:
        return [k for i in sites for k in self.copies.of(i)]

    def contested(self, holder: int, rival: int, lead: fmpq) -> arb:
        """In each piece, only what one copy would win."""
        total = arb(0)
        for k in self._present(holder):
            bites = (self.pieces.contested(k, other, lead) for other in self.copies.of(rival))
            total += reduce(arb.max, bites)
        return total

    def may_have_room(self, i: int, lead: fmpq) -> bool:
        return any(self.pieces.may_have_room(k, lead) for k in self.copies.of(i))

    def _line_of(self, i: int, axis: int) -> tuple[int, Point]:
        point = self.copies.points[self.copies.of(i)[0]]
        return axis, point[:axis] + point[axis + 1 :]

    @cached_property
    def _lines(self) -> dict[tuple[int, Point], list[int]]:
        lines = defaultdict(list)
        for i, axis in product(range(len(self.masses)), self.copies.axes):
            lines[self._line_of(i, axis)].append(i)
        return lines

    def near(self, i: int) -> set[int] | None:
        """A border may lie on a wall, but only between sites in line across it."""
        in_line = (j for axis in self.copies.axes for j in self._lines[self._line_of(i, axis)])
        return {*self.rivals[i], *in_line} - {i} if self._present(i) else None

    def may_crowd(self, i: int, close: Iterable[int], slack: fmpq) -> bool:
        own = [k for k in self.copies.of(i) if self.pieces.may_have_room(k, slack)]
        choices = product(own, *map(self.copies.of, close))
        return any(self.pieces.may_crowd(k, others, slack) for k, *others in choices)

    def has_shortcut(self, skips: Skips, slack: fmpq) -> bool:
        return has_lasting_facet(self.pieces, self.copies, skips, slack)
