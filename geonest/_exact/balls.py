"""Between rationals and python-flint's balls."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import arb, ctx, fmpq

_guard = threading.RLock()  # python-flint has one precision for the whole process


def _new_guard() -> None:
    global _guard
    _guard = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_guard)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with _guard, ctx.workprec(bits):
        yield


def midpoint(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def rounded(value: arb | fmpq, denominator: int) -> fmpq:
    """A rational as it is; a ball's midpoint as the nearest multiple of 1 / `denominator`."""
    if isinstance(value, fmpq):
        return value
    return fmpq((midpoint(value) * denominator + fmpq(1, 2)).floor(), denominator)


def ends(ball: arb) -> tuple[fmpq, fmpq]:
    return midpoint(ball.lower()), midpoint(ball.upper())


def dyadic(ball: arb, bits: int) -> fmpq:
    """A multiple of 2**-bits next to the ball's midpoint."""
    return fmpq((ball.mid() * arb(2) ** bits).mid().floor().unique_fmpz(), 2**bits)


def magnitude(ball: arb) -> int:
    """The base-2 logarithm of the midpoint's size, rounded up; very negative for 0."""
    mantissa, exponent = ball.mid().man_exp()
    return int(exponent + mantissa.bit_length()) if mantissa else -(10**9)
