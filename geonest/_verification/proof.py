"""From a witness to proved bounds. No float enters here. `docs/verification.md` has the proofs."""

from typing import NamedTuple

from flint import arb, ctx, fmpq, fmpz

from .._errors import ProofError
from .._exact.balls import ends
from .._exact.cells import Cell, Scene
from .._exact.homogeneous import Cutter
from .._exact.measure import cost_polynomial
from .exact_dual import ExactDual, Hints, Tiling
from .verdict import verdict

Bounds = tuple[fmpq, fmpq]

MASSLESS = -1


class Witness(NamedTuple):
    """A box that is claimed to hold a solution."""

    centre: list[fmpq]
    radius: list[fmpq]
    groups: list[int]  # the leader of each site's group, or MASSLESS; see `_require_apart`
    dominated: list[int]  # goods that are shown untraded without a potential
    hints: Hints

    @property
    def anchor(self) -> int:
        return next(i for i, group in enumerate(self.groups) if group != MASSLESS)


class Proved(NamedTuple):
    potentials: list[Bounds | None]  # less the anchor's; None where they are not unique
    masses: list[Bounds]
    constant: Bounds | None
    value: Bounds
    nested: bool | None


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ProofError(otherwise)


def _require_well_formed(dual: ExactDual, witness: Witness) -> None:
    leaders = set(witness.groups) - {MASSLESS}
    _require(bool(leaders) and min(witness.radius) >= 0, "the witness is not a box")
    _require(all(witness.groups[i] == i for i in leaders), "a group has the wrong leader")
    if dual.energy is None:
        _require(not any(witness.radius[i] for i in leaders), "a group's leader is not pinned")
    else:
        _require(len(leaders) == 1, "an equilibrium has only one group")
    if dual.absent:
        others = [i for i in range(len(dual.sites)) if i not in dual.absent]
        massless = [i for i in dual.absent if witness.groups[i] == MASSLESS]
        shown = dual.dominated(massless, others) if len(dual.sides) == 2 else []
        _require(len(shown) == len(dual.absent), "a good that is left out may be traded")


def _require_bracket(dual: ExactDual, witness: Witness) -> None:
    """Every free site has too much mass at the top of the box, and too little at the bottom."""
    least = arb(2) ** -(fmpz(2) ** 400)
    for sign in (1, -1):
        corner = [v + sign * r for v, r in zip(witness.centre, witness.radius)]
        tilings = dual.at(corner)
        excess = None if dual.energy else dual.excess(tilings)
        for i, (group, mass) in enumerate(zip(witness.groups, tilings[0].masses)):
            if group == MASSLESS or (excess and group == i):
                continue
            if excess:
                holds = sign * excess[i] > 0
            else:  # the site asks for some mass, so an empty cell is too little
                holds = dual.gap(corner[i], least) < 0
                holds &= (
                    sign * dual.gap(corner[i], mass) > 0 if mass > 0 else sign < 0 and mass == 0
                )
            _require(holds, f"the equation of site {i} does not change sign across the box")


def _require_apart(dual: ExactDual, witness: Witness, reach: fmpq) -> None:
    """Each further group serves the same people all over the box, and its books balance."""
    for leader in set(witness.groups) - {MASSLESS, witness.groups[witness.anchor]}:
        members = [i for i, group in enumerate(witness.groups) if group == leader]
        totals = [sum(dual.targets[i] for i in members)] if dual.targets else []
        for shift in (2 * reach, -2 * reach):
            moved = [v + shift * (g == leader) for v, g in zip(witness.centre, witness.groups)]
            for side, tiling in zip(dual.sides, dual.at(moved)):
                totals.append(
                    sum(side.measure.integral(tiling.cells[i]) for i in members) / side.total
                )
        _require(min(totals) == max(totals), f"the group of site {leader} is not self-sufficient")


def _require_massless(dual: ExactDual, i: int, v: fmpq, reach: fmpq, outer: list[Cell]) -> None:
    empty = all(side.mass(cell) == 0 for side, cell in zip(dual.sides, outer))
    if dual.energy is not None:
        empty &= dual.energy._at_zero(1) + v > reach
    _require(empty and not (dual.targets and dual.targets[i]), f"site {i} may have some mass")


def _mass_bounds(
    dual: ExactDual, scene: Scene, rivals: list[list[int]], reach: fmpq
) -> list[Bounds]:
    """A cell stays inside its outer cell, and so holds what the other outer cells leave."""
    if dual.targets:
        return [(mass, mass) for mass in dual.targets]
    cutter = Cutter(scene)
    cells = (cutter.cell(i, others, 2 * reach) for i, others in enumerate(rivals))
    most = [ends(dual.sides[0].mass(cell))[1] for cell in cells]
    overlap = sum(most) - 1
    return [(max(mass - overlap, fmpq(0)), mass) for mass in most]


def _value(
    dual: ExactDual, witness: Witness, tilings: list[Tiling], masses: list[Bounds]
) -> Bounds:
    """The objective at the centre, and a tangent plane for the other bound."""
    value = doubt = arb(0)
    for side, tiling in zip(dual.sides, tilings):
        for site, cell in zip(dual.sites, tiling.cells):
            value += side.measure.ball(cell, cost_polynomial(site, side.cost)) / side.total
    if dual.energy is None:
        for v, r, excess in zip(witness.centre, witness.radius, dual.excess(tilings)):
            value, doubt = value - excess * v, doubt + abs(excess) * r
    else:
        for w, group, mass, (low, high) in zip(
            witness.centre, witness.groups, tilings[0].masses, masses
        ):
            if group == MASSLESS:
                value += dual.energy._at_zero(0)
            else:
                value += dual.energy._ball(0, mass)
                doubt += abs(dual.gap(w, mass)) * (high - low)
    _require((value + doubt).is_finite(), "the value cannot be bounded")
    return ends(value - doubt)[0], ends(value + doubt)[1]


def prove(dual: ExactDual, witness: Witness) -> Proved:
    """Raises ProofError unless the box holds a solution. Works at the caller's precision."""
    _require_well_formed(dual, witness)
    if dual.energy is not None:
        _require(dual.energy._proved_convex, "the energy is not proved convex next to 0 or 1")
    centre, radius, groups = witness[:3]
    tilings, rivals = dual.at(centre), list(dual.hints)
    # A positive reach also shows that groups and sites without mass have room to shift.
    reach = max(*radius, fmpq(1, 2**ctx.prec))
    _require_bracket(dual, witness)
    _require_apart(dual, witness, reach)
    cutters = [Cutter(tiling.scene) for tiling in tilings]
    decidable = len(set(groups) - {MASSLESS}) == 1
    for i in (i for i, group in enumerate(groups) if group == MASSLESS):
        outer = [cutter.cell(i, others[i], 2 * reach) for cutter, others in zip(cutters, rivals)]
        _require_massless(dual, i, centre[i], reach, outer)
        decidable &= not any(map(dual.region.holds_some, outer))

    anchor = witness.anchor
    potentials: list[Bounds | None] = []
    for i, group in enumerate(groups):
        v, r = centre[i] - centre[anchor], (radius[i] + radius[anchor]) * (i != anchor)
        potentials.append((v - r, v + r) if group == groups[anchor] else None)
    constant = -centre[anchor] - radius[anchor], -centre[anchor] + radius[anchor]
    masses = _mass_bounds(dual, tilings[0].scene, rivals[0], reach)
    active = [i for i, group in enumerate(groups) if group != MASSLESS]
    occupied = [low > 0 for low, _ in masses]
    verdicts = [verdict(dual, t, active, occupied, reach) for t in tilings] if decidable else [None]
    nested = False if False in verdicts else None if None in verdicts else True
    value = _value(dual, witness, tilings, masses)
    return Proved(potentials, masses, constant if dual.energy else None, value, nested)
