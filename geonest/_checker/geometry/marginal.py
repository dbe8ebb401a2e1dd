"""What a proof may ask of a space. `flat` and `torus` answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from operator import add, mul
from typing import Any, Generic, Protocol, Self

from flint import arb, ctx, fmpq

from ..arithmetic import Affine, difference, lowered, price_of, ring_of
from ..statement import Point, require
from .nestedness import Borders, Skips
from .tiling import Clipper, Shape, tile


class Tiling(Borders, Protocol):
    """The true cells of one population at some potentials. Its masses total 1."""

    masses: list[arb]  # each is exactly 0, or nearly as precise as any ball
    rivals: list[list[int]]  # that suffice to cut out each cell
    hints: list[list[int]]  # for the next tiling: the same, among the copies of the sites

    @property
    def pieces(self) -> Any:
        """The `FlatTiling` of all copies of the sites. Only the search for a proof looks at it."""

    def exact_mass(self, i: int) -> fmpq: ...

    def cost(self) -> arb:
        """Of sending everyone to the site of their cell."""

    def outer_mass(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> arb:
        """The mass that site i, raised by `lead`, wins against some rivals: at least its cell's."""

    def contested(self, holder: int, rival: int, lead: fmpq) -> arb:
        """The mass in the holder's cell that the rival would win if it rose by `lead`."""

    def may_have_room(self, i: int, lead: fmpq) -> bool:
        """False only if that cell would have no volume in the domain."""


class Geometry(Protocol):
    """Sites, a cost and a population. Making one proves that the population is one."""

    def tiling(self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]) -> Tiling: ...

    def dominated(
        self, other: Self, goods: Iterable[int], rivals: list[int], lead: fmpq | int
    ) -> list[int]:
        """The goods that, raised by `lead`, have no cell under the sum of the two costs."""


# What the plane and boxes share: a population whose sites have affine costs on a convex hull.

LOST_BITS = 200  # a ball that has lost more to cancellation is replaced by the exact value


class Integrable(Protocol):
    def integral(self, cell: Any, factor: Any = None, exactly: bool = True) -> Any:
        """Of a density times a polynomial `factor`. Unless `exactly`, it may be a ball."""


class Flat(ABC, Generic[Shape]):
    def __init__(self, sites: list[Point], cost: str, density: Integrable, hull: Shape) -> None:
        require(cost in ("quadratic", "bilinear"), "a cost is unknown")
        self.cost = cost
        self.prices = [price_of(site, cost) for site in sites]
        self.density = density
        self.total: fmpq = density.integral(hull)
        require(self.total > 0, "a density is zero")

    @abstractmethod
    def clipper(self, affine: list[Affine]) -> Clipper[Shape]: ...

    @abstractmethod
    def has_volume(self, cell: Shape) -> bool:
        """In the domain, which may be less than the hull."""

    @abstractmethod
    def has_shortcut(self, tiling: "FlatTiling[Shape]", skips: Skips, slack: fmpq) -> bool: ...

    def charge(self, fees: list[fmpq]) -> None:
        """Make these part of the cost."""
        self.prices = [lowered(price, -fee) for price, fee in zip(self.prices, fees, strict=True)]

    def share(self, cell: Shape, factor: Any = None) -> arb:
        """The integral over the cell, if the density totals 1."""
        ball = arb(self.density.integral(cell, factor, exactly=False))
        if ball.rel_accuracy_bits() <= ctx.prec - LOST_BITS:
            ball = arb(self.density.integral(cell, factor))
        return ball / self.total

    def tiling(
        self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]
    ) -> "FlatTiling[Shape]":
        return FlatTiling(self, self.clipper(list(map(lowered, self.prices, potentials))), hints)

    def dominated(
        self, other: Self, goods: Iterable[int], rivals: list[int], lead: fmpq | int
    ) -> list[int]:
        joint = self.clipper([tuple(map(add, f, g)) for f, g in zip(self.prices, other.prices)])
        return [i for i in goods if not joint.cell(i, rivals, lead)]


class FlatTiling(Generic[Shape]):
    def __init__(
        self, flat: Flat[Shape], clipper: Clipper[Shape], hints: Sequence[Iterable[int]]
    ) -> None:
        self.flat = flat
        self.clipper = clipper
        self.cells, self.rivals = tile(clipper, hints)
        self.hints = self.rivals
        self.masses = [flat.share(cell) if cell else arb(0) for cell in self.cells]

    @property
    def pieces(self) -> Self:
        return self

    def exact_mass(self, i: int) -> fmpq:
        return self.flat.density.integral(self.cells[i]) / self.flat.total

    def cost(self) -> arb:
        """The term in x alone is the same for all sites, so the cells need only first moments."""
        flat = self.flat
        variables = ring_of(len(flat.prices[0]) - 1).gens()
        total = arb(0)
        if flat.cost == "quadratic":
            total += flat.share(self.clipper.domain, sum(x * x for x in variables))
        for cell, mass, price in zip(self.cells, self.masses, flat.prices):
            if cell:
                total += flat.share(cell, sum(map(mul, price, variables))) + price[-1] * mass
        return total

    def _outer(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> Shape:
        return self.clipper.cell(i, self.rivals[i] if rivals is None else rivals, lead)

    def _close_behind(self, cell: Shape, i: int, close: Iterable[int], lead: fmpq) -> Shape:
        """The part of a cell in which each of the `close` sites is within `lead` of site i."""
        affine = self.clipper.affine
        sides = (lowered(difference(affine[j], affine[i]), lead) for j in close)
        return self.clipper.within(cell, sides)

    def outer_mass(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> arb:
        return self.flat.share(self._outer(i, lead, rivals))

    def contested(self, holder: int, rival: int, lead: fmpq) -> arb:
        return self.flat.share(self._close_behind(self.cells[holder], holder, [rival], lead))

    def may_have_room(self, i: int, lead: fmpq) -> bool:
        return self.flat.has_volume(self._outer(i, lead))

    def near(self, i: int) -> list[int] | None:
        return self.rivals[i] if self.cells[i] else None

    def may_crowd(self, i: int, close: Iterable[int], slack: fmpq) -> bool:
        return self.flat.has_volume(self._close_behind(self._outer(i, slack), i, close, slack))

    def has_shortcut(self, skips: Skips, slack: fmpq) -> bool:
        return self.flat.has_shortcut(self, skips, slack)
