"""``geonest solve``."""

import os
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from .._errors import InputError
from .._files.atomic import replacing, require_unprotected
from .._files.loading import load_file
from .._files.saving import WRITERS, json_text, require_format, save
from .._interface.certificate import Certificate
from .._interface.certify import certify, require_certifiable, require_provable
from .._interface.solution import Solution, summary
from .._interface.solve import solve
from .._plotting.figures import new_figure, pyplot
from .._text import axis_names, printable, table

_MOST_ROWS = 12  # with the summary, they fit a small terminal
_SPARE_DIGITS = 20  # in the points of a curve, beyond those certified


def _require_writable(path: Path | None, suffixes: Collection[str], source: Path) -> None:
    """Before the work, so that none is lost."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if os.path.isdir(path) or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write there")
    require_unprotected(path)
    if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
        raise InputError(f"{path}: this would overwrite the problem file")


def _site_table(result: Solution | Certificate) -> str:
    names = result.problem.names
    undecided = result.undecided if isinstance(result, Certificate) else ()
    header = [
        "site",
        *(["name"] if names else []),
        *axis_names(result.problem.sites.shape[1]),
        "potential",
        "mass",
    ]

    def row(i: int) -> list[str]:
        values = result.potentials[i], result.masses[i]
        missing = "undecided" if i in undecided else "not unique"
        shown = [f"{x:.15g}" if isinstance(x, float) else str(x or missing) for x in values]
        label = [printable(names[i])] if names else []
        return [str(i), *label, *(f"{x:.6g}" for x in result.problem.sites[i]), *shown]

    n = len(result.masses)
    half = _MOST_ROWS // 2
    if n <= _MOST_ROWS:
        rows = list(map(row, range(n)))
    else:
        rows = [*map(row, range(half)), ["..."] * len(header), *map(row, range(n - half, n))]
    return table(header, rows)


def run(options: Namespace) -> int:
    digits, out, plot = options.digits, options.out, options.plot
    _require_writable(out, WRITERS if digits is None else (".json", ".csv"), options.file)
    _require_writable(plot, (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"), options.file)
    if plot:
        pyplot()
    if digits is not None:
        require_certifiable(1, digits)
    problem = load_file(options.file, True, digits and digits + _SPARE_DIGITS)
    if out:
        require_format(out, problem)
    if digits is not None:
        require_provable(problem, digits)
    solution = solve(problem, options.method)
    result = solution if digits is None else certify(solution, digits)
    if out:
        save(result, out)
    if plot:
        figure, axes = new_figure(1, len(solution.diagrams), problem.sites.shape[1])
        solution.plot(axes)
        with replacing(plot) as file:
            figure.savefig(file, format=plot.suffix[1:].lower(), dpi=150)
    if options.json:
        print(json_text(result), end="")
        return 0
    head = summary(solution, arrays=False) if digits is None else repr(result)
    print(head, _site_table(result), sep="\n\n")
    for path in filter(None, (out, plot)):
        print(f"saved {path}")
    return 0
