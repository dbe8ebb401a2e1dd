"""Prove that a formula is strictly convex on 0 < s < 1, or find where it is not."""

from collections import deque
from contextlib import suppress

from flint import arb, fmpq

from .._errors import InputError
from .._exact.balls import precision
from .._exact.ranges import Undecided, range_over, value_at
from .domain import UNIT_SQUARE
from .expression import Step
from .formula import Formula
from .numbers import to_float
from .polynomial import Polynomial, expand
from .positivity import has_roots, negative_point

_MAX_WORK = 40_000  # operations on intervals: about half a second
_SLIVER = fmpq(1, 2**100)


def _refuse(formula: Formula, fault: str, s: fmpq) -> InputError:
    return InputError(f"energy {formula.text} {fault} s = {to_float(s):.6g}")


def _polynomial(program: list[Step]) -> Polynomial | None:
    with suppress(InputError, KeyError):
        return expand(program, "energy", ("s",))
    return None


def _never_zero(base: list[Step]) -> bool:
    """True for a polynomial such as s or 1 - s, whose range on a closed interval may reach 0."""
    polynomial = _polynomial(base)
    return polynomial is not None and not has_roots(polynomial.element, fmpq(0), fmpq(1))


def _settles(second: list[Step], bases: list[list[Step]], low: fmpq, high: fmpq) -> bool:
    """Whether no base is zero and f'' >= 0 on the interval."""
    with suppress(Undecided):
        clear = all(a > 0 or b < 0 for a, b in (range_over(base, low, high) for base in bases))
        return clear and bool(range_over(second, low, high)[0] >= 0)
    return False


def require_convex(formula: Formula) -> bool:
    """Raise unless f is strictly convex. False if 2**-100 at an end of (0, 1) is left unproved.

    Where no base vanishes f is analytic, so f'' >= 0 with f'' > 0 somewhere is enough.
    """
    f, _, second = formula.derivatives
    with precision(256):
        if not any(value_at(second, arb(k) / 17) != 0 for k in range(1, 17)):
            if not value_at(second, arb(1) / 17).is_finite():
                raise _refuse(formula, "is not a real number at", fmpq(1, 17))
            raise InputError(f"energy {formula.text} is linear, not strictly convex")
        curvature = _polynomial(f) and _polynomial(second)
        if curvature is not None:  # a polynomial, which may touch zero: decide it exactly
            if point := negative_point(curvature.element, UNIT_SQUARE.corners):
                raise _refuse(formula, "is not convex: f'' < 0 at", point[0])
            return True
        if not value_at(f, arb(1) / 2).is_finite():
            raise _refuse(formula, "is not a real number at", fmpq(1, 2))
        bases = [base for base in formula.bases if not _never_zero(base)]
        boxes, proved, work = deque([(fmpq(0), fmpq(1))]), True, 0
        while boxes:
            low, high = boxes.popleft()
            if _settles(second, bases, low, high):
                continue
            middle, work = (low + high) / 2, work + len(f) + len(second)
            if not value_at(f, arb(middle)).is_finite():
                raise _refuse(formula, "is not a real number at", middle)
            if value_at(second, arb(middle)) < 0:
                raise _refuse(formula, "is not convex: f'' < 0 at", middle)
            if high - low <= _SLIVER and (low == 0 or high == 1):
                proved = False
            elif high - low <= _SLIVER**2 or work > _MAX_WORK:
                raise _refuse(formula, "cannot be shown to be convex near", middle)
            else:
                boxes += [(low, middle), (middle, high)]
    return proved
