"""Everything that geonest raises on purpose."""

from __future__ import annotations

import inspect
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._util import public

if TYPE_CHECKING:
    from ._api.solution import Solution


@public
class GeonestError(Exception):
    """Base class of geonest's errors."""


@public
class InputError(GeonestError, ValueError):
    """An argument is malformed or past a stated limit."""

    # Where the fault is, if known, so that a reader of files can name the line.
    argument: str | None = None
    row: int | None = None

    def in_row(self, row: int) -> InputError:
        self.row = int(row)
        return self


class error_context:
    """Any InputError in the block is a fault of this argument."""

    def __init__(self, argument: str) -> None:
        self._argument = argument

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            error.argument = self._argument


@public
class NotNestedError(GeonestError):
    """A method that needs nested cells met cells that cross. ``cells`` holds two of them."""

    def __init__(self, message: str, cells: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.cells = cells


def not_nested(i: int, j: int, dimension: int) -> NotNestedError:
    subject, remedy = "problem is", "Use method='auto'"
    if dimension > 3:
        subject = "cells are"
        remedy = (
            f"In {dimension} dimensions geonest supports only nested cells: sites in order along a "
            "gentle curve, each bordering just the previous and the next. Any cells work in up to "
            "three dimensions"
        )
    crossing = f"the borders of cells {i} and {j} cross inside the domain"
    return NotNestedError(f"the {subject} not nested: {crossing}. {remedy}", (i, j))


@public
class ProofError(GeonestError):
    """No proof was found, or a saved certificate does not hold."""


@public
class ConvergenceError(GeonestError):
    """A solver stopped short of the solution. ``solution`` holds how far it got."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


@public
class InputWarning(UserWarning):
    """Something in the input was left out or guessed."""


def warn(message: str) -> None:
    """Give an InputWarning, at the line of the caller's own program."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("geonest."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)


# Libraries that are installed only on request.


def is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def optional(module: str, extra: str, job: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{job} needs {module.partition('.')[0]}, from geonest's extra '{extra}'. "
            f'In its folder, run: pip install ".[{extra}]"'
        ) from None
