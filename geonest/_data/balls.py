"""Between rationals and python-flint's balls."""

from flint import arb, fmpq

from .._checker.numbers import midpoint
from .._checker.statement import require


def rounded(value: arb | fmpq, denominator: int) -> fmpq:
    """A rational as it is; a ball's midpoint as the nearest multiple of 1 / `denominator`."""
    if isinstance(value, fmpq):
        return value
    return fmpq((midpoint(value) * denominator + fmpq(1, 2)).floor(), denominator)


def dyadic(ball: arb, bits: int) -> fmpq:
    """A multiple of 2**-bits next to the ball's midpoint."""
    unit = fmpq(2) ** -bits
    return midpoint((ball.mid() * arb(2) ** bits).mid().floor()) * unit


def magnitude(ball: arb) -> int:
    """The base-2 logarithm of the midpoint's size, rounded up; very negative for 0."""
    require(ball.mid().is_finite(), "a number cannot be bounded")
    mantissa, exponent = ball.mid().man_exp()
    return int(exponent + mantissa.bit_length()) if mantissa else -(10**9)
