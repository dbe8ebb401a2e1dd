"""Arguments in, exit code out: 0 fine, 1 disagreement or no convergence, 2 bad input."""

import argparse
import hashlib
import importlib.util
import io
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NoReturn

from .._api.certificate import Certificate, certify, require_certifiable, require_provable
from .._api.check import check
from .._api.plot.figures import is_drawn_in_space, new_figure, pyplot
from .._api.problems import Problem
from .._api.read.numbers import read_positive
from .._api.solution import Solution, summary
from .._api.solve import solve
from .._errors import GeonestError, InputError, InputWarning, ProofError
from .._solve.methods import METHODS
from .._util import data_of, printable, table
from .._version import __version__
from .columns import site_names
from .export import WRITERS, json_text, options_of, require_format, save, site_columns
from .files import replacing, require_unprotected, with_location, write_text
from .json_format import describe_problem
from .matching import read_answer
from .problem_file import load_file
from .reproduce import LEGEND, TITLES, comma_separated, figures, markdown, run_tables


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _say(message: object, *_: object, **__: object) -> None:
    print(f"geonest: {' '.join(str(message).split())}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="geonest",
        description="Exact semi-discrete optimal transport, congestion and hedonic pricing.",
        epilog="Exit codes: 0 fine; 1 disagreement or no convergence; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"geonest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    solve = commands.add_parser("solve", help="solve a problem file")
    solve.add_argument("file", type=Path, help="a problem, in TOML or JSON")
    solve.add_argument("--method", choices=METHODS, default="auto")
    solve.add_argument("--digits", type=int, metavar="D", help="prove D digits of the solution")
    solve.add_argument(
        "--out", type=Path, metavar="F", help="save as .json, .csv, .mat, .geojson, .vtu or .vti"
    )
    solve.add_argument("--whole", action="store_true", help="in a .vtu: periodic cells, uncut")
    solve.add_argument(
        "--grid", type=int, nargs="+", metavar="N", help="of a .vti: voxels per axis"
    )
    solve.add_argument(
        "--plot", type=Path, metavar="F", help="draw the cells to .png, .pdf or .svg"
    )

    check = commands.add_parser("check", help="judge another program's answer")
    check.add_argument("file", type=Path, help="a problem, in TOML or JSON")
    check.add_argument("answer", type=Path, help="a table in text or CSV, .json, .npy or .mat")
    check.add_argument("--tol", default="1e-8", metavar="T", help="default: 1e-8")

    verify = commands.add_parser("verify", help="prove a saved certificate again")
    verify.add_argument("certificate", type=Path, help="saved by solve --digits D --out F.json")

    for command in (solve, check):
        command.add_argument(
            "--cost", metavar="C", help="a name or a formula, in place of the file's: --cost=-x1*y"
        )
    for command in (solve, check, verify):
        command.add_argument("--json", action="store_true", help="print JSON")

    reproduce = commands.add_parser("reproduce", help="compute the paper's tables and figures")
    reproduce.add_argument(
        "--out", type=Path, default="reproduction", metavar="DIR", help="default: reproduction"
    )
    reproduce.add_argument("--format", choices=("png", "pdf"), default="png", help="of the figures")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    commands = {"solve": _solve, "check": _check, "verify": _verify, "reproduce": _reproduce}
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _say
            warnings.simplefilter("default", InputWarning)
            code = commands[options.command](options)
        sys.stdout.flush()
        return int(code)
    except GeonestError as error:
        _say(error)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


_MOST_ROWS = 12  # with the summary, they fit a small terminal
_SPARE_DIGITS = 20  # in the points of a curve, beyond those certified


def _require_writable(path: Path | None, suffixes: Collection[str], source: Path) -> None:
    """Refuse an unwritable output before the work, so that none is lost."""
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
    columns = site_columns(result)
    header = [
        "site",
        *(["name"] if names else []),
        *site_names(data_of(result.problem)),
        *columns,
    ]

    def row(i: int) -> list[str]:
        values = (column[i] for column in columns.values())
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


def _solve(options: Namespace) -> int:
    digits, out, plot = options.digits, options.out, options.plot
    _require_writable(out, WRITERS if digits is None else (".json", ".csv"), options.file)
    _require_writable(plot, (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"), options.file)
    if (details := options_of(options.whole, options.grid)) and not out:
        raise InputError(f"--{next(iter(details))} needs --out")
    if plot:
        pyplot()
    if digits is not None:
        require_certifiable(1, digits)
    problem = load_file(options.file, True, digits and digits + _SPARE_DIGITS, options.cost)
    if out:
        require_format(out, data_of(problem), details)
    if digits is not None:
        require_provable(problem, digits)
    solution = solve(problem, options.method)
    result = solution if digits is None else certify(solution, digits)
    if out:
        save(result, out, **details)
    if plot:
        figure, axes = new_figure(1, len(solution.diagrams), is_drawn_in_space(data_of(problem)))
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


_CURVE_DIGITS = 100  # far beyond any answer that is judged


def _check(options: Namespace) -> int:
    read_positive(options.tol, "--tol")
    problem = load_file(options.file, True, _CURVE_DIGITS, options.cost)
    columns, lines = read_answer(options.answer, data_of(problem))
    answer = {name: columns.get(name) for name in ("potentials", "masses", "constant", "value")}
    with with_location(dict.fromkeys(answer, (str(options.answer), lines)), str(options.answer)):
        report = check(problem, **answer, tol=options.tol)
    report = replace(report, unjudged=(*report.unjudged, *columns.get("unread", ())))
    print(json.dumps(asdict(report)) if options.json else report)
    return 0 if report.ok else 1


_LONGEST = 200  # characters: the rest of a long input is told by the digest


def _outline(problem: Problem) -> dict[str, str]:
    """Each input as it was proved, and a digest of them all."""
    data = data_of(problem)
    keys = describe_problem(data)
    digest = hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()
    texts = {key: json.dumps(value).replace('"', "") for key, value in keys.items()}
    texts["sites"] = f"{len(data.sites)}: {texts['sites']}"
    texts["density" if "density" in keys else "densities"] = " and ".join(map(str, data.densities))
    cut = {
        k: text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..." for k, text in texts.items()
    }
    return cut | {"sha256": digest}


def _verify(options: Namespace) -> int:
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


def _reproduce(options: Namespace) -> int:
    folder = options.out
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    entries = run_tables()
    print(LEGEND, end="\n\n")
    for number in TITLES:
        rows = [entry for entry in entries if entry.published.table == number]
        print(text := markdown(number, rows))
        write_text(folder / f"table{number}.md", f"{text}\n{LEGEND}\n")
        write_text(folder / f"table{number}.csv", comma_separated(rows))
    if importlib.util.find_spec("matplotlib") is None:
        print(f"Wrote the tables to {folder}. The figures need the extra 'plot'.")
        return 0
    for name, figure in figures():
        with replacing(folder / f"{name}.{options.format}") as file:
            figure.savefig(file, format=options.format, dpi=200 if options.format == "pdf" else 120)
    print(f"Wrote the tables and figures to {folder}.")
    return 0
