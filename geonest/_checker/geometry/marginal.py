"""A marginal and its Laguerre diagram in rationals: the protocols, and their Euclidean case.

Up to a term that all sites share, c(x, y_i) is affine in x. So each cell is a convex polytope with
rational vertices, and its mass under a piecewise polynomial is rational.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from operator import add, mul
from typing import Any, Generic, Protocol, Self

from flint import arb, ctx, fmpq, fmpq_mpoly

from ..arithmetic import Affine, difference, minus
from ..costs import ExactCosts
from ..statement import require
from .nestedness import NearTies, Skips
from .tiling import Clipper, Shape, tile


class ExactDiagram(NearTies, Protocol):
    """The true cells of one marginal at some potentials. Its masses total 1 or less."""

    masses: list[arb]  # each is exactly 0, or nearly as precise as any ball
    candidates: list[list[int]]  # that suffice to cut out each cell
    hints: list[list[int]]  # for the next diagram: the same, among the images of the sites

    @property
    def unfolded(self) -> "EuclideanDiagram[Any]":
        """The diagram of all images of the sites. Only the prover looks at it."""

    def exact_mass(self, i: int) -> fmpq: ...

    def cost(self) -> arb:
        """The cost of sending each point to the site of its cell."""

    def outer_mass(self, i: int, margin: fmpq, candidates: Iterable[int] | None = None) -> arb:
        """The mass of the *outer cell*: what site i, raised by `margin`, wins from candidates."""

    def least_total(self, margin: fmpq) -> arb:
        """A lower bound on the total of the masses, at any potentials within `margin` of these."""

    def mass_after_shift(self, i: int, shift: fmpq) -> arb:
        """The mass of cell i if all potentials rise so far. Only an outside option changes it."""

    def mass_near_tie(self, owner: int, other: int, margin: fmpq) -> arb:
        """The mass in the owner's cell that the neighbour would win if it rose by `margin`."""


class ExactMarginal(Protocol):
    """Sites, a cost and a density. The constructor proves that the density is a measure."""

    def diagram(
        self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]
    ) -> ExactDiagram: ...

    def dominated(
        self, other: Self, goods: Iterable[int], candidates: list[int], margin: fmpq | int
    ) -> list[int]:
        """The goods that, raised by `margin`, have no cell under the sum of the two costs."""


# What the plane and boxes share: a marginal whose sites have affine costs on a convex hull.

LOST_BITS = 200  # a ball that has lost more to cancellation is replaced by the exact value


class Integrable(Protocol):
    def integral(
        self, cell: Any, factor: fmpq_mpoly | None = None, exactly: bool = True
    ) -> fmpq | arb:
        """The integral of the density times `factor`. Unless `exactly`, it may be a ball."""


def _are_proportional(first: list[Affine], second: list[Affine]) -> bool:
    """Whether the slopes, counted from those of site 0, differ by one positive factor."""
    a, b = ([x for f in own for x in difference(f, own[0])[:-1]] for own in (first, second))
    factor = next((y / x for x, y in zip(a, b, strict=True) if x), 1)
    return factor > 0 and all(y == factor * x for x, y in zip(a, b, strict=True))


class EuclideanMarginal(ABC, Generic[Shape]):
    def __init__(self, costs: ExactCosts, density: Integrable, hull: Shape) -> None:
        self.cost = costs.kind
        self.costs, self.shared = costs
        self.density = density
        self.total: fmpq = density.integral(hull)
        require(self.total > 0, "a density is zero")

    @abstractmethod
    def clipper(self, affine: list[Affine]) -> Clipper[Shape]: ...

    @abstractmethod
    def has_volume(self, cell: Shape) -> bool:
        """Whether a cell has volume in the domain, which may be less than the hull."""

    @abstractmethod
    def has_skipping_facet(
        self, diagram: "EuclideanDiagram[Shape]", skips: Skips, tol: fmpq
    ) -> bool: ...

    def charge(self, fees: list[fmpq]) -> None:
        """Make these part of the cost."""
        self.costs = [minus(affine, -fee) for affine, fee in zip(self.costs, fees, strict=True)]

    def share(self, cell: Shape, factor: fmpq_mpoly | None = None) -> arb:
        """The integral over the cell, if the density totals 1."""
        ball = arb(self.density.integral(cell, factor, exactly=False))
        if ball.rel_accuracy_bits() <= ctx.prec - LOST_BITS:
            ball = arb(self.density.integral(cell, factor))
        return ball / self.total

    def diagram(
        self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]
    ) -> "EuclideanDiagram[Shape]":
        return EuclideanDiagram(self, self.clipper(list(map(minus, self.costs, potentials))), hints)

    def dominated(
        self, other: Self, goods: Iterable[int], candidates: list[int], margin: fmpq | int
    ) -> list[int]:
        if not _are_proportional(self.costs, other.costs):
            return []
        joint = self.clipper(
            [tuple(map(add, f, g)) for f, g in zip(self.costs, other.costs, strict=True)]
        )
        return [i for i in goods if not joint.cell(i, candidates, margin)]


class EuclideanDiagram(Generic[Shape]):
    def __init__(
        self,
        marginal: EuclideanMarginal[Shape],
        clipper: Clipper[Shape],
        hints: Sequence[Iterable[int]],
    ) -> None:
        self.marginal = marginal
        self.clipper = clipper
        self.cells, self.candidates = tile(clipper, hints)
        self.hints = self.candidates
        self.masses = [
            self._share(i, cell) if cell else arb(0) for i, cell in enumerate(self.cells)
        ]

    def _share(self, i: int, cell: Shape, margin: fmpq | int = 0) -> arb:
        """The mass of a polytope that site i, raised by `margin`, wins from the other sites."""
        return self.marginal.share(cell)

    def least_total(self, margin: fmpq) -> arb:
        return arb(1)

    def mass_after_shift(self, i: int, shift: fmpq) -> arb:
        return self._share(i, self.cells[i], shift)

    @property
    def unfolded(self) -> Self:
        return self

    def exact_mass(self, i: int) -> fmpq:
        return self.marginal.density.integral(self.cells[i]) / self.marginal.total

    def cost(self) -> arb:
        """The term in x alone is the same for all sites, so the cells need only first moments."""
        marginal = self.marginal
        variables = marginal.shared.context().gens()
        total = marginal.share(self.clipper.domain, marginal.shared) if marginal.shared else arb(0)
        for cell, mass, affine in zip(self.cells, self.masses, marginal.costs, strict=True):
            if cell:
                total += marginal.share(cell, sum(map(mul, affine, variables))) + affine[-1] * mass
        return total

    def _outer(self, i: int, margin: fmpq, candidates: Iterable[int] | None = None) -> Shape:
        return self.clipper.cell(
            i, self.candidates[i] if candidates is None else candidates, margin
        )

    def _within(self, cell: Shape, i: int, close: Iterable[int], margin: fmpq) -> Shape:
        """The part of a cell in which each of the `close` sites is within `margin` of site i."""
        affine = self.clipper.affine
        sides = (minus(difference(affine[j], affine[i]), margin) for j in close)
        return self.clipper.within(cell, sides)

    def outer_mass(self, i: int, margin: fmpq, candidates: Iterable[int] | None = None) -> arb:
        return self._share(i, self._outer(i, margin, candidates), margin)

    def mass_near_tie(self, owner: int, other: int, margin: fmpq) -> arb:
        return self._share(owner, self._within(self.cells[owner], owner, [other], margin))

    def may_have_volume(self, i: int, margin: fmpq) -> bool:
        return self.marginal.has_volume(self._outer(i, margin))

    def near(self, i: int) -> list[int] | None:
        return self.candidates[i] if self.cells[i] else None

    def may_tie(self, i: int, close: Iterable[int], tol: fmpq) -> bool:
        close = list(close)
        if not self._within(self.clipper.domain, i, close, tol):  # quicker, and for slabs enough
            return False
        return self.marginal.has_volume(self._within(self._outer(i, tol), i, close, tol))

    def has_skipping_facet(self, skips: Skips, tol: fmpq) -> bool:
        return self.marginal.has_skipping_facet(self, skips, tol)
