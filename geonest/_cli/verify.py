"""``geonest verify``."""

import json
from argparse import Namespace

from .._errors import InputError, ProofError
from .._files.loading import load_file
from .._interface.certificate import Certificate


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
    facts = {"ok": True, "digits": certificate.digits, "nested": certificate.nested}
    print(json.dumps(facts) if options.json else f"{path}: verified\n{certificate}")
    return 0
