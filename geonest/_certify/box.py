"""The witness of a proof by the comparison principle: a box v +- r of potentials.

The residual G must be positive at v + r and negative at v - r. So v is brought close to the root of
G, and r is a small multiple of J^-1 1, for the Jacobian J: then G(v +- r) is about +- J r.
"""

import math

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import from_float
from .._checker.geometry.marginal import LOST_BITS
from .._checker.statement import MASSLESS, Unproved, Witness, first_in_a_group, require
from .._geometry.density import MAX_DEGREE
from .._numerics.exact import dyadic, magnitude
from .._numerics.graph import components, joined
from .._numerics.laplacian import LaplacianSolver
from .._solve.options import Run
from .._solve.problem import Iterate
from .._util import Floats
from .components import cross_gaps, fill_empty_cells
from .equations import ExactEquations
from .guess import InitialGuess
from .model import FAR_TOO_MUCH, SHAPE_BITS, Model, box_shape, linearize
from .newton import ACCEPTED, TOO_LONG, Step, Variant, newton

MAX_CHORD_DIGITS = 60  # each step gains only a dozen digits, so past that a true Jacobian wins
_ACCURACY = 1e-13  # of a linear solve in floats
_LEAST_GAIN = 1e-6  # a step that gains less has met a breakpoint, or a degenerate root
_MARGIN = 16  # the residual at a corner of the box, over that at its centre
_NARROW = 32  # an interval spans up to four radii, and must leave some width for its rounding
_GRID = 20  # bits of a step that are kept, beyond those that are right
_PIN = 1e8  # the diagonal entry that fixes the gauge, over all weights together


class _Chord(Variant):
    """The chord method with the float Jacobian, for sites that all have mass and form one group."""

    def __init__(self, dual: ExactEquations, solved: Iterate, digits: int) -> None:
        n, slopes = len(solved.masses), solved.target.slopes
        self._dual = dual
        self._digits = digits
        self._edges = joined(solved.laplacians)
        require(slopes is not None or not components(self._edges, n).any(), "the cells fall apart")
        require(slopes is None or slopes.any(), "every site is full")
        trace = 4 * float(self._edges.weights.sum())
        self.pin = int(solved.masses.argmax())
        self._is_free = (np.arange(n) != self.pin) | (slopes is not None)
        self._diagonal = ~self._is_free * _PIN * (trace + 1) if slopes is None else slopes
        self._to_masses = np.ones(n) if slopes is None else slopes + (slopes == 0)  # from prices
        self._solver = LaplacianSolver()
        self.shape = np.abs(self._solve(np.ones(n)))
        # The most that a potential or a mass changes over a box of this shape.
        self.widest = float(self.shape.max()) + 1e-300
        self.widest *= 1 if dual.energy.given else max(1, trace)
        self.residual = math.inf

    def _solve(self, b: Floats) -> Floats:
        x = self._solver.solve(self._edges, self._diagonal, b * self._is_free, _ACCURACY)
        require(np.isfinite(x).all(), "the Jacobian is singular in float64")
        return x if self._is_free.all() else x - x[self.pin]

    def step(self, v: list[fmpq]) -> Step | None:
        residuals = np.array(list(map(float, self._dual.residuals(v)))) * self._to_masses
        last = self.residual
        size = self.residual = float(np.abs(residuals[self._is_free]).max(initial=0))
        if _MARGIN * size * self.widest * _NARROW <= 10.0**-self._digits:
            return None
        require(size < _LEAST_GAIN * last, "the float Jacobian does not serve")
        moves = size * self._solve(-residuals / size)
        bits = _GRID - math.frexp(_ACCURACY * size * float(self.shape[self._is_free].min()))[1]
        return Step({i: arb(move) for i, move in enumerate(moves.tolist()) if move}, bits)


def by_chords(
    dual: ExactEquations, solved: Iterate, v: list[fmpq], digits: int, bits: int
) -> Witness:
    """The quick way to a few dozen digits."""
    chord = _Chord(dual, solved, digits)
    v, is_close = newton(chord, v, MAX_CHORD_DIGITS)
    require(is_close, "the float Jacobian does not serve")
    height = max(_MARGIN * chord.residual, 2.0**-bits / chord.widest)
    radius = list(map(from_float, (height * chord.shape).tolist()))
    return Witness(v, radius, [chord.pin] * len(v), [], list(dual.hints), 0)


_SHORTEST = 2.0**-29  # a step that loses a cell even at this part of its length will not do
_MAX_JUMPS = 30  # of the density, that a corner of the box may pass
_BLENDS = (0, 1e-12, 1e-9, 1e-6, 1e-3)  # the least that works leaves the fewest steps to take
_CENTRED = 10  # bits by which the residual must be smaller than the box
_GUARD = 40  # bits that a step keeps beyond those that it gets right


class _Damped(Variant):
    """Newton's method with the exact Jacobian. Steps are halved until active sites keep mass."""

    def __init__(self, dual: ExactEquations, active: list[int], massless: list[int]) -> None:
        self.dual = dual
        self.active = active
        self.massless = massless
        self.was_halved = False

    def along(self, model: Model, step: list[arb], bits: int) -> Step:
        moves = dict(zip(model.free, step, strict=True))
        # Under a heavy energy, a step in C dwarfs the costs.
        if self.dual.has_multiplier and not self.dual.has_outside:
            moves |= dict.fromkeys(self.massless, moves[self.active[0]])
        return Step(moves, bits)

    def test(self, trial: list[fmpq], length: arb) -> int:
        self.was_halved = bool(length < 1)
        if self.dual.all_have_mass(trial, self.active):
            return ACCEPTED
        require(
            length > _SHORTEST,
            "a cell is about to vanish, and it cannot be decided whether it does",
        )
        return TOO_LONG


class _ToCentre(_Damped):
    """Steps that bring the residual well inside a box over which nothing changes by 2**-bits."""

    model: Model | None  # at the last iterate
    shape: list[arb]  # the radii will be shape / 2**unit
    unit: int

    def __init__(
        self, dual: ExactEquations, active: list[int], massless: list[int], run: Run
    ) -> None:
        super().__init__(dual, active, massless)
        self.bits = 0
        self._run = run
        self._zeros = -1  # the most that was reported
        self._shrinking: dict[int, tuple[arb, float]] = {}  # a size, and the step taken from it

    def _right_side(self, model: Model) -> list[arb]:
        """A linear model would wipe out a cell with far too much mass.

        That mass goes as a power of the cell's width, which shows in how the last step went.
        """
        last = {} if self.was_halved else self._shrinking
        self._shrinking = {}
        small_enough = arb(2) ** -(self.unit + 2 * _CENTRED)
        right = []
        for i, size, relative in zip(model.free, model.sizes, model.relative, strict=True):
            if not relative > FAR_TOO_MUCH:
                right.append(-relative * size)
                continue
            power = 1.0
            if i in last and size < last[i][0]:
                power = min(max(last[i][1] / float(1 - size / last[i][0]), 1), MAX_DEGREE + 3)
            step = power * min(-math.expm1(-float(relative) / power), 0.9) * (size > small_enough)
            right.append(-step * size)
            self._shrinking[i] = size, step
        return right

    def _shape(self, v: list[fmpq], model: Model) -> list[arb]:
        """A site that is just full must shrink at the bottom of the box, as a full one does."""
        if min(self.dual.capacities) < 1:
            margin = arb(2) ** (_CENTRED - self.bits)
            model = linearize(self.dual, v, self.active, model.groups, margin) or model
        return box_shape(model)

    def step(self, v: list[fmpq]) -> Step | None:
        model = self.model = linearize(self.dual, v, self.active)
        if model is None:
            return None
        self.shape = self._shape(v, model)
        height = magnitude(max(abs(u).mid() for u in self.shape))
        unit = self.unit = self.bits + height + max(0, magnitude(sum(model.jacobian.diagonal)))
        right = self._right_side(model)
        known = -magnitude(max(abs(x).mid() for x in right))
        if (zeros := min(known, unit) * 3 // 10) > self._zeros:
            self._zeros = zeros
            self._run.report(f"the exact residual has {zeros} zeros")
        if known > unit + _CENTRED:
            return None
        bits = min(2 * max(known, 0), unit) + _GUARD  # each step doubles the digits
        bits = max(bits, _GUARD - magnitude(min(model.sizes)))  # to resolve the least cell
        return self.along(model, model.jacobian.solve(right, bits - known + height), bits)


class _ToCorner(_Damped):
    """Steps that give each residual a given sign. J differs on both sides of a density's jump."""

    def __init__(self, centre: _ToCentre, groups: list[int], sign: int) -> None:
        super().__init__(centre.dual, centre.active, centre.massless)
        self._groups = groups
        self._goal = sign * arb(2) ** -centre.unit
        self._bits = centre.unit + SHAPE_BITS

    def step(self, v: list[fmpq]) -> Step | None:
        if not self.dual.all_have_mass(v, self.active):
            return None
        model = linearize(self.dual, v, self.active, self._groups)
        if model is None or all(self._goal * relative > 0 for relative in model.relative):
            return None
        right = [self._goal - x * size for x, size in zip(model.relative, model.sizes, strict=True)]
        return self.along(model, model.jacobian.solve(right, SHAPE_BITS), self._bits)


def _start(dual: ExactEquations, guess: InitialGuess, active: list[int]) -> list[fmpq]:
    """A blend with potentials that have no empty cell has none either."""
    for blend in _BLENDS:
        moves = blend * (guess.spread - guess.potentials)
        v = [
            x + from_float(d)
            for x, d in zip(guess.exact(guess.potentials), moves.tolist(), strict=True)
        ]
        # There, a cell may have no mass.
        if dual.is_piecewise and len(dual.marginals) == 1 and not dual.has_outside:
            v = fill_empty_cells(dual, v, active, guess.scale)
        if dual.all_have_mass(v, active):
            return v
    i = next(i for i in active if not dual.all_have_mass(v, [i]))
    raise Unproved(f"it cannot be decided whether site {i} has any mass")


def _box(centre: _ToCentre, v: list[fmpq], groups: list[int]) -> tuple[list[fmpq], list[fmpq]]:
    """The centre and the radii of the box."""
    radius = [fmpq(0)] * len(v)
    if centre.model is None:
        return v, radius
    for i, u in zip(centre.model.free, centre.shape, strict=True):
        radius[i] = dyadic(abs(u), SHAPE_BITS - min(magnitude(u), 0)) / fmpq(2) ** centre.unit
    if not centre.dual.has_jumps:
        return v, radius
    corners = []
    for sign in (1, -1):
        start = [x + sign * r for x, r in zip(v, radius, strict=True)]
        corners.append(newton(_ToCorner(centre, groups, sign), start, _MAX_JUMPS)[0])
    return [(a + b) / 2 for a, b in zip(*corners, strict=True)], [
        abs(a - b) / 2 for a, b in zip(*corners, strict=True)
    ]


def _witness(dual: ExactEquations, v: list[fmpq], radius: list[fmpq], groups: list[int]) -> Witness:
    anchor = first_in_a_group(groups)
    if dual.has_multiplier and not dual.is_linear:  # a cell at the centre may be empty in truth
        tops = enumerate(x + r for x, r in zip(v, radius, strict=True))
        sure = (i for i, top in tops if groups[i] >= 0 and dual.energy.has_target(i, top))
        anchor = next(sure, anchor)
    return Witness(v, radius, groups, sorted(dual.excluded), list(dual.hints), anchor)


def by_damped_newton(
    dual: ExactEquations, guess: InitialGuess, bits: int, run: Run, near: list[fmpq] | None = None
) -> Witness:
    """The witness for any number of digits and groups, also with sites that have no mass."""
    active: list[int] = np.flatnonzero(~guess.massless).tolist()
    v = near if near and dual.all_have_mass(near, active) else _start(dual, guess, active)
    masses = dual.at(v)[0].masses
    active.sort(key=lambda i: -float(masses[i]))  # a heavy cell makes the best pin
    centre = _ToCentre(dual, active, np.flatnonzero(guess.massless).tolist(), run)
    centre.bits = bits
    # A cell that must shrink to nearly nothing may gain as little as a third of a bit a step.
    max_steps = 100 + 3 * min(bits, 1000)
    for _ in range(max_steps):
        v, is_close = newton(centre, v, max_steps)
        if not is_close:
            break
        alone = [MASSLESS if out else i for i, out in enumerate(guess.massless)]
        groups = centre.model.groups if centre.model else alone
        if (crossed := cross_gaps(dual, v, groups, guess.scale)) is None:
            return _witness(dual, *_box(centre, v, groups), groups)
        v, deficit_bits = crossed  # the box must resolve the mass that the groups lacked
        centre.bits = max(centre.bits, min(deficit_bits + 2 * _CENTRED, centre.bits + LOST_BITS))
    raise Unproved("Newton's method on the exact residual does not converge")
