"""The door for files."""

import os
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._text import brief
from .blame import blaming
from .decoding import parse_json, read_text
from .document import is_document
from .problem_file import parse_data, read_problem_file
from .results import build


def read_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {brief(path)}")
    return Path(path)


def load_file(path: Path, problem_only: bool = False, curve_digits: int | None = None) -> Any:
    text = read_text(path)
    if not is_document(data := parse_data(text, path)):
        return read_problem_file(data, text, path, curve_digits)
    data = parse_json(text, path, float)
    with blaming({}, str(path)):
        return build(data, problem_only)


def load(path: str | os.PathLike[str]) -> Any:
    """The problem in a problem file; or the problem, solution or certificate that `save` wrote.

    A certificate is proved again as it loads, and raises `ProofError` if it does not hold.
    """
    return load_file(read_path(path))
