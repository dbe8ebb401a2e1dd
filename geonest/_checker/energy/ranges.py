"""Rigorous values of a formula: at a ball, and over an interval that may reach a pole."""

from contextlib import suppress
from typing import NamedTuple

from flint import arb, arb_series, ctx, fmpq

from .syntax import Step

Range = tuple[arb, arb]  # exact ends, which may be infinite

_WHOLE_POWERS = 2**20  # far above any exponent that a formula may have
_TERMS = 8  # of a series: enough for a zero of the sixth order
_INFINITY = arb.pos_inf()


class Undecided(Exception):
    """The formula may be undefined somewhere on the interval."""


def constant(kind: str, value: fmpq | str) -> arb:
    return arb(value) if kind == "number" else arb.pi() if value == "pi" else arb.const_e()


def _ball_power(a: arb | arb_series, b: arb | arb_series) -> arb | arb_series:
    """python-flint has no power of a ball round 0, even a whole one."""
    if isinstance(b, arb) and b.is_integer() and 1 < b < _WHOLE_POWERS:
        half = _ball_power(a, (b / 2).floor())
        return half * half * (a if b.unique_fmpz() % 2 else 1)
    return a if isinstance(b, arb) and b == 1 else a**b


def evaluate_ball(program: list[Step], s: arb | arb_series) -> arb | arb_series:
    stack: list[arb] = []
    for kind, value in program:
        if kind in ("number", "name"):
            stack.append(s if kind == "name" and value == "s" else constant(kind, value))
        elif kind == "call":
            stack.append(getattr(stack.pop(), value)())
        else:
            b, a = stack.pop(), stack.pop()
            stack.append(a + b if kind == "+" else a * b if kind == "*" else _ball_power(a, b))
    return stack.pop()


def rises_from(program: list[Step], end: fmpq, other: fmpq) -> bool:
    """Whether Taylor's formula at one end of an interval has no negative term or remainder."""
    sign = 1 if end < other else -1
    with suppress(ValueError, ZeroDivisionError):
        at_end, over = (
            (evaluate_ball(program, arb_series([s, sign], prec=_TERMS)) + arb_series(prec=_TERMS))
            for s in (arb(end), arb(end).union(other))
        )
        for k in range(min(at_end.prec, over.prec)):
            if over[k] > 0 or not at_end[k] >= 0:
                return bool(over[k] > 0)
    return False


def hull(*balls: arb) -> Range:
    if any(ball.is_nan() or not ball.rad().is_finite() for ball in balls):
        raise Undecided
    return min(ball.lower() for ball in balls), max(ball.upper() for ball in balls)


def range_product(a: Range, b: Range) -> Range:
    return hull(*(arb(0) if x == 0 or y == 0 else x * y for x in a for y in b))


def range_call(name: str, a: Range) -> Range:
    """A range that ends at a pole is taken to be open there."""
    if name in ("sin", "cos"):
        ball = a[0].union(a[1])
        slope = ball.cos() if name == "sin" else ball.sin()
        return hull(*(getattr(x, name)() for x in (a if slope != 0 else [ball])))
    if name == "log":
        return hull(*(-_INFINITY if x == 0 else x if x == _INFINITY else x.log() for x in a))
    return hull(*(x.exp() if x.is_finite() else max(x, arb(0)) for x in a))


def range_power(a: Range, b: Range) -> Range:
    if not (b[0] == b[1] and b[0].is_integer()):
        return range_call("exp", range_product(b, range_call("log", a)))
    k = int(b[0].unique_fmpz())
    if k < 0:
        if a[0] < 0 < a[1]:
            raise Undecided
        pole = _INFINITY if a[1] > 0 else -_INFINITY
        a = hull(*(pole if x == 0 else 1 / x if x.is_finite() else arb(0) for x in a))
        k = -k
    ends = [x**k if x.is_finite() else abs(x) if k % 2 == 0 else x for x in a]
    return hull(*ends, *([arb(0)] if a[0] < 0 < a[1] else []))


def range_over(program: list[Step], low: fmpq, high: fmpq) -> Range:
    stack: list[Range] = []
    for kind, value in program:
        if kind == "name" and value == "s":
            stack.append(hull(arb(low), arb(high)))
        elif kind in ("number", "name"):
            stack.append(hull(constant(kind, value)))
        elif kind == "call":
            stack.append(range_call(value, stack.pop()))
        else:
            b, a = stack.pop(), stack.pop()
            if kind == "+":
                stack.append(hull(a[0] + b[0], a[1] + b[1]))
            else:
                stack.append(range_product(a, b) if kind == "*" else range_power(a, b))
    return stack.pop()


# The limit of a formula as s falls to 0.
#
# Interval arithmetic on (0, t] cannot bound s log s: it multiplies 0 by infinity. So each part is
# also enclosed as s^p R, with a rational order p and a range R. Products add their orders, and
#
#     log(s^p R) = s^-e (p s^e log s + s^e log R),    where -1/e <= s^e log s <= 0 for any e > 0.

_E = fmpq(1, 1024)  # the order of a logarithm: small beside the reciprocal of any exponent


class _Scaled(NamedTuple):
    order: fmpq
    factor: Range


def _with_order(a: _Scaled, order: fmpq, near_zero: Range) -> Range:
    """The factor of `a` if it is written with another order."""
    if a.order == order:
        return a.factor
    return range_product(a.factor, range_power(near_zero, hull(arb(a.order - order))))


def _sum(a: _Scaled, b: _Scaled, near_zero: Range) -> _Scaled:
    order = min(a.order, b.order)
    x, y = (_with_order(term, order, near_zero) for term in (a, b))
    return _Scaled(order, hull(x[0] + y[0], x[1] + y[1]))


def _call(name: str, a: _Scaled, near_zero: Range) -> _Scaled:
    if name != "log" or not a.order:
        return _Scaled(fmpq(0), range_call(name, _with_order(a, fmpq(0), near_zero)))
    of_power = _Scaled(-_E, hull(arb(-a.order / _E), arb(0)))
    return _sum(of_power, _Scaled(fmpq(0), range_call("log", a.factor)), near_zero)


def _product(a: _Scaled, b: _Scaled) -> _Scaled:
    return _Scaled(a.order + b.order, range_product(a.factor, b.factor))


def _scaled_range(program: list[Step], near_zero: Range) -> Range:
    stack: list[_Scaled] = []
    for k, (kind, value) in enumerate(program):
        if (kind, value) == ("name", "s"):
            stack.append(_Scaled(fmpq(1), hull(arb(1))))
        elif kind in ("number", "name"):
            stack.append(_Scaled(fmpq(0), hull(constant(kind, value))))
        elif kind == "call":
            stack.append(_call(value, stack.pop(), near_zero))
        elif kind == "+":
            stack.append(_sum(stack.pop(), stack.pop(), near_zero))
        elif kind == "*":
            stack.append(_product(stack.pop(), stack.pop()))
        elif program[k - 1][0] == "number":  # a rational power
            exponent, base = stack.pop(), stack.pop()
            order = base.order * program[k - 1][1]
            stack.append(_Scaled(order, range_power(base.factor, exponent.factor)))
        else:
            logarithm = _product(stack.pop(), _call("log", stack.pop(), near_zero))
            stack.append(_call("exp", logarithm, near_zero))
    return _with_order(stack.pop(), fmpq(0), near_zero)


def ranges_near_zero(program: list[Step]) -> list[Range]:
    """Each of them holds all values on some tiny interval (0, t]."""
    t = fmpq(1, 2 ** (8 * ctx.prec))
    ranges = []
    with suppress(Undecided):
        ranges.append(range_over(program, fmpq(0), t))
    with suppress(Undecided):
        ranges.append(_scaled_range(program, hull(arb(0), arb(t))))
    return ranges


def limit_at_zero(program: list[Step]) -> arb:
    """A ball that holds the limit, or one that is not finite."""
    balls = (low.union(high) for low, high in ranges_near_zero(program))
    return min(filter(arb.is_finite, balls), key=arb.rad, default=arb.nan())
