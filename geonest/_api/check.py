"""Judge another program's answer against the certified solution."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from .._certify.compare import PER_SITE, Comparison, decimals
from .._certify.direct import (
    FLOAT_DIGITS,
    Reference,
    compare_directly,
    float_reference,
    proved_reference,
)
from .._certify.report import Report
from .._certify.scales import scales_of
from .._checker.arithmetic import from_float, to_float
from .._checker.statement import Unproved
from .._errors import InputError, ProofError, error_context
from .._numerics.exact import MAX_POTENTIAL, Numbers
from .._solve.data import ProblemData
from .._solve.options import MAX_ITER, Run
from .._util import Floats, data_of
from .certificate import certify, obstacle_to_proof, proof_of
from .interval import Interval
from .markets import Barycenter
from .problems import Congestion, Problem, potentials_shape, read_problem
from .read.numbers import rational, read_array, read_positive
from .solution import Solution, iterate_of
from .solve import solution_by

_LEAST_DIGITS, _MOST_DIGITS = 25, 1000
_SPARE_DIGITS = 5  # so that the width of the truth adds nothing to an error
_FINEST_CURVED = 1e-12
_LARGEST = 1e300  # constant or value: under a heavy energy they exceed every potential


def _digits_for(answer: dict[str, Numbers], finest: fmpq) -> int:
    bits = min(
        max(x.p.bit_length() for x in np.ravel(numbers.exact)) for numbers in answer.values()
    )
    needed = max(math.ceil(bits * math.log10(2)), decimals(finest)) + _SPARE_DIGITS
    return min(max(_LEAST_DIGITS, needed), _MOST_DIGITS)


def _midpoints(values: Any, name: str) -> Any:
    """An interval, as in a certificate, stands for its midpoint."""
    if isinstance(values, Interval):
        return values.midpoint
    if not isinstance(values, list | tuple) or not any(
        isinstance(x, Interval | tuple) for x in values
    ):
        return values
    if any(x is None for x in values):
        raise InputError(f"{name} has intervals and None: give a number in place of each None")
    return [_midpoints(x, name) for x in values]


def _read_quantity(values: Any, name: str, data: ProblemData) -> Numbers:
    values = _midpoints(values, name)
    if name in PER_SITE:
        shape = potentials_shape(data) if name == "potentials" else (len(data.sites),)
        return read_array(values, name, shape, MAX_POTENTIAL / 4)
    is_lone = isinstance(values, np.ndarray) and values.size == 1
    return read_array([rational(values.item() if is_lone else values, name)], name, (1,), _LARGEST)


def _read_answer(problem: Problem, **quantities: Any) -> dict[str, Numbers]:
    answer = {}
    for name, values in quantities.items():
        if values is None:
            continue
        with error_context(name):
            if name == "constant" and not isinstance(problem, Congestion | Barycenter):
                kind = type(problem).__name__
                raise InputError(f"constant is given, but a {kind} problem has none")
            answer[name] = _read_quantity(values, name, data_of(problem))
    if not answer:
        raise InputError("there is nothing to check: give potentials, masses, constant or value")
    return answer


def _reference(solution: Solution, digits: int) -> Reference:
    """A proof's, if one can be found."""
    if not obstacle_to_proof(data_of(solution.problem)):
        with suppress(ProofError):
            return proved_reference(proof_of(certify(solution, digits))[1], digits)
    return float_reference(
        {
            "potentials": np.where(solution.undetermined, np.nan, solution.potentials),
            "masses": solution.masses,
            "constant": np.array([solution.constant], float),
            "value": np.array([solution.value]),
        },
        decimals(from_float(_FINEST_CURVED))
        if data_of(solution.problem).is_curved
        else FLOAT_DIGITS,
    )


def _start_for(data: ProblemData, answer: dict[str, Numbers]) -> Floats | None:
    """Where to start the solver, so that of many equilibria it finds the answer's."""
    if data.is_convex:
        return None
    if "potentials" not in answer:
        raise InputError("an interaction that is not convex has many equilibria: give potentials")
    return answer["potentials"].floats.copy()


def check(
    problem: Problem,
    *,
    potentials: Any = None,
    masses: Any = None,
    constant: Any = None,
    value: Any = None,
    tol: float = 1e-8,
) -> Report:
    """Compare an answer with the certified solution of `problem`.

    Potentials count up to a constant, the median of their errors. Those that are not unique are
    judged by the optimality conditions alone. `constant` may go with v_0 = 0, or with the given
    potentials. `value` is the minimum, as in `Solution.value`.

    With an outside option the potentials count as they are. Where `certify` has no proof for one,
    or for the cost, sizes, an interaction or a Barycenter, the answer is judged in floats, and the
    report's `proved` is False. If an interaction is not convex, the answer is compared with the
    local minimum that its potentials lead to.

    Examples
    --------
    >>> problem = Transport([[0, 0], [1, 0], [2, 0]], [1, 1, 2])
    >>> check(problem, potentials=[0, -0.5, -2.5]).hint
    'the potentials have the opposite sign'
    """
    problem = read_problem(problem)
    limit = read_positive(tol, "tol")
    answer = _read_answer(
        problem, potentials=potentials, masses=masses, constant=constant, value=value
    )
    digits = _digits_for(answer, limit * from_float(min(scales_of(data_of(problem), [0]))))
    if (data := data_of(problem)).is_curved and to_float(limit) < _FINEST_CURVED:
        raise InputError(
            f"tol must be at least {_FINEST_CURVED:g}: curved cells are no more accurate"
        )
    if data.outside is not None or data.is_coupled or obstacle_to_proof(data):
        solution = solution_by(problem, "auto", _start_for(data, answer), Run(None, MAX_ITER))
        reference = _reference(solution, digits)
        return compare_directly(data, iterate_of(solution), answer, reference, to_float(limit))
    try:
        proof = proof_of(certify(problem, digits))
    except ProofError:
        if "potentials" not in answer:
            raise
        proof = None
    try:
        return Comparison(data_of(problem), answer, proof, digits, to_float(limit)).report()
    except Unproved as error:
        raise ProofError(f"the answer cannot be judged: {error}") from None
