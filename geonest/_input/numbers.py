"""Numbers and arrays, kept both as written and rounded to float64."""

import math
import numbers
import re
import reprlib
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpz

from .._errors import InputError
from .._types import Floats, Mask

MAX_SITES = 5 * 10**7  # half-edges are numbered in 32 bits
MAX_COORDINATE = 1e30  # these two keep the predicates' filters clear of overflow
MAX_POTENTIAL = 1e100
MAX_DIGITS = 30_000  # of one number in text, and of its exponent's value

_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eEdD]([+-]?\d+))?", re.ASCII)
_RATIO = re.compile(r"([+-]?\d+)\s*/\s*(\d+)", re.ASCII)

brief = reprlib.repr


def from_text(text: str) -> fmpq:
    """The value of a decimal or a ratio, as written. Raises ValueError with a predicate."""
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


def rational(value: Any, name: str) -> fmpq:
    """The exact value of a scalar: a float's binary value, or a string's as written."""
    try:
        if isinstance(value, str | Decimal):
            return from_text(str(value))
        if isinstance(value, fmpq | fmpz):
            return fmpq(value)
        if isinstance(value, numbers.Rational) and not isinstance(value, bool):
            return fmpq(int(value.numerator), int(value.denominator))
        if isinstance(value, float | np.floating):
            if not np.isfinite(value):
                raise ValueError("is not a finite number")
            return fmpq(*value.as_integer_ratio())
        if hasattr(value, "_mpf_") and math.isfinite(value):  # a float of mpmath or sympy
            negative, mantissa, exponent, _ = value._mpf_
            if abs(exponent) > 4 * MAX_DIGITS:
                raise ValueError(f"has more than {MAX_DIGITS} digits")
            return (-1) ** negative * int(mantissa) * fmpq(2) ** int(exponent)
        raise ValueError("is not a real number")
    except ValueError as error:
        shown = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{name} = {brief(shown)} {error}") from None


def to_float(value: fmpq) -> float:
    """The nearest float, infinite on overflow."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def from_float(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


class Numbers:
    """A read-only array of floats that remembers the exact values behind them."""

    def __init__(self, floats: Floats, written: Any = None) -> None:
        floats.flags.writeable = False
        self.floats = floats
        self._written = written

    def __len__(self) -> int:
        return len(self.floats)

    def __reduce__(self) -> tuple[Any, ...]:
        return Numbers, (self.floats, self._written)

    @property
    def are_floats(self) -> bool:
        """Whether the floats are the exact values."""
        return self._written is None

    @property
    def nonzero(self) -> Mask:
        return np.asarray((self.floats if self._written is None else self._written) != 0, bool)

    def at(self, *index: int) -> fmpq:
        """One exact value."""
        return (
            from_float(self.floats.item(index)) if self._written is None else self._written[index]
        )

    @property
    def exact(self) -> list[Any]:
        """Nested lists of rationals."""
        values = self._written
        if values is None:
            values = np.frompyfunc(from_float, 1, 1)(self.floats)
        return list(values.tolist())


def element(name: str, index: Collection[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"


def read_array(values: Any, name: str, shape: tuple[int | None, ...], limit: float) -> Numbers:
    """A private copy of `values`, finite and of the given shape; None stands for any length."""
    if isinstance(values, Numbers):
        return values
    wanted = str(shape).replace("None, None", "rows, columns").replace("None", "N")
    if isinstance(values, str):
        raise InputError(f"{name} must be numbers of shape {wanted}, not the text {brief(values)}")
    if np.ma.is_masked(values):
        raise InputError(f"{element(name, np.argwhere(values.mask)[0])} is masked")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} must have shape {wanted}, but its rows differ") from None
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape)):
        raise InputError(f"{name} must have shape {wanted}, not {array.shape}")
    if len(array) > MAX_SITES:
        raise InputError(f"{name} has {len(array)} rows; the limit is {MAX_SITES}")

    written = None
    if array.dtype.kind in "fiu" and array.dtype.itemsize <= 8:
        floats = np.array(array, dtype=np.float64, order="C")
        largest = max(floats.max(initial=0), -floats.min(initial=0))
        all_floats = isinstance(values, np.ndarray) and array.dtype.kind == "f"
        if largest <= (limit if all_floats else min(limit, 2.0**53 - 1)):
            return Numbers(floats)
    if not (isinstance(values, np.ndarray) and array.dtype in (np.float32, np.float64)):
        # One at a time: numpy has turned the floats of a mixed list into text, or ints to floats.
        written = np.array(values, dtype=object)
        floats = np.empty(array.shape)
        for index, value in np.ndenumerate(written):
            written[index] = rational(value, element(name, index))
            floats[index] = to_float(written[index])
    for bad in np.argwhere(~(np.abs(floats) <= limit))[:1]:
        value = floats[tuple(bad)]
        problem = f"exceeds the limit {limit:g}" if np.isfinite(value) else "is not a finite number"
        raise InputError(f"{element(name, bad)} = {value} {problem}")
    return Numbers(floats, written)


def read_sites(sites: Any) -> Numbers:
    points = read_array(sites, "sites", (None, 2), MAX_COORDINATE)
    if len(points) == 0:
        raise InputError("sites is empty: give at least one")
    return points


def read_count(value: Any, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer, not {brief(value)}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} must be between {least} and {most}, not {brief(int(value))}")
    return int(value)


def read_positive(value: Any, name: str) -> fmpq:
    number = rational(value, name)
    if not 1e-100 <= to_float(number) <= 1e100:
        raise InputError(f"{name} must be positive (1e-100 to 1e100), not {brief(value)}")
    return number


def read_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {listed}, not {brief(value)}")
    return value
