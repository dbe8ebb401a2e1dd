"""How functions are compiled and cached.

A `kernel` is called from Python; `inline` and `routine` functions are called from kernels.
None of them allocates, so all run without the GIL and without reference counting.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
# An unset fastmath would be inherited from the caller, and error-free sums need it off.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def source_digest(package: Path) -> str:
    """A hash of all compiled sources: numba's own check misses a callee in another file."""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    compiled = b"".join(text for text in sources if b"_jit import" in text or b"numba" in text)
    return hashlib.sha256(compiled).hexdigest()[:16]


def _writable_cache() -> str | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = f"geonest-{source_digest(_PACKAGE)}"
    for parent in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache)):
        folder = Path(parent, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_CACHE = _writable_cache()


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk if any folder is writable."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE or ""
    try:
        return cast(Function, numba.njit(nogil=True, cache=bool(_CACHE), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def _widened(argument: Any) -> Any:
    plain = types.unliteral(argument)
    return types.int64 if isinstance(plain, types.Integer) else plain


def _helper(function: Function, *, forceinline: bool) -> Function:
    """Numba would compile a helper again for each width of integer and each constant argument."""
    options = {"forceinline": forceinline, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(_widened, args)), kws)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A small, hot helper of kernels."""
    return _helper(function, forceinline=True)


def routine(function: Function) -> Function:
    """A large or rarely called helper of kernels."""
    return _helper(function, forceinline=False)


def _keep_small(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("noinline", "minsize", "optsize"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), generate


# Called first in a routine, it stops LLVM inlining and unrolling it: that takes minutes.
keep_small = intrinsic(_keep_small)


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Says once why the program is waiting."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("geonest.") and not self.given:
            self.given = True
            then = "later runs start at once" if _CACHE else "no cache folder is writable"
            print(f"geonest: compiling kernels, up to half a minute; {then}.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
