"""Forks beside other threads. A lock that one of those holds would stay locked in the child."""

import functools
import os
import sys
import threading
import time
import traceback
from types import FrameType

from numba.core.compiler_lock import global_compiler_lock

_LONGEST_WAIT = 10  # seconds: an import that takes longer may be waiting for the forking thread


def _is_importing(frame: FrameType) -> bool:
    """Whether a thread is within an import that geonest has put off until first use."""
    modules = [f.f_globals.get("__name__", "") for f, _ in traceback.walk_stack(frame)]
    ours = [k for k, name in enumerate(modules) if name.partition(".")[0] == "geonest"]
    return bool(ours) and "importlib._bootstrap" in modules[: ours[-1]]


def _before_fork() -> None:
    """Wait until no other thread compiles or imports, and keep the compiler to ourselves."""
    deadline = time.monotonic() + _LONGEST_WAIT
    while True:
        global_compiler_lock.acquire()
        frames = sys._current_frames()  # noqa: SLF001  (documented, despite its name)
        del frames[threading.get_ident()]
        if time.monotonic() > deadline or not any(map(_is_importing, frames.values())):
            return
        global_compiler_lock.release()  # the import may need it
        time.sleep(0.01)


def _in_child() -> None:
    global_compiler_lock.release()
    # Before Python 3.12, each cached property has one lock for all instances.
    modules = (m for name, m in list(sys.modules.items()) if name.startswith("geonest."))
    classes = {x for module in modules for x in vars(module).values() if isinstance(x, type)}
    for member in (x for cls in classes for x in vars(cls).values()):
        if isinstance(member, functools.cached_property) and hasattr(member, "lock"):
            member.lock = threading.RLock()


def make_forks_safe() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=_before_fork,
            after_in_parent=global_compiler_lock.release,
            after_in_child=_in_child,
        )
