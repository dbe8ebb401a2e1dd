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
from .polynomial import expand
from .positivity import negative_point

_MAX_WORK = 40_000  # operations on intervals: about half a second
_SLIVER = fmpq(1, 2**100)


def _refuse(formula: Formula, fault: str, s: fmpq) -> InputError:
    return InputError(f"energy {formula.text} {fault} s = {to_float(s):.6g}")


def _settles(f: list[Step], second: list[Step], low: fmpq, high: fmpq) -> bool:
    """Whether f is defined and f'' >= 0 on the interval. Only its ends 0 and 1 may be poles."""
    with suppress(Undecided):
        values, curvatures = range_over(f, low, high), range_over(second, low, high)
        bounded = all(end.is_finite() for end in (*values, *curvatures))
        at_end = (low == 0 and _is_smooth(second, high)) or (high == 1 and _is_smooth(second, low))
        return bool(curvatures[0] >= 0) and (bounded or at_end)
    return False


def _is_smooth(second: list[Step], s: fmpq) -> bool:
    return 0 < s < 1 and bool(value_at(second, arb(s)).is_finite())


def require_convex(formula: Formula) -> bool:
    """Raise unless f is strictly convex. False if 2**-100 at an end of (0, 1) is left unproved.

    The formula is analytic, so f'' >= 0 with f'' > 0 somewhere is enough.
    """
    f, _, second = formula.derivatives
    with precision(256):
        if not any(value_at(second, arb(k) / 17) != 0 for k in range(1, 17)):
            if not value_at(second, arb(1) / 17).is_finite():
                raise _refuse(formula, "is not a real number at", fmpq(1, 17))
            raise InputError(f"energy {formula.text} is linear, not strictly convex")
        curvature = None
        with suppress(InputError, KeyError):
            expand(f, "energy", ("s",))
            curvature = expand(second, "energy", ("s",))
        if curvature is not None:  # a polynomial, which may touch zero: decide it exactly
            if point := negative_point(curvature.element, UNIT_SQUARE.corners):
                raise _refuse(formula, "is not convex: f'' < 0 at", point[0])
            return True
        boxes, proved, work = deque([(fmpq(0), fmpq(1))]), True, 0
        while boxes:
            low, high = boxes.popleft()
            if _settles(f, second, low, high):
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
