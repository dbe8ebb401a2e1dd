"""The proof for a barycenter, and for a congestion with sizes or an interaction.

    minimise  sum_k w_k T_k(mu_k, nu) + F(nu)    over  0 <= nu <= capacities.

A site's equation may depend on all masses, so there is no comparison principle. A *gap* that is
computed at the centre bounds the mass which a solution sends elsewhere, and so its masses and
its value. Links, as in `duality_gap`, then bound its potentials. `docs/proofs.md` has the
argument, as Theorems 5 and 6.
"""

from collections.abc import Iterable
from functools import reduce

from flint import arb, fmpq

from .arithmetic import ends, midpoint
from .duality_gap import reached
from .energy.general import GeneralEnergy
from .equations import cost_bound_of, marginals_of
from .geometry.lattice import stated_images
from .geometry.marginal import ExactDiagram
from .geometry.nestedness import verdict_on_all
from .statement import (
    Bounds,
    Claim,
    CoupledWitness,
    Hints,
    Statement,
    require,
    require_valid_statement,
)

_KNOWN = -1  # the node that stands for C and for staying out, whose potentials have no error
_EITHER_WAY = arb(0, 1)


def _sum(terms: Iterable[arb]) -> arb:
    return sum(terms, arb(0))


class CoupledProblem:
    """A coupled problem. The constructor proves its hypotheses, or raises Unproved."""

    def __init__(self, statement: Statement) -> None:
        require_valid_statement(statement)
        require(statement.is_coupled, "this problem needs another kind of witness")
        images = stated_images(statement)
        self.marginals, _ = marginals_of(statement._replace(fees=None), images)
        weights = statement.weights or [fmpq(1)]
        self.weights = [weight / sum(weights) for weight in weights]
        self.energy = GeneralEnergy(statement)
        self.cost_bound = cost_bound_of(statement)
        self.outside = statement.outside
        # With an outside option: the C that goes with an entropy's usual f'.
        self.constant = -statement.energy if isinstance(statement.energy, fmpq) else fmpq(0)


class Centre:
    """The cells at some potentials, and how far those are from the optimality conditions."""

    def __init__(self, problem: CoupledProblem, potentials: list[list[fmpq]], hints: Hints) -> None:
        self.problem = problem
        self.potentials = potentials
        sides = zip(problem.marginals, potentials, hints, strict=True)
        self.diagrams = [marginal.diagram(v, near) for marginal, v, near in sides]
        self.masses = self.diagrams[0].masses
        self.means = [
            sum(w * v for w, v in zip(problem.weights, column, strict=True))
            for column in zip(*potentials, strict=True)
        ]
        self.k_nu = problem.energy.interaction(self.masses)

    def price(self, i: int, mass: arb) -> arb:
        """The price of site i at a mass. At a solution it is 0 unless the site is full or empty."""
        return self.means[i] + self.problem.energy.own_slope(i, mass) + self.k_nu[i]

    def _most_toll(self, i: int, ceiling: arb) -> arb:
        energy = self.problem.energy
        most = ceiling + self.problem.cost_bound + 2 * energy.largest_entry
        return (most - energy.own_slope(i, arb(energy.capacities[i]))).max(arb(0))

    def gap(self) -> fmpq:
        """A bound on the duality gap, without the term for the concavity of F."""
        problem, energy = self.problem, self.problem.energy
        gap, ceiling = arb(0), None if problem.outside is None else arb(problem.outside)
        for i, (mass, capacity) in enumerate(zip(self.masses, energy.capacities, strict=True)):
            if not capacity:
                require(mass == 0, f"site {i} is closed, but has a cell")
                continue
            price = self.price(i, mass)
            gap += (price * mass).max(price * (mass - capacity)).max(arb(0))
            if capacity < 1 and not mass <= capacity:
                ceiling = energy.most_for_spare_capacity() if ceiling is None else ceiling
                gap += self._most_toll(i, ceiling) * (mass - capacity).max(arb(0))
        _, *others = zip(problem.weights, self.potentials, self.diagrams, strict=True)
        for w, v, diagram in others:
            mismatch = _sum(abs(a - b) for a, b in zip(diagram.masses, self.masses, strict=True))
            gap += w * mismatch * (max(v) - min(v) + problem.cost_bound)
        require(gap.is_finite(), "f' is not finite at the mass of some cell")
        return max(ends(gap)[1], fmpq(0))

    def mass_near_ties(self, margin: fmpq) -> fmpq:
        """An upper bound on the first marginal's mass with a second choice within the margin."""
        diagram = self.diagrams[0]
        outer = _sum(diagram.outer_mass(i, margin) for i in range(len(self.masses)))
        return max(ends(outer - diagram.least_total(margin))[1], fmpq(0))


def _gap_and_distance(centre: Centre, margin: fmpq) -> tuple[fmpq, fmpq]:
    """The whole gap, and a bound on |nu* - m|_1. Each improves the other, if F is nearly convex."""
    problem, convex_part = centre.problem, centre.gap()
    distance, rate = fmpq(2), len(centre.masses) / problem.cost_bound
    while True:
        gap = convex_part + problem.energy.concavity * distance**2
        delta = max(margin, midpoint(arb(gap / rate).sqrt()))  # any would do
        near = centre.mass_near_ties(delta)
        bound = ends(2 * arb(near + gap / problem.weights[0] / delta))[1]
        if not 0 < bound < distance / 2 or not problem.energy.concavity:
            return gap, min(distance, bound)
        distance, rate = bound, max(near / delta, 1 / problem.cost_bound)


def _links(
    diagram: ExactDiagram, margin: fmpq, misplaced: fmpq, has_outside: bool
) -> list[tuple[int, ...]]:
    """Pairs (a, b) for which the error of v_b exceeds that of v_a by less than two margins."""
    links: list[tuple[int, ...]] = []
    for a, mass in enumerate(diagram.masses):
        if not mass > 0:
            continue
        near = diagram.candidates[a]
        links += [(a, b) for b in near if diagram.mass_near_tie(a, b, margin) > misplaced]
        if has_outside and mass - diagram.mass_after_shift(a, -margin) > misplaced:
            links.append((a, _KNOWN))
        if has_outside and diagram.mass_after_shift(a, margin) - mass > misplaced:
            links.append((_KNOWN, a))
    return links


class _Enclosure:
    """What follows from the gap. The errors of the `decided` sites are at most `radius`."""

    def __init__(self, centre: Centre, margin: fmpq, anchor: int) -> None:
        self._centre, self._anchor = centre, anchor
        problem, energy = centre.problem, centre.problem.energy
        self._has_outside = problem.outside is not None
        self.gap, distance = _gap_and_distance(centre, margin)
        self._k_nu_error = energy.largest_entry * distance * _EITHER_WAY
        self._balls = [mass + distance * _EITHER_WAY for mass in centre.masses]
        self._used = {i for i, ball in enumerate(self._balls) if ball > 0}
        require(self._has_outside or anchor in self._used, "the anchor has no mass")
        limits = energy.capacities
        self._free = {i for i in self._used if limits[i] == 1 or self._balls[i] < limits[i]}
        self._counts_from_c = len(centre.diagrams) == 1 and (self._has_outside or bool(self._free))
        self.decided = self._linked(margin)
        require(self._has_outside or anchor in self.decided, "the anchor's potential is undecided")
        level = arb(0) if self._counts_from_c else self._price(anchor)
        error = reduce(arb.max, (abs(self._price(i) - level) for i in self._free), arb(0))
        require(error.is_finite(), "f' is not finite near the mass of some cell")
        self.radius = (ends(error)[1] + 2 * len(limits) * margin) / min(problem.weights)
        self.level = arb(0) if self._counts_from_c else self._least_constant()
        self.massless = {i for i in range(len(limits)) if self._is_massless(i)}

    def _price(self, i: int) -> arb:
        """The price at the centre's potentials and a solution's masses, which are at most 1."""
        slopes = (self._centre.price(i, arb(min(end, fmpq(1)))) for end in ends(self._balls[i]))
        return reduce(arb.union, slopes) + self._k_nu_error

    def _linked(self, margin: fmpq) -> set[int]:
        """The sites linked in every marginal; or in all but one, which the price then fixes."""
        centre = self._centre
        pins = {_KNOWN, *self._free} if self._counts_from_c else {self._anchor}
        loose = dict.fromkeys(self._used, 0)
        for w, diagram in zip(centre.problem.weights, centre.diagrams, strict=True):
            if self._used <= pins:
                break
            links = _links(diagram, margin, self.gap / w / margin, self._has_outside)
            held = reached(pins, links) & reached(pins, [link[::-1] for link in links])
            for i in self._used - held:
                loose[i] += 1
        return {i for i, count in loose.items() if count <= (len(centre.diagrams) > 1)}

    def _least_constant(self) -> arb:
        """The least C, with the anchor's potentials as at the centre; not finite if unknown."""
        if self._free:
            return self._price(self._anchor)
        limits = self._centre.problem.energy.capacities
        if self.decided != self._used or sum(limits[i] for i in self._used) < 1:
            return arb.nan()
        return reduce(arb.max, map(self._price, self._used)) + self.radius * _EITHER_WAY

    def _is_massless(self, i: int) -> bool:
        """True only if site i is empty: to get a cell, its price would have to rise above C."""
        centre, radius = self._centre, self.radius
        if not centre.problem.energy.capacities[i]:
            return True
        if i in self._used or not centre.price(i, arb(0)) + self._k_nu_error + radius > self.level:
            return False
        for diagram in centre.diagrams:
            near = self.decided & set(diagram.candidates[i])
            if not any(diagram.outer_mass(i, 2 * radius, x) == 0 for x in (near, self.decided)):
                return False
        return True

    def potentials(self) -> list[Bounds | None]:
        bounds: list[Bounds | None] = []
        for v in self._centre.potentials:
            for i in range(len(v)):
                x, r = v[i], self.radius
                if not self._has_outside:
                    x, r = x - v[self._anchor], 2 * r * int(i != self._anchor)
                bounds.append((x - r, x + r) if i in self.decided else None)
        return bounds

    def masses(self) -> list[Bounds]:
        limits = self._centre.problem.energy.capacities
        return [
            (max(low, fmpq(0)), fmpq(0) if i in self.massless else min(high, limits[i]))
            for i, (low, high) in enumerate(map(ends, self._balls))
        ]

    def constant(self) -> Bounds | None:
        if self._has_outside:
            return self._centre.problem.constant, self._centre.problem.constant
        constant = self.level - self._centre.means[self._anchor] + self.radius * _EITHER_WAY
        return ends(constant) if constant.is_finite() else None


def prove_coupled(problem: CoupledProblem, witness: CoupledWitness) -> Claim:
    """The claim that follows from the witness, at the caller's precision."""
    require(witness.margin > 0, "the margin is not positive")
    centre = Centre(problem, witness.centre, witness.hints)
    found = _Enclosure(centre, witness.margin, witness.anchor)
    costs = (w * x.cost() for w, x in zip(problem.weights, centre.diagrams, strict=True))
    value = _sum(costs) + problem.energy.value(centre.masses) + found.gap * _EITHER_WAY
    require(value.is_finite(), "the value cannot be bounded")
    masses = found.masses()
    undecided = sorted(set(range(len(masses))) - found.decided - found.massless)
    nested = None
    if not undecided:
        nested = verdict_on_all(centre.diagrams, found.massless, masses, found.radius)
    if problem.outside is not None:
        nested = nested or None
    return Claim(found.potentials(), masses, found.constant(), ends(value), nested, undecided)
