"""Newton's method on the exact residual, and the box that it leaves."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import from_float
from .._checker.geometry.marginal import LOST_BITS
from .._checker.statement import MASSLESS, Unproved, Witness, first_in_a_group, require
from .._geometry.density import MAX_DEGREE
from .._numerics.exact import dyadic, magnitude
from .._numerics.graph import components, joined, linked_groups
from .._numerics.laplacian import LaplacianSolver
from .._solve.options import Run
from .._solve.problem import Iterate
from .._util import Floats
from .components import bridge, serve
from .equations import Coupling, Equations, Proposal
from .linear import Jacobian

# The exact equations to first order, and the steps that they suggest.

_FAR_TOO_MUCH = 0.9  # a surplus, in parts of the cell's mass
SHAPE_BITS = 60  # the proportions of a box need no more than a float's accuracy


class Model(NamedTuple):
    groups: list[int]
    free: list[int]  # the sites that are not pinned
    jacobian: Jacobian
    sizes: list[arb]  # each free cell's mass over its diagonal entry
    surplus: list[arb]  # and its excess over its mass


def box_shape(model: Model) -> list[arb]:
    """The proportions of a box at whose top every cell has too much mass.

    Cells that may be far smaller than the box must grow in proportion, or one would hide another.
    """
    tiny = (size for size, surplus in zip(model.sizes, model.surplus) if surplus > _FAR_TOO_MUCH)
    largest = max(tiny, default=arb(0))
    return model.jacobian.solve(
        [s / largest if s < largest else arb(1) for s in model.sizes], SHAPE_BITS
    )


def _groups(dual: Equations, n: int, active: list[int], couplings: list[Coupling]) -> list[int]:
    """Sites that share no peopled border with the rest can shift together. The first leads."""
    labels = linked_groups(((i, j) for i, j, _ in couplings), n)
    groups = [MASSLESS] * n
    leaders: dict[int, int] = {}
    for i in active:
        groups[i] = leaders.setdefault(0 if dual.has_constant else labels[i], i)
    return groups


def linearize(
    dual: Equations,
    v: list[fmpq],
    active: list[int],
    groups: list[int] | None = None,
    margin: arb | None = None,
) -> Model | None:
    """None if each site is a group of its own, so that no equation is free.

    A site within a `margin` of its capacity counts as full.
    """
    couplings = dual.couplings(v)
    groups = groups or _groups(dual, len(v), active, couplings)
    free = [i for i in sorted(active) if dual.has_constant or groups[i] != i]
    if not free:
        return None
    masses = dual.at(v)[0].masses
    full = dual.full_sites(v, free, margin or arb(0))
    slopes = [arb(0) if i in full else dual.slope(masses[i]) for i in free]
    jacobian = Jacobian(free, couplings, slopes, 1 / arb(dual.cost_range))
    if dual.energy is None:
        gaps = dual.excess(v)
        excess = [gaps[i] for i in free]
    else:  # a price is turned into a mass
        rates = (slope if slope.is_finite() else d for slope, d in zip(slopes, jacobian.diagonal))
        excess = [
            masses[i] - dual.capacities[i]
            if i in full
            else (v[i] + dual.energy.at(1, masses[i])) * rate
            for i, rate in zip(free, rates)
        ]
    require(all(d > 0 for d in jacobian.diagonal), "a full site has no peopled border")
    sizes = [(masses[i] / d).mid() for i, d in zip(free, jacobian.diagonal)]
    return Model(groups, free, jacobian, sizes, [e / masses[i] for i, e in zip(free, excess)])


class Shrinking:
    """Steps for cells with far too much mass, which a linear model would wipe out.

    Such a mass goes as a power of the cell's width. The power shows in how the last step went.
    """

    def __init__(self) -> None:
        self.last: dict[int, tuple[arb, float]] = {}

    def shortfall(self, model: Model, small_enough: arb) -> list[arb]:
        wanted = []
        last = self.last
        self.last = {}
        for i, size, surplus in zip(model.free, model.sizes, model.surplus):
            if not surplus > _FAR_TOO_MUCH:
                wanted.append(-surplus * size)
                continue
            power = 1.0
            if i in last and size < last[i][0]:
                power = min(max(last[i][1] / float(1 - size / last[i][0]), 1), MAX_DEGREE + 3)
            step = power * min(-math.expm1(-float(surplus) / power), 0.9) * (size > small_enough)
            wanted.append(-step * size)
            self.last[i] = size, step
        return wanted

    def damp(self, halvings: int) -> None:
        self.last = {} if halvings else self.last


_MAX_HALVINGS = 30  # a step that loses a cell even at 1e-9 of its length will not do
_MAX_KINKS = 30  # jumps of the density that a corner of the box may pass
_BLENDS = (0, 1e-12, 1e-9, 1e-6, 1e-3)  # the least that works leaves the fewest steps to take
_CENTRED = 10  # bits by which the residual must be smaller than the box
_GUARD = 40  # bits that a step keeps beyond those that it gets right


class _Refinement:
    """Potentials on their way to a box over which nothing changes by much more than 2**-bits."""

    def __init__(
        self, dual: Equations, proposal: Proposal, bits: int, run: Run, near: list[fmpq] | None
    ) -> None:
        self._dual = dual
        self._proposal = proposal
        self._bits = bits
        self._run = run
        self._zeros = -1  # the most that was reported
        self._shrinking = Shrinking()
        self._active: list[int] = np.flatnonzero(~proposal.massless).tolist()
        self._v = near if near and dual.all_served(near, self._active) else self._start()
        masses = dual.at(self._v)[0].masses
        self._active.sort(key=lambda i: -float(masses[i]))  # a heavy cell makes the best pin

    def _start(self) -> list[fmpq]:
        """A blend with potentials that have no empty cell has none either."""
        dual, proposal = self._dual, self._proposal
        for blend in _BLENDS:
            moves = blend * (proposal.spread - proposal.potentials)
            pairs = zip(proposal.exact(proposal.potentials), moves.tolist())
            v = [x + from_float(move) for x, move in pairs]
            if dual.is_piecewise and len(dual.populations) == 1:  # there, a cell may have no mass
                v = serve(dual, v, self._active, proposal.scale)
            if dual.all_served(v, self._active):
                return v
        i = next(i for i in self._active if not dual.all_served(v, [i]))
        raise Unproved(f"it cannot be decided whether site {i} has any mass")

    def _advanced(
        self, v: list[fmpq], model: Model, step: list[arb], bits: int
    ) -> tuple[list[fmpq], int]:
        """As much of the step as keeps every cell, and how often it was halved."""
        moves = dict(zip(model.free, step))
        if self._dual.has_constant:  # under a heavy energy, a step in C dwarfs the costs
            massless = np.flatnonzero(self._proposal.massless).tolist()
            moves |= dict.fromkeys(massless, moves[self._active[0]])
        for halvings in range(_MAX_HALVINGS):
            trial = list(v)
            for i, move in moves.items():
                trial[i] = dyadic(v[i] + move / 2**halvings, bits)
            if self._dual.all_served(trial, self._active):
                return trial, halvings
        raise Unproved("a cell is about to vanish, and it cannot be decided whether it does")

    def _took_a_step(self, model: Model, height: int, unit: int) -> bool:
        """A Newton step, unless the residual is well inside the box already."""
        shortfall = self._shrinking.shortfall(model, arb(2) ** -(unit + 2 * _CENTRED))
        known = -magnitude(max(abs(s).mid() for s in shortfall))
        if (zeros := min(known, unit) * 3 // 10) > self._zeros:
            self._zeros = zeros
            self._run.report(f"the exact residual has {zeros} zeros")
        if known > unit + _CENTRED:
            return False
        wanted = min(2 * max(known, 0), unit) + _GUARD  # each step doubles the digits
        wanted = max(wanted, _GUARD - magnitude(min(model.sizes)))  # to resolve the least cell
        step = model.jacobian.solve(shortfall, wanted - known + height)
        self._v, halvings = self._advanced(self._v, model, step, wanted)
        self._shrinking.damp(halvings)
        return True

    def _bridged_a_gap(self, groups: list[int]) -> bool:
        """Groups that are short of mass reach for more, and the box must resolve the shortage."""
        if bridged := bridge(self._dual, self._v, groups, self._proposal.scale):
            self._v, shortage_bits = bridged
            self._bits = max(self._bits, min(shortage_bits + 2 * _CENTRED, self._bits + LOST_BITS))
        return bool(bridged)

    def _corner(self, groups: list[int], radius: list[fmpq], sign: int, unit: int) -> list[fmpq]:
        """A point near the top or bottom of the box, at which each excess has that sign.

        Where a border lies on a jump of the density, each corner has a Jacobian of its own.
        """
        margin = sign * arb(2) ** -unit
        x = [v + sign * r for v, r in zip(self._v, radius)]
        for _ in range(_MAX_KINKS):
            if not self._dual.all_served(x, self._active):
                break
            model = linearize(self._dual, x, self._active, groups)
            if model is None or all(margin * surplus > 0 for surplus in model.surplus):
                break
            wanted = [margin - surplus * size for surplus, size in zip(model.surplus, model.sizes)]
            step = model.jacobian.solve(wanted, SHAPE_BITS)
            x, _ = self._advanced(x, model, step, unit + SHAPE_BITS)
        return x

    def _box(self, model: Model, shape: list[arb], unit: int) -> tuple[list[fmpq], list[fmpq]]:
        """Its centre and its radii."""
        radius = [fmpq(0)] * len(self._v)
        for i, u in zip(model.free, shape):
            radius[i] = dyadic(abs(u), SHAPE_BITS - min(magnitude(u), 0)) / fmpq(2) ** unit
        if not self._dual.has_jumps:
            return self._v, radius
        spans = list(zip(*(self._corner(model.groups, radius, sign, unit) for sign in (1, -1))))
        return [(a + b) / 2 for a, b in spans], [abs(a - b) / 2 for a, b in spans]

    def _witness(self, centre: list[fmpq], radius: list[fmpq], groups: list[int]) -> Witness:
        dual = self._dual
        anchor = first_in_a_group(groups)
        if dual.has_constant:  # a cell at the centre may be empty in the solution
            tops = enumerate(v + r for v, r in zip(centre, radius))
            asking = (i for i, top in tops if groups[i] >= 0 and dual.demand.asks_something(i, top))
            anchor = anchor if dual.has_walls else next(asking, anchor)
        return Witness(centre, radius, groups, sorted(dual.absent), list(dual.hints), anchor)

    def _for_the_box(self, model: Model) -> Model:
        """A site that is just full must shrink at the bottom of the box, as a full one does."""
        if min(self._dual.capacities) == 1:
            return model
        margin = arb(2) ** (_CENTRED - self._bits)
        return linearize(self._dual, self._v, self._active, model.groups, margin) or model

    def attempt(self) -> Witness | None:
        """The box; or None, after a move towards it."""
        if (model := linearize(self._dual, self._v, self._active)) is None:
            groups = [MASSLESS if out else i for i, out in enumerate(self._proposal.massless)]
            if self._bridged_a_gap(groups):
                return None
            return self._witness(self._v, [fmpq(0)] * len(groups), groups)

        # The radii will be shape / 2**unit, which moves no potential or mass by over 2**-bits.
        shape = box_shape(self._for_the_box(model))
        height = magnitude(max(abs(u).mid() for u in shape))
        unit = self._bits + height + max(0, magnitude(sum(model.jacobian.diagonal)))
        if self._took_a_step(model, height, unit) or self._bridged_a_gap(model.groups):
            return None
        return self._witness(*self._box(model, shape, unit), model.groups)


def refine(
    dual: Equations, proposal: Proposal, bits: int, run: Run, near: list[fmpq] | None = None
) -> Witness:
    refinement = _Refinement(dual, proposal, bits, run, near)
    # A cell that must shrink to nearly nothing may gain as little as a third of a bit a step.
    for _ in range(100 + 3 * min(bits, 1000)):
        if witness := refinement.attempt():
            return witness
    raise Unproved("Newton's method on the exact residual does not converge")


# The quick way to a few dozen digits: exact residuals, and the float solver's Jacobian.

MAX_CHORD_DIGITS = 60  # each step gains only a dozen digits, so past that Newton's method wins
_ACCURACY = 1e-13
_LEAST_GAIN = 1e-6  # a step that gains less has met a kink, or a degenerate root
_MARGIN = 16  # the excess at a corner of the box, over that at its centre
_NARROW = 32  # an interval spans up to four radii, and must leave room for its rounding
_GRID = 20  # bits of a step that are kept, beyond those that are right
_FIRM = 1e8  # the pin's tie to the ground, over all other weights together


def chord(dual: Equations, solved: Iterate, v: list[fmpq], digits: int, bits: int) -> Witness:
    """For a problem in which every site has mass, and all are tied together."""
    n = len(v)
    edges = joined(solved.laplacians)
    stiffness = 4 * float(edges.weights.sum())
    pin = int(solved.masses.argmax())
    slopes = solved.target.slopes
    is_free = (np.arange(n) != pin) | (slopes is not None)
    require(slopes is not None or not components(edges, n).any(), "the cells fall apart")
    require(slopes is None or slopes.any(), "every site is full")
    ground = ~is_free * _FIRM * (stiffness + 1) if slopes is None else slopes
    in_masses = (
        np.ones(n) if slopes is None else slopes + (slopes == 0)
    )  # of the checker's equations
    solver = LaplacianSolver()

    def solve(b: Floats) -> Floats:
        x = solver.solve(edges, ground, b * is_free, _ACCURACY)
        require(np.isfinite(x).all(), "the Jacobian is singular in float64")
        return x if is_free.all() else x - x[pin]

    shape = np.abs(solve(np.ones(n)))
    widest = (float(shape.max()) + 1e-300) * max(1, 0 if dual.demand.given else stiffness)
    last = math.inf
    while True:
        excess = np.array([float(e) for e in dual.excess(v)]) * in_masses
        size = float(np.abs(excess[is_free]).max(initial=0))
        if _MARGIN * size * widest * _NARROW <= 10.0**-digits:
            break
        require(size < _LEAST_GAIN * last, "the float Jacobian does not serve")
        last = size
        step = size * solve(-excess / size)
        places = _GRID - math.frexp(_ACCURACY * size * float(shape[is_free].min()))[1]
        moves = (dyadic(arb(move), places) for move in step.tolist())
        v = [x + move for x, move in zip(v, moves)]
    height = max(_MARGIN * size, 2.0**-bits / widest)
    radius = list(map(from_float, (height * shape).tolist()))
    return Witness(v, radius, [pin] * n, [], list(dual.hints), 0)
