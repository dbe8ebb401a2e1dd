"""The residual G_i(v) of each site, on exact cells: a ball with the sign of m_i(v) - nu_i(v).

Fees are added to the first marginal's cost. With a multiplier C, the potentials are v + fee - C.
With an outside option and the literal derivative of f, that C is 0.
"""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import Any

from flint import arb, ctx, fmpq, fmpq_mat

from .arithmetic import ends, precision
from .costs import NAMED, ExactCosts, exact_costs
from .energy.conjugate import (
    Energy,
    FixedMasses,
    SaturatedEnergy,
    SecondMarginal,
    SeparableEnergy,
    must_all_be_full,
)
from .energy.convexity import CongestionFunction, stated_function
from .geometry.box import BoxMarginal
from .geometry.lattice import Images, stated_images
from .geometry.marginal import EuclideanMarginal, ExactDiagram, ExactMarginal
from .geometry.outside import MarginalWithOutside
from .geometry.periodic import PeriodicMarginal
from .geometry.plane import PlaneMarginal, Region
from .geometry.polytopes import solid_of
from .statement import (
    MASSLESS,
    Hints,
    Statement,
    Witness,
    require,
    require_valid_statement,
)


def size_of(statement: Statement) -> fmpq:
    """The largest coordinate."""
    rings = (ring for domain in statement.domains for ring in domain)
    return max(abs(x) for points in (statement.sites, *rings) for p in points for x in p)


def cost_bound_of(statement: Statement) -> fmpq:
    """A bound on every cost, and on every difference of two."""
    size, dimension = size_of(statement), statement.dimension
    formulas = (exact_costs(c, statement.sites, dimension) for c in {*statement.costs} - {*NAMED})
    return max([8 * dimension * size**2, *(2 * costs.bound(size) for costs in formulas)])


def _costs(statement: Statement, images: Images) -> list[ExactCosts]:
    named = {c: exact_costs(c, images.points, statement.dimension) for c in statement.costs}
    for costs in named.values():
        slopes = sorted(f[:-1] for f in costs.affine)
        require(all(a != b for a, b in pairwise(slopes)), "two sites are the same")
    if images.cell.axes and {*named} != {"quadratic"}:
        quadratic = exact_costs("quadratic", images.points, statement.dimension)
        require(all(x == quadratic for x in named.values()), "a periodic cost is not quadratic")
    return [named[cost] for cost in statement.costs]


def _euclidean(statement: Statement, images: Images) -> list[EuclideanMarginal[Any]]:
    outside = statement.outside
    sides = zip(
        _costs(statement, images), statement.densities, map(tuple, statement.domains), strict=True
    )
    if statement.dimension != 2:
        require(outside is None, "with an outside option, the domain is not planar")
        is_cell = statement.edges or len(statement.rings[0]) == 2
        require(is_cell or not statement.periodic, "a periodic domain is not a parallelepiped")
        return [BoxMarginal(cost, f, solid_of(rings[0])) for cost, f, rings in sides]
    region_of = cache(lambda rings: Region(list(rings)))
    area = abs(fmpq_mat(list(map(list, images.cell.edges))).det())
    is_cell = region_of(tuple(statement.rings)).size == area
    require(is_cell or not statement.periodic, "a periodic domain is not a rectangle")
    kind = PlaneMarginal if outside is None else partial(MarginalWithOutside, outside=outside)
    return [kind(cost, density, region_of(rings)) for cost, density, rings in sides]


def marginals_of(statement: Statement, images: Images) -> tuple[Sequence[ExactMarginal], fmpq]:
    """The marginals, with the fees in the first one's cost; and the total of its density."""
    euclidean = _euclidean(statement, images)
    if statement.fees:
        euclidean[0].charge(images.repeated(statement.fees))
    if images.cell.axes:
        return [PeriodicMarginal(marginal, images) for marginal in euclidean], euclidean[0].total
    return euclidean, euclidean[0].total


def _function(statement: Statement) -> CongestionFunction:
    return stated_function(statement.energy, is_literal=statement.outside is not None)


def range_bits(statement: Statement) -> int:
    """How many bits lie between the largest terms of a proof and the smallest that count."""
    corners = [corner for ring in statement.rings for corner in ring]
    width = max(max(axis) - min(axis) for axis in zip(*corners, strict=True))
    require(width > 0, "the domain has no volume")
    size = size_of(statement).ceil() ** 4 + max(map(abs, statement.fees or [fmpq(0)]))
    size += abs(statement.outside or 0)
    if {*statement.costs} - {*NAMED}:
        size += cost_bound_of(statement) ** 2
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
    """The dual problem. The constructor proves its hypotheses, or raises Unproved."""

    def __init__(self, statement: Statement, hints: Hints) -> None:
        require_valid_statement(statement)
        require(not statement.is_coupled, "this problem needs another kind of witness")
        self.images = stated_images(statement)
        self.marginals, whole = marginals_of(statement, self.images)
        self.has_outside = statement.outside is not None
        self._has_one_domain = not statement.own_rings
        # A partial transport scales neither its masses nor its value, unless it counts people.
        total = (statement.population or whole) if self.has_outside and statement.masses else None
        self.unit = whole if total and not statement.population else fmpq(1)
        fees = statement.fees or [fmpq(0)] * len(statement.sites)
        self.cost_bound = cost_bound_of(statement) + max(fees) - min(fees)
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
        """The goods to which every pair of a seller and a buyer prefers another by `margin`."""
        sellers, *buyers = self.marginals
        has_test = buyers and self._has_one_domain
        return sellers.dominated(buyers[0], goods, candidates, margin) if has_test else []
