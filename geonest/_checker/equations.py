"""The residual G_i(v) of each site, on exact cells: a ball with the sign of m_i(v) - nu_i(v).

Fees are added to the first marginal's cost. With a multiplier C, the potentials are v + fee - C.
With an outside option and the literal derivative of f, that C is 0.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from operator import sub
from typing import Any

from flint import arb, ctx, fmpq

from .arithmetic import ends, precision
from .energy.conjugate import (
    Energy,
    FixedMasses,
    SaturatedEnergy,
    SecondMarginal,
    SeparableEnergy,
    must_all_be_full,
)
from .energy.convexity import CongestionFunction, congestion_function
from .geometry.box import BoxMarginal
from .geometry.marginal import EuclideanMarginal, ExactDiagram, ExactMarginal
from .geometry.outside import MarginalWithOutside
from .geometry.periodic import PeriodicMarginal
from .geometry.plane import PlaneMarginal, Region
from .geometry.polytopes import Cuboid
from .geometry.tiling import Images, images_of
from .statement import (
    MASSLESS,
    Hints,
    Statement,
    Unproved,
    Witness,
    require,
    require_valid_statement,
)


def size_of(statement: Statement) -> fmpq:
    """The largest coordinate."""
    return max(abs(x) for points in (statement.sites, *statement.rings) for p in points for x in p)


def _marginals(statement: Statement, images: Images) -> list[EuclideanMarginal[Any]]:
    sites = images.points
    require(all(a != b for a, b in pairwise(sorted(sites))), "two sites are the same")
    pairs = zip(statement.costs, statement.densities, strict=True)
    euclidean: list[EuclideanMarginal[Any]]
    if len(sites[0]) == 2:
        region = Region(statement.rings)
        is_box = region.size == math.prod(map(sub, images.high, images.low))
        require(is_box or not images.axes, "a periodic domain is not a rectangle")
        outside = statement.outside
        kind = PlaneMarginal if outside is None else partial(MarginalWithOutside, outside=outside)
        euclidean = [kind(sites, cost, density, region) for cost, density in pairs]
    else:
        require(statement.outside is None, "with an outside option, the domain is not planar")
        box = Cuboid(*statement.rings[0])
        euclidean = [BoxMarginal(sites, cost, density, box) for cost, density in pairs]
    if statement.fees:
        euclidean[0].charge([fee for fee in statement.fees for _ in range(images.per_site)])
    return euclidean


def _function(statement: Statement) -> CongestionFunction:
    try:
        return congestion_function(statement.energy, is_literal=statement.outside is not None)
    except (KeyError, ValueError) as error:
        raise Unproved(f"the energy cannot be read: {error}") from None


def range_bits(statement: Statement) -> int:
    """How many bits lie between the largest terms of a proof and the smallest that count."""
    corners = [corner for ring in statement.rings for corner in ring]
    width = max(max(axis) - min(axis) for axis in zip(*corners, strict=True))
    require(width > 0, "the domain has no volume")
    size = size_of(statement).ceil() ** 4 + max(map(abs, statement.fees or [fmpq(0)]))
    size += abs(statement.outside or 0)
    with precision(53):
        slopes = (abs(_function(statement).at(1, arb(mass))) for mass in (0.25, 0.75))
        size += sum(ends(slope)[1] for slope in slopes if slope.is_finite())
    return int((size / min(width, fmpq(1)) ** 2).ceil()).bit_length()


def _energy_of(statement: Statement, cost_bound: fmpq, total: fmpq | None) -> Energy:
    if statement.kind == "transport":
        return FixedMasses(statement.masses or [], total)
    if statement.kind == "hedonic":
        return SecondMarginal()
    capacities = statement.capacities or [fmpq(1)] * len(statement.sites)
    require(statement.outside is not None or sum(capacities) >= 1, "the capacities are too small")
    return SeparableEnergy(_function(statement), capacities, cost_bound)


class ExactDual:
    """Making one proves the hypotheses of a statement, or raises Unproved."""

    def __init__(self, statement: Statement, hints: Hints) -> None:
        require_valid_statement(statement)
        self.images = images_of(statement.sites, statement.rings, statement.periodic)
        euclidean = _marginals(statement, self.images)
        self.marginals: Sequence[ExactMarginal] = euclidean
        if self.images.axes:
            self.marginals = [PeriodicMarginal(marginal, self.images) for marginal in euclidean]
        self.has_outside = statement.outside is not None
        # Of the masses and the value that are claimed: a partial transport scales nothing.
        total = euclidean[0].total if self.has_outside and statement.masses else None
        self.unit = total or fmpq(1)
        fees = statement.fees or [fmpq(0)] * len(statement.sites)
        # No two costs differ by more.
        self.cost_bound = (
            8 * len(statement.sites[0]) * size_of(statement) ** 2 + max(fees) - min(fees)
        )
        self.energy = self._stated = _energy_of(statement, self.cost_bound, total)
        # The C that goes with an entropy's usual f', if an outside option fixes it.
        self.constant = None
        if self.has_outside and statement.energy is not None:
            self.constant = fmpq(0) if isinstance(statement.energy, str) else -statement.energy
        # With the fees in the cost, a congestion's potentials here exceed its own by so much.
        self.shifts = fees if self.energy.has_multiplier else [fmpq(0)] * len(fees)
        self.hints = list(hints)  # they follow the last potentials
        self.excluded: frozenset[int] = frozenset()  # goods that are kept out of both diagrams
        self._last: tuple[Any, list[ExactDiagram]] = None, []

    @property
    def has_gauge(self) -> bool:
        """Whether all potentials can shift together, so that a proof must pin one."""
        return not (self.energy.has_multiplier or self.has_outside)

    def adopt(self, witness: Witness) -> None:
        """Leave out the goods that it leaves out; and note whether it makes every site full."""
        self.excluded = frozenset(witness.dominated)
        self.energy = stated = self._stated
        if isinstance(stated, SeparableEnergy) and not self.has_outside:
            pairs = zip(stated.capacities, witness.groups, strict=True)
            if must_all_be_full(capacity for capacity, group in pairs if group != MASSLESS):
                self.energy = SaturatedEnergy(stated, witness)

    def at(self, potentials: Sequence[fmpq]) -> list[ExactDiagram]:
        """The cells of each marginal. A second one sees the potentials -v."""
        question = ctx.prec, self.excluded, list(potentials)
        if question != self._last[0]:
            diagrams: list[ExactDiagram] = []
            for marginal, hints in zip(self.marginals, self.hints, strict=True):
                seen = [-v for v in potentials] if diagrams else list(potentials)
                if self.excluded:  # so far below all others that they win nowhere
                    lowest = min(seen) - 2 * self.cost_bound
                    seen = [lowest if i in self.excluded else v for i, v in enumerate(seen)]
                diagrams.append(marginal.diagram(seen, hints))
            self.hints = [diagram.hints for diagram in diagrams]
            self._last = question, diagrams
        return self._last[1]

    def residuals(self, potentials: Sequence[fmpq]) -> list[arb]:
        return self.energy.residuals(
            potentials, [diagram.masses for diagram in self.at(potentials)]
        )

    def dominated(
        self, goods: Iterable[int], candidates: list[int], margin: fmpq | int = 0
    ) -> list[int]:
        """Those goods to which every pair of a seller and a buyer prefers another by `margin`."""
        sellers, *buyers = self.marginals
        return sellers.dominated(buyers[0], goods, candidates, margin) if buyers else []
