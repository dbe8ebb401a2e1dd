"""Everything that geonest raises on purpose."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._solvers.solution import Solution


class GeonestError(Exception):
    """Base class of geonest's errors."""


class InputError(GeonestError, ValueError):
    """An argument is malformed or past a stated limit."""


class NotNestedError(GeonestError):
    """A method that needs nested cells met cells that cross."""


class ConvergenceError(GeonestError):
    """A solver stopped short of the solution. ``solution`` holds its last iterate."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)
