"""Close the duality gap, on a problem that may be degenerate. Cells may come and go.

This is the float solver's method in ball arithmetic: regularised Newton steps on the dual, with
coordinate ascent for tiny cells. At a multiple root it also extrapolates (Schroeder, 1870).
"""

from functools import reduce

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import ends, from_float, midpoint
from .._geometry.density import MAX_DEGREE
from .._numerics.exact import dyadic, magnitude
from .components import rise_to_contact
from .equations import ExactEquations
from .linear import solve_in_balls
from .newton import ACCEPTED, TOO_LONG, TOO_SHORT, Step, Variant, newton
from .target import target_masses

_MAX_STEPS = 300  # a cycle of three steps doubles the digits; the rest is for cells that vanish
_SECANT_STEPS = 8  # of coordinate ascent, on a power law
_FIRST_RISE = 2.0**-40  # of the cost's scale
_MASS_RATIO = 100  # coordinate ascent updates a tiny cell that is off by more than this factor
_TINY = 1e-9  # a mass: float64 has got larger ones about right
_NEAR_SLACK = 2**20  # a mass or a step within this factor of the slack is rounding
_STEADY = 0.01  # how nearly successive steps must shrink by 1 - 1 / p, for a root of order p
_PROGRESS = 0.9  # the factor by which a step must lower the residual, or the slope


class _Ascent(Variant):
    def __init__(self, dual: ExactEquations, scale: float, slack: fmpq, gap: fmpq) -> None:
        self._dual = dual
        self._scale = scale
        self._slack = slack
        self._gap = gap
        self._bits = 40 - magnitude(arb(slack)) - magnitude(arb(scale))
        self._last_step: list[arb] = []  # none if the next step must not extrapolate from it
        self._residuals: list[arb] = []  # before that step

    def _masses_and_targets(self, v: list[fmpq]) -> tuple[list[arb], list[arb]]:
        dual = self._dual
        first, *second = (diagram.masses for diagram in dual.at(v))
        if second:
            return first, second[0]
        if dual.f is None:
            return first, list(map(arb, dual.energy.given or []))
        return first, target_masses(dual.f, v, dual.capacities, first, arb(self._slack) / 4)

    def _residuals_at(self, v: list[fmpq]) -> list[arb]:
        return [(mass - nu).mid() for mass, nu in zip(*self._masses_and_targets(v), strict=True)]

    def _update(self, v: list[fmpq], i: int) -> None:
        """Raise v_i from its threshold, until its cell has about its target there."""
        alone = np.arange(len(v)) == i
        v[i] -= self._dual.cost_bound
        v[i] += rise_to_contact(self._dual, v, alone, ~alone, self._scale)
        threshold = v[i] = dyadic(arb(v[i]), self._bits) - fmpq(2) ** -self._bits
        diagram = self._dual.at(v)[0]
        if not (target := self._masses_and_targets(v)[1][i]) > 0:
            # It keeps clear of its neighbours' next steps, unless it would have a target there.
            v[i] -= from_float(_FIRST_RISE * self._scale)
            if self._masses_and_targets(v)[1][i] > 0:
                v[i] = threshold
            return
        others = np.flatnonzero(~alone).tolist()
        rise = arb(_FIRST_RISE * self._scale)
        for _ in range(_SECANT_STEPS):
            mass, more = (diagram.outer_mass(i, midpoint(k * rise), others) for k in (1, 2))
            if not 0 < mass < more or target / 2 < mass < 2 * target:
                break
            power = (more / mass).log() / arb(2).log()
            rise *= (target / mass) ** (1 / power)
            rise = rise.mid().max(arb(2) ** -self._bits)
            rise = rise.min(arb(_FIRST_RISE**0.5 * self._scale)).mid()
        v[i] = dyadic(threshold + rise, self._bits)

    def prepare(self, v: list[fmpq]) -> list[fmpq]:
        if len(self._dual.marginals) > 1:
            return v
        v = list(v)
        masses, targets = self._masses_and_targets(v)
        for i in sorted(range(len(v)), key=lambda i: -targets[i]):
            mass, target, before = masses[i], targets[i], v[i]
            is_far = mass > _MASS_RATIO * target or target > _MASS_RATIO * mass
            is_tiny = mass == 0 or mass.max(target) < _TINY
            if is_far and is_tiny and mass.max(target) > self._slack:
                self._update(v, i)
                if target > mass > 0:  # where the density is low, that may be less than it had
                    v[i] = max(v[i], before)
                self._last_step = []
        return v

    def _diagonal(self, v: list[fmpq]) -> list[arb]:
        """A Levenberg-Marquardt term, plus the secant slopes of the targets."""
        dual, f = self._dual, self._dual.f
        diagonal = [abs(e) / (self._scale + dual.curvature()) for e in self._residuals]
        if f is None:
            return diagonal
        for i, (mass, target) in enumerate(zip(*self._masses_and_targets(v), strict=True)):
            is_full = dual.capacities[i] < 1 and not target < arb(dual.capacities[i])
            if not is_full and (mass > 0 or target > 0):
                rise = v[i] + f.at(1, mass) if mass > 0 else arb(0)
                is_far = rise != 0 and abs(self._residuals[i]) > self._slack
                tangent = 1 / (f.at(2, mass.max(target)).mid() + arb(self._slack))
                slope = self._residuals[i] / rise if is_far else tangent
                diagonal[i] += abs(slope) if slope.is_finite() else 0
        return diagonal

    def _in_gauge(self, v: list[fmpq], step: list[arb]) -> list[arb]:
        """The step in a gauge: without C the heaviest cell stays; with C, closed sites follow."""
        masses = [diagram.masses for diagram in self._dual.at(v)]
        pin = step[max(range(len(step)), key=lambda i: masses[0][i].mid())]
        if self._dual.has_multiplier:
            sites = zip(step, self._dual.capacities, masses[0], strict=True)
            return [x if capacity or mass > 0 else pin for x, capacity, mass in sites]
        return [
            (x - pin).mid() if any(own) else arb(0) for x, *own in zip(step, *masses, strict=True)
        ]

    def _multiplicity(self, step: list[arb]) -> int:
        """The root's order p: each step is 1 - 1 / p of the last, and p times it is the rest."""
        if not self._last_step:
            return 1
        now, before = (max(x) - min(x) for x in (step, self._last_step))
        order = float(before / (before - now)) if before > now else 0.0
        is_steady = 1.5 < order < MAX_DEGREE + 4 and abs(order - round(order)) < _STEADY * order
        return round(order) if is_steady else 1

    def step(self, v: list[fmpq]) -> Step | None:
        dual = self._dual
        masses = [diagram.masses for diagram in dual.at(v)]
        if dual.energy.duality(v, masses, self._slack, dual.cost_bound)[1] < self._gap:
            return None
        self._residuals = self._residuals_at(v)
        step = solve_in_balls(dual.edges(v), self._diagonal(v), [-e for e in self._residuals])
        step = self._in_gauge(v, step)
        order = self._multiplicity(step)
        self._last_step = step if order == 1 else []
        return Step({i: order * x for i, x in enumerate(step) if x}, self._bits)

    def project(self, v: list[fmpq], trial: list[fmpq]) -> list[fmpq]:
        """Let no potential pass its breakpoint if f = 0. Only a real step takes one off it."""
        if not self._dual.is_linear:
            return trial
        least = self._slack * _NEAR_SLACK
        return [
            old if old > 0 else fmpq(0) if x > -least else x
            for old, x in zip(v, trial, strict=True)
        ]

    def test(self, trial: list[fmpq], length: arb) -> int:
        """The full step if it gains; else near the maximum on its line, which may be past a gap."""
        if not (step := self._last_step):  # an extrapolation is taken whole
            return ACCEPTED
        before, after = self._residuals, self._residuals_at(trial)
        if sum(map(abs, after)) < _PROGRESS * sum(map(abs, before)):
            return ACCEPTED
        start, slope = (
            sum(e * x for e, x in zip(errors, step, strict=True)) for errors in (before, after)
        )
        if slope > 0:
            return TOO_LONG
        return ACCEPTED if length == 1 or slope > _PROGRESS * start else TOO_SHORT

    def at_breakpoints(self, v: list[fmpq]) -> list[fmpq]:
        """Put on its breakpoint each site that floats leave next to it, for f = 0."""
        near = from_float(_FIRST_RISE * self._scale)
        v = list(v)
        for i, mass in enumerate(self._dual.at(v)[0].masses):
            is_within_capacity = mass < arb(self._dual.capacities[i]) + _TINY
            if is_within_capacity and v[i] > -near and (mass > 0 or v[i] < near):
                v[i] = fmpq(0)
        return v

    def with_multiplier(self, v: list[fmpq]) -> list[fmpq]:
        """The gap cannot see a shift of all potentials, so a cell far from its bounds sets C."""
        dual = self._dual
        masses = dual.at(v)[0].masses
        pairs = zip(dual.capacities, masses, strict=True)
        depths = [(mass if most == 1 else mass.min(most - mass)).mid() for most, mass in pairs]
        i = max(range(len(masses)), key=depths.__getitem__)
        shift = dual.energy.potential_for(i, ends(masses[i])[1]) - v[i]
        if dual.has_multiplier and depths[i] ** 2 < self._slack * _NEAR_SLACK:  # all are full
            full = (k for k, mass in enumerate(masses) if mass > _TINY)
            shift = reduce(arb.min, (dual.energy.upper_breakpoint(k) - v[k] for k in full))
        if dual.is_linear or not shift.is_finite():
            return v
        return [x + dyadic(shift, self._bits) for x in v]


def close_gap(
    dual: ExactEquations, v: list[fmpq], scale: float, slack: fmpq, gap: fmpq
) -> list[fmpq]:
    """Ascend until the duality gap is below `gap`, or for as long as that seems possible."""
    ascent = _Ascent(dual, scale, slack, gap)
    start = ascent.at_breakpoints(v) if dual.is_linear else ascent.with_multiplier(v)
    v, is_closed = newton(ascent, start, _MAX_STEPS)
    return ascent.with_multiplier(v) if is_closed else v
