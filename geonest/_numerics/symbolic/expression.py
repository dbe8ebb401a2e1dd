"""A formula as a directed acyclic graph, in which equal parts are one node.

Derivatives and bounds are formulas too, so each is a rule that `rewrite` applies to every node.
sympy would do this as well, but it takes a second to load, and reorders sums that must round well.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import count
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

Result = TypeVar("Result")

_MOST_BITS = 4096  # of an exact constant
_MOST_EXPONENT = 1024  # of an exact power


class Node:
    """`value` is a number, a variable's name, or the exponent of a power."""

    _serials = count()

    def __init__(self, operation: str, arguments: tuple[Node, ...], value: Any) -> None:
        self.operation = operation
        self.arguments = arguments
        self.value = value
        self.serial = next(self._serials)  # larger than those of its arguments
        own = [value] if operation == "variable" else []
        self.variables: frozenset[str] = frozenset(own).union(*(a.variables for a in arguments))

    def __add__(self, other: Node) -> Node:
        return other if self is ZERO else self if other is ZERO else apply("add", self, other)

    def __neg__(self) -> Node:
        return self.arguments[0] if self.operation == "negate" else apply("negate", self)

    def __sub__(self, other: Node) -> Node:
        return ZERO if self is other else self + -other

    def __mul__(self, other: Node) -> Node:
        if ZERO in (self, other):
            return ZERO
        if self is other:
            return self**2
        return other if self is ONE else self if other is ONE else apply("multiply", self, other)

    def __pow__(self, exponent: Fraction | int) -> Node:
        if exponent in (0, 1):
            return self if exponent else ONE
        return apply("power", self, value=Fraction(exponent))


_nodes: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def node(operation: str, *arguments: Node, value: Any = None) -> Node:
    return _nodes.setdefault((operation, arguments, value), Node(operation, arguments, value))


def number(value: Any) -> Node:
    return node("number", value=Fraction(value) if abs(value) < math.inf else value)


def variable(name: str) -> Node:
    return node("variable", value=name)


ZERO, ONE, INFINITY = number(0), number(1), number(math.inf)

_IN_FLOATS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "multiply": np.multiply,
    "negate": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "sign": np.sign,
    "max": np.fmax,
    "impulse": np.zeros_like,  # the derivative of sign, which only an interval can see
    "either": lambda first, _: first,  # two formulas of one function
}


def _in_floats(operation: str, values: Sequence[Any], exponent: Any) -> Any:
    if operation == "power":
        return np.float64(values[0]) ** float(exponent)
    return _IN_FLOATS[operation](*values)


def _constant(operation: str, values: list[Any], exponent: Any) -> Node:
    """Exact, if the result is a short rational. Raises ValueError unless it is finite and real."""
    a, b = values[0], values[-1]
    is_whole = operation == "power" and exponent.denominator == 1 and abs(exponent) < _MOST_EXPONENT
    if operation in ("add", "multiply", "negate"):
        result = a + b if operation == "add" else a * b if operation == "multiply" else -a
    elif is_whole and a:
        result = a**exponent
    else:
        with np.errstate(all="ignore"):
            result = float(_in_floats(operation, list(map(float, values)), exponent))
    if not abs(result) < 1e300:
        raise ValueError("has a constant that is not real, or not finite in float64")
    is_short = max(map(abs, result.as_integer_ratio())).bit_length() <= _MOST_BITS
    return number(result if is_short else float(result))


def apply(operation: str, *arguments: Node, value: Any = None) -> Node:
    if all(a.operation == "number" and abs(a.value) < math.inf for a in arguments):
        return _constant(operation, [a.value for a in arguments], value)
    return node(operation, *arguments, value=value)


def in_order(roots: Iterable[Node]) -> list[Node]:
    """All nodes that the formulas depend on, each after its arguments."""
    found, waiting = set(), list(roots)
    while waiting:
        if (top := waiting.pop()) not in found:
            found.add(top)
            waiting += top.arguments
    return sorted(found, key=lambda part: part.serial)


_in_order = lru_cache(maxsize=64)(in_order)


def rewrite(roots: Sequence[Node], rule: Callable[..., Result]) -> list[Result]:
    """``rule(node, *results)`` gets the results for the node's arguments."""
    results: dict[Node, Result] = {}
    for part in _in_order(tuple(roots)):
        results[part] = rule(part, *(results[a] for a in part.arguments))
    return [results[root] for root in roots]


def with_arguments(part: Node, *arguments: Node) -> Node:
    return apply(part.operation, *arguments, value=part.value) if arguments else part


def substitute(formula: Node, values: Mapping[str, Node]) -> Node:
    def rule(part: Node, *arguments: Node) -> Node:
        is_named = part.operation == "variable" and part.value in values
        return values[part.value] if is_named else with_arguments(part, *arguments)

    return rewrite([formula], rule)[0]


def evaluate(formulas: Sequence[Node], values: Mapping[str, Any]) -> list[Any]:
    """Evaluate formulas by numpy, for arrays that broadcast together."""

    def rule(part: Node, *arguments: Any) -> Any:
        if arguments:
            return _in_floats(part.operation, arguments, part.value)
        return values[part.value] if part.variables else float(part.value)

    with np.errstate(all="ignore"):
        return rewrite(formulas, rule)


def outer_derivative(part: Node, a: Node) -> Node:
    """The derivative of a function of one argument, at `a`."""
    if part.operation == "power":
        return number(part.value) * a ** Fraction(part.value - 1)
    rules: dict[str, Callable[[], Node]] = {
        "negate": lambda: -ONE,
        "exp": lambda: apply("exp", a),
        "log": lambda: a**-1,
        "sin": lambda: apply("cos", a),
        "cos": lambda: -apply("sin", a),
        "abs": lambda: apply("sign", a),
    }
    return rules.get(part.operation, lambda: apply("impulse", a))()


@lru_cache(maxsize=256)
def derivative(formula: Node, name: str) -> Node:
    def rule(part: Node, *inner: Node) -> Node:
        if name not in part.variables or not inner:
            return ONE if name in part.variables else ZERO
        if part.operation == "add":
            return inner[0] + inner[1]
        if part.operation == "multiply":
            return inner[0] * part.arguments[1] + part.arguments[0] * inner[1]
        if part.operation == "negate":
            return -inner[0]
        return outer_derivative(part, part.arguments[0]) * inner[0]

    return rewrite([formula], rule)[0]
