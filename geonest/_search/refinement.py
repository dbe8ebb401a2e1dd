"""Newton's method on the exact residual, and the box that it leaves."""

import numpy as np
from flint import arb, fmpq

from .._checker.flat import LOST_BITS
from .._checker.numbers import from_float
from .._checker.statement import MASSLESS, Unproved, Witness, first_in_a_group
from .._data.balls import dyadic, magnitude
from .._solvers.run import Run
from .equations import Equations
from .gaps import bridge, serve
from .model import SHAPE_BITS, Model, Shrinking, box_shape, linearize
from .proposal import Proposal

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
            if dual.has_pieces and len(dual.populations) == 1:  # there, a cell may have no mass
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
