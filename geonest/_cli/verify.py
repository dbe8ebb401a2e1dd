"""``geonest verify``."""

import hashlib
import json
from argparse import Namespace
from typing import Any

from .._errors import InputError, ProofError
from .._face import record_of
from .._files.document import describe_problem
from .._files.loading import load_file
from .._interface.certificate import Certificate
from .._interface.problems import Problem

_LONGEST = 200  # characters: the rest of a long input is told by the digest


def _outline(problem: Problem) -> dict[str, str]:
    """Each input as it was proved, and a digest of them all."""
    record = record_of(problem)
    data = describe_problem(record)
    digest = hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
    texts = {key: json.dumps(value).replace('"', "") for key, value in data.items()}
    texts["sites"] = f"{len(record.sites)}: {texts['sites']}"
    texts["density" if "density" in data else "densities"] = " and ".join(
        map(str, record.densities)
    )
    cut = {
        k: text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..." for k, text in texts.items()
    }
    return cut | {"sha256": digest}


def run(options: Namespace) -> int:
    path = options.certificate
    try:
        certificate = load_file(path)
    except ProofError as error:
        text = f"{path}: REJECTED: {error}"
        print(json.dumps({"ok": False, "reason": str(error)}) if options.json else text)
        return 1
    if not isinstance(certificate, Certificate):
        raise InputError(f"{path}: not a certificate; make one with solve --digits D --out F.json")
    problem = _outline(certificate.problem)
    facts: dict[str, Any] = {"ok": True, "digits": certificate.digits, "nested": certificate.nested}
    facts |= {"undecided": certificate.undecided, "problem": problem}
    lines = [f"{path}: verified, for the problem", *(f"  {k:11}{x}" for k, x in problem.items())]
    print(json.dumps(facts) if options.json else "\n".join([*lines, str(certificate)]))
    return 0
