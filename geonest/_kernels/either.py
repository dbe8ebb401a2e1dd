"""Arithmetic in floats or in pairs of floats, for a formula that is written once for both.

A complex number stands for the pair ``real + imag``. So a kernel that starts from ``0.0`` works
in floats, and one that starts from ``0j`` has twice the digits.
"""

from typing import Any

from . import pairs
from .generic import case, generic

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
    return complex(
        high, low + a.imag * b.imag
    )  # after a cancellation, the low halves are not small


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
