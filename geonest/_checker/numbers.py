"""Rationals from text, from floats and from balls."""

import math
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

from flint import arb, ctx, fmpq, fmpz

from .statement import require

MAX_DIGITS = 30_000  # of one number in text, and of its exponent's value

_MOST_BITS = 10**8  # past some such size, flint would end the process
_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eEdD]([+-]?\d+))?", re.ASCII)
_RATIO = re.compile(r"([+-]?\d+)\s*/\s*(\d+)", re.ASCII)
_SERIES_TERMS = 10  # python-flint's default cap on the length of a series


class _Settings:
    """python-flint has one precision and one cap for the whole process, so threads take turns."""

    lock = threading.RLock()
    outer: ClassVar[list[tuple[int, int]]] = []  # to be restored; the first is the user's


def _after_fork() -> None:
    """Only the forking thread lives on. If another had its turn, that turn is over."""
    if _Settings.lock.acquire(blocking=False):
        _Settings.lock.release()
        return
    if _Settings.outer:
        ctx.prec, ctx.cap = _Settings.outer[0]
    _Settings.outer.clear()
    _Settings.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """All ball arithmetic runs in such a block, so the user's settings change no result."""
    with _Settings.lock:
        _Settings.outer.append((ctx.prec, ctx.cap))
        try:
            ctx.prec, ctx.cap = bits, _SERIES_TERMS
            yield
        finally:
            ctx.prec, ctx.cap = _Settings.outer[-1]
            _Settings.outer.pop()


def midpoint(ball: arb) -> fmpq:
    require(ball.mid().is_finite(), "a number cannot be bounded")
    mantissa, exponent = ball.mid().man_exp()
    require(abs(exponent) < _MOST_BITS, "a number is too long to write out")
    return mantissa * fmpq(2) ** int(exponent)


def ends(ball: arb) -> tuple[fmpq, fmpq]:
    return midpoint(ball.lower()), midpoint(ball.upper())


def from_text(text: str) -> fmpq:
    """The value of a decimal or a ratio, as written. Raises ValueError, with what is wrong."""
    text = text.strip()
    if len(text) > 2 * MAX_DIGITS:
        raise ValueError(f"has more than {MAX_DIGITS} digits")
    if match := _RATIO.fullmatch(text):
        if fmpz(match[2]) == 0:
            raise ValueError("divides by zero")
        return fmpq(fmpz(match[1].lstrip("+")), fmpz(match[2]))
    if not (match := _DECIMAL.fullmatch(text)):
        raise ValueError("is not a finite number")
    sign, whole, decimals, exponent = match.groups("")
    power = fmpz(exponent.lstrip("+") or 0)
    if abs(power) > MAX_DIGITS or len(whole + decimals) > MAX_DIGITS:
        raise ValueError(f"has more than {MAX_DIGITS} digits")
    value = fmpz(whole + decimals) * fmpq(10) ** (int(power) - len(decimals))
    return -value if sign == "-" else value


def from_float(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def to_float(value: fmpq) -> float:
    """The nearest float, infinite on overflow."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
