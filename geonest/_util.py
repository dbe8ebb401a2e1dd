"""Helpers for arrays and caches, text for messages, and what the public classes share."""

import gc
import os
import reprlib
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]
Vector = tuple[float, ...]

Array = TypeVar("Array", bound=NDArray[Any])
_Owner = TypeVar("_Owner")
_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


def frozen(array: Array) -> Array:
    """The same array, made read-only because it is shared."""
    array.setflags(write=False)
    return array


def scattered(values: Array, places: Ints) -> Array:
    """Undoes ``values[places]``, for a permutation."""
    result: Array = np.empty_like(values)
    result[places] = values
    return result


def remembers_last(
    method: Callable[[_Owner, _Key], _Result],
) -> Callable[[_Owner, _Key], _Result]:
    """Keep a method's last result, for the very same argument. That need not be hashable."""
    name = f"_last{method.__name__}"

    @wraps(method)
    def remembering(self: _Owner, key: _Key) -> _Result:
        known: tuple[_Key, _Result] | None = vars(self).get(name)
        if known is None or known[0] is not key:
            known = vars(self)[name] = key, method(self, key)
        return known[1]

    return remembering


# Text for messages, and tables that read well in a terminal and are Markdown too.

brief = reprlib.repr


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def abridged(items: Sequence[str], most: int) -> list[str]:
    """At most `most` items, with dots for those left out of the middle."""
    if len(items) <= most:
        return list(items)
    return [*items[: most // 2], "...", *items[1 + most // 2 - most :]]


def listed(sites: Iterable[int]) -> str:
    return ", ".join(abridged(list(map(str, sites)), 10))


def printable(text: str) -> str:
    """A user's text for one cell of a table: it cannot steer the terminal, or end the cell."""
    return "".join(c if c.isprintable() else " " for c in text).replace("|", "\\|")


def axis_names(dimension: int) -> list[str]:
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{k + 1}" for k in range(dimension)]


# The public classes are thin wrappers of plain data, which the rest of the package reads.

_Class = TypeVar("_Class", bound=type)
_Data = TypeVar("_Data", covariant=True)


class HasData(Protocol[_Data]):
    @property
    def _data(self) -> _Data: ...


def data_of(owner: HasData[_Data]) -> _Data:
    return owner._data  # noqa: SLF001  (the one way in)


def public(cls: _Class) -> _Class:
    """Print and pickle a class under the name that users know it by."""
    cls.__module__ = "geonest"
    return cls


# Python's garbage collector, paused.

_pausing: set[int] = set()  # the threads that must turn it on again


@contextmanager
def gc_paused() -> Iterator[None]:
    """Pause the garbage collector, for a job that makes millions of tuples and few cycles."""
    if not gc.isenabled():
        yield
        return
    _pausing.add(thread := threading.get_ident())
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        _pausing.discard(thread)


def _after_fork() -> None:
    """The other threads do not exist in the child."""
    if _pausing - {threading.get_ident()}:
        gc.enable()
        _pausing.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
