"""How functions are compiled.

A `kernel` is called from Python; `inline` and `noinline` functions are called from kernels.
None of them allocates, so all run without the GIL and without reference counting.
"""

import sys
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, overload

from .._errors import GeonestError
from .cache import KernelCache, can_keep
from .runtime import make_forks_safe, require_stack

Function = TypeVar("Function", bound=Callable[..., Any])

# An unset fastmath would be inherited from the caller, and error-free sums need it off.
OPTIONS = {"fastmath": False, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _refuse(*_: Any) -> NoReturn:
    raise GeonestError(
        "NUMBA_DISABLE_JIT is set, but geonest's kernels use machine instructions that Python "
        "lacks: unset it, or use engine='exact'"
    )


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any) -> Any:
        require_stack()
        return super().__call__(*arguments)


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    dispatcher.__class__ = _Kernel
    return cast(Function, dispatcher)


def _widened(argument: Any) -> Any:
    plain = types.unliteral(argument)
    return types.int64 if isinstance(plain, types.Integer) else plain


def _helper(function: Function, *, forceinline: bool) -> Function:
    """Numba would compile a helper again for each width of integer and each constant argument."""
    options = {"forceinline": forceinline, "no_cpython_wrapper": True, **OPTIONS}
    dispatcher = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(_widened, args)), kws)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A small, hot helper of kernels."""
    return _helper(function, forceinline=True)


def noinline(function: Function) -> Function:
    """A large or rarely called helper of kernels."""
    return _helper(function, forceinline=False)


def _keep_small(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for attribute in ("noinline", "minsize", "optsize"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), generate


# Called first in a `noinline` function, it saves LLVM minutes of inlining and unrolling.
keep_small = intrinsic(_keep_small)


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Says once why the program is waiting."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("geonest.") and not self.given:
            self.given = True
            then = "later runs start at once" if can_keep() else "no cache folder is writable"
            print(f"geonest: compiling kernels, up to half a minute; {then}.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
make_forks_safe()


# One name for several compiled functions, chosen by the type of the first argument.
#
# The choice is made when a kernel is compiled, so it costs nothing when that runs.

_CASES: dict[Any, dict[Any, Any]] = {}


def _kind_of(argument: Any) -> Any:
    if isinstance(argument, types.Number):
        return complex if isinstance(argument, types.Complex) else float
    return getattr(argument, "instance_class", None)


def generic(name: str, *, is_small: bool = False) -> Callable[..., Any]:
    """A function for kernels alone. Give it a `case` for each NamedTuple, or float and complex."""

    def function(*_: Any) -> Any:
        raise TypeError(f"{name} can only be called from a kernel")

    def choose(*arguments: Any) -> Any:
        return _CASES[function].get(_kind_of(arguments[0]))

    _CASES[function] = {}
    overload(function, jit_options={"forceinline": is_small, **OPTIONS}, strict=False)(choose)
    return function


def case(function: Callable[..., Any], kind: type) -> Callable[[Function], Function]:
    def register(implementation: Function) -> Function:
        _CASES[function][kind] = implementation
        return implementation

    return register
