"""The public classes are thin faces on plain records, which the rest of the package reads."""

from typing import Protocol, TypeVar

_Class = TypeVar("_Class", bound=type)
_Record = TypeVar("_Record", covariant=True)


class Face(Protocol[_Record]):
    @property
    def _record(self) -> _Record: ...


def record_of(face: Face[_Record]) -> _Record:
    return face._record  # noqa: SLF001  (the one way in)


def public(cls: _Class) -> _Class:
    """Print and pickle a class under the name that users know it by."""
    cls.__module__ = "geonest"
    return cls
