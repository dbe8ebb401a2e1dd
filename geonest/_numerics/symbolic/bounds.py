"""Formulas that bound a formula: on a box, between two arguments, and in its rounding.

Intervals are not rounded outwards (Moore, 1966, is the method). Their users allow for rounding.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, reduce

from .expression import (
    INFINITY,
    ONE,
    ZERO,
    Node,
    apply,
    in_order,
    node,
    number,
    outer_derivative,
    rewrite,
    with_arguments,
)

Interval = tuple[Node, Node]  # the same node twice for a point

_WIDEST_PHASE = 3  # the range of the argument of exp, sin or cos
_WIDEST_RATIO = 32  # of the ends of the argument of a root, a logarithm or a reciprocal
_LOW_DEGREE = 4
_VANISHING = -60  # the exponential of less does not count


def least(*parts: Node) -> Node:
    """The minimum. It passes over NaN, as `greatest` does."""
    return reduce(lambda a, b: node("min", a, b), dict.fromkeys(parts))


def greatest(*parts: Node) -> Node:
    return reduce(lambda a, b: node("max", a, b), dict.fromkeys(parts))


def _if_less(a: Node, b: Node, then: Node, otherwise: Node) -> Node:
    return node("if_less", a, b, then, otherwise)


def _magnitude(low: Node, high: Node) -> Interval:
    return greatest(low, -high, ZERO), greatest(-low, high)


def _product(a: Interval, b: Interval) -> Interval:
    for (factor, same), (low, high) in ((a, b), (b, a)):
        if factor.operation == "number" and factor is same:
            ends = factor * low, factor * high
            return ends if factor.value >= 0 else (ends[1], ends[0])
    products = [x * y for x in a for y in b]
    return least(*products), greatest(*products)


def _power(low: Node, high: Node, exponent: Fraction) -> Interval:
    """A fractional power takes a negative base as 0."""
    is_odd = exponent.denominator == 1 and exponent % 2 == 1
    if exponent.denominator == 1 and not is_odd:
        low, high = _magnitude(low, high)
    ends = [node("power", end, value=exponent) for end in (low, high)]
    if exponent > 0:
        return ends[0], ends[1]
    if not is_odd:
        return ends[1], ends[0]
    below, above = (
        _if_less(ZERO, low, end, _if_less(high, ZERO, end, limit))
        for end, limit in ((ends[1], -INFINITY), (ends[0], INFINITY))
    )
    return below, above


def _wave(operation: str, low: Node, high: Node) -> Interval:
    """The range of sin or cos: its values at the ends, unless a crest or a trough lies between."""
    ends = [node(operation, end) for end in (low, high)]

    def unless_passed(phase: float, extreme: Node, otherwise: Node) -> Node:
        turns = ((end - number(phase)) * number(1 / math.tau) for end in (low, high))
        before, after = (node("floor", x) for x in turns)
        return _if_less(before, after, extreme, otherwise)

    crest = math.pi / 2 if operation == "sin" else 0.0
    trough = unless_passed(crest + math.pi, -ONE, least(*ends))
    return trough, unless_passed(crest, ONE, greatest(*ends))


def _interval(part: Node, a: Interval, b: Interval | None = None) -> Interval:
    operation, (low, high) = part.operation, a
    if b is not None:
        if operation == "between":
            return least(low, b[0]), greatest(high, b[1])
        if operation == "either":
            return greatest(low, b[0]), least(high, b[1])
        return (low + b[0], high + b[1]) if operation == "add" else _product(a, b)
    if operation == "negate":
        return -high, -low
    if operation == "power":
        return _power(low, high, part.value)
    if operation == "abs":
        return _magnitude(low, high)
    if operation == "impulse":
        return ZERO, _if_less(ZERO, low, ZERO, _if_less(high, ZERO, ZERO, INFINITY))
    if operation in ("sin", "cos"):
        return _wave(operation, low, high)
    return node(operation, low), node(operation, high)


def intervals(formulas: Sequence[Node], box: Mapping[str, Interval]) -> list[Node]:
    """A lower and an upper bound of each, while these variables range over their intervals."""

    def rule(part: Node, *arguments: Interval) -> Interval:
        if not arguments:
            return box.get(part.value, (part, part))
        if all(low is high for low, high in arguments) and part.operation != "between":
            point = with_arguments(part, *(low for low, _ in arguments))
            return point, point
        return _interval(part, *arguments)

    return [end for interval in rewrite(formulas, rule) for end in interval]


def _power_difference(a: Node, b: Node, change: Node, exponent: int) -> Node:
    """a^n - b^n, with the factor `change` = a - b."""
    if exponent == 1:
        return change
    if exponent % 2:
        return change * a ** (exponent - 1) + b * _power_difference(a, b, change, exponent - 1)
    half = exponent // 2
    return _power_difference(a, b, change, half) * (a**half + b**half)


def difference(formula: Node, others: Mapping[str, Node]) -> Node:
    """The formula, less itself with other values of some variables.

    Each term has a change of one variable as a factor (Reps and Rall, 2003). So its interval
    shrinks with that change, and terms without those variables are gone.
    """

    def rule(part: Node, *arguments: tuple[Node, Node]) -> tuple[Node, Node]:
        """The part at the other values, and its difference."""
        if part.variables.isdisjoint(others):
            return part, ZERO
        if not arguments:
            return others[part.value], part - others[part.value]
        other = with_arguments(part, *(x for x, _ in arguments))
        a, (b, change) = part.arguments[0], arguments[0]
        if part.operation == "add":
            return other, change + arguments[1][1]
        if part.operation == "negate":
            return other, -change
        if part.operation == "multiply":
            factored = change * part.arguments[1] + b * arguments[1][1]
            is_tight = ZERO in (change, arguments[1][1])
            return other, factored if is_tight else node("either", part - other, factored)
        if part.operation == "power" and part.value > 0 and part.value.denominator == 1:
            return other, _power_difference(a, b, change, int(part.value))
        if part.operation == "power" and part.value.denominator == 1:  # a pole may lie between
            rise = _power_difference(a, b, change, -int(part.value))
            return other, node("either", part - other, -(rise * (part * other)))
        by_mean_value = outer_derivative(part, node("between", a, b)) * change
        return other, node("either", part - other, by_mean_value)

    return rewrite([formula], rule)[0][1]


def at_a_point(formula: Node) -> Node:
    """A formula without the alternatives that only sharpen its intervals."""

    def rule(part: Node, *arguments: Node) -> Node:
        return arguments[0] if part.operation == "either" else with_arguments(part, *arguments)

    return rewrite([formula], rule)[0]


@lru_cache(maxsize=64)
def rounding_error(formula: Node) -> Node:
    """A running error bound (Wilkinson, 1963), to first order and in units of the roundoff."""

    def size(part: Node) -> Node:
        return apply("abs", part)

    def rule(part: Node, *errors: Node) -> Node:
        if not errors or part.operation == "negate":
            return errors[0] if errors else ZERO
        a, b = part.arguments[0], part.arguments[-1]
        if part.operation == "add":
            return errors[0] + errors[1] + size(part)
        if part.operation == "multiply":
            return errors[0] * size(b) + errors[1] * size(a) + size(part)
        return greatest(size(outer_derivative(part, a)) * errors[0], ZERO) + size(part)

    return rewrite([at_a_point(formula)], rule)[0]


def radicands(formula: Node) -> list[Node]:
    """The arguments of its logarithms and fractional powers, which must not be negative."""
    return [
        part.arguments[0]
        for part in in_order([formula])
        if part.operation == "log" or (part.operation == "power" and part.value.denominator > 1)
    ]


def roughness(formula: Node, box: Mapping[str, Interval]) -> Node:
    """The most that the argument of any of its functions varies, over that function's own scale.

    Up to 1, the formula is analytic well beyond the box, and so can hide no narrow feature.
    """
    parts = [p for p in in_order([formula]) if p.arguments and not p.variables.isdisjoint(box)]
    parts = [p for p in parts if p.operation not in ("add", "multiply", "negate")]
    ends = intervals([part.arguments[0] for part in parts], box)
    shares = [ZERO]
    for part, low, high in zip(parts, ends[::2], ends[1::2], strict=True):
        nearest, farthest = _magnitude(low, high)
        if part.operation in ("exp", "sin", "cos"):
            shares.append((high - low) * number(1 / _WIDEST_PHASE))
        elif part.operation in ("abs", "sign", "impulse"):
            shares.append(_if_less(ZERO, nearest, ZERO, INFINITY))
        elif part.operation == "log" or part.value < 0 or part.value.denominator > 1:
            ratio = _WIDEST_RATIO ** (1 / max(abs(part.value or 1), 1))
            shares.append(
                _if_less(ZERO, nearest, farthest * (number(ratio) * nearest) ** -1, INFINITY)
            )
        elif part.value > _LOW_DEGREE:
            shares.append((high - low) * farthest**-1 * number(part.value / (2 * _LOW_DEGREE)))
    return greatest(*shares)


def peakedness(formula: Node, box: Mapping[str, Interval]) -> Node:
    """The same for exp, sin and cos alone. Samples can see the other functions from afar."""
    parts = [part for part in in_order([formula]) if part.operation in ("exp", "sin", "cos")]
    ends = intervals([part.arguments[0] for part in parts], box)
    shares = [ZERO]
    for part, low, high in zip(parts, ends[::2], ends[1::2], strict=True):
        low = greatest(low, number(_VANISHING)) if part.operation == "exp" else low
        shares.append((high - low) * number(1 / (4 * _WIDEST_PHASE)))
    return greatest(*shares)
