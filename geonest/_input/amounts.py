"""One number for each site: masses, fees and capacities."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from flint import fmpq

from .._checker.numbers import from_float, to_float
from .._data.numbers import MAX_COORDINATE, MAX_POTENTIAL, Numbers
from .._demand.formula import ends_of
from .._errors import InputError, warn
from .._types import Floats
from .numbers import read_array

_ROUNDING = fmpq(1, 2**50)  # by which floats such as 1 / 3 may fall short of a total of 1


def _require_nonnegative(values: Floats, name: str) -> None:
    for i in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"{name}[{i}] = {values[i]} is negative").in_row(i)


def read_masses(masses: Any, n: int) -> Numbers:
    if masses is None:
        return Numbers(np.ones(n))
    numbers = read_array(masses, "masses", (n,), MAX_POTENTIAL)
    if numbers.floats.min() < 0:
        _require_nonnegative(numbers.floats, "masses")
    if not numbers.floats.any():
        raise InputError("masses are all zero")
    return numbers


def read_fees(fees: Any, n: int) -> Numbers | None:
    return None if fees is None else read_array(fees, "fees", (n,), MAX_COORDINATE**2)


def _is_unlimited(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower().lstrip("+") in ("inf", "infinity")
    return isinstance(value, float | np.floating | Decimal) and value == math.inf


def _finite(capacities: Any) -> Any:
    """With 1 for infinity: no site can hold more."""
    if isinstance(capacities, np.ndarray) and capacities.dtype.kind == "f":
        finite = capacities.copy()
        finite[capacities == np.inf] = 1
        return finite
    if isinstance(capacities, str | Mapping) or not np.iterable(capacities):
        return capacities
    return [_finite(x) if np.ndim(x) else 1 if _is_unlimited(x) else x for x in capacities]


def _exactly(exact: list[fmpq]) -> Numbers:
    return Numbers(np.array(list(map(to_float, exact))), np.array(exact, object))


def _enough(numbers: Numbers) -> Numbers:
    """Refuses a total under 1. Floats that are short only by their rounding are scaled up to it."""
    if numbers.floats.sum() > 1 + 1e-9:
        return numbers
    exact = numbers.exact
    if (total := sum(exact)) >= 1:
        return numbers
    is_rounded = all(from_float(to_float(x)) == x for x in exact)
    if is_rounded and total >= 1 - _ROUNDING:
        return _exactly([x / total for x in exact])
    shown = f"{to_float(total):.12g}"
    shown = f"1 - {to_float(1 - total):.3g}" if shown == "1" else shown
    raise InputError(
        f"capacities total {shown}, but must total at least 1: they are shares of the population"
    )


def read_capacities(capacities: Any, n: int, energy: fmpq | str) -> Numbers | None:
    if capacities is None:
        return None
    numbers = read_array(_finite(capacities), "capacities", (n,), MAX_POTENTIAL)
    _require_nonnegative(numbers.floats, "capacities")
    if numbers.floats.max() > 1:
        if numbers.floats[numbers.floats > 0].min() >= 1:  # head counts, maybe with closed sites
            warn("capacities are shares, so 1 or more is no limit: divide them by the population")
        if numbers.are_floats:
            numbers = Numbers(np.minimum(numbers.floats, 1))
        else:
            numbers = _exactly([min(x, fmpq(1)) for x in numbers.exact])
    for i in np.flatnonzero(numbers.floats == 0)[:1]:
        if isinstance(energy, str) and not ends_of(energy).is_finite_at_zero:
            error = InputError(f"capacities[{i}] is 0, where the energy has no finite value")
            raise error.in_row(i)
    return _enough(numbers)
