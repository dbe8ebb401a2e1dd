"""Judge another program's answer against the certified solution."""

import math
from typing import Any

import numpy as np
from flint import fmpq

from .._checker.numbers import from_float, to_float
from .._data.numbers import MAX_POTENTIAL, Numbers
from .._errors import InputError, ProofError, about
from .._face import record_of
from .._input.numbers import rational, read_array, read_positive
from .._interface.certify import certify
from .._interface.problems import Congestion, Problem, read_problem
from .report import Report
from .scales import scales_of
from .trial import Trial, decimals

_LEAST_DIGITS, _MOST_DIGITS = 25, 1000
_SPARE_DIGITS = 5  # so that the width of the truth adds nothing to an error


def _digits_for(answer: dict[str, Numbers], finest: fmpq) -> int:
    bits = min(max(x.p.bit_length() for x in numbers.exact) for numbers in answer.values())
    needed = max(math.ceil(bits * math.log10(2)), decimals(finest)) + _SPARE_DIGITS
    return min(max(_LEAST_DIGITS, needed), _MOST_DIGITS)


def _read_answer(problem: Problem, **quantities: Any) -> dict[str, Numbers]:
    if (constant := quantities.pop("constant")) is not None:
        with about("constant"):
            if not isinstance(problem, Congestion):
                kind = type(problem).__name__
                raise InputError(f"constant is given, but a {kind} problem has none")
            is_lone = isinstance(constant, np.ndarray) and constant.size == 1
            quantities["constant"] = [
                rational(constant.item() if is_lone else constant, "constant")
            ]
    answer = {}
    for name, values in quantities.items():
        if values is not None:
            shape = (1 if name == "constant" else len(problem.sites),)
            with about(name):
                answer[name] = read_array(values, name, shape, MAX_POTENTIAL / 4)
    if not answer:
        raise InputError("there is nothing to check: give potentials, masses or constant")
    return answer


def check(
    problem: Problem,
    *,
    potentials: Any = None,
    masses: Any = None,
    constant: Any = None,
    tol: float = 1e-8,
) -> Report:
    """Compare an answer with the certified solution of `problem`.

    Potentials count up to a constant, the median of their errors. Those that are not unique are
    judged by the residual alone. `constant` may go with v_0 = 0, or with the given potentials.

    Examples
    --------
    >>> problem = Transport([[0, 0], [1, 0], [2, 0]], [1, 1, 2])
    >>> check(problem, potentials=[0, -0.5, -2.5]).hint
    'the potentials have the opposite sign'
    """
    problem = read_problem(problem)
    limit = read_positive(tol, "tol")
    answer = _read_answer(problem, potentials=potentials, masses=masses, constant=constant)
    digits = _digits_for(answer, limit * from_float(min(scales_of(record_of(problem)))))
    try:
        proof = certify(problem, digits)
    except ProofError:
        if "potentials" not in answer:
            raise
        proof = None
    return Trial(record_of(problem), answer, proof, digits, to_float(limit)).report()
