"""Arguments in, exit code out: 0 fine, 1 disagreement or no convergence, 2 bad input."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .._errors import GeonestError, InputError, InputWarning
from .._solvers.methods import METHODS
from .._version import __version__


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
        "--out", type=Path, metavar="F", help="save as .json, .csv, .mat, .geojson or .vtu"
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
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _say
            warnings.simplefilter("default", InputWarning)
            code = importlib.import_module(f".{options.command}", __package__).run(options)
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
