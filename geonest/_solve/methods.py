"""The way of a problem through a solve: presolve, a method, and one test of what it returns."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from .._errors import NotNestedError, not_nested
from .._geometry.marginal import covering_shift
from .._geometry.ordering import follows_a_curve
from .._numerics.double_double import NEGLIGIBLE_MASS
from .._util import Floats, Ints, scattered
from .continuation import from_any_start, from_start, is_good_start
from .data import ProblemData
from .energy import NEARLY_ONE
from .nested import nested_guess, nested_problem, on_best_subset, solve_model
from .options import Run
from .paper import damped_newton, nested_bisection, nested_newton, standard_newton
from .problem import Iterate, Problem, problem_of
from .termination import SAFETY, Outcome, after_a_shift, is_converged

Method = Callable[[Problem, Floats | None, Run], Outcome]  # the second argument is the start


def _postsolve(problem: Problem, chosen: Ints, iterate: Iterate) -> Iterate:
    """An iterate of ``problem.restrict(chosen)`` as one of the problem."""
    if len(chosen) < len(problem) or (chosen[0] != 0 and not problem.has_outside):
        return problem.extend(chosen, iterate.potentials)
    v = scattered(iterate.potentials, chosen)
    pairs = zip(iterate.diagrams, problem.marginals, strict=True)
    return problem.on(v, [diagram.relabelled(marginal, chosen) for diagram, marginal in pairs])


def _on_sites(
    chosen: Ints | None, method: Method, problem: Problem, initial: Floats | None, run: Run
) -> Outcome:
    """Solve with the chosen sites alone, in that order."""
    if chosen is None:
        return method(problem, initial, run)
    start = None if initial is None else initial[chosen]
    try:
        iterate, failure = method(problem.restrict(chosen), start, run)
    except NotNestedError as error:
        i, j = chosen[list(error.cells)].tolist()
        raise not_nested(i, j, problem.sites.shape[1]) from None
    return Outcome(_postsolve(problem, chosen, iterate), failure)


def _with_everyone_out(problem: Problem) -> Iterate | None:
    """The solution, if no site can have both a cell and a target. A nested model needs one."""
    if not problem.has_outside:
        return None
    top, *second = (m.cost_range()[0] - (m.outside or 0) for m in problem.marginals)
    top = top if problem.coupling_fees is None else top + problem.coupling_fees
    if second:
        return problem.at((top - second[0]) / 2) if (top > -second[0]).all() else None
    v = problem.below_threshold(top, top)
    return problem.at(v) if problem.energy.target(v).masses.max() <= NEGLIGIBLE_MASS else None


def auto(problem: Problem, initial: Floats | None, run: Run) -> Outcome:
    statistics, marginal = problem.statistics, problem.marginals[0]
    if problem.is_explicit:
        statistics.enter("explicit")
        return Outcome(problem.at(problem.voronoi_potentials()))
    if marginal.is_nested_only:
        if (unused := _with_everyone_out(problem)) is not None:
            return Outcome(unused)
        return on_best_subset(solve_model, problem, initial, run)

    guess = laplacians = None
    may_be_nested = initial is None and not problem.has_outside and follows_a_curve(problem.sites)
    if may_be_nested and (nested := nested_problem(problem)):
        statistics.enter("nested model")
        run.report("solving the nested model")
        guess, laplacians = nested_guess(nested, run)
    start = guess if initial is None else initial
    if start is not None and (iterate := problem.nested_at(start)):
        if initial is not None and not is_good_start(iterate):  # the nested model gives a better
            return auto(problem, None, run)
        statistics.enter("nested diagram")
        if run.met(iterate.residual):
            return Outcome(iterate)
        if laplacians:  # nested cells have those of the model
            iterate.laplacians = laplacians
        return from_start(iterate, run, polish=initial is not None)

    statistics.enter("full diagram")
    run.report("solving on the full diagram")
    order = marginal.spatial_order()
    first = order.argmin()
    order = np.concatenate([order[first:], order[:first]])  # site 0 stays first, for the gauge
    method = partial(from_any_start, guess=None if guess is None else guess[order])
    return _on_sites(order, method, problem, initial, run)


METHODS: dict[str, Method] = {
    "auto": auto,
    "newton": standard_newton,
    "damped_newton": damped_newton,
    "nested_bisection": nested_bisection,
    "nested_newton": nested_newton,
}


def _failure(iterate: Iterate, run: Run) -> str | None:
    """Whatever a method believes, its answer is tested on the final potentials."""
    if run.met(iterate.residual):
        return None
    if not is_converged(iterate, 2 * SAFETY, run.allowance):  # postsolve may have rounded it again
        return "the equations do not hold on the final diagram"
    if run.tol is not None:
        return f"float64 cannot reach tol = {run.tol:g} on this problem; raise it, or leave it out"
    return None


def _without_a_toll(iterate: Iterate) -> Iterate:
    """A target is at most 1, which is no capacity: a site that everyone takes charges no toll."""
    problem, i = iterate.problem, int(iterate.nu.argmax())
    energy = problem.energy
    if not (problem.has_outside and problem.has_multiplier) or iterate.nu[i] < NEARLY_ONE:
        return iterate
    v = iterate.potentials.copy()
    crowding = energy.f.of(np.array([i])).derivative(np.ones(1))[0] if energy.f else 0
    v[i] += max(energy.multiplier - energy.prices(v)[i] - crowding, 0)
    return problem.at(v)


def _finished(outcome: Outcome, run: Run) -> Outcome:
    iterate = after_a_shift(_without_a_toll(outcome.iterate))
    return Outcome(iterate, outcome.failure or _failure(iterate, run))


def presolved(method: str, problem: Problem, initial: Floats | None, run: Run) -> Outcome:
    """Presolve drops the sites whose upper bound is 0, and sorts those on a line."""

    def in_order(problem: Problem, initial: Floats | None, run: Run) -> Outcome:
        return _on_sites(problem.marginals[0].line_order(), METHODS[method], problem, initial, run)

    upper = problem.energy.upper
    is_open = upper is None or np.count_nonzero(upper) == len(upper)
    chosen = None if upper is None or is_open else np.flatnonzero(upper)
    return _finished(_on_sites(chosen, in_order, problem, initial, run), run)


def _modest_shift(problem: Problem, balanced: Iterate) -> float:
    """A shift that leaves nobody out. One much larger than needed would cost digits."""
    v, moments = balanced.potentials, balanced.diagrams[0].moments()
    has_mass = moments.masses > NEGLIGIBLE_MASS
    least = float((moments.costs()[has_mass] / moments.masses[has_mass] - v[has_mass]).max())
    enough = covering_shift(problem.marginals[0], v)
    for halvings in range(len(v).bit_length(), 0, -2):
        shift = least + (enough - least) / 2**halvings
        with suppress(NotNestedError):
            trial = problem.at(v + shift)
            if (
                not np.any(trial.free_weights)
                and trial.masses.sum() >= 1 - SAFETY * problem.mass_error
            ):
                return float(shift)
    return enough


def with_everyone_in(data: ProblemData, initial: Floats | None, run: Run) -> Outcome:
    """Solve without the outside option, and shift the potentials so that nobody wants it."""
    problem = problem_of(data)
    balanced = problem_of(data._replace(outside=None))
    balanced.statistics = problem.statistics
    iterate, failure = presolved("auto", balanced, initial, run)
    v = iterate.potentials
    if iterate.constant is not None:
        shift = (problem.energy.multiplier or 0) - iterate.constant
    elif not problem.has_two_marginals:
        shift = _modest_shift(problem, iterate)
    else:
        sides = zip(problem.signs, problem.marginals, problem.potentials_of(v), strict=True)
        shift = float(np.mean([sign * covering_shift(m, own) for sign, m, own in sides]))
    return _finished(Outcome(problem.at(v + shift), failure), run)
