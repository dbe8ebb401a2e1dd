"""The door to the proofs."""

from .._checker.statement import Unproved
from .._collection import without_collection
from .._data.problem import require_few_pieces
from .._errors import InputError, ProofError
from .._face import record_of
from .._input.numbers import read_count
from .._search.enclosure import enclose
from .._solvers.run import Run
from .certificate import MAX_CERTIFIED_DIGITS, Certificate, certificate_of
from .problems import Problem, read_problem
from .solution import Solution, iterate_of
from .solve import solution_by

MAX_CERTIFIED_SITES = 200_000
MAX_TOTAL_DIGITS = 10**7  # sites times digits


_QUIET_SECONDS = 5  # a shorter wait needs no explanation


def require_certifiable(sites: int, digits: int) -> None:
    digits = read_count(digits, "digits", 1, MAX_CERTIFIED_DIGITS)
    if sites > MAX_CERTIFIED_SITES or sites * digits > MAX_TOTAL_DIGITS:
        raise InputError(
            f"{digits} digits for {sites} sites is past the limit of {MAX_CERTIFIED_SITES} sites, "
            f"or of {MAX_TOTAL_DIGITS} for sites times digits"
        )


def require_provable(problem: Problem, digits: int) -> None:
    """Every limit of a proof, before any work."""
    require_certifiable(len(problem.sites), digits)
    for density in record_of(problem).densities:
        require_few_pieces(density)


def certify(
    problem_or_solution: Problem | Solution, digits: int = 50, *, progress: bool | None = None
) -> Certificate:
    """Enclose the true solution, by rational geometry and ball arithmetic.

    The proof is about the problem's inputs exactly as given. A `Solution` stands for its problem.

    Parameters
    ----------
    digits : int
        Every interval is at most ``10**-digits`` wide. Up to 10,000.
    progress : bool, optional
        Report on standard error. By default, only once the run has taken five seconds.

    Raises
    ------
    ProofError
        If no proof was found, with the reason.

    Examples
    --------
    >>> certify(Transport([[0, 0], [1, 0]], [1, 2]), digits=20).potentials[1]
    0.333333333333333333333...
    """
    given = problem_or_solution
    problem = given.problem if isinstance(given, Solution) else read_problem(given)
    require_provable(problem, digits)
    solution = solution_by(problem, "auto", None, Run(None, 1000, bool(progress)))
    run = Run(None, 0, progress is not False, quiet_for=0 if progress else _QUIET_SECONDS)
    try:
        with without_collection():
            witness, claim = enclose(record_of(problem), iterate_of(solution), int(digits), run)
    except Unproved as error:
        raise ProofError(f"no proof was found: {error}") from None
    return certificate_of(problem, int(digits), witness, claim)
