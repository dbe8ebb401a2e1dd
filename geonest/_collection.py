"""Python's garbage collector, paused."""

import gc
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pausing: set[int] = set()  # the threads that must turn it on again


@contextmanager
def without_collection() -> Iterator[None]:
    """For a job that makes millions of tuples and next to no cycles, where it would be a waste."""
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
