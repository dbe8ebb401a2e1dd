"""The door to the solvers."""

import warnings
from typing import Any

from .._data.numbers import MAX_POTENTIAL
from .._errors import ConvergenceError
from .._face import record_of
from .._input.numbers import read_array, read_choice, read_count, read_tolerance
from .._solvers.dual import dual_of
from .._solvers.methods import METHODS, run_method
from .._solvers.run import Run
from .._types import Floats
from .problems import Problem, read_problem
from .solution import Solution, solution_of

_MAX_ITER = {"auto": 1000, "newton": 100, "damped_newton": 100}
_WARN_ABOVE = 1e-8  # the default tolerance of `check`


def read_options(method: Any, tol: Any, max_iter: Any) -> Run:
    usual = _MAX_ITER.get(read_choice(method, "method", METHODS), 500)
    return Run(
        None if tol is None else read_tolerance(tol),
        usual if max_iter is None else read_count(max_iter, "max_iter", 0, 10**9),
    )


def solution_by(problem: Problem, method: str, start: Floats | None, run: Run) -> Solution:
    iterate, fault = run_method(dual_of(record_of(problem)), method, start, run)
    solution = solution_of(problem, iterate, method, run.history, converged=fault is None)
    if fault is not None:
        message = f"{method} stopped at residual {solution.residual:.2e}: {fault}"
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
    initial : Solution or (N,) array_like, optional
        Potentials to start from. None are needed.
    progress : bool
        Report each iteration on standard error.

    Raises
    ------
    ConvergenceError
        If the solution was not reached. Its ``solution`` is the best iterate of ``"auto"``, or
        the last of another method.
    NotNestedError
        If a nested method finds that the solution is not nested.

    Examples
    --------
    >>> solve(Transport([[0.25, 0.5], [0.75, 0.5]], [5, 3])).potentials
    array([ 0.   , -0.125])
    """
    problem = read_problem(problem)
    run = read_options(method, tol, max_iter)
    run.progress = bool(progress)
    start = None
    if initial is not None:
        initial = initial.potentials if isinstance(initial, Solution) else initial
        given = read_array(initial, "initial", (len(problem.sites),), MAX_POTENTIAL).floats
        start = given - given[0]

    solution = solution_by(problem, method, start, run)
    if run.tol is None and solution.residual > _WARN_ABOVE:
        message = (
            f"float64 cannot bring the residual under {solution.residual:.1e}: "
            "rounding a potential moves that much mass"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution
