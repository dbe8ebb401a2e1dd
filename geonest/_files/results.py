"""Problems, solutions and certificates to and from the saved JSON."""

import math
from typing import Any

from .._checker.proof import reprove, require_follows
from .._checker.reading import read_claim, read_statement, read_witness
from .._checker.statement import UNDECIDED, Claim, Statement, Unproved, Witness, first_in_a_group
from .._data.numbers import MAX_POTENTIAL, as_text
from .._data.problem import Record
from .._errors import InputError, ProofError
from .._face import record_of
from .._input.numbers import rational, read_array, read_choice
from .._interface.certificate import Certificate, certificate_of
from .._interface.certify import require_provable
from .._interface.interval import Interval
from .._interface.problems import Problem
from .._interface.solution import Provenance, Solution
from .._solvers.methods import METHODS
from .._solvers.run import Step
from .._text import brief
from .document import FORMAT, VERSION, build_problem, describe_problem

Saved = Problem | Solution | Certificate

_LARGEST_WITNESS = 1e300  # it holds v - C, and C is as large as the energy's slope


def _ends(interval: Interval | None) -> dict[str, str] | None:
    if interval is None:
        return None
    return {end: as_text(rational(getattr(interval, end), end)) for end in ("lower", "upper")}


def _describe_witness(witness: Witness) -> dict[str, Any]:
    data = {
        "centre": list(map(str, witness.centre)),
        "radius": list(map(str, witness.radius)),
        "groups": witness.groups,
        "dominated": witness.dominated,
        "hints": witness.hints,
    }
    if witness.ties or witness.anchor != first_in_a_group(witness.groups):
        data["anchor"] = witness.anchor
    if ties := witness.ties:
        data["ties"] = {"lead": str(ties.lead), "slack": str(ties.slack), "links": ties.links}
    return data


def _describe_certificate(certificate: Certificate) -> dict[str, Any]:
    return {
        "digits": certificate.digits,
        "nested": certificate.nested,
        "undecided": list(certificate.undecided),
        "value": _ends(certificate.value),
        "constant": _ends(certificate.constant),
        "potentials": list(map(_ends, certificate.potentials)),
        "masses": list(map(_ends, certificate.masses)),
        "witness": _describe_witness(record_of(certificate)),
    }


def _describe_solution(solution: Solution) -> dict[str, Any]:
    names = "nested", "value", "constant", "residual", "method", "iterations"
    return {name: getattr(solution, name) for name in names} | {
        "converged": record_of(solution).converged,
        "potentials": solution.potentials.tolist(),
        "masses": solution.masses.tolist(),
        "history": [
            step._asdict() | ({} if step.residual < math.inf else {"residual": None})
            for step in solution.history
        ],
    }


def _version(record: Record, body: dict[str, Any]) -> int:
    """A file that an earlier release can read says so."""
    if "witness" in body and len(body["undecided"]) > body["witness"]["groups"].count(UNDECIDED):
        return 4
    is_priced = record.fees is not None or record.capacities is not None or record.energy == 0
    if is_priced or record.periodic or record.domain.dimension != 2:
        return 3
    return 2 if "anchor" in body.get("witness", ()) or record.names is not None else 1


def describe(result: Saved) -> dict[str, Any]:
    if isinstance(result, Certificate):
        kind = "certificate"
        problem = result.problem
        body = _describe_certificate(result)
    elif isinstance(result, Solution):
        kind = "solution"
        problem = result.problem
        body = _describe_solution(result)
    else:
        kind = "problem"
        problem = result
        body = {}
    head = {"format": FORMAT, "version": _version(record_of(problem), body), "kind": kind}
    return head | body | {"problem": describe_problem(record_of(problem))}


def _verified(data: Any, statement: Statement, witness: Witness, claim: Claim) -> Claim:
    proved = reprove(statement, witness, claim, data["digits"])
    # Before version 4, the list left out the untraded goods whose price may be unique.
    if data["version"] < 4 and claim.undecided == witness.sites_of(UNDECIDED):
        claim = claim._replace(undecided=proved.undecided)
    require_follows(claim, data["digits"], proved)
    return claim


def _build_certificate(data: Any, problem: Problem) -> Certificate:
    """The checker reads the document for itself, so that what it proves is what is written."""
    require_provable(problem, data["digits"])
    statement = read_statement(data["problem"])
    witness = read_witness(data["witness"], statement)
    if max(map(abs, witness.centre + witness.radius)) > int(_LARGEST_WITNESS):
        raise InputError(f"the witness exceeds the limit {_LARGEST_WITNESS:g}")
    claim = read_claim(data, statement)
    try:
        claim = _verified(data, statement, witness, claim)
        # Two readers may take one text in two ways, and the claim must hold of the problem shown.
        if (shown := read_statement(describe_problem(record_of(problem)))) != statement:
            _verified(data, shown, witness, claim)
    except Unproved as error:
        raise ProofError(str(error)) from None
    return certificate_of(problem, data["digits"], witness, claim)


def _build_solution(data: Any, problem: Problem) -> Solution:
    shape = (len(problem.sites),)
    steps = (Step(**step) for step in data["history"])
    return Solution(
        problem,
        read_array(data["potentials"], "potentials", shape, MAX_POTENTIAL).floats,
        read_array(data["masses"], "masses", shape, MAX_POTENTIAL).floats,
        None if data["constant"] is None else float(data["constant"]),
        float(data["residual"]),
        read_choice(data["method"], "method", METHODS),
        tuple(s._replace(residual=math.inf) if s.residual is None else s for s in steps),
        Provenance(bool(data["converged"]), float(data["value"])),
    )


def build(data: dict[str, Any], problem_only: bool = False) -> Saved:
    """A certificate is proved again, so that no unproved one exists."""
    if data.get("version") not in range(1, VERSION + 1):
        raise InputError(f"format version {brief(data.get('version'))} needs a newer geonest")
    kind = read_choice(data.get("kind"), "kind", ("problem", "solution", "certificate"))
    try:
        problem = build_problem(data["problem"])
        if problem_only or kind == "problem":
            return problem
        if kind == "solution":
            return _build_solution(data, problem)
        return _build_certificate(data, problem)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"this {kind} is damaged: {fault}") from None
