"""How many digits a polynomial needs, once it is in local coordinates."""

import math
from collections.abc import Callable

from flint import fmpq, fmpq_mpoly

from .._checker.numbers import from_float, to_float
from .._data.polynomial import Polynomial
from .._errors import InputError

CONSTANT, QUADRATIC, GENERAL, CANCELLING = range(4)  # how it is evaluated
_HOPELESS = 2**60  # how far its terms may exceed their sum, in pairs of floats


def size_of_terms(local: Polynomial) -> fmpq:
    """The mean over [-1, 1]^d with every term taken positive."""
    sizes = (abs(c) / math.prod(p + 1 for p in powers) for *powers, c in local.terms)
    return sum(sizes, fmpq(0))


def cancels(local: Polynomial, mean: Callable[[fmpq_mpoly], fmpq], mild: int) -> bool:
    """Whether its terms exceed its `mean` on the domain by more than a `mild` factor."""
    size = size_of_terms(local)
    average = abs(mean(local.element))
    if size > _HOPELESS * average and size**2 > _HOPELESS**2 * mean(local.element**2):
        raise InputError("density cancels over 18 digits on this domain: use engine='exact'")
    return bool(size > mild * average)


def as_pair(value: fmpq) -> tuple[float, float]:
    high = to_float(value)
    if not abs(high) < 1e290:
        raise InputError("density is too large for float64 on this domain: scale it down")
    return high, to_float(value - from_float(high))
