"""Whether an answer is right but for the few digits that it was given to."""

from decimal import Decimal
from itertools import chain

import numpy as np
from flint import fmpq

from .._checker.numbers import from_float, from_text, to_float
from .._checker.statement import Ring
from .._data.numbers import Numbers, as_text
from .._data.polynomial import Polynomial
from .._data.problem import Record
from .._data.sampled import Raster, Triangulated

_FEWEST_DIGITS = 2  # with fewer, any guess would pass for a rounding
_SINGLE_DIGITS = 7  # a number that prints shorter is not told from a decimal by being a float32


def _as_printed(numbers: Numbers) -> list[Decimal] | None:
    """None if some number is no decimal."""
    texts = [
        repr(rough) if from_float(rough) == exact else as_text(exact)
        for rough, exact in zip(numbers.floats.tolist(), numbers.exact)
    ]
    if any("/" in text for text in texts):
        return None
    return [Decimal(text.removesuffix(".0")) for text in texts]


def last_places(numbers: Numbers) -> tuple[list[fmpq], str] | None:
    """The unit in each number's last place, and how to say it."""
    if not (shown := _as_printed(numbers)) or not any(shown):
        return None
    written = [
        (x.adjusted(), "".join(map(str, x.as_tuple().digits)).rstrip("0")) for x in shown if x
    ]
    digits = max(len(text) for _, text in written)
    places = max(len(text) - 1 - power for power, text in written)
    with np.errstate(over="ignore"):
        singles = numbers.floats.astype(np.float32)
    if digits > _SINGLE_DIGITS and np.array_equal(singles, numbers.floats):
        return [from_float(float(x)) for x in np.spacing(np.abs(singles))], "single precision"
    if digits < _FEWEST_DIGITS:
        return None
    powers = [max(-places, x.adjusted() + 1 - digits) if x else -places for x in shown]
    is_fixed = sum(len(text) == digits for _, text in written) <= sum(
        len(text) - 1 - power == places for power, text in written
    )
    how = f"{places} decimal places" if is_fixed and places > 0 else f"{digits} significant digits"
    return [fmpq(10) ** power for power in powers], how


def rounding_of(
    numbers: Numbers, truth: list[fmpq | None], shifts: list[fmpq] | None, noise: fmpq
) -> str | None:
    """How the truth, plus one of these shifts or any, and some noise, was rounded to these."""
    if (last := last_places(numbers)) is None:
        return None
    gaps = [(x - t, unit) for x, t, unit in zip(numbers.exact, truth, last[0]) if t is not None]
    if not gaps:
        return None
    low = max(gap - unit / 2 - noise for gap, unit in gaps)
    high = min(gap + unit / 2 + noise for gap, unit in gaps)
    fits = low <= high if shifts is None else any(low <= shift <= high for shift in shifts)
    return last[1] if fits else None


def has_inexact_inputs(record: Record) -> bool:
    """Whether some input is a float such as 0.1, and so not quite what was meant."""
    arrays = [x for x in (record.sites, record.masses, record.fees, record.capacities) if x]
    rings: list[Ring] = list(record.domain.rings)
    for density in record.densities:
        if isinstance(density, Raster):
            arrays.append(density.values)
            rings.append(density.extent.corners)
        elif isinstance(density, Triangulated):
            arrays += [density.nodes, density.values]
        elif isinstance(density, Polynomial):
            rings.append((tuple(term[-1] for term in density.terms),))
    values = chain(
        (x for ring in rings for point in ring for x in point),
        (x for array in arrays for x in np.ravel(np.array(array.exact, dtype=object))),
    )
    return any(from_float(to_float(x)) == x != from_text(repr(to_float(x))) for x in values)
