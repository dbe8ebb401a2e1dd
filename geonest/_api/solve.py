"""`solve`, `optimize_sites` and `set_threads`."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from .._errors import ConvergenceError, InputError
from .._geometry.cost import QUADRATIC
from .._geometry.engines.membership import wrapped
from .._numerics.exact import MAX_POTENTIAL
from .._numerics.threads import MAX_THREADS, resize_pool
from .._solve.methods import METHODS
from .._solve.options import MAX_ITER, Run
from .._solve.quantization import SiteOptimizer, configuration_of
from .._solve.solver import run_method
from .._util import Floats, Mask, brief, data_of
from .problems import Problem, potentials_shape, read_problem
from .read.cost import is_usable, ties_text
from .read.numbers import read_array, read_choice, read_count, read_tolerance
from .solution import Solution, iterate_of, solution_of

_MAX_ITER = {"auto": MAX_ITER, "newton": 100, "damped_newton": 100}
_WARN_ABOVE = 1e-8  # the default tolerance of `check`


def read_options(method: Any, tol: Any, max_iter: Any) -> Run:
    usual = _MAX_ITER.get(read_choice(method, "method", METHODS), 500)
    return Run(
        None if tol is None else read_tolerance(tol),
        usual if max_iter is None else read_count(max_iter, "max_iter", 0, 10**9),
    )


def solution_by(problem: Problem, method: str, start: Floats | None, run: Run) -> Solution:
    run.unit = data_of(problem).unit
    iterate, fault = run_method(data_of(problem), method, start, run)
    obstacle = next(filter(None, (diagram.obstacle() for diagram in iterate.diagrams)), None)
    fault = obstacle or (fault and fault + ties_text(data_of(problem)))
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
    """Solve a `Transport`, `Congestion`, `Hedonic` or `Barycenter` problem.

    Parameters
    ----------
    method : str
        ``"auto"`` takes the linear-time nested route if it can prove the result nested, and
        otherwise a safeguarded Newton method on the full diagram. The paper's methods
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
        If the solution is not nested, for a nested method or above three dimensions.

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
        start = read_array(
            initial, "initial", potentials_shape(data_of(problem)), MAX_POTENTIAL
        ).floats.copy()

    solution = solution_by(problem, method, start, run)
    if run.tol is None and solution.residual > _WARN_ABOVE * run.unit:
        message = (
            f"float64 cannot bring the residual under {solution.residual:.1e}: "
            "rounding a potential moves that much mass"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution


_MAX_MOVES = 20_000
_SPARE = 2  # the search aims nearer than asked, since the last solve moves the centroids a little


def _read_fixed(fixed: Any, n: int) -> Mask:
    flags = np.zeros(n, bool) if fixed is None else np.array(fixed, object)
    if flags.shape != (n,) or not all(isinstance(x, bool | np.bool_) for x in flags):
        raise InputError(
            f"fixed must be True or False for each of the {n} sites, not {brief(fixed)}"
        )
    return flags.astype(bool)


def optimize_sites(
    problem: Problem,
    *,
    tol: float = 1e-8,
    max_iter: int | None = None,
    progress: bool = False,
    fixed: Any = None,
) -> Solution:
    """Move the sites to a local minimum of `value`, and return the solution there.

    It does the job of Lloyd's algorithm, in far fewer steps. For a `Transport` it gives centroidal
    cells of the given masses, and for ``Congestion(energy=None)`` an optimal quantisation. A site
    without mass is moved into a costly cell, if that lowers the value.

    Parameters
    ----------
    tol : float
        Each site ends within this share of the domain's width from its centroid. With several
        populations that is the weighted mean of their centroids. For another cost it is the
        place where the site would serve its cell best, as one Newton step estimates it.
    max_iter : int, optional
        By default 20,000 moves.
    fixed : (N,) bools, optional
        These sites stay where they are.

    Returns
    -------
    Solution
        Its ``problem.sites`` are the new sites. Its `history` has, for each move, the largest
        distance from a centroid as the residual.

    On a torus, the sites that are not fixed end in the domain.

    Raises
    ------
    ConvergenceError
        If it stops short. Its ``solution`` is at the best sites found.

    Examples
    --------
    >>> optimize_sites(Transport([[0.1], [0.2]])).problem.sites.round(6)
    array([[0.25],
           [0.75]])
    """
    data = data_of(read_problem(problem))
    if any(cost.is_linear_in_sites for cost in data.costs):
        raise InputError(
            "optimize_sites needs a cost such as the quadratic one: a cost that is linear in the "
            "site, as the bilinear one is, has no minimum"
        )
    distance = read_tolerance(tol) * data.domain.width
    most = _MAX_MOVES if max_iter is None else read_count(max_iter, "max_iter", 0, 10**9)
    run = Run(None, most, bool(progress))
    is_fixed = _read_fixed(fixed, len(data.sites))
    optimizer = SiteOptimizer(data, is_fixed, distance / _SPARE, run, partial(is_usable, data))
    best = optimizer.minimize(optimizer.evaluate(problem.sites, None))
    inside = wrapped(data.domain, data.periodic, best.sites)
    moved = problem.with_sites(np.where(is_fixed[:, None], best.sites, inside))
    iterate = iterate_of(solve(moved, initial=best.potentials))
    farthest = configuration_of(iterate, moved.sites, is_fixed).max_offset
    solution = solution_of(moved, iterate, "auto", run.history, converged=farthest <= distance)
    if farthest > distance:
        cause = f"it reached max_iter = {most}" if run.exhausted else "no step lowers the value"
        if optimizer.has_lost_nestedness and not run.exhausted:
            cause += " and keeps the cells nested, as they must be above three dimensions"
        goal = "centroid" if {*data.costs} == {QUADRATIC} else "best place"
        if optimizer.has_run_away(best):
            cause = "the value falls as a site moves away, so it may have no minimum"
        message = f"optimize_sites stopped with a site {farthest:.2e} from its {goal}: {cause}"
        raise ConvergenceError(message, solution)
    return solution


def set_threads(count: int) -> int:
    """Use this many threads from now on, and return the previous number.

    The default is the environment variable ``GEONEST_THREADS``, or else one for each core.
    Results are the same to the last bit for any number.
    """
    return resize_pool(read_count(count, "count", 1, MAX_THREADS))
