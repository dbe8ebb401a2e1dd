"""An interaction energy nu.K.nu / 2 (Blanchet and Carlier, 2016), through fees in its place.

Let nu(p) solve the problem with the extra fees p and no K. An equilibrium has p = K nu(p).
Newton's method solves that equation, with a line search on the true value E(nu(p)). A short step
along K nu - p always lowers E, as in mirror descent, and is the fallback. So a convex problem
reaches its minimum, and any other a point where the equations hold. That is left if it is a saddle.

A large diagonal of K is first moved into f. Otherwise a small change of p would move all the mass.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from .._checker.arithmetic import to_float
from .._numerics.double_double import EPS
from .._numerics.laplacian import dot
from .._util import Floats
from .congestion import function_of
from .data import Interaction
from .energy import SeparableEnergy
from .options import MAX_ITER, OPTIONS, Run, forcing_term
from .problem import Iterate, Problem
from .response import Change, Prices, Response, equilibrium_prices
from .termination import SAFETY, Outcome, after_a_shift, out_of_steps

Solver = Callable[[Problem, Floats | None, Run], Outcome]

_NEWTON_HALVINGS = 8  # a step that needs more has met bounds that its model does not know
_MAX_HALVINGS = 50
_NOISE = 1e-13  # of the value's terms: below that, only the equations can tell a better point
_THOROUGH = 1e-6  # the accuracy at which a solve from a random side has seen all curvatures
_LEAST_MISMATCH = 1e-11  # of the prices: a mismatch that stops falling must be under this


class Splitting:
    """The same energy, as that of `problem` plus an interaction K - diag(`_diagonal`)."""

    def __init__(self, problem: Problem, interaction: Interaction) -> None:
        energy, n = problem.energy, len(problem)
        f, sizes = energy.f, 1.0 if energy.f is None or energy.f.sizes is None else energy.f.sizes
        self.problem = problem
        self._interaction = interaction
        self._diagonal: Floats | float = 0.0
        self._linear = 0.0
        self.largest = interaction.largest
        largest = float((interaction.matrix.diagonal() * sizes).max())
        slope = f.inverse(np.full(n, f.when_even(n)))[1] / sizes if f else np.inf
        if largest > EPS * problem.cost_scale and largest * np.mean(slope) > 1:
            factor = fmpq(2) ** math.ceil(math.log2(largest))  # a short text
            g = f.plus_square(factor) if f else function_of(f"({factor / 2})*s^2")
            self.problem = problem.with_energy(
                SeparableEnergy(g, energy.fees, energy.upper, energy.multiplier)
            )
            self._diagonal = to_float(factor) / sizes
            self._linear = f.compiled.weight if f else 0.0  # an entropy's f' lacks that term

    def times(self, nu: Floats) -> Floats:
        return self._interaction.times(nu) - self._diagonal * nu

    def with_fees(self, prices: Floats) -> Problem:
        return self.problem.with_energy(self.problem.energy.with_fees(prices))

    def adopt(self, iterate: Iterate, prices: Floats) -> Floats:
        """Make an iterate at these fees one of the whole problem. Returns the fees that it asks."""
        k_nu = self.times(iterate.nu)
        iterate.interaction = self.times
        iterate.correction = dot(iterate.nu, k_nu / 2 - prices + self._linear)
        return k_nu

    def at(self, potentials: Floats, masses: Floats) -> Iterate:
        prices = self.times(masses)
        iterate = after_a_shift(self.with_fees(prices).at(potentials))
        self.adopt(iterate, prices)
        return iterate


class _Point:
    """The solution at some fees."""

    def __init__(self, iterate: Iterate, prices: Floats, splitting: Splitting) -> None:
        self.iterate = iterate
        self.prices = prices
        k_nu = splitting.adopt(iterate, prices)
        self.mismatch: Floats = k_nu - prices
        self.error = float(np.abs(self.mismatch).max())
        fees = dot(iterate.nu, np.abs(iterate.problem.energy.prices(np.zeros(len(k_nu)))))
        self.scale = float(np.abs(k_nu).max()) + fees + iterate.size + iterate.problem.cost_scale
        rounding = 4 * SAFETY * EPS * splitting.largest
        self.is_near = self.error <= _LEAST_MISMATCH * self.scale + rounding

    @cached_property
    def value(self) -> float:
        return self.iterate.value([self.iterate.diagrams[0].moments()])

    @cached_property
    def response(self) -> Response:
        return Response(self.iterate)


class _Search:
    def __init__(self, splitting: Splitting, solver: Solver, run: Run) -> None:
        self._splitting = splitting
        self._solver = solver
        self._run = run

    def solve(self, prices: Floats, start: Floats | None, tol: float | None) -> _Point | Outcome:
        """A failure comes back as it is."""
        inner = replace(self._run, tol=tol, max_iter=MAX_ITER, progress=False, history=[])
        outcome = self._solver(self._splitting.with_fees(prices), start, inner)
        return outcome if outcome.failure else _Point(outcome.iterate, prices, self._splitting)

    def newton(self, point: _Point) -> Prices:
        accuracy = forcing_term(point.error / point.scale)
        found = equilibrium_prices(point.response, point.mismatch, accuracy)
        return self._downhill(point, found) if found.is_concave else found

    def _downhill(self, point: _Point, found: Prices) -> Prices:
        """A step of negative curvature, so long that some mass changes by about itself."""
        moved, nu = found.change.masses, point.iterate.nu
        factor = 1 / float((np.abs(moved) / (nu + nu.mean())).max())
        factor *= -1 if dot(point.mismatch, moved) > 0 else 1
        return found._replace(
            step=factor * found.step, change=Change(*(factor * x for x in found.change))
        )

    def escape(self, point: _Point) -> Prices | None:
        """A step away from a saddle point; None at a local minimum."""
        noise = np.random.default_rng(0).normal(size=len(point.mismatch))
        found = equilibrium_prices(point.response, noise, _THOROUGH)
        return self._downhill(point, found) if found.is_concave else None

    def _trials(
        self, point: _Point, found: Prices, may_fall_back: bool
    ) -> Iterator[tuple[Floats, Floats, int]]:
        v = point.iterate.potentials
        for k in range(_NEWTON_HALVINGS):
            yield found.step / 2**k, v + found.change.potentials / 2**k, k
        for k in range(_MAX_HALVINGS if may_fall_back else 0):
            yield point.mismatch / 2**k, v, _NEWTON_HALVINGS + k

    def _extended(self, point: _Point, best: _Point, tol: float | None) -> _Point:
        """Double a step along which E is concave, for as long as that lowers it."""
        while np.ptp(best.prices - point.prices) < 4 * self._splitting.largest:  # as K nu can
            trial = self.solve(2 * best.prices - point.prices, best.iterate.potentials, tol)
            if isinstance(trial, Outcome) or not trial.value < best.value - _NOISE * trial.scale:
                break
            best = trial
        return best

    def advance(self, point: _Point, found: Prices, is_saddle: bool = False) -> _Point | None:
        """The next point, by a line search; None if no step gains."""
        moved = float(np.abs(found.change.masses).max())
        tol = moved * min(moved * len(point.mismatch), OPTIONS.forcing[1]) / 10
        tol *= not is_saddle  # a rough solve understates the value
        noise = _NOISE * point.scale
        is_tiny = point.is_near
        for step, start, halvings in self._trials(point, found, not (is_tiny or is_saddle)):
            rough = tol / 2**halvings
            trial = self.solve(point.prices + step, start, rough if rough > _NOISE else None)
            if isinstance(trial, Outcome):
                continue
            is_nearer = (
                not is_saddle
                and trial.error < (1 - 0.5 ** (halvings % _NEWTON_HALVINGS) / 4) * point.error
            )
            if trial.value < point.value - noise or (
                is_nearer and trial.value < point.value + noise
            ):
                if found.is_concave and not halvings:
                    trial = self._extended(point, trial, tol if tol > _NOISE else None)
                residual = max(moved, trial.iterate.residual)
                self._run.record(residual, halvings, trial.iterate.constant)
                return trial
            if is_tiny and not is_saddle:
                break
        return None


def with_interaction(
    problem: Problem, interaction: Interaction, solver: Solver, initial: Floats | None, run: Run
) -> Outcome:
    """`solver` is for a problem without one. The iterate's residual includes the last step."""
    problem.statistics.enter("interaction")
    splitting, n = Splitting(problem, interaction), len(problem)
    search = _Search(splitting, solver, run)
    prices = splitting.times(np.full(n, 1 / n) if initial is None else problem.at(initial).masses)
    point = search.solve(prices, initial, OPTIONS.rough_residual**3 / n)
    is_exact = False  # whether the point was solved as well as float64 allows
    while isinstance(point, _Point):
        found = search.newton(point)
        residual = max(point.iterate.residual, float(np.abs(found.change.masses).max()))
        is_met = run.met(residual) and point.error <= (run.tol or 0) * point.scale
        is_settled = is_met or point.error <= SAFETY * EPS * point.scale
        if run.exhausted and not is_settled:
            point.iterate.residual = residual
            return out_of_steps(point.iterate, run)
        if not is_settled and (trial := search.advance(point, found)):
            point, is_exact = trial, False
        elif not (is_exact or is_met):
            point, is_exact = search.solve(point.prices, point.iterate.potentials, None), True
        elif (escape := search.escape(point)) and (trial := search.advance(point, escape, True)):
            point, is_exact = trial, False
        else:
            is_near = is_met or point.is_near
            point.iterate.residual = point.iterate.residual if found.is_concave else residual
            return Outcome(point.iterate, None if is_near else "no step lowers the value")
    return point
