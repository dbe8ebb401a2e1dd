"""The function f of a congestion problem, and the proof that it is strictly convex on (0, 1)."""

import re
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, Protocol

from flint import arb, ctx, fmpq, fmpq_poly

from ..arithmetic import between_roots, ends, has_roots, precision, to_float
from ..statement import Unproved, require
from .algebra import derivative, normal_form, program_of, singular_parts
from .ranges import (
    Undecided,
    evaluate_ball,
    limit_at_zero,
    range_over,
    ranges_near_zero,
    rises_from,
)
from .syntax import Step, parse_text

_PRECISION = 256  # bits: above those of the ends of the thinnest interval below
_SLIVER = fmpq(1, 2**100)  # an interval this thin at an end of (0, 1) is given up
_MAX_WORK = 100_000  # operations on intervals: about a second
_MAX_DEGREE = 64  # past it, intervals are quicker than isolating roots
_MAX_FIRST_STEPS = 4000  # f'' may have the square of the size of f'

_ZERO, _ONE = fmpq(0), fmpq(1)
_TRIALS = [fmpq(k, 17) for k in range(1, 17)]

_Programs = list[list[Step]]


class CongestionFunction(Protocol):
    @property
    def is_convex(self) -> bool:
        """Whether f is proved convex and analytic on all of (0, 1)."""

    @property
    def is_steep_at_zero(self) -> bool:
        """True only if f' falls without bound at 0: every site that is open then has mass."""

    def at(self, order: int, mass: arb) -> arb:
        """f, f' or f''. By convention, this f' may be less than `slope` by a constant."""

    def slope(self, mass: arb) -> arb:
        """The derivative of f."""

    def at_zero(self, order: int) -> arb:
        """A ball that holds the limit of f or f' at 0, or one that is not finite."""


class EntropyFunction(NamedTuple):
    """w s log s, whose f' is taken to be w log s. That only shifts C, unless C is fixed."""

    weight: fmpq
    is_literal: bool = False  # whether f' is the derivative after all

    @property
    def is_convex(self) -> bool:
        return bool(self.weight > 0)

    @property
    def is_steep_at_zero(self) -> bool:
        return True

    def at(self, order: int, mass: arb) -> arb:
        if order == 2:
            return self.weight / mass
        if order == 1 and self.is_literal:
            return self.slope(mass)
        return self.weight * mass.log() * (1 if order else mass)

    def slope(self, mass: arb) -> arb:
        return self.weight * mass.log() + self.weight

    def at_zero(self, order: int) -> arb:
        return arb.neg_inf() if order else arb(0)


class ZeroFunction:
    """f = 0. The proofs need only that f is convex: masses are unique since the plan is."""

    is_convex = True
    is_steep_at_zero = False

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
            exponent = int(stack.pop()(0))
            if exponent * max(stack[-1].degree(), 1) > _MAX_DEGREE:
                return None
            stack.append(stack.pop() ** exponent)
        else:
            return None
        if stack[-1].degree() > _MAX_DEGREE:
            return None
    return stack.pop()


def _refuse(fault: str, s: fmpq) -> Unproved:
    return Unproved(f"{fault} s = {to_float(s):.6g}")


def _require_somewhere_defined(
    radicands: Iterable[list[Step]], divisors: Iterable[list[Step]]
) -> None:
    """A pole that cancels is filled in, but the formula as written must have values."""
    for radicand in radicands:
        if not any(evaluate_ball(radicand, arb(s)) > 0 for s in _TRIALS):
            raise _refuse("is not a real number at", _TRIALS[0])
    for divisor in divisors:
        require(any(evaluate_ball(divisor, arb(s)) != 0 for s in _TRIALS), "divides by zero")


def _unsettled(radicands: Iterable[list[Step]]) -> _Programs:
    """Decides the polynomials exactly, since they may touch zero. Returns the others."""
    others = []
    for program in radicands:
        if (polynomial := _polynomial(program)) is None:
            others.append(program)
        else:
            for s in between_roots(polynomial, _ZERO, _ONE):
                if polynomial(s) < 0:
                    raise _refuse("is not a real number at", s)
    return others


class Formula:
    """Raises Unproved or ValueError unless the text is a function that is strictly convex.

    Only a sliver at an end of (0, 1) may stay unproved. Then `is_convex` is False.
    """

    def __init__(self, text: str) -> None:
        f, radicands, divisors = normal_form(parse_text(text))
        first = derivative(f)
        self.programs = [program_of(f), program_of(first)]
        require(len(self.programs[1]) <= _MAX_FIRST_STEPS, "is too intricate: simplify it")
        self.programs.append(program_of(derivative(first)))
        with precision(_PRECISION):
            singular = set(singular_parts(f))
            self._require_curvature()
            _require_somewhere_defined(map(program_of, radicands), map(program_of, divisors))
            # A singular part is proved to have no zero, so it keeps the sign that it has somewhere.
            unsettled = _unsettled(map(program_of, radicands - singular))
            self.is_convex = self._prove_convex(list(map(program_of, singular)), unsettled)
            # If s f''(s) >= c > 0 near 0, then f' falls as c log s does, or faster.
            scaled = ranges_near_zero([*self.programs[2], ("name", "s"), ("*", None)])
            self.is_steep_at_zero = any(least > 0 for least, _ in scaled)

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
        return limit_at_zero(self.programs[order])

    def _require_curvature(self) -> None:
        """An analytic function with f'' >= 0 is strictly convex if f'' is not 0 somewhere."""
        for s in _TRIALS:
            if not self.at(0, arb(s)).is_finite():
                raise _refuse("is not a real number at", s)
        is_curved = any(self.at(2, arb(s)) != 0 for s in _TRIALS)
        require(is_curved, "is linear where it is smooth, so not strictly convex")

    def _settles(self, singular: _Programs, radicands: _Programs, low: fmpq, high: fmpq) -> bool:
        """Whether f is real and analytic, and f'' >= 0, on the interval."""
        with suppress(Undecided):
            if not all(range_over(radicand, low, high)[0] >= 0 for radicand in radicands):
                return False
            ranges = (range_over(part, low, high) for part in singular)
            is_analytic = all(least > 0 or most < 0 for least, most in ranges)
            second = self.programs[2]
            return is_analytic and bool(
                range_over(second, low, high)[0] >= 0
                or rises_from(second, low, high)
                or rises_from(second, high, low)
            )
        return False

    def _prove_convex(self, singular: _Programs, radicands: _Programs) -> bool:
        # A polynomial such as 1 - s may vanish at an end, where no interval would clear it.
        singular = [p for p in singular if has_roots(_polynomial(p) or fmpq_poly(), _ZERO, _ONE)]
        if not singular + radicands and (second := _polynomial(self.programs[2])) is not None:
            for s in between_roots(second, _ZERO, _ONE):  # it may touch zero, so decide exactly
                if second(s) < 0:
                    raise _refuse("is not convex: f'' < 0 at", s)
            return True
        intervals = deque([(_ZERO, _ONE)])
        is_proved = True
        work = 0
        while intervals:
            low, high = intervals.popleft()
            if self._settles(singular, radicands, low, high):
                continue
            middle = (low + high) / 2
            work += len(self.programs[0]) + len(self.programs[2])
            is_negative = any(evaluate_ball(radicand, arb(middle)) < 0 for radicand in radicands)
            if is_negative or not self.at(0, arb(middle)).is_finite():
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


def for_sizes(source: fmpq | str, least: fmpq) -> tuple[fmpq | str, fmpq]:
    """A function g and a unit, with ``size f(s / size) = z g(s / z)`` for z = size / unit >= 1.

    A small site is more crowded than 1, but a formula is only proved convex up to there.
    """
    if not isinstance(source, str) or least >= 1:
        return source, _ONE
    stretched = re.sub(r"(?<![A-Za-z_])s(?!\w)", f"(s/({least}))", source)
    return f"({least})*({stretched})", least


def congestion_function(source: fmpq | str, is_literal: bool = False) -> CongestionFunction:
    if isinstance(source, str):
        return formula_of(source)
    return EntropyFunction(source, is_literal) if source else ZeroFunction()


def stated_function(source: fmpq | str | None, is_literal: bool) -> CongestionFunction:
    """The function f of a statement. A formula that cannot be read is a failed hypothesis."""
    try:
        return congestion_function(source, is_literal)
    except (KeyError, ValueError) as error:
        raise Unproved(f"the energy cannot be read: {error}") from None
