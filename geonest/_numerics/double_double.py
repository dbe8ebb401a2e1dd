"""Numbers as unevaluated sums ``high + low`` of two floats: about 32 digits.

The high part is the plain float result and the low part collects its rounding errors. After k
operations the error is at most about ``(k * 2**-53)**2`` times the value that the same
expression takes with every term positive.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from . import double_double as pairs
from .jit import case, generic, inline

EPS = 2.0**-52  # an ulp of 1
NEGLIGIBLE_MASS = 1e-16  # a smaller one is lost in the rounding of a total of 1

DoubleDouble = tuple[float, float]


def _fused_multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


fma = intrinsic(_fused_multiply_add)


@inline
def two_sum(a: float, b: float) -> DoubleDouble:
    """a + b without error."""
    high = a + b
    b_kept = high - a
    return high, (a - (high - b_kept)) + (b - b_kept)


@inline
def add(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, low = two_sum(a[0], b[0])
    return high, low + (a[1] + b[1])


@inline
def subtract(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    return add(a, (-b[0], -b[1]))


@inline
def scale(a: DoubleDouble, factor: float) -> DoubleDouble:
    high = a[0] * factor
    return high, fma(a[1], factor, fma(a[0], factor, -high))


@inline
def multiply(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, low = scale(a, b[0])
    return high, fma(a[0], b[1], low)


@inline
def quotient(a: DoubleDouble, b: DoubleDouble) -> float:
    """a / b, rounded to within little more than half an ulp."""
    a, b = two_sum(a[0], a[1]), two_sum(b[0], b[1])
    reciprocal = 1.0 / b[0]
    first = a[0] * reciprocal
    remainder: float = fma(-first, b[0], a[0]) + (a[1] - first * b[1])
    return first + remainder * reciprocal


# Arithmetic in floats or in double-double numbers, for a formula that is written once for both.
#
# A complex number stands for the pair ``real + imag``. So a kernel that starts from ``0.0`` works
# in floats, and one that starts from ``0j`` has twice the digits.

Number = Any

plus = generic("plus", is_small=True)
times = generic("times", is_small=True)
scaled = generic("scaled", is_small=True)  # by a float
over = generic("over", is_small=True)  # a float
like = generic("like", is_small=True)  # from a number of that type, and the two halves of a pair


@case(plus, float)
def _plus(a: float, b: float) -> float:
    return a + b


@case(times, float)
@case(scaled, float)
def _times(a: float, b: float) -> float:
    return a * b


@case(over, float)
def _over(a: float, b: float) -> float:
    return a / b


@case(like, float)
def _like(example: float, high: float, low: float) -> float:
    return high


@case(plus, complex)
def _pair_plus(a: complex, b: complex) -> complex:
    high, low = pairs.add((a.real, a.imag), (b.real, b.imag))
    return complex(high, low)


@case(times, complex)
def _pair_times(a: complex, b: complex) -> complex:
    high, low = pairs.multiply((a.real, a.imag), (b.real, b.imag))
    # After a cancellation, the low halves are not small.
    return complex(high, low + a.imag * b.imag)


@case(scaled, complex)
def _pair_scaled(a: complex, factor: float) -> complex:
    high, low = pairs.scale((a.real, a.imag), factor)
    return complex(high, low)


@case(over, complex)
def _pair_over(a: complex, divisor: float) -> complex:
    high = a.real / divisor
    return complex(high, (pairs.fma(-high, divisor, a.real) + a.imag) / divisor)


@case(like, complex)
def _pair_like(example: complex, high: float, low: float) -> complex:
    return complex(high, low)
