"""Scratch memory on the stack, since kernels do not allocate."""

import ctypes
import sys
import threading
from contextlib import suppress
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._errors import GeonestError

LEAST_STACK = 2**19  # bytes: the exact predicates take 320 KiB of it

_thread = threading.local()


def _stack_size() -> int | None:
    """Of the calling thread, in bytes; None if the system does not tell."""
    with suppress(AttributeError, OSError):
        if sys.platform == "win32":
            low, high = ctypes.c_size_t(), ctypes.c_size_t()
            ctypes.windll.kernel32.GetCurrentThreadStackLimits(*map(ctypes.byref, (low, high)))
            return high.value - low.value
        libc = ctypes.CDLL(None)
        thread = ctypes.c_void_p(threading.get_ident())
        if sys.platform == "darwin":
            libc.pthread_get_stacksize_np.restype = ctypes.c_size_t
            return int(libc.pthread_get_stacksize_np(thread))
        attributes = (ctypes.c_uint64 * 32)()  # more than any pthread_attr_t
        if libc.pthread_getattr_np(thread, attributes) == 0:
            size = ctypes.c_size_t()
            libc.pthread_attr_getstacksize(attributes, ctypes.byref(size))
            libc.pthread_attr_destroy(attributes)
            return size.value
    return None


def has_stack() -> bool:
    """Whether kernels can run in this thread."""
    try:
        return bool(_thread.has_stack)
    except AttributeError:
        # musl reports what the main thread has used so far, although that stack grows.
        is_main = threading.current_thread() is threading.main_thread()
        _thread.has_stack = is_main or (_stack_size() or LEAST_STACK) >= LEAST_STACK
        return bool(_thread.has_stack)


def require_stack() -> None:
    if not has_stack():
        raise GeonestError(
            f"this thread's stack has {(_stack_size() or 0) // 1024} KiB, but geonest's kernels "
            f"need {LEAST_STACK // 1024}: call threading.stack_size({LEAST_STACK}) before it starts"
        )


def stack_buffer(kind: str, size: int) -> Any:
    """A function that gives the kernel calling it `size` numbers of type `kind`; the first is 1."""
    number = getattr(types, kind)

    def allocate(typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = context.get_value_type(number)
            buffer = cgutils.alloca_once(builder, word, size=size)
            builder.store(word(1), buffer)
            return buffer

        return types.CPointer(number)(), generate

    return intrinsic(allocate)


def stack_buffer_like(size: int) -> Any:
    """The same, with numbers of the type of its argument, none of which is set."""

    def allocate(typing_context: Any, example: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_data_type(example), size=size)

        return types.CPointer(example)(example), generate

    return intrinsic(allocate)
