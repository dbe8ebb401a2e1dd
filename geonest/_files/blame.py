"""Errors that name their file and line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError, InputWarning, warn


@contextmanager
def blaming(places: dict[str, tuple[str, list[int]]], otherwise: str) -> Iterator[None]:
    """Put file and line before the message of an error.

    `places` gives each argument's file, or file and line, and the lines of its rows if known.
    """
    try:
        yield
    except InputError as error:
        where, lines = places.get(error.argument or "", (otherwise, []))
        if lines and (error.row or 0) < len(lines):
            where = f"{where}:{lines[-1 if error.row is None else error.row]}"
        raise InputError(f"{where}: {error}") from None


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """For another library's reader: damaged files make those raise almost anything."""
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", InputWarning)
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        raise InputError(f"{path}: cannot read {what}: {error}") from None
    for warning in said:
        warn(f"{path}: {warning.message}")
