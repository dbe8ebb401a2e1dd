"""Maximise the dual function: regularised semismooth Newton, with coordinate ascent.

    repeat:  v = coordinate ascent, on the cells that are far from their targets
             stop if rounding explains the residual
             d = Newton step
             v = line search along d

Moving many cells at once is quick, but may lower the dual function, and so may cycle. A watchdog
(Chamberlain, Powell, Lemarechal and Pedersen, 1982) guards against that: when the residual stops
falling, a monotone phase takes over, whose coordinate ascent only fills empty cells.
"""

import math
from itertools import cycle

from .._numerics.jit import kernel
from .._numerics.laplacian import LaplacianSolver
from .._util import Floats
from .coordinate import WorkingSet, fill_empty_cells
from .options import OPTIONS, Run
from .problem import Iterate, Problem
from .step import newton_step
from .termination import (
    Outcome,
    StoppingRule,
    after_a_shift,
    error_beyond,
    is_converged,
    out_of_steps,
    record_step,
)

STALLED = "it stalled"
_MAX_HALVINGS = 60  # by then a step is below the rounding of the potentials
_MOST_KEPT = 500_000  # sites: with more, a preconditioner's memory counts for more than its time


@kernel
def _slope(residuals: Floats, bound: Floats, step: Floats) -> float:
    """Minus the derivative of the dual function along a step, but for what rounding explains."""
    total = 0.0
    for i in range(len(step)):
        total += (residuals[i] - min(max(residuals[i], -bound[i]), bound[i])) * step[i]
    return total


def _line_search(base: Iterate, step: Floats, rule: StoppingRule) -> tuple[Iterate, int]:
    """Halve the step until the residual is the least so far, or the dual function still rises.

    That function is concave, so the first length at which it still rises is past half the best.
    """
    for halvings in range(_MAX_HALVINGS):
        length = 0.5**halvings
        if (trial := base.problem.along(base.potentials, step, length)) is None:
            continue
        is_least = error_beyond(trial, rule.bound) <= (1 - length / 4) * rule.least_error
        if is_least or _slope(trial.residuals, rule.bound, step) <= 0:
            return trial, halvings
    return base, _MAX_HALVINGS


class Newton:
    """One run on one problem, which remembers its best iterate."""

    def __init__(self, problem: Problem, run: Run, polish: bool = True) -> None:
        self._problem = problem
        self._run = run
        self._polish = polish
        self._solver = LaplacianSolver()
        self._steady: Iterate | None = None  # an iterate that the last preconditioner suits
        self._best: tuple[float, Floats] | None = None

    def _direction(self, iterate: Iterate, error: float) -> Floats:
        if iterate is not self._steady:
            self._solver.forget()
        return newton_step(iterate, self._solver, error)

    def _advance(self, base: Iterate, rule: StoppingRule) -> Iterate:
        # No linear solve need be much more accurate than the tolerance asks (Kelley, 1995).
        enough = (self._run.tol or 0) / (base.residual * self._run.unit or 1) / 20
        step = self._direction(base, max(rule.error, enough))
        # Memory peaks while the next diagram is built, so let go of all that it does not need.
        base.release("laplacians", "diagrams")
        if len(step) > _MOST_KEPT:
            self._solver.forget()
        iterate, halvings = _line_search(base, step, rule)
        self._steady = None if halvings else iterate
        record_step(self._run, iterate, halvings)
        return iterate

    def phase(self, iterate: Iterate, patience: int, is_monotone: bool = False) -> Outcome:
        """Iterate until it converges, or has taken `patience` steps without progress."""
        problem, run = self._problem, self._run
        working_set = WorkingSet(problem)
        rule = StoppingRule(run, self._direction, self._polish)
        reference, steps_left = math.inf, patience
        least_whole = math.inf  # of the whole problem's residuals, at solutions on a working set
        while True:
            iterate = fill_empty_cells(iterate) if is_monotone else working_set.update(iterate)
            if solution := rule.converged(iterate):
                if solution.problem is problem:
                    return Outcome(solution)
                iterate = working_set.update(solution, is_last=True)  # are the excluded still so?
                whole = after_a_shift(problem.at(working_set.potentials(iterate)))
                if run.met(whole.residual) or is_converged(whole):
                    return Outcome(whole)
                rule = StoppingRule(run, self._direction, self._polish)
                rule.measure(iterate)
                # Sites have entered: do not compare with the residuals of the last working set.
                self._best = whole.residual, whole.potentials
                if whole.residual < OPTIONS.progress * least_whole:  # else the sets may cycle
                    reference, least_whole = math.inf, whole.residual
            if self._best is None or (iterate.residual < self._best[0] and working_set.is_complete):
                self._best = iterate.residual, working_set.potentials(iterate)
            if run.exhausted:
                return out_of_steps(self.best(), run)
            if rule.least_error < OPTIONS.progress * reference:
                reference, steps_left = rule.least_error, patience
            if steps_left <= 0:
                is_whole = iterate.problem is problem
                last = iterate if is_whole else problem.at(working_set.potentials(iterate))
                return Outcome(last, STALLED)
            steps_left -= 1
            iterate = self._advance(iterate, rule)

    def best(self) -> Iterate:
        assert self._best is not None
        return self._problem.at(self._best[1])


def maximize(start: Iterate, run: Run, polish: bool = True, watchdog: bool = True) -> Outcome:
    """Alternate the two phases, ever more patiently. Without the watchdog a stall ends it."""
    problem, patience = start.problem, OPTIONS.patience
    newton = Newton(problem, run, polish)
    outcome = newton.phase(start, patience)
    phases = cycle((True, False))
    while watchdog and outcome.failure == STALLED:
        problem.statistics.enter("watchdog")
        patience += patience // 2
        outcome = newton.phase(outcome.iterate, patience, is_monotone=next(phases))
    return outcome
