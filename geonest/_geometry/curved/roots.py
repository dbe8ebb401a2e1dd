"""The changes of sign of a smooth function of one variable.

A function is a NamedTuple with a case of `value_at`.
"""

import math
from typing import Any

from ..._numerics.double_double import EPS
from ..._numerics.jit import generic, keep_small, noinline
from .interpolant import coefficients

value_at = generic("value_at", is_small=True)  # (function, t)

_SHORTEST = 4 * EPS  # an interval in local coordinates
_SHORT = 1e-6  # on less, more counts as noise, so that too low an estimate cannot stall a search
_MAX_STEPS = 120  # half of them bisect
_SECANT_STEPS = 10  # before any does


@noinline
def simple_until(f: Any, a: float, end: float, step: float, noise: float, sign: float) -> float:
    """A point towards `end`, up to which f is monotone, or keeps its sign, or is lost in `noise`.

    It is at most two `step`s from `a`. If `sign` is not 0, only that sign counts. The tests are on
    the Chebyshev coefficients from five values, with a margin on the last two (Boyd, 2013).
    """
    keep_small()
    b = end if abs(end - a) <= 2 * abs(step) else a + 2 * step
    first, last = value_at(f, a), value_at(f, b)
    while abs(b - a) > _SHORTEST:
        middle, offset = (a + b) / 2, (b - a) * math.sqrt(0.125)
        before, centre = value_at(f, middle - offset), value_at(f, middle)
        after = value_at(f, middle + offset)
        c0, c1, c2, c3, c4 = coefficients(first, before, centre, after, last)
        c1, c2, c3, c4 = abs(c1), abs(c2), abs(c3), abs(c4)
        keeps_sign = (sign * c0 if sign else abs(c0)) > c1 + c2 + 4 * (c3 + c4)
        is_noise = not c2 + c3 + c4 > noise * (2 + _SHORT / abs(b - a))
        if keeps_sign or c1 > 4 * c2 + 18 * c3 + 32 * c4 or is_noise:
            break
        b, last = middle, centre
    return b


@noinline
def root(f: Any, a: float, b: float, at_a: float, at_b: float, noise: float) -> float:
    """A root by regula falsi (Anderson and Bjorck, 1973); without a sign change, the nearer end."""
    keep_small()
    if not (at_a < 0 < at_b or at_b < 0 < at_a):
        return a if abs(at_a) <= abs(at_b) else b
    for step in range(_MAX_STEPS):
        t = b - at_b * (b - a) / (at_b - at_a)
        if not min(a, b) < t < max(a, b) or (step > _SECANT_STEPS and step % 2):
            t = (a + b) / 2
        at_t = value_at(f, t)
        if abs(at_t) <= noise or abs(b - a) <= _SHORTEST:
            return t
        if (at_t > 0) == (at_b > 0):
            factor = 1 - at_t / at_b
            at_a *= factor if factor > 0 else 0.5
        else:
            a, at_a = b, at_b
        b, at_b = t, at_t
    return b
