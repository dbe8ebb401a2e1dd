"""``geonest check``."""

import json
from argparse import Namespace
from dataclasses import asdict, replace

from .._face import record_of
from .._files.answers import read_answer
from .._files.blame import blaming
from .._files.loading import load_file
from .._input.numbers import read_positive
from .._judge.check import check

_CURVE_DIGITS = 100  # far beyond any answer that is judged


def run(options: Namespace) -> int:
    read_positive(options.tol, "--tol")
    problem = load_file(options.file, True, _CURVE_DIGITS)
    columns, lines = read_answer(options.answer, record_of(problem))
    answer = {name: columns.get(name) for name in ("potentials", "masses", "constant", "value")}
    with blaming(dict.fromkeys(answer, (str(options.answer), lines)), str(options.answer)):
        report = check(problem, **answer, tol=options.tol)
    report = replace(report, unjudged=(*report.unjudged, *columns.get("unread", ())))
    print(json.dumps(asdict(report)) if options.json else report)
    return 0 if report.ok else 1
