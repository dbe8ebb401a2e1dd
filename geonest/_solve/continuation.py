"""Starts for Newton's method, by continuation: solve easier problems first, each roughly.

Multiscale (Merigot, 2011) doubles the number of sites from stage to stage. Entropy continuation
keeps the sites, and lowers the weight of an entropy of nu. That blurs which sites are at a bound,
so no one step has to get the active set right. It is the restart for problems with capacities.
"""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.ordering import breadth
from .._numerics.double_double import NEGLIGIBLE_MASS
from .._util import Floats, Ints
from .energy import regularized
from .newton import STALLED, maximize
from .options import OPTIONS, Run
from .problem import Iterate, Problem
from .termination import Outcome, is_in_range


class _Stage(NamedTuple):
    problem: Problem
    places: Ints | None = None  # of its sites among those of the next stage, if they are fewer


def _transfer(rough: Iterate, places: Ints | None, problem: Problem) -> Iterate:
    """Carry the potentials from one stage of a continuation to a later one."""
    if places is None:
        return problem.at(rough.potentials)
    v = np.zeros(len(problem))
    v[places] = rough.potentials
    excluded = np.ones(len(problem), bool)
    excluded[places] = rough.matched < min(NEGLIGIBLE_MASS, rough.matched.max())
    sides = zip(problem.marginals, problem.potentials_of(v), rough.diagrams, strict=True)
    own = [marginal.interpolate(x, excluded, coarse, places) for marginal, x, coarse in sides]
    problem.statistics.diagrams += len(own)
    v[excluded] = problem.mean_potentials(own, excluded)
    return problem.at(v)


def _continuation(
    stages: list[_Stage], problem: Problem, run: Run, tol: float, watchdog: bool = True
) -> Outcome:
    """A start for the problem. The stages come with the easiest last, and are used up."""
    start = _best_start(stages[-1].problem)
    while stages:
        stage, places = stages.pop()
        run.report(f"finding a start, with {len(stage)} sites")
        rough = Run(tol * stage.mean_mass, OPTIONS.stage_steps)
        iterate, failure = outcome = maximize(start, rough, watchdog=watchdog)
        if failure == STALLED:
            return outcome
        if stages and len(rough.history) <= 2:  # it was easy: skip the next
            skipped = stages.pop().places
            places = places if skipped is None else skipped[places]
        start = _transfer(iterate, places, stages[-1].problem if stages else problem)
    return Outcome(start)


def _coarsenings(problem: Problem) -> list[_Stage]:
    """Each keeps, of each pair of sites in the last, that with more mass or the lower fee."""
    stages = []
    while (n := len(problem)) > OPTIONS.coarsest:
        firsts = np.arange(0, n, 2)
        seconds = np.minimum(firsts + 1, n - 1)
        energy = problem.energy
        ranks = energy.prices(np.zeros(n)) if energy.lower is None else -energy.lower
        places = np.where(ranks[firsts] < ranks[seconds], firsts, seconds)
        problem = problem.restrict(places, energy.coarsen(firsts, n))
        stages.append(_Stage(problem, places))
    return stages


def regularizations(problem: Problem) -> list[_Stage]:
    """The stages for a problem with capacities: each entropy more curved than its energy."""
    n = len(problem)
    stages: list[_Stage] = []
    weight = problem.cost_scale
    while problem.capacities is not None and weight > OPTIONS.least_entropy * problem.cost_scale:
        if (energy := regularized(problem.energy, weight, n)) is None:
            break
        stages.insert(0, _Stage(problem.with_energy(energy)))
        weight /= OPTIONS.stiffening
    return stages


def _restarted(stages: list[_Stage], problem: Problem, run: Run) -> Outcome:
    problem.statistics.enter("entropy continuation")
    stages = stages + _coarsenings(stages[-1].problem)
    tol = OPTIONS.rough_residual**3  # a rougher stage leaves the active set of `near_ties` wrong
    return maximize(_continuation(stages, problem, run, tol).iterate, run)


def from_start(start: Iterate, run: Run, polish: bool = True) -> Outcome:
    """Newton's method, and entropy continuation if that stalls."""
    stages = regularizations(start.problem)
    outcome = maximize(start, run, polish, watchdog=not stages)
    return _restarted(stages, start.problem, run) if outcome.failure == STALLED else outcome


def _distant_residuals(iterate: Iterate) -> Floats:
    """Less a shortage that all cells share, since free boundaries make that up on the spot."""
    if not iterate.problem.has_outside:
        return iterate.residuals
    sizes = (iterate.masses + iterate.target.masses) / 2
    total = float(sizes.sum()) or 1.0
    return np.asarray((iterate.residuals - sizes * (iterate.residuals.sum() / total)) / total)


def _imbalance(iterate: Iterate) -> float:
    """The residual that does not cancel within a block of near sites, and so has far to travel."""
    n = len(iterate.residuals)
    size = max(1, min(OPTIONS.block, n // 8))
    return float(np.abs(np.add.reduceat(_distant_residuals(iterate), np.arange(0, n, size))).sum())


def _badness(iterate: Iterate) -> float:
    """The imbalance, and any error in the total."""
    shortage = abs(iterate.residuals.sum()) / ((iterate.masses + iterate.target.masses).sum() or 1)
    return _imbalance(iterate) + float(shortage)


def _travel(iterate: Iterate) -> float:
    """The most mass that must pass from one part of the order to the rest, in layers of cells."""
    flows = _distant_residuals(iterate).cumsum()
    return float(np.ptp(flows)) / 2 * len(flows) / breadth(iterate.problem.sites)


def is_good_start(iterate: Iterate) -> bool:
    """Random sites have an imbalance of about 2 / sqrt(N) by chance."""
    is_balanced = _imbalance(iterate) <= OPTIONS.rough_residual + 2 / math.sqrt(len(iterate.masses))
    return is_balanced and _travel(iterate) <= OPTIONS.max_travel


def _best_start(problem: Problem, guess: Floats | None = None) -> Iterate:
    n = len(problem)
    masses = np.full(n, 1 / n) if problem.energy.lower is None else problem.energy.lower
    starts = []
    first = problem.marginals[0].first_guess(masses)
    if first is not None and not problem.has_two_marginals:
        starts.append(problem.at(first))
        if not problem.has_multiplier and is_good_start(starts[0]):
            return starts[0]
    guesses = [problem.initial_potentials()]
    if problem.has_multiplier:
        guesses.append(problem.voronoi_potentials())
    if guess is not None:
        guesses.append(guess)
    elif OPTIONS.max_travel * breadth(problem.sites) < math.sqrt(n):
        guesses.append(
            problem.mean_potentials([m.rearrangement(masses) for m in problem.marginals])
        )
    starts += map(problem.at, guesses)
    return min(starts, key=_badness) if len(starts) > 1 else starts[0]


def from_any_start(
    problem: Problem, initial: Floats | None, run: Run, guess: Floats | None
) -> Outcome:
    """Try a start that looks good, and else multiscale. Near sites must be near in the order."""
    n = len(problem)
    start = None if initial is None else problem.at(initial)
    if start is None or not (is_good_start(start) and is_in_range(start)):
        start = _best_start(problem, guess)
    if n <= OPTIONS.coarsest:
        return from_start(start, run)
    if looks_good := is_good_start(start):
        outcome = maximize(start, run.for_steps(2 * OPTIONS.patience))
        if outcome.failure is None or run.exhausted:
            return outcome
        is_near = outcome.iterate.residual < OPTIONS.rough_residual**3 * problem.mean_mass
        if not problem.is_piecewise:  # with no gap to cross, a coarser start would be no better
            is_near |= bool(
                np.abs(outcome.iterate.residuals).mean()
                < OPTIONS.rough_residual * problem.mean_mass
            )
        if is_near:
            return from_start(outcome.iterate, run)
    problem.statistics.enter("multiscale")
    stages = regularizations(problem)
    coarse, failure = _continuation(
        _coarsenings(problem), problem, run, OPTIONS.rough_residual, watchdog=not stages
    )
    if failure:
        return _restarted(stages, problem, run)
    if problem.has_multiplier and not looks_good:  # it may be nearly Voronoi
        coarse = min(coarse, start, key=_badness)
    return from_start(coarse, run)
