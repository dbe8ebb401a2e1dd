"""From a witness to proved bounds, and from those to a verdict on a claim.

The witness is a box v +- r. Let G_i be the mass of cell i less its target. If v_i rises by at least
as much as every other potential, G_i cannot fall. So

    G_i(v - r) < 0 < G_i(v + r)  for all i    implies    v - r <= v* <= v + r

for a solution v*: look at the i where v* leaves the box most. That is the comparison principle.
`docs/proofs.md` adds the gauge, sites without mass and separate groups.
"""

from flint import ctx, fmpq

from .arithmetic import ends, precision
from .coupled import CoupledProblem, prove_coupled
from .duality_gap import Gap, between
from .equations import ExactDual, range_bits
from .geometry.marginal import ExactDiagram
from .geometry.nestedness import verdict_on_all
from .statement import (
    MASSLESS,
    UNDECIDED,
    Bounds,
    Claim,
    CoupledWitness,
    Link,
    Statement,
    Unproved,
    Witness,
    require,
    require_valid_coupled,
    require_valid_proof,
    require_valid_statement,
)

_GUARD_BITS = 400  # for cancellation in sums of many masses and costs


def _roots(witness: Witness) -> set[int]:
    return set(witness.groups) - {MASSLESS, UNDECIDED}


def _require_well_formed(dual: ExactDual, witness: Witness) -> None:
    roots = _roots(witness)
    require((roots or dual.has_outside) and min(witness.radius) >= 0, "the witness is not a box")
    require(all(witness.groups[i] == i for i in roots), "a group has the wrong root")
    is_plain = not (witness.ties or witness.dominated)
    require(is_plain or not dual.has_outside, "an outside option has only the proof by signs")
    if not dual.has_gauge:
        require(len(roots) <= 1, "an equilibrium has only one group")
    else:
        require(not any(witness.radius[i] for i in roots), "a group's root is not pinned")
    if UNDECIDED in witness.groups:
        require(witness.ties and len(roots) == 1, "the box leaves out a site that it needs")
    for i, mass in enumerate(dual.energy.given or []):
        require(mass > 0 or witness.groups[i] == MASSLESS, "a site without mass is in a group")


def _require_anchored(dual: ExactDual, witness: Witness, masses: list[Bounds]) -> None:
    if dual.has_outside:  # which is the anchor itself
        return
    i = witness.anchor
    is_positive = dual.energy.has_target(i, witness.centre[i] + witness.radius[i])
    # A trade may be too small for the bounds. The signs then still show that its price is unique.
    trades = not witness.ties and all(diagram.masses[i] > 0 for diagram in dual.at(witness.centre))
    require(
        witness.groups[i] >= 0 and (masses[i][0] > 0 or is_positive or trades),
        "the anchor has no mass",
    )


def _require_untraded(dual: ExactDual, witness: Witness) -> None:
    """Prove that each good which is kept out of the diagrams is untraded."""
    others = [i for i in range(len(witness.groups)) if i not in dual.excluded]
    massless = [i for i in dual.excluded if witness.groups[i] == MASSLESS]
    shown = dual.dominated(massless, others)
    require(len(shown) == len(dual.excluded), "a good that is left out may be traded")


def _undecided(dual: ExactDual, witness: Witness, radius: fmpq) -> list[int]:
    """A good that is left out has a range of prices if it loses by a margin, and else maybe one."""
    others = [i for i in range(len(witness.groups)) if i not in dual.excluded]
    tied = dual.excluded - set(
        dual.dominated(dual.excluded, others, radius) if dual.excluded else ()
    )
    return sorted({*witness.sites_of(UNDECIDED), *tied})


def _require_bracket(dual: ExactDual, witness: Witness) -> None:
    """Every free site has too much mass at the top of the box, and too little at the bottom."""
    for sign in (1, -1):
        corner = [v + sign * r for v, r in zip(witness.centre, witness.radius, strict=True)]
        for i, (group, residuals) in enumerate(
            zip(witness.groups, dual.residuals(corner), strict=True)
        ):
            is_pinned = group == i and dual.has_gauge
            holds = group == MASSLESS or is_pinned or sign * residuals > 0
            require(holds, f"the equation of site {i} does not change sign across the box")


def _require_tied(dual: ExactDual, witness: Witness, gap: Gap, links: list[Link]) -> None:
    """Within each group, the links hold every potential in the box."""
    for link in links:
        same = witness.groups[link[1]] == witness.groups[link[2]] >= 0
        require(same and gap.holds(link), f"too little mass is near the facet of sites {link[1:]}")
    pins = set() if dual.energy.has_multiplier else _roots(witness)
    free = {i for i, group in enumerate(witness.groups) if group >= 0} - pins
    if free:
        for i in free - gap.enclosed(links, pins, min(witness.radius[i] for i in free)):
            raise Unproved(f"the links do not bound the potential of site {i}")


def _require_apart(dual: ExactDual, witness: Witness, radius: fmpq) -> None:
    """Each further group has the same mass all over the box, which is its target."""
    given = dual.energy.given
    for root in _roots(witness) - {witness.groups[witness.anchor]} if dual.has_gauge else ():
        members = witness.sites_of(root)
        totals = [sum(given[i] for i in members)] if given else []
        for shift in (2 * radius, -2 * radius):
            moved = [
                v + shift * (g == root) for v, g in zip(witness.centre, witness.groups, strict=True)
            ]
            totals += (sum(map(diagram.exact_mass, members)) for diagram in dual.at(moved))
        require(
            min(totals) == max(totals), f"the group of site {root} does not keep its total mass"
        )


def _require_massless(
    dual: ExactDual, witness: Witness, diagrams: list[ExactDiagram], radius: fmpq
) -> None:
    # An undecided site may be anywhere, and so cannot be relied on to take a cell away.
    candidates = None
    if UNDECIDED in witness.groups:
        candidates = witness.sites_of(witness.groups[witness.anchor])
    for i in witness.sites_of(MASSLESS):
        is_known = candidates and (dual.energy.given or i in dual.excluded)
        gets_nothing = is_known or all(
            t.outer_mass(i, 2 * radius, candidates) == 0 for t in diagrams
        )
        has_no_target = dual.energy.has_no_target(i, witness.centre[i] - radius)
        require(gets_nothing and has_no_target, f"site {i} may have some mass")


def _potential_bounds(dual: ExactDual, witness: Witness) -> list[Bounds | None]:
    anchor, shifts = witness.anchor, dual.shifts
    if dual.has_outside:
        sites = zip(witness.centre, shifts, witness.radius, witness.groups, strict=True)
        return [(w - fee - r, w - fee + r) if group >= 0 else None for w, fee, r, group in sites]
    bounds: list[Bounds | None] = []
    for i, group in enumerate(witness.groups):
        v = (witness.centre[i] - shifts[i]) - (witness.centre[anchor] - shifts[anchor])
        r = 0 if i == anchor else witness.radius[i] + witness.radius[anchor]
        bounds.append((v - r, v + r) if group == witness.groups[anchor] else None)
    return bounds


def _constant_bounds(dual: ExactDual, witness: Witness) -> Bounds | None:
    if dual.constant is not None:
        return dual.constant, dual.constant
    bounds, fee = dual.energy.constant(witness), dual.shifts[witness.anchor]
    return bounds and (bounds[0] + fee, bounds[1] + fee)


def _mass_bounds(dual: ExactDual, witness: Witness, gap: Gap | None, radius: fmpq) -> list[Bounds]:
    if dual.energy.given:
        return [(mass, mass) for mass in dual.energy.given]
    if gap:
        pairs = zip(gap.most_masses, witness.groups, strict=True)
        return between([fmpq(0) if group == MASSLESS else mass for mass, group in pairs])
    # All over the box, a cell stays inside its outer cell.
    diagram = dual.at(witness.centre)[0]
    most = [ends(diagram.outer_mass(i, 2 * radius))[1] for i in range(len(diagram.masses))]
    return between(most, ends(diagram.least_total(radius))[0])


def prove(dual: ExactDual, witness: Witness) -> Claim:
    """Raises Unproved unless the box holds a solution. Works at the caller's precision."""
    dual.adopt(witness)
    # R in the proofs. It is positive, to show that groups and sites without mass are free to shift.
    radius = max(*witness.radius, fmpq(1, 2**ctx.prec))
    _require_well_formed(dual, witness)
    _require_untraded(dual, witness)
    diagrams = dual.at(witness.centre)
    ties = witness.ties
    gap = ties and Gap(dual, witness.centre, ties.margin, ties.slack)
    masses = _mass_bounds(dual, witness, gap, radius)
    _require_anchored(dual, witness, masses)
    _require_massless(dual, witness, diagrams, radius)
    if gap and ties:
        _require_tied(dual, witness, gap, ties.links)
        value = gap.value_less_cost
    else:
        _require_bracket(dual, witness)
        value = dual.energy.value_less_cost(
            witness, [diagram.masses for diagram in diagrams], masses
        )
    _require_apart(dual, witness, radius)

    value += sum(diagram.cost() for diagram in diagrams)
    require(value.is_finite(), "the value cannot be bounded")
    nested = None
    if UNDECIDED not in witness.groups:
        nested = verdict_on_all(diagrams, witness.sites_of(MASSLESS), masses, radius)
    if dual.has_outside:  # those who stay out may lie between two cells that skip a third
        nested = nested or None
    undecided = _undecided(dual, witness, radius)
    potentials = _potential_bounds(dual, witness)
    masses = [(dual.unit * low, dual.unit * high) for low, high in masses]
    constant = _constant_bounds(dual, witness)
    return Claim(potentials, masses, constant, ends(dual.unit * value), nested, undecided)


def require_follows(claim: Claim, digits: int, proved: Claim) -> None:
    """The claim says no more than was proved, and none of its intervals is over 10^-digits wide."""
    widest = fmpq(10) ** -digits
    for (name, stated), found in zip(claim.named().items(), proved.named().values(), strict=True):
        require((stated is None) == (found is None), f"{name} is wrongly given or left out")
        if stated and found:
            follows = stated[0] <= found[0] <= found[1] <= stated[1]
            require(follows, f"the bounds on {name} do not follow from the proof")
            is_narrow = stated[1] - stated[0] <= widest
            require(is_narrow, f"the bounds on {name} do not give {digits} digits")
    require(claim.undecided == proved.undecided, "the undecided sites are wrongly listed")
    follows = claim.nested in (None, proved.nested)
    require(follows, f"the verdict nested = {claim.nested} does not follow from the proof")


def working_bits(statement: Statement, bits: int) -> int:
    """A precision that leaves so many bits in sums of numbers as large as the costs."""
    return bits + _GUARD_BITS + range_bits(statement)


def reprove(
    statement: Statement, witness: Witness | CoupledWitness, claim: Claim, digits: int
) -> Claim:
    """What follows from the witness, at a precision that suits the claim."""
    require_valid_statement(statement)
    if isinstance(witness, CoupledWitness):
        require_valid_coupled(statement, witness, claim)
        with precision(working_bits(statement, 3 * witness.margin.q.bit_length())):
            return prove_coupled(CoupledProblem(statement), witness)
    require_valid_proof(statement, witness, claim)
    sizes = [high - low for low, high in filter(None, claim.named().values())]
    sizes += [witness.ties.slack] if witness.ties else []
    bits = max((x.q.bit_length() - x.p.bit_length() for x in sizes if x > 0), default=0)
    # Twice the bits of the finest number, and so more than those with which it was made.
    with precision(working_bits(statement, 2 * max(bits, 4 * digits) + 30)):
        return prove(ExactDual(statement, witness.hints), witness)


def verify(
    statement: Statement, witness: Witness | CoupledWitness, claim: Claim, digits: int
) -> None:
    """Raises Unproved unless the claim is true of the statement."""
    require_follows(claim, digits, reprove(statement, witness, claim, digits))
