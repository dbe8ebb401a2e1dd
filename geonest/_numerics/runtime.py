"""What kernels need of the process: scratch memory on the stack, and forks that are safe."""

import ctypes
import functools
import math
import os
import sys
import threading
import time
import traceback
from contextlib import suppress
from types import FrameType
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from .._errors import GeonestError

LEAST_STACK = 2**19  # bytes: the exact predicates take 320 KiB of it

_thread = threading.local()


def _stack_size() -> int | None:
    """The stack size of the calling thread, in bytes; None if the system does not tell."""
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


def stack_array(kind: Any, *shape: int) -> Any:
    """The same as an array of this dtype and shape, none of whose entries is set."""
    dtype = np.dtype(kind)
    strides = np.empty(shape, dtype).strides

    def allocate(typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            from numba.np.arrayobj import populate_array

            array = context.make_array(signature.return_type)(context, builder)
            words = -(-math.prod(shape) * dtype.itemsize // 8)
            memory = cgutils.alloca_once(builder, cgutils.intp_t, size=words)
            data = builder.bitcast(memory, array.data.type)
            sizes = (list(map(cgutils.intp_t, numbers)) for numbers in (shape, strides))
            populate_array(array, data, *sizes, dtype.itemsize, None)
            return array._getvalue()  # noqa: SLF001  (as numba's own examples do)

        return types.Array(from_dtype(dtype), len(shape), "C")(), generate

    return intrinsic(allocate)


def stack_buffer_like(size: int) -> Any:
    """The same, with numbers of the type of its argument, none of which is set."""

    def allocate(typing_context: Any, example: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_data_type(example), size=size)

        return types.CPointer(example)(example), generate

    return intrinsic(allocate)


# A list of named tuples of one type, as rows of bytes. A tuple of them would be compiled anew for
# each length, and numba's own lists allocate. Their arrays must be kept alive elsewhere.

RECORD_BYTES = 4096


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    kind = context.get_value_type(signature.args[2])
    assert context.get_abi_sizeof(kind) <= RECORD_BYTES
    start = builder.gep(table.data, [builder.mul(arguments[1], arguments[1].type(RECORD_BYTES))])
    return builder.bitcast(start, kind.as_pointer())


def _store_record(typing_context: Any, table: Any, row: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _slot(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return types.none(table, types.int64, record), generate


def _load_record(typing_context: Any, table: Any, row: Any, example: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_slot(context, builder, signature, arguments), align=1)

    return example(table, types.int64, example), generate


store_record = intrinsic(_store_record)
load_record = intrinsic(_load_record)


# Forks beside other threads. A lock that one of those holds would stay locked in the child.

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
