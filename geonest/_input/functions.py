"""Python functions of the coordinates."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._text import brief
from .._types import Floats

_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
SMOOTH_ADVICE = "Use gn.approximate(function) for a smooth one, or gn.Pixels.from_function for any"


def require_function(function: Any) -> None:
    if not callable(function):
        raise InputError(
            f"function must be a Python function of arrays, such as lambda x, y: np.exp(-x * y), "
            f"not {brief(function)}"
        )


def arity_of(function: Callable[..., Any]) -> int | None:
    """How many arguments it needs, if it says."""
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return sum(p.kind in _POSITIONAL and p.default is p.empty for p in parameters) or None


def sampled(function: Callable[..., Any], coordinates: Sequence[Floats]) -> Floats:
    """Its finite, real values at arrays of coordinates, which have one shape."""
    if (arity_of(function) or 0) > len(coordinates):
        raise InputError(f"function takes {arity_of(function)} coordinates, not {len(coordinates)}")
    shape = coordinates[0].shape
    try:
        values = np.asarray(function(*(x.copy() for x in coordinates)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"function must take one array for each coordinate, as lambda x, y: np.exp(-x * y) "
            f"does; with {len(coordinates)} it raised {error!r}"
        ) from error
    if values.dtype.kind not in "fiub" or values.shape not in (shape, ()):
        raise InputError(
            f"function must return real numbers in the shape of its arguments, {shape}, "
            f"not {values.dtype} of shape {values.shape}"
        )
    floats = np.broadcast_to(values, shape).astype(float)
    for index in np.argwhere(~np.isfinite(floats))[:1]:
        point = tuple(float(x[*index]) for x in coordinates)
        raise InputError(f"function is {floats[*index]} at {point}")
    return floats
