"""The door to moving the sites."""

from .._errors import ConvergenceError, InputError
from .._face import record_of
from .._input.numbers import read_count, read_tolerance
from .._solvers.moving import Mover, placement_of
from .._solvers.run import Run
from .problems import Problem, read_problem
from .solution import Solution, iterate_of, solution_of
from .solve import solve

_MAX_ITER = 20_000
_SPARE = 2  # the search aims nearer than asked, since the last solve moves the centroids a little


def optimize_sites(
    problem: Problem, *, tol: float = 1e-8, max_iter: int | None = None, progress: bool = False
) -> Solution:
    """Move the sites to a local minimum of `value`, and return the solution there.

    It does the job of Lloyd's algorithm, in far fewer steps. For a `Transport` it gives centroidal
    cells of the given masses, and for ``Congestion(energy=None)`` an optimal quantisation. A site
    without mass is moved into a costly cell, if that lowers the value.

    Parameters
    ----------
    tol : float
        Each site ends within this share of the domain's width from its centroid. In a hedonic
        market that is the centroid of both populations.
    max_iter : int, optional
        By default 20,000 moves.

    Returns
    -------
    Solution
        Its ``problem.sites`` are the new sites. Its `history` has, for each move, the largest
        distance from a centroid as the residual.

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
    record = record_of(read_problem(problem))
    if "bilinear" in record.costs:
        raise InputError("optimize_sites needs the quadratic cost: the bilinear one has no minimum")
    distance = read_tolerance(tol) * record.domain.width
    most = _MAX_ITER if max_iter is None else read_count(max_iter, "max_iter", 0, 10**9)
    run = Run(None, most, bool(progress))
    mover = Mover(record, distance / _SPARE, run)
    best = mover.settle(mover.place(problem.sites, None))
    moved = problem.with_sites(best.sites)
    iterate = iterate_of(solve(moved, initial=best.potentials))
    farthest = placement_of(record_of(moved), iterate).farthest
    solution = solution_of(moved, iterate, "auto", run.history, converged=farthest <= distance)
    if farthest > distance:
        cause = f"it reached max_iter = {most}" if run.exhausted else "no step lowers the value"
        message = f"optimize_sites stopped with a site {farthest:.2e} from its centroid: {cause}"
        raise ConvergenceError(message, solution)
    return solution
