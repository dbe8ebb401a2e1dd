"""The limit of a formula as s falls to 0.

Interval arithmetic on (0, t] cannot bound s log s: it multiplies 0 by infinity. So each part is
also enclosed as s^p R, with a rational order p and a range R. Products add their orders, and

    log(s^p R) = s^-e (p s^e log s + s^e log R),    where -1/e <= s^e log s <= 0 for any e > 0.
"""

from contextlib import suppress
from typing import NamedTuple

from flint import arb, ctx, fmpq

from .ranges import (
    Range,
    Undecided,
    constant,
    hull,
    range_call,
    range_over,
    range_power,
    range_product,
)
from .syntax import Step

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
