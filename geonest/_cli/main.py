"""Arguments in, exit code out: 0 fine, 1 disagreement or no convergence, 2 bad input."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from .._errors import GeonestError, InputError
from .._version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="geonest",
        description="Exact semi-discrete optimal transport, congestion and hedonic pricing.",
        epilog="Exit codes: 0 fine; 1 disagreement or no convergence; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"geonest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    reproduce = commands.add_parser("reproduce", help="compute the paper's tables and figures")
    reproduce.add_argument(
        "--out", type=Path, default="reproduction", metavar="DIR", help="default: reproduction"
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return int(importlib.import_module(f".{options.command}", __package__).run(options))
    except GeonestError as error:
        print(f"geonest: {' '.join(str(error).split())}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("geonest: interrupted", file=sys.stderr)
        return 130
