"""Exact sums and products of floats. Unlike float expansions, they cannot underflow.

A number is an index `a` into an arena of integers: ``arena[a]`` is an exponent e,
``arena[a + 1]`` a length, and the signed digits d_k follow. Its value is the sum of
``d_k * 2**(BITS * (e + k))``. Digits are balanced, so the last one gives the sign.
``arena[0]`` is the first free index.
"""

import math
from typing import Any

from .double_double import DoubleDouble, two_sum
from .double_double import quotient as pair_quotient
from .jit import keep_small, noinline
from .runtime import stack_buffer

Arena = Any

BITS = 28  # so that long sums of products of two digits fit in 64 bits
_HALF = 1 << (BITS - 1)
# Twice what a predicate or a vertex in space needs when its inputs span 2**-1074 to 1e100.
new_arena = stack_buffer("int64", 40_000)


@noinline
def _finish(arena: Arena, exponent: int, length: int) -> int:
    """Turn the raw digits at the free index into a number: carry, and strip zeros."""
    keep_small()
    a: int = arena[0]
    carry = kept = used = 0
    for k in range(length):
        total = arena[a + 2 + k] + carry
        carry = (total + _HALF) >> BITS
        digit = total - (carry << BITS)
        if digit == 0 and kept == 0:
            exponent += 1
            continue
        arena[a + 2 + kept] = digit
        kept += 1
        if digit != 0:
            used = kept
    arena[a] = exponent if used else 0
    arena[a + 1] = used
    arena[0] = a + 2 + used
    return a


@noinline
def load(arena: Arena, x: float) -> int:
    keep_small()
    fraction, power = math.frexp(x)
    mantissa = int(fraction * 2.0**53)
    exponent = (power - 53) // BITS
    shift = (power - 53) % BITS
    out = arena[0] + 2
    arena[out] = (mantissa & ((1 << BITS) - 1)) << shift
    arena[out + 1] = (mantissa >> BITS) << shift
    arena[out + 2] = arena[out + 3] = 0
    return _finish(arena, exponent, 4)


@noinline
def combine(arena: Arena, a: int, factor: int, b: int) -> int:
    """a + factor * b, for a small integer factor."""
    keep_small()
    low = min(arena[a], arena[b])
    length = max(arena[a] + arena[a + 1], arena[b] + arena[b + 1]) - low + 1
    out = arena[0] + 2
    for k in range(length):
        i, j = low + k - arena[a], low + k - arena[b]
        from_a = arena[a + 2 + i] if 0 <= i < arena[a + 1] else 0
        from_b = arena[b + 2 + j] if 0 <= j < arena[b + 1] else 0
        arena[out + k] = from_a + factor * from_b
    return _finish(arena, low, length)


@noinline
def multiply(arena: Arena, a: int, b: int) -> int:
    keep_small()
    m, n = arena[a + 1], arena[b + 1]
    out = arena[0] + 2
    for k in range(m + n + 1):
        total = 0
        i = max(0, k - n + 1)
        while i < m and i <= k:
            total += arena[a + 2 + i] * arena[b + 2 + k - i]
            i += 1
        arena[out + k] = total
    return _finish(arena, arena[a] + arena[b], m + n + 1)


@noinline
def difference(arena: Arena, x: float, y: float) -> int:
    keep_small()
    return combine(arena, load(arena, x), -1, load(arena, y))


@noinline
def products(arena: Arena, a: int, b: int, factor: int, c: int, d: int) -> int:
    """a * b + factor * c * d."""
    keep_small()
    return combine(arena, multiply(arena, a, b), factor, multiply(arena, c, d))


@noinline
def sign(arena: Arena, a: int) -> int:
    if arena[a + 1] == 0:
        return 0
    return 1 if arena[a + 1 + arena[a + 1]] > 0 else -1


@noinline
def _leading(arena: Arena, a: int) -> DoubleDouble:
    """The first five digits, with the point after the first."""
    keep_small()
    high, low, unit = 0.0, 0.0, 1.0
    for k in range(min(5, arena[a + 1])):
        high, error = two_sum(high, unit * arena[a + 1 + arena[a + 1] - k])
        low += error
        unit *= 0.5**BITS
    return high, low


@noinline
def quotient(arena: Arena, a: int, b: int) -> float:
    """a / b as a float."""
    keep_small()
    shift = (arena[a] + arena[a + 1]) - (arena[b] + arena[b + 1])
    return math.ldexp(pair_quotient(_leading(arena, a), _leading(arena, b)), BITS * shift)


@noinline
def to_pair(arena: Arena, a: int) -> DoubleDouble:
    keep_small()
    high, low = _leading(arena, a)
    high, low = two_sum(high, low)
    shift = BITS * (arena[a] + arena[a + 1] - 1)
    return math.ldexp(high, shift), math.ldexp(low, shift)
