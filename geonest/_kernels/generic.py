"""One name for several compiled functions, chosen by the type of the first argument.

The choice is made when a kernel is compiled, so it costs nothing when that runs.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from .jit import OPTIONS, Function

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
