"""Numbers as unevaluated sums ``high + low`` of two floats: about 32 digits.

The high part is the plain float result and the low part collects its rounding errors. After k
operations the error is at most about ``(k * 2**-53)**2`` times the value that the same
expression takes with every term positive.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import inline

Pair = tuple[float, float]


def _fused_multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


fma = intrinsic(_fused_multiply_add)


@inline
def two_sum(a: float, b: float) -> Pair:
    """a + b without error."""
    high = a + b
    b_kept = high - a
    return high, (a - (high - b_kept)) + (b - b_kept)


@inline
def add(a: Pair, b: Pair) -> Pair:
    high, low = two_sum(a[0], b[0])
    return high, low + (a[1] + b[1])


@inline
def subtract(a: Pair, b: Pair) -> Pair:
    return add(a, (-b[0], -b[1]))


@inline
def scale(a: Pair, factor: float) -> Pair:
    high = a[0] * factor
    return high, fma(a[1], factor, fma(a[0], factor, -high))


@inline
def multiply(a: Pair, b: Pair) -> Pair:
    high, low = scale(a, b[0])
    return high, fma(a[0], b[1], low)


@inline
def quotient(a: Pair, b: Pair) -> float:
    """a / b, rounded to within little more than half an ulp."""
    a, b = two_sum(a[0], a[1]), two_sum(b[0], b[1])
    reciprocal = 1.0 / b[0]
    first = a[0] * reciprocal
    remainder: float = fma(-first, b[0], a[0]) + (a[1] - first * b[1])
    return first + remainder * reciprocal


@inline
def add_closely(a: Pair, b: Pair) -> Pair:
    """a + b to a relative 2**-104, however much cancels (Joldes, Muller and Popescu, 2017)."""
    high, carry = two_sum(a[0], b[0])
    middle, low = two_sum(a[1], b[1])
    high, carry = two_sum(high, carry + middle)
    return two_sum(high, carry + low)
