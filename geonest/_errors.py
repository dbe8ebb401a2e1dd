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
    """A method that needs nested cells met cells that cross. ``cells`` holds two of them."""

    def __init__(self, message: str, cells: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.cells = cells


def not_nested(i: int, j: int) -> NotNestedError:
    return NotNestedError(
        f"the problem is not nested: the borders of cells {i} and {j} cross inside the domain. "
        "Use method='auto'",
        (i, j),
    )


class ProofError(GeonestError):
    """No proof was found, or a saved certificate does not hold."""


class ConvergenceError(GeonestError):
    """A solver stopped short of the solution. ``solution`` holds its last iterate."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)
