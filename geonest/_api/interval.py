"""Rational intervals that print only what is certain."""

import math
import re
import sys
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpz

from .._numerics.exact import as_text, decimal_text, from_fraction, to_fraction
from .._util import public
from .read.numbers import rational

_SPARE = 30  # digits, so that a number is rounded only once


class _End(Fraction):
    """A Fraction that prints at any length. Python's own stops at 4300 digits."""

    def __str__(self) -> str:
        return str(from_fraction(self))

    def __repr__(self) -> str:
        return f"Fraction({fmpz(self.numerator)}, {fmpz(self.denominator)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _End, self.as_integer_ratio()

    def __format__(self, specification: str) -> str:
        if not specification:
            return str(self)
        match = re.search(r"\.(\d+)", specification)
        places = int(match[1]) if match else 0
        is_fixed = specification.endswith("f")
        if not match or (not is_fixed and places <= sys.float_info.dig and abs(self) > 1e-300):
            return format(float(self), specification)
        with localcontext(prec=len(str(fmpz(self.numerator))) + places + _SPARE):
            return format(Decimal(self.numerator) / Decimal(self.denominator), specification)


@public
@dataclass(frozen=True, repr=False)
class Interval:
    """``lower <= x <= upper``, in Fractions. ``x in interval`` takes a number or decimal text."""

    lower: Fraction
    upper: Fraction

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            if type(end := getattr(self, name)) is Fraction:
                object.__setattr__(self, name, _End(end))

    @property
    def width(self) -> Fraction:
        return _End(self.upper - self.lower)

    @property
    def midpoint(self) -> Fraction:
        return _End((self.lower + self.upper) / 2)

    def __float__(self) -> float:
        return float(self.midpoint)

    def __format__(self, specification: str) -> str:
        """``f"{interval:.10f}"`` rounds the midpoint."""
        return format(self.midpoint, specification) if specification else repr(self)

    def __contains__(self, value: Any) -> bool:
        return self.lower <= to_fraction(rational(value, "value")) <= self.upper

    def __repr__(self) -> str:
        """The digits that both ends share. Round a short decimal, the digits both round to."""
        ends = [rational(end, "an end") for end in (self.lower, self.upper)]
        if ends[0] == ends[1]:
            return as_text(ends[0])
        width = ends[1] - ends[0]
        most = int((width.q.bit_length() - width.p.bit_length() + 1) * math.log10(2))
        for places in range(most, -1, -1):
            scaled = [end * fmpz(10) ** places for end in ends]
            low, high = (x.floor() if x >= 0 else x.ceil() for x in scaled)
            if low == high:
                return decimal_text(low, places)
            low, high = ((x + fmpq(1, 2)).floor() for x in scaled)
            if low == high and places < most - 2:
                return decimal_text(low, places)
        return f"[{math.floor(self.lower)}, {math.ceil(self.upper)}]"
