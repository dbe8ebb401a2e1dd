"""Numbers, kept both as written and rounded to float64."""

# Kernels read this file.

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpz

from .._checker.arithmetic import from_float, from_text, midpoint, to_float
from .._checker.statement import Point, require
from .._util import Floats, Mask

MAX_SITES = 5 * 10**7  # half-edges are numbered in 32 bits
MAX_SITES_IN_SPACE = 10**7
MAX_COORDINATE = 1e30  # these two keep the predicates' filters clear of overflow
MAX_POTENTIAL = 1e100


def decimal_text(units: fmpz, places: int) -> str:
    """``units / 10**places``, with all its places. Unlike Python's own, it has no length limit."""
    digits = str(abs(units)).rjust(places + 1, "0")
    whole = ("-" if units < 0 else "") + digits[: len(digits) - places]
    return f"{whole}.{digits[-places:]}" if places else whole


def as_text(value: fmpq) -> str:
    """The exact value: a decimal if that is not much longer than the ratio."""
    places = len(str(value.q)) + 40
    scaled = value * fmpz(10) ** places
    return decimal_text(scaled.p, places).rstrip("0").rstrip(".") if scaled.q == 1 else str(value)


def to_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def as_floats(points: Iterable[Iterable[fmpq]]) -> Floats:
    return np.array([list(map(to_float, point)) for point in points])


def as_point(floats: Floats) -> Point:
    return tuple(map(from_float, floats.tolist()))


def as_points(floats: Floats) -> list[Point]:
    return [tuple(map(from_float, point)) for point in floats.tolist()]


def float_or_none(value: fmpq | None) -> float | None:
    return None if value is None else to_float(value)


class Numbers:
    """A read-only array of floats that remembers the exact values behind them.

    Those are rationals; or plain decimals, which stay text until they are needed.
    """

    def __init__(self, floats: Floats, written: Any = None) -> None:
        floats.flags.writeable = False
        self.floats = floats
        self._written = written

    @classmethod
    def of(cls, exact: Any) -> "Numbers":
        """Numbers from nested lists of rationals."""
        written = np.array(exact, object)
        return cls(np.vectorize(to_float, [float])(written), written)

    def __len__(self) -> int:
        return len(self.floats)

    def __reduce__(self) -> tuple[Any, ...]:
        return Numbers, (self.floats, self._written)

    @property
    def are_floats(self) -> bool:
        """Whether the floats are the exact values."""
        return self._written is None

    @property
    def _is_text(self) -> bool:
        return self._written is not None and isinstance(self._written.flat[0], str)

    @property
    def nonzero(self) -> Mask:
        is_plain = self._written is None or self._is_text  # such text cannot underflow
        return np.asarray((self.floats if is_plain else self._written) != 0, bool)

    def __getitem__(self, index: Any) -> "Numbers":
        written = None if self._written is None else self._written[index]
        return Numbers(np.ascontiguousarray(self.floats[index]), written)

    def at(self, *index: int) -> fmpq:
        """One exact value."""
        if self._written is None:
            return from_float(self.floats.item(index))
        return from_text(self._written[index]) if self._is_text else self._written[index]

    @property
    def exact(self) -> list[Any]:
        """Nested lists of rationals."""
        values = self._written
        if values is None:
            values = np.frompyfunc(from_float, 1, 1)(self.floats)
        elif self._is_text:
            values = np.frompyfunc(from_text, 1, 1)(values)
        return list(values.tolist())


def from_fraction(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


# Between rationals and python-flint's balls.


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
