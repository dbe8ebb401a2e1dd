"""Rational intervals that print only what is certain."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpz

from .._data.numbers import as_text, decimal_text, to_fraction
from .._face import public
from .._input.numbers import rational


@public
@dataclass(frozen=True, repr=False)
class Interval:
    """``lower <= x <= upper``, in Fractions. ``x in interval`` takes a number or decimal text."""

    lower: Fraction
    upper: Fraction

    @property
    def width(self) -> Fraction:
        return self.upper - self.lower

    @property
    def midpoint(self) -> Fraction:
        return (self.lower + self.upper) / 2

    def __float__(self) -> float:
        return float(self.midpoint)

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
