"""The function f of a congestion problem, and the proof that it is strictly convex on (0, 1)."""

from collections import deque
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, Protocol

from flint import arb, ctx, fmpq, fmpq_poly

from .algebra import derivative, function_of, program_of, singular_parts
from .numbers import ends, precision, to_float
from .ranges import Undecided, evaluate_ball, range_over, rises_from
from .roots import between_roots, has_roots
from .statement import Unproved, require
from .syntax import Step, parse_text

_PRECISION = 256  # bits: above those of the ends of the thinnest interval below
_SLIVER = fmpq(1, 2**100)  # an interval this thin at an end of (0, 1) is given up
_MAX_WORK = 100_000  # operations on intervals: about a second
_MAX_DEGREE = 64  # past it, intervals are quicker than isolating roots
_MAX_FIRST_STEPS = 4000  # f'' may have the square of the size of f'

_ZERO, _ONE = fmpq(0), fmpq(1)


class Energy(Protocol):
    @property
    def is_convex(self) -> bool:
        """Whether f is proved convex and analytic on all of (0, 1)."""

    def at(self, order: int, mass: arb) -> arb:
        """f, f' or f''. By convention, this f' may be less than `slope` by a constant."""

    def slope(self, mass: arb) -> arb:
        """The derivative of f."""

    def at_zero(self, order: int) -> arb:
        """A ball that holds the limit of f or f' at 0, or one that is not finite."""


class WeightedEntropy(NamedTuple):
    """w s log s, whose f' is taken to be w log s. That only shifts C."""

    weight: fmpq

    @property
    def is_convex(self) -> bool:
        return bool(self.weight > 0)

    def at(self, order: int, mass: arb) -> arb:
        if order == 2:
            return self.weight / mass
        return self.weight * mass.log() * (1 if order else mass)

    def slope(self, mass: arb) -> arb:
        return self.at(1, mass) + self.weight

    def at_zero(self, order: int) -> arb:
        return arb.neg_inf() if order else arb(0)


class NoEnergy:
    """f = 0. The proofs need only that f is convex: masses are unique since the plan is."""

    is_convex = True

    def at(self, order: int, mass: arb) -> arb:
        return arb(0)

    def slope(self, mass: arb) -> arb:
        return arb(0)

    def at_zero(self, order: int) -> arb:
        return arb(0)


def _polynomial(program: list[Step]) -> fmpq_poly | None:
    stack: list[fmpq_poly] = []
    for kind, value in program:
        if kind == "number" or (kind, value) == ("name", "s"):
            stack.append(fmpq_poly([value] if kind == "number" else [0, 1]))
        elif kind in ("+", "*"):
            stack.append(stack.pop() + stack.pop() if kind == "+" else stack.pop() * stack.pop())
        elif kind == "^" and stack[-1].degree() == 0 and stack[-1](0).q == 1 and stack[-1](0) > 0:
            stack.append(stack.pop(-2) ** int(stack.pop()(0)))
        else:
            return None
        if stack[-1].degree() > _MAX_DEGREE:
            return None
    return stack.pop()


def _refuse(fault: str, s: fmpq) -> Unproved:
    return Unproved(f"{fault} s = {to_float(s):.6g}")


class Formula:
    """Raises Unproved or ValueError unless the text is a function that is strictly convex.

    Only a sliver at an end of (0, 1) may stay unproved. Then `is_convex` is False.
    """

    def __init__(self, text: str) -> None:
        f = function_of(parse_text(text))
        first = derivative(f)
        self.programs = [program_of(f), program_of(first)]
        require(len(self.programs[1]) <= _MAX_FIRST_STEPS, "is too intricate: simplify it")
        self.programs.append(program_of(derivative(first)))
        with precision(_PRECISION):
            self._require_curvature()
            self.is_convex = self._prove_convex(list(map(program_of, set(singular_parts(f)))))

    def at(self, order: int, mass: arb) -> arb:
        value = evaluate_ball(self.programs[order], mass)
        if not value.is_finite() and mass.is_finite() and mass > 0 and not mass < 1:
            with suppress(Undecided):  # f may end at 1, and no mass is larger
                below = min(ends(mass)[0], 1 - fmpq(1, 2 ** (ctx.prec - 8)))
                low, high = range_over(self.programs[order], below, _ONE)
                return low.union(high)
        return value

    def slope(self, mass: arb) -> arb:
        return self.at(1, mass)

    def at_zero(self, order: int) -> arb:
        with suppress(Undecided):
            low, high = range_over(self.programs[order], _ZERO, fmpq(1, 2 ** (8 * ctx.prec)))
            return low.union(high)
        return arb.nan()

    def _require_curvature(self) -> None:
        """An analytic function with f'' >= 0 is strictly convex if f'' is not 0 somewhere."""
        trials = [fmpq(k, 17) for k in range(1, 17)]
        for s in trials:
            if not self.at(0, arb(s)).is_finite():
                raise _refuse("is not a real number at", s)
        is_curved = any(self.at(2, arb(s)) != 0 for s in trials)
        require(is_curved, "is linear where it is smooth, so not strictly convex")

    def _settles(self, singular: list[list[Step]], low: fmpq, high: fmpq) -> bool:
        """Whether f is analytic and f'' >= 0 on the interval."""
        with suppress(Undecided):
            ranges = (range_over(part, low, high) for part in singular)
            is_analytic = all(least > 0 or most < 0 for least, most in ranges)
            second = self.programs[2]
            return is_analytic and bool(
                range_over(second, low, high)[0] >= 0
                or rises_from(second, low, high)
                or rises_from(second, high, low)
            )
        return False

    def _prove_convex(self, singular: list[list[Step]]) -> bool:
        # A polynomial such as 1 - s may vanish at an end, where no interval would clear it.
        singular = [p for p in singular if has_roots(_polynomial(p) or fmpq_poly(), _ZERO, _ONE)]
        if not singular and (second := _polynomial(self.programs[2])) is not None:
            for s in between_roots(second, _ZERO, _ONE):  # it may touch zero, so decide exactly
                if second(s) < 0:
                    raise _refuse("is not convex: f'' < 0 at", s)
            return True
        intervals = deque([(_ZERO, _ONE)])
        is_proved = True
        work = 0
        while intervals:
            low, high = intervals.popleft()
            if self._settles(singular, low, high):
                continue
            middle = (low + high) / 2
            work += len(self.programs[0]) + len(self.programs[2])
            if not self.at(0, arb(middle)).is_finite():
                raise _refuse("is not a real number at", middle)
            if self.at(2, arb(middle)) < 0:
                raise _refuse("is not convex: f'' < 0 at", middle)
            if high - low <= _SLIVER and (low == 0 or high == 1):
                is_proved = False
            elif high - low <= _SLIVER**2 or work > _MAX_WORK:
                raise _refuse("cannot be shown to be smooth and convex near", middle)
            else:
                intervals += [(low, middle), (middle, high)]
        return is_proved


formula_of = lru_cache(maxsize=32)(Formula)


def energy_of(source: fmpq | str) -> Energy:
    if isinstance(source, str):
        return formula_of(source)
    return WeightedEntropy(source) if source else NoEnergy()
