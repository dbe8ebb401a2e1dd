"""Run kernels over blocks of an index range, on a pool of threads.

Blocks depend on the size of the job alone, so results cannot depend on who runs them.
"""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

from .._errors import InputError
from .runtime import has_stack

Result = TypeVar("Result")

_BLOCK = 1 << 14  # indices: enough work to hide the cost of a call, and few enough to stay in cache
MAX_THREADS = 1024


def _default_size() -> int:
    if (text := os.environ.get("GEONEST_THREADS", "").strip()) != "":
        if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= MAX_THREADS):
            raise InputError(
                f"GEONEST_THREADS must be an integer between 1 and {MAX_THREADS}, not {text[:20]!r}"
            )
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _ThreadPool:
    def __init__(self, size: int) -> None:
        self.resize(size)

    def resize(self, size: int) -> None:
        self.size = size
        self.pool = ThreadPoolExecutor(max(size - 1, 1), "geonest")  # threads start on demand


_team = _ThreadPool(_default_size())
if hasattr(os, "register_at_fork"):  # a child inherits the pool but not its threads
    os.register_at_fork(after_in_child=lambda: _team.resize(_team.size))


def resize_pool(count: int) -> int:
    """Set the number of threads. Returns the previous number."""
    previous = _team.size
    _team.resize(count)
    return previous


def run_all(function: Callable[..., Result], calls: Sequence[tuple[Any, ...]]) -> list[Result]:
    """``function(*arguments)`` for each of `calls`, which must be independent."""
    results: list[Any] = [None] * len(calls)
    waiting = list(range(len(calls)))[::-1]

    def work() -> None:
        while True:
            try:
                k = waiting.pop()
            except IndexError:
                return
            results[k] = function(*calls[k])

    def help_out() -> None:
        if has_stack():  # the program may have asked for small stacks in all new threads
            work()

    helpers = []
    try:
        with suppress(RuntimeError):  # no new threads once the interpreter is shutting down
            for _ in range(min(_team.size, len(calls)) - 1):
                helpers.append(_team.pool.submit(help_out))
        work()
    except KeyboardInterrupt:
        # A thread that was just starting is unknown to its pool, and would block the exit.
        interrupted = _team.pool
        _team.resize(_team.size)
        interrupted.shutdown(wait=False)
        raise
    finally:
        waiting.clear()  # after Ctrl-C, helpers stop at the end of their block
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def over_blocks(
    function: Callable[..., Result], size: int, *arguments: Any, block: int = _BLOCK
) -> list[Result]:
    """``function(start, stop, *arguments)`` for blocks that cover ``range(size)``."""
    if size <= block:
        return [function(0, size, *arguments)]
    count = 2 * math.ceil(size / (2 * block))  # equal blocks, which two threads share evenly
    ends = [size * k // count for k in range(count + 1)]
    return run_all(function, [(start, stop, *arguments) for start, stop in pairwise(ends)])
