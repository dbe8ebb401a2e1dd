"""The door to the proofs."""

import numpy as np

from .._errors import InputError, ProofError
from .._exact.balls import precision
from .._input.numbers import read_count
from .._problems.problems import Problem, read_problem
from .._solvers.run import Run
from .._solvers.solution import Solution
from .._solvers.solve import run_method
from .certificate import MAX_CERTIFIED_DIGITS, Certificate, bits_of, certificate_of, working_bits
from .exact_dual import ExactDual
from .gaps import arrange
from .proof import prove
from .proposal import hints_at, propose
from .refinement import refine

MAX_CERTIFIED_SITES = 200_000
MAX_TOTAL_DIGITS = 10**7  # sites times digits


def require_certifiable(sites: int, digits: int) -> None:
    digits = read_count(digits, "digits", 1, MAX_CERTIFIED_DIGITS)
    if sites > MAX_CERTIFIED_SITES or sites * digits > MAX_TOTAL_DIGITS:
        raise InputError(
            f"{digits} digits for {sites} sites is past the limit of {MAX_CERTIFIED_SITES} sites, "
            f"or of {MAX_TOTAL_DIGITS} for sites times digits"
        )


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
    require_certifiable(len(problem.sites), digits)
    iterate = run_method(problem, "auto", None, Run(None, 1000, bool(progress)))._iterate
    run = Run(None, 0, progress is not False, quiet_for=0 if progress else 5)
    dual, proposal, bits = ExactDual(problem, hints_at(iterate)), propose(iterate), bits_of(digits)
    if len(dual.sides) == 2 and proposal.borderline.any():
        traded = np.argsort(-iterate.supply).tolist()
        dual.absent = frozenset(
            dual.dominated(np.flatnonzero(proposal.borderline).tolist(), traded)
        )
        proposal.massless[list(dual.absent)] = True
    if dual.has_pieces:
        with precision(working_bits(problem, bits)):
            proposal = arrange(dual, proposal)
    for spare in (0, 60):
        with precision(working_bits(problem, bits + spare)):
            try:
                witness = refine(dual, proposal, bits + min(spare, bits), run)
                run.report("checking the box")
                certificate = certificate_of(problem, int(digits), witness, prove(dual, witness))
            except ProofError as error:
                reason = str(error)
                continue
        if not (wide := certificate._too_wide()):
            return certificate
        reason = f"the bounds on {wide[0]} stay too wide"
    raise ProofError(f"no proof was found: {reason}")
