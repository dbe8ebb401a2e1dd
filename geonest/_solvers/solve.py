"""The door to the solvers."""

import warnings
from typing import Any

from .._errors import ConvergenceError
from .._input.numbers import (
    MAX_POTENTIAL,
    read_array,
    read_choice,
    read_count,
    read_positive,
    to_float,
)
from .._problems.dual import Iterate
from .._problems.problems import Problem, read_problem
from .._types import Floats
from .auto import auto
from .damped_newton import damped_newton, standard_newton
from .floor import beyond, rounding_floor
from .nested import nested_bisection, nested_newton
from .run import Run, Stopped
from .solution import Solution, solution_of
from .subsets import Method, without_empty_targets

METHODS: dict[str, Method] = {
    "auto": auto,
    "newton": standard_newton,
    "damped_newton": damped_newton,
    "nested_bisection": nested_bisection,
    "nested_newton": nested_newton,
}

_MAX_ITER = {"auto": 1000, "newton": 100, "damped_newton": 100}
_WARN_ABOVE = 1e-8


def read_options(method: Any, tol: Any, max_iter: Any) -> Run:
    usual = _MAX_ITER.get(read_choice(method, "method", METHODS), 500)
    return Run(
        None if tol is None else to_float(read_positive(tol, "tol")),
        usual if max_iter is None else read_count(max_iter, "max_iter", 0, 10**9),
    )


def _fault(iterate: Iterate, run: Run) -> str | None:
    """Whatever a method believes, its answer is judged on the final potentials."""
    if run.met(iterate.residual):
        return None
    if iterate.residual > run.slack and beyond(iterate, 32 * rounding_floor(iterate) + run.slack):
        return "the equations do not hold on the final diagram"
    if run.tol is not None:
        return f"float64 cannot reach tol = {run.tol:g} on this problem; raise it, or leave it out"
    return None


def run_method(problem: Problem, method: str, start: Floats | None, run: Run) -> Solution:
    reason = None
    try:
        iterate = without_empty_targets(problem._dual(), start, run, METHODS[method])
    except Stopped as stopped:
        iterate, reason = stopped.iterate, str(stopped)
    if iterate.stale or not iterate.cells:
        iterate = problem._dual().at(iterate.potentials - iterate.potentials[0])
    reason = reason or _fault(iterate, run)
    solution = solution_of(problem, iterate, method, run.history, converged=reason is None)
    if reason is not None:
        message = f"{method} stopped at residual {solution.residual:.2e}: {reason}"
        raise ConvergenceError(message, solution)
    run.report(f"done: residual {solution.residual:.2e}")
    return solution


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    initial: Any = None,
    progress: bool = False,
) -> Solution:
    """Solve a `Transport`, `Congestion` or `Hedonic` problem.

    Parameters
    ----------
    method : str
        ``"auto"`` takes the linear-time nested route if it can prove the result nested, and
        otherwise a globally convergent Newton method on the full diagram. The paper's methods
        are ``"newton"``, ``"damped_newton"``, ``"nested_bisection"`` and ``"nested_newton"``.
    tol : float, optional
        The largest mass error to accept. By default, as small as float64 allows.
    max_iter : int, optional
        By default 1000 for auto, 100 for the two Newton methods and 500 for the nested ones.
    initial : (N,) array_like, optional
        Potentials to start from. None are needed.
    progress : bool
        Report each iteration on standard error.

    Raises
    ------
    ConvergenceError
        If the solution was not reached. Its ``solution`` is the last iterate.
    NotNestedError
        If a nested method finds that the solution is not nested.

    Examples
    --------
    >>> solve(Transport([[0.25, 0.5], [0.75, 0.5]], [5, 3])).potentials
    array([ 0.   , -0.125])
    """
    problem, run = read_problem(problem), read_options(method, tol, max_iter)
    run.progress = bool(progress)
    start = None
    if initial is not None:
        given = read_array(initial, "initial", (len(problem.sites),), MAX_POTENTIAL).floats
        start = given - given[0]

    solution = run_method(problem, method, start, run)
    if run.tol is None and solution.residual > _WARN_ABOVE:
        message = (
            f"float64 cannot bring the residual under {solution.residual:.1e}: "
            "rounding a potential moves that much mass"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution
