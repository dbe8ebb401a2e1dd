"""Problems, solutions and certificates to and from the saved JSON."""

import math
from typing import Any

from .._errors import InputError
from .._input.numbers import (
    MAX_POTENTIAL,
    as_text,
    brief,
    rational,
    read_array,
    read_choice,
    read_count,
    to_fraction,
)
from .._problems.problems import Problem
from .._solvers.run import Step
from .._solvers.solution import Solution
from .._solvers.solve import METHODS
from .._verification.certificate import Certificate, recheck
from .._verification.certify import require_certifiable
from .._verification.interval import Interval
from .._verification.proof import MASSLESS, Witness
from .document import FORMAT, VERSION, build_problem, describe_problem

Saved = Problem | Solution | Certificate


def _ends(interval: Interval | None) -> dict[str, str] | None:
    if interval is None:
        return None
    return {end: as_text(rational(getattr(interval, end), end)) for end in ("lower", "upper")}


def _describe_certificate(certificate: Certificate) -> dict[str, Any]:
    witness = certificate._witness
    box = {"centre": list(map(str, witness.centre)), "radius": list(map(str, witness.radius))}
    return {
        "digits": certificate.digits,
        "nested": certificate.nested,
        "value": _ends(certificate.value),
        "constant": _ends(certificate.constant),
        "potentials": list(map(_ends, certificate.potentials)),
        "masses": list(map(_ends, certificate.masses)),
        "witness": witness._asdict() | box,
    }


def _describe_solution(solution: Solution) -> dict[str, Any]:
    names = "nested", "value", "constant", "residual", "method", "iterations"
    return {name: getattr(solution, name) for name in names} | {
        "converged": solution._converged,
        "potentials": solution.potentials.tolist(),
        "masses": solution.masses.tolist(),
        "history": [
            step._asdict() | ({} if step.residual < math.inf else {"residual": None})
            for step in solution.history
        ],
    }


def describe(result: Saved) -> dict[str, Any]:
    if isinstance(result, Certificate):
        kind, problem, body = "certificate", result.problem, _describe_certificate(result)
    elif isinstance(result, Solution):
        kind, problem, body = "solution", result.problem, _describe_solution(result)
    else:
        kind, problem, body = "problem", result, {}
    head = {"format": FORMAT, "version": VERSION, "kind": kind}
    return head | body | {"problem": describe_problem(problem)}


def _interval(ends: Any) -> Interval:
    return Interval(*(to_fraction(rational(ends[end], end)) for end in ("lower", "upper")))


def _list(values: Any, name: str, length: int) -> list[Any]:
    if not isinstance(values, list) or len(values) != length:
        raise InputError(f"{name} must be a list of {length}")
    return values


def _build_witness(data: Any, n: int, populations: int) -> Witness:
    def indices(values: Any, least: int = 0) -> list[int]:
        return [read_count(i, "an index in the witness", least, n - 1) for i in values]

    hints = [_list(rivals, "hints", n) for rivals in _list(data["hints"], "hints", populations)]
    return Witness(
        read_array(data["centre"], "centre", (n,), MAX_POTENTIAL).exact,
        read_array(data["radius"], "radius", (n,), MAX_POTENTIAL).exact,
        indices(_list(data["groups"], "groups", n), MASSLESS),
        indices(data["dominated"]),
        [list(map(indices, rivals)) for rivals in hints],
    )


def _build_certificate(data: Any, problem: Problem) -> Certificate:
    n = len(problem.sites)
    require_certifiable(n, data["digits"])
    if not isinstance(data["nested"], bool | None):
        raise InputError("nested must be true, false or null")
    return Certificate(
        problem,
        data["digits"],
        tuple(
            None if x is None else _interval(x) for x in _list(data["potentials"], "potentials", n)
        ),
        tuple(map(_interval, _list(data["masses"], "masses", n))),
        None if data["constant"] is None else _interval(data["constant"]),
        _interval(data["value"]),
        data["nested"],
        _build_witness(data["witness"], n, len(problem._densities)),
    )


def _build_solution(data: Any, problem: Problem) -> Solution:
    shape = (len(problem.sites),)
    steps = (Step(**step) for step in data["history"])
    solution = Solution(
        problem,
        read_array(data["potentials"], "potentials", shape, MAX_POTENTIAL).floats,
        read_array(data["masses"], "masses", shape, MAX_POTENTIAL).floats,
        None if data["constant"] is None else float(data["constant"]),
        float(data["residual"]),
        read_choice(data["method"], "method", METHODS),
        tuple(s._replace(residual=math.inf) if s.residual is None else s for s in steps),
        bool(data["converged"]),
    )
    vars(solution)["value"] = float(data["value"])
    return solution


def build(data: dict[str, Any], problem_only: bool = False) -> Saved:
    """A certificate is proved again, so that no unproved one exists."""
    if data.get("version") != VERSION:
        raise InputError(f"format version {brief(data.get('version'))} needs a newer geonest")
    kind = read_choice(data.get("kind"), "kind", ("problem", "solution", "certificate"))
    try:
        problem = build_problem(data["problem"])
        if problem_only or kind == "problem":
            return problem
        if kind == "solution":
            return _build_solution(data, problem)
        certificate = _build_certificate(data, problem)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"this {kind} is damaged: {fault}") from None
    recheck(certificate)
    return certificate
