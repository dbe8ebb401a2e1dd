"""The four methods of Abdul Halim, Omarov and Pass, with analytic derivatives.

Standard and damped Newton work on the full diagram. Nested bisection and nested Newton find the
root C of Error(C), the mass that the forward sweep leaves over.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._checker.arithmetic import to_float
from .._errors import InputError, NotNestedError
from .._numerics.double_double import EPS
from .._numerics.graph import components, joined
from .._numerics.laplacian import solve_laplacian
from .._util import Floats, Ints, Mask
from .nested import NestedProblem, on_best_subset
from .newton import maximize
from .options import Run
from .problem import Iterate, Problem
from .sweep import sweep
from .termination import Outcome, StoppingRule, out_of_steps, record_step
from .theory import constant_bracket

_MAX_HALVINGS = 40  # a step of 1e-12 of the full one is no progress
_UNBALANCED = 1e-9  # more residual in a component than rounding explains
_SHOOTING_ERROR = 1e-10  # what one ulp of C may grow to, over a sweep
_NEWTON_STEPS = 40  # three times what the paper needs


def _singular_components(iterate: Iterate) -> tuple[Ints, Mask]:
    """The components of the Jacobian's graph, and on which of them it is singular."""
    groups = components(joined(iterate.laplacians), len(iterate.problem))
    slopes = iterate.target.slopes
    return groups, np.bincount(groups, np.zeros(len(groups)) if slopes is None else slopes) == 0


def _cut_off_cell(iterate: Iterate) -> int | None:
    """A cell in a component to which the pseudo-inverse cannot bring the mass that it lacks."""
    groups, is_singular = _singular_components(iterate)
    is_unbalanced = np.abs(np.bincount(groups, iterate.residuals)) > _UNBALANCED
    is_small = 2 * np.bincount(groups) <= len(groups)
    return next(map(int, np.flatnonzero((is_singular & is_unbalanced & is_small)[groups])), None)


def _pseudo_inverse_step(iterate: Iterate, _error: float = 0.0) -> Floats:
    groups, is_singular = _singular_components(iterate)
    slopes = iterate.target.slopes
    diagonal = np.zeros(len(groups)) if slopes is None else slopes
    iterate.problem.statistics.linear_solves += 1
    step = solve_laplacian(joined(iterate.laplacians), diagonal, -iterate.residuals, 1e-13)
    step -= (is_singular * np.bincount(groups, step) / np.bincount(groups))[groups]
    return step


def _full_step(base: Iterate, step: Floats) -> tuple[Iterate, int] | str:
    trial = base.problem.along(base.potentials, step, 1)
    return "the iterates diverge" if trial is None else (trial, 0)


def _nested_step(base: Iterate, step: Floats) -> tuple[Iterate, int] | str:
    """Halve the step until the cells are nested. As in the paper, none may vanish."""
    for halvings in range(_MAX_HALVINGS):
        try:
            trial = base.problem.along(base.potentials, step, 0.5**halvings)
        except NotNestedError:
            continue
        if trial and all(
            after.cells.is_nested() and after.cells.occupied()[before.cells.occupied()].all()
            for before, after in zip(base.diagrams, trial.diagrams, strict=True)
        ):
            return trial, halvings
    is_nested = all(diagram.cells.is_nested() for diagram in base.diagrams)
    cause = "the solution may not be nested" if is_nested else "the start is not nested"
    return f"{_MAX_HALVINGS} halvings gave no nested iterate; {cause}"


def _newton(
    advance: Callable[[Iterate, Floats], tuple[Iterate, int] | str],
    problem: Problem,
    initial: Floats | None,
    run: Run,
) -> Outcome:
    """`advance` gives the next iterate and its halvings, or says why there is none."""
    problem.statistics.enter("full diagram")
    if problem.is_explicit:
        initial = problem.voronoi_potentials()
    iterate = problem.at(np.zeros(len(problem)) if initial is None else initial)
    rule = StoppingRule(run, _pseudo_inverse_step)
    while (solution := rule.converged(iterate)) is None:
        if run.exhausted:
            return out_of_steps(iterate, run)
        if (cell := _cut_off_cell(iterate)) is not None:
            return Outcome(iterate, f"the Jacobian is singular: cell {cell} is empty or cut off")
        if isinstance(result := advance(iterate, _pseudo_inverse_step(iterate)), str):
            return Outcome(iterate, result)
        iterate, halvings = result
        record_step(run, iterate, halvings)
    return Outcome(solution)


standard_newton = partial(_newton, _full_step)


def damped_newton(problem: Problem, initial: Floats | None, run: Run) -> Outcome:
    if not problem.marginals[0].is_convex:
        raise InputError("damped_newton needs a convex domain; the default method takes any")
    return _newton(_nested_step, problem, initial, run)


def _shoot(problem: NestedProblem, start: float | None, run: Run, bisect: bool) -> Outcome:
    """Find the root of Error(C), which decreases. A Newton step is halved to stay feasible."""
    sweep_at = partial(sweep, problem.models[0], problem.energy)
    low, high = constant_bracket(problem.marginals[0], problem.energy)
    constant = start if start is not None and low < start < high else low
    best = sweep_at(constant)
    if not bisect and best.error == -math.inf:
        high = constant
        constant = low
        best = sweep_at(low)
    latest = best
    patience = len(run.history) + _NEWTON_STEPS
    resolution = EPS * (high - low) / 1024  # so that a root at C = 0 ends the search too
    while not run.met(abs(best.error)) and high - low > max(resolution, EPS * abs(constant)):
        if run.exhausted:
            return out_of_steps(problem.at(best.potentials), run)
        step = (low + high) / 2 - constant
        halvings = 0
        bisect |= len(run.history) > patience  # Newton's steps may cycle where Error has a corner
        if not bisect and -math.inf < latest.slope < 0:
            step = -latest.error / latest.slope
            if abs(step) <= EPS * abs(constant):
                break
        while True:
            trial = constant + step
            if low < trial < high or trial == constant:
                latest = sweep_at(trial)
                low, high = (trial, high) if latest.error > 0 else (low, trial)
                if bisect or latest.error > -math.inf or trial == constant:
                    break
            step = step / 2
            halvings = halvings + 1
        run.record(abs(latest.error), halvings, trial + to_float(problem.fee_level))
        best = min(best, latest, key=lambda result: abs(result.error))
        if trial == constant:
            break
        constant = trial
    if not abs(best.error) <= max(run.tol or 0, _SHOOTING_ERROR):
        reason = "the sweep magnifies the rounding of C too much; use method='auto'"
        return Outcome(problem.at(best.potentials), reason)
    run.allowance = 2 * abs(best.error)
    return Outcome(problem.at(best.potentials))


def _by_sweeps(problem: NestedProblem, initial: Floats | None, run: Run, bisect: bool) -> Outcome:
    if (n := len(problem)) == 1 or problem.is_explicit:
        return Outcome(problem.at(problem.voronoi_potentials()))
    if not problem.has_multiplier:
        iterate = problem.at(problem.split(bisect))
        run.record(iterate.residual, 0, None)
        return Outcome(iterate)
    start = None if initial is None else problem.energy.target(initial).multiplier
    iterate, failure = outcome = _shoot(problem, start, run, bisect)
    if not problem.energy.allows_zero or (failure and run.exhausted):
        return outcome
    # Next to unused sites each mass may be the square of the last, and no C in float64 hits that.
    # So Newton's method on the nested model finishes what the sweep begins.
    run.allowance = 0.0
    guess = problem.with_masses(np.full(n, 1 / n)) if failure else iterate
    return maximize(guess, run, polish=False)


nested_bisection = partial(on_best_subset, partial(_by_sweeps, bisect=True))
nested_newton = partial(on_best_subset, partial(_by_sweeps, bisect=False))
