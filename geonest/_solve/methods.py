"""The way of a problem through a solve: presolve, a method, and one test of what it returns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._errors import InputError, NotNestedError, not_nested
from .._geometry.ordering import follows_a_curve
from .._util import Floats, Ints
from .continuation import from_any_start, from_start, is_good_start
from .nested import nested_guess, nested_problem, on_best_subset, solve_model
from .options import Run
from .paper import damped_newton, nested_bisection, nested_newton, standard_newton
from .problem import Iterate, Problem
from .termination import SAFETY, Outcome, after_a_shift, is_converged

Method = Callable[[Problem, Floats | None, Run], Outcome]  # the second argument is the start


def _postsolve(problem: Problem, chosen: Ints, iterate: Iterate) -> Iterate:
    """An iterate of ``problem.restrict(chosen)`` as one of the problem."""
    if len(chosen) < len(problem) or chosen[0] != 0:
        return problem.extend(chosen, iterate.potentials)
    v = np.empty(len(chosen))
    v[chosen] = iterate.potentials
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


def auto(problem: Problem, initial: Floats | None, run: Run) -> Outcome:
    statistics, marginal = problem.statistics, problem.marginals[0]
    if problem.is_explicit:
        statistics.enter("explicit")
        return Outcome(problem.at(problem.voronoi_potentials()))
    if marginal.is_nested_only:
        return on_best_subset(solve_model, problem, initial, run)

    guess = laplacians = None
    if initial is None and follows_a_curve(problem.sites) and (nested := nested_problem(problem)):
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


def run_method(problem: Problem, method: str, initial: Floats | None, run: Run) -> Outcome:
    """Presolve drops the sites whose upper bound is 0, and sorts those on a line."""
    if method != "auto" and problem.capacities is not None:
        raise InputError(f"{method} is the paper's, and has no capacities: use method='auto'")

    def in_order(problem: Problem, initial: Floats | None, run: Run) -> Outcome:
        return _on_sites(problem.marginals[0].line_order(), METHODS[method], problem, initial, run)

    upper = problem.energy.upper
    is_open = upper is None or np.count_nonzero(upper) == len(upper)
    chosen = None if upper is None or is_open else np.flatnonzero(upper)
    iterate, failure = _on_sites(chosen, in_order, problem, initial, run)
    iterate = after_a_shift(iterate)
    return Outcome(iterate, failure or _failure(iterate, run))
