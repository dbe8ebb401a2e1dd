"""Maximise the dual of a barycentre: Newton steps on the sites in use, and coordinate ascent.

The sites join by halves, as in multiscale. If the residual stops falling, a watchdog lets all of
them take part in the steps, and keeps a sweep only as far as it raises the dual function.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import NEGLIGIBLE_MASS
from ..._numerics.graph import joined
from ..._numerics.laplacian import LaplacianSolver
from ..._util import Floats, Ints, Mask
from ..options import OPTIONS, Run, forcing_term
from ..step import NewtonSystem, reweigh
from ..termination import SAFETY, is_converged, record_step, rounding_bound
from .coordinate import sweep
from .linear import solve_coupled
from .problem import BarycenterIterate, BarycenterProblem

_MAX_HALVINGS = 40
_GOLDEN = (5**0.5 - 1) / 2


class Outcome(NamedTuple):
    iterate: BarycenterIterate
    failure: str | None = None


def _error(iterate: BarycenterIterate) -> float:
    return float(iterate.problem.mean(np.abs(iterate.residuals)).sum())


def _slope(iterate: BarycenterIterate, step: Floats) -> float:
    """The slope of the dual function along a step."""
    return -float(iterate.problem.mean(iterate.residuals * step).sum())


def _newton_step(iterate: BarycenterIterate) -> Floats:
    problem = iterate.problem
    accuracy = forcing_term(_error(iterate))
    systems = [NewtonSystem(own, LaplacianSolver(), accuracy) for own in iterate.transports]
    diagonal = np.array([system.regularization for system in systems])
    diagonal += problem.mean(diagonal)
    limited = [system.limit_edges() for system in systems]
    for _ in range(OPTIONS.max_solves):
        problem.statistics.linear_solves += 1
        graphs = [joined([x.edges, extra]) for x, (extra, _) in zip(systems, limited, strict=True)]
        step = solve_coupled(graphs, diagonal, problem.weights, -iterate.residuals, accuracy)
        overshot = [reweigh(*pair, row) for pair, row in zip(limited, step, strict=True)]
        if not any(overshot):
            break
    return np.asarray(step - (step * iterate.nu).sum(axis=1, keepdims=True))


def _along(base: BarycenterIterate, step: Floats) -> BarycenterIterate:
    return base.problem.at(base.problem.feasible(base.potentials + step))


def _extended(base: BarycenterIterate, best: BarycenterIterate, step: Floats) -> BarycenterIterate:
    """Double the step while the dual function hardly bends, as between islands far apart."""
    first = _slope(base, step)
    for doublings in range(1, _MAX_HALVINGS):
        if not _slope(best, step) > first / 2 > 0:
            break
        if _slope(trial := _along(base, 2**doublings * step), step) < 0:
            break
        best = trial
    return best


def _line_search(
    base: BarycenterIterate, step: Floats, least: float
) -> tuple[BarycenterIterate, int]:
    """Halve the step until the error is below the `least` so far, or the dual still rises."""
    for halvings in range(_MAX_HALVINGS):
        length = 0.5**halvings
        trial = _along(base, length * step)
        if _error(trial) <= (1 - length / 4) * least:
            return trial, halvings
        if _slope(trial, step) >= 0:
            return trial if halvings else _extended(base, trial, step), halvings
    return base, _MAX_HALVINGS


def _is_far(iterate: BarycenterIterate) -> Mask:
    least, most = iterate.masses.min(axis=0), iterate.masses.max(axis=0)
    return np.asarray(least <= np.maximum(OPTIONS.min_mass_ratio * most, NEGLIGIBLE_MASS))


def _is_solved(iterate: BarycenterIterate, run: Run, factor: float, allowance: float = 0) -> bool:
    """Each marginal's target has the rounding of all the others."""
    if run.met(iterate.residual):
        return True
    bounds = np.array([rounding_bound(own) for own in iterate.transports])
    if (np.abs(iterate.residuals) > 2 * factor * bounds.max(axis=0) + allowance).any():
        return False
    allowance += factor * bounds.max()
    return all(is_converged(own, factor, allowance) for own in iterate.transports)


class _WorkingSet:
    """The potentials of all sites, and which of them take part in Newton steps."""

    def __init__(self, problem: BarycenterProblem, potentials: Floats, is_used: Mask) -> None:
        self.problem = problem
        self.potentials = potentials
        self.is_used = is_used
        self._members = np.zeros(0, int)
        self._evaluate()

    def _evaluate(self) -> None:
        members = np.flatnonzero(self.is_used)
        levels = np.median(self.potentials[:, members], axis=1, keepdims=True)
        self.potentials -= levels - self.problem.mean(levels)  # large ones would cost digits
        is_same = np.array_equal(members, self._members)
        among = self.iterate.problem if is_same else self.problem.restrict(members)
        self._members = members
        self.iterate: BarycenterIterate = among.at(self.potentials[:, members])

    def move(self, iterate: BarycenterIterate) -> None:
        self.iterate = iterate
        self.potentials[:, self._members] = iterate.potentials

    def update(self, allowed: Mask) -> None:
        """Sweep the unused sites, and those whose masses are far apart."""
        is_queued = allowed & ~self.is_used
        for _ in OPTIONS.relaxations:
            is_far = _is_far(self.iterate)
            matched = self.iterate.masses.min(axis=0) + NEGLIGIBLE_MASS * self.iterate.nu
            is_far[matched.argmax()] = False  # one site must stay
            is_queued[self._members[is_far]] = True
            if not len(queue := np.flatnonzero(is_queued)):
                return
            queue = queue[np.argsort(queue * _GOLDEN % 1)]  # so that neighbours do not follow
            sweep(self.problem, self.potentials, self.is_used, queue)
            if not (is_far.any() or self.is_used[queue].any()):
                return
            self._evaluate()
            is_queued[:] = False

    def whole(self) -> BarycenterIterate:
        return self.iterate if self.is_used.all() else self.problem.at(self.potentials.copy())


def _working_set_at(whole: BarycenterIterate) -> _WorkingSet:
    return _WorkingSet(whole.problem, whole.potentials.copy(), whole.nu > NEGLIGIBLE_MASS)


def _quick_phase(sites: _WorkingSet, allowed: Mask, run: Run, patience: int) -> bool:
    """Whether it converges, before it has taken `patience` steps without progress."""
    least, steps_left = math.inf, patience
    while True:
        sites.update(allowed)
        error = _error(sites.iterate)
        has_stalled = not error < OPTIONS.progress * least
        if _is_solved(sites.iterate, run, SAFETY if has_stalled else 1 / SAFETY):
            return True
        least, steps_left = min(least, error), steps_left - 1 if has_stalled else patience
        if run.exhausted or not steps_left:
            return False
        iterate, halvings = _line_search(sites.iterate, _newton_step(sites.iterate), least)
        sites.move(iterate)
        record_step(run, iterate, halvings)


def _monotone_phase(whole: BarycenterIterate, run: Run, steps: int) -> BarycenterIterate:
    for _ in range(min(steps, run.max_iter - len(run.history))):
        sites = _working_set_at(whole)
        sites.update(np.ones(len(whole.nu), bool))
        if _slope(whole, step := sites.potentials - whole.potentials) > 0:
            whole, _ = _line_search(whole, step, 0.0)
        whole, halvings = _line_search(whole, _newton_step(whole), 0.0)
        record_step(run, whole, halvings)
    return whole


def _by_halves(problem: BarycenterProblem, run: Run) -> _WorkingSet:
    """A start, from ever more of the sites. They must be in their spatial order."""
    problem.statistics.enter("multiscale")
    n = len(problem.fees)
    is_first = np.arange(n) == problem.fees.argmin()
    sites = _WorkingSet(problem, problem.feasible(np.zeros((len(problem.weights), n))), is_first)
    for level in range((n // OPTIONS.coarsest).bit_length(), 0, -1):
        allowed = is_first | (np.arange(n) % 2**level == 0)
        run.report(f"finding a start, with {np.count_nonzero(allowed)} sites")
        rough = Run(OPTIONS.rough_residual / np.count_nonzero(allowed), OPTIONS.stage_steps)
        _quick_phase(sites, allowed, rough, OPTIONS.patience)
    return sites


def _maximize(problem: BarycenterProblem, initial: Floats | None, run: Run) -> BarycenterIterate:
    every, patience = np.ones(len(problem.fees), bool), OPTIONS.patience
    if initial is None:
        sites = _by_halves(problem, run)
    else:
        level = np.median(problem.mean(initial) + problem.fees)
        sites = _working_set_at(problem.at(problem.feasible(initial - level)))
    while True:
        is_done = _quick_phase(sites, every, run, patience)
        whole = sites.whole()
        if run.exhausted or (is_done and _is_solved(whole, run, SAFETY)):
            return whole
        problem.statistics.enter("watchdog")
        sites = _working_set_at(_monotone_phase(whole, run, patience))
        patience += patience // 2


def solve_barycenter(problem: BarycenterProblem, initial: Floats | None, run: Run) -> Outcome:
    """Solve a barycenter. In the solution, each marginal has the potential 0 at site 0."""
    problem.statistics.enter("full diagram")
    order: Ints = problem.marginals[0].spatial_order()
    ordered = _maximize(
        problem.restrict(order), None if initial is None else initial[:, order], run
    )
    v = np.empty_like(ordered.potentials)
    v[:, order] = ordered.potentials
    iterate = problem.at(v - v[:, :1])
    # Rounding explained this much before the shift.
    earlier = 0.0 if run.exhausted else ordered.residual
    if run.met(iterate.residual) or (not run.tol and _is_solved(iterate, run, 2 * SAFETY, earlier)):
        return Outcome(iterate)
    if run.exhausted:
        return Outcome(iterate, f"it reached max_iter = {run.max_iter}")
    return Outcome(iterate, "float64 cannot bring the masses closer; raise tol")
