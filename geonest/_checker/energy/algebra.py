"""Functions of s in a normal form, in which they can be differentiated and poles cancel.

A function is a `Sum` of rational multiples of a `Product` of powers. Like terms and like bases
are merged. The rules, for s > 0, and what each needs:

    a^d a^e = a^(d + e)     a != 0 if d < 0 or e < 0; a >= 0 unless both are integers
    (a b)^e = a^e b^e       e is an integer, or a >= 0
    (a^d)^e = a^(d e)       e is an integer, or a >= 0
    a - a = 0 a = 0         a is defined

"Integer" means that the normal form is an integer. Any other exponent needs a base that is not
negative, whatever its value. A rule may cancel the very term that shows this, so `normal_form`
returns the conditions of the formula as it was written, and `energies` proves them.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from .syntax import Step

MAX_EXPONENT = 64
MAX_BITS = 1024  # of a rational coefficient

# A base is a kind and an argument. The first three have none, and are positive.
_KINDS = ("s", "E", "pi", "log", "sin", "cos", "bracket")
_S, _E, _PI, _LOG, _SIN, _COS, _BRACKET = range(len(_KINDS))

Sum = frozenset[tuple["Product", Fraction]]
Base = tuple[int, Sum]
Product = frozenset[tuple[Base, Sum]]  # each base with its exponent

_ZERO: Sum = frozenset()


def _number(value: Fraction | int) -> Sum:
    return frozenset({(frozenset(), Fraction(value))}) if value else _ZERO


def _rational(f: Sum) -> Fraction | None:
    return None if any(product for product, _ in f) else sum((c for _, c in f), Fraction(0))


def _is_integer(f: Sum) -> bool:
    return (value := _rational(f)) is not None and value.denominator == 1


def _atom(kind: int, argument: Sum = _ZERO) -> Sum:
    return _term(Fraction(1), [((kind, argument), _number(1))], unpack=False)


def _add(*functions: Sum) -> Sum:
    total: dict[Product, Fraction] = defaultdict(Fraction)
    for product, c in itertools.chain(*functions):
        total[product] += c
    return frozenset(term for term in total.items() if term[1])


def _term(c: Fraction, powers: Iterable[tuple[Base, Sum]], unpack: bool = True) -> Sum:
    """A product, with like bases merged. A bracket that is left alone is multiplied out."""
    exponents: dict[Base, Sum] = {}
    for base, exponent in powers:
        exponents[base] = _add(exponents.get(base, _ZERO), exponent)
    product = frozenset(power for power in exponents.items() if power[1])
    for (kind, argument), exponent in product if unpack and len(product) == 1 else ():
        if kind == _BRACKET and _rational(exponent) == 1:
            return frozenset((inner, c * d) for inner, d in argument)
    return frozenset({(product, c)})


def _factors(f: Sum) -> tuple[Product, Fraction]:
    """A function that is not zero, as one term."""
    return next(iter(f if len(f) == 1 else _atom(_BRACKET, f)))


def _multiply(*functions: Sum) -> Sum:
    if not all(functions):
        return _ZERO
    products, coefficients = zip(*map(_factors, functions), strict=True)
    return _term(Fraction(math.prod(coefficients)), itertools.chain(*products))


def _power(f: Sum, exponent: Sum) -> Sum:
    if any(abs(c) > MAX_EXPONENT for _, c in exponent):
        raise ValueError(f"has an exponent above the limit of {MAX_EXPONENT}")
    if not f:
        if exponent and not (_rational(exponent) or 0) > 0:
            raise ValueError("divides by zero")
        return _ZERO if exponent else _number(1)
    product, c = _factors(f)
    is_whole = _is_integer(exponent)
    # A base that already has a fractional exponent comes from a radicand, so it is not negative.
    free = {(b, d) for b, d in product if is_whole or b[0] <= _PI or not _is_integer(d)}
    powers = [(base, _multiply(d, exponent)) for base, d in free]
    if is_whole:
        return _term(c ** int(_rational(exponent) or 0), powers)
    if (rest := _term(c, product - free)) != _number(1):
        powers.append(((_BRACKET, rest), exponent))
    return _term(Fraction(1), powers)


def _exp(f: Sum, sign: int = 1) -> Sum:
    return _power(_atom(_E), _multiply(_number(sign), f))


def _minus(f: Sum) -> Sum:
    return _multiply(_number(-1), f)


def _log(f: Sum) -> Sum:
    return _ZERO if f == _number(1) else _atom(_LOG, f)


def _sin(f: Sum) -> Sum:
    return _atom(_SIN, f) if f else _ZERO


def _cos(f: Sum) -> Sum:
    return _atom(_COS, f) if f else _number(1)


NAMES = {"s": _atom(_S), "e": _atom(_E), "E": _atom(_E), "pi": _atom(_PI)}
FUNCTIONS: dict[str, Callable[[Sum], Sum]] = {
    "log": _log,
    "ln": _log,
    "exp": _exp,
    "sqrt": lambda f: _power(f, _number(Fraction(1, 2))),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda f: _multiply(_sin(f), _power(_cos(f), _number(-1))),
    "sinh": lambda f: _multiply(_number(Fraction(1, 2)), _add(_exp(f), _minus(_exp(f, -1)))),
    "cosh": lambda f: _multiply(_number(Fraction(1, 2)), _add(_exp(f), _exp(f, -1))),
}
_OPERATORS: dict[str, Callable[[Sum, Sum], Sum]] = {
    "+": _add,
    "-": lambda f, g: _add(f, _minus(g)),
    "*": _multiply,
    "/": lambda f, g: _multiply(f, _power(g, _number(-1))),
    "^": _power,
}


class NormalForm(NamedTuple):
    """A `function` equal to the formula wherever no radicand is negative and no divisor is zero."""

    function: Sum
    radicands: set[Sum]  # the arguments of logarithms, and the bases of fractional powers
    divisors: set[Sum]  # the arguments of logarithms, and the bases of negative powers


def normal_form(program: list[Step]) -> NormalForm:
    """The normal form. Raises ValueError past a limit, and KeyError for an unknown name."""
    stack: list[Sum] = []
    radicands, divisors = set(), set()
    for kind, value in program:
        call = value if kind == "call" else None
        if call in ("log", "ln", "sqrt"):
            radicands.add(stack[-1])
        if call in ("log", "ln", "tan") or kind == "/":
            divisors.add(_cos(stack[-1]) if call == "tan" else stack[-1])
        if kind == "^" and not _is_integer(stack[-1]):
            radicands.add(stack[-2])
        if kind == "^" and (_rational(stack[-1]) or 0) < 0:
            divisors.add(stack[-2])

        if kind == "number":
            f = _number(Fraction(int(value.p), int(value.q)))
        elif kind == "name":
            f = NAMES[value]
        elif kind in _OPERATORS:
            f = _OPERATORS[kind](stack.pop(-2), stack.pop())
        else:
            f = _minus(stack.pop()) if kind == "neg" else FUNCTIONS[value](stack.pop())
        if any(max(map(abs, c.as_integer_ratio())).bit_length() > MAX_BITS for _, c in f):
            raise ValueError("has a number above the limit of 300 digits")
        stack.append(f)
    return NormalForm(stack.pop(), radicands - {_ZERO}, divisors)


def _distribute(factor: Sum, f: Sum) -> Sum:
    return _add(*(_multiply(factor, frozenset({term})) for term in f))


def _base_derivative(kind: int, argument: Sum) -> Sum:
    if not (inner := derivative(argument)):
        return _number(kind == _S)
    if kind == _BRACKET:
        return inner
    if kind == _LOG:
        return _distribute(_power(argument, _number(-1)), inner)
    outer = _atom(_COS, argument) if kind == _SIN else _minus(_atom(_SIN, argument))
    return _distribute(outer, inner)


def derivative(f: Sum) -> Sum:
    """The derivative of b^e is b^e (e b' / b + e' log b)."""
    parts = []
    for product, c in f:
        for base, exponent in product:
            minus = _multiply(_term(c, [*product, (base, _number(-1))], False), exponent)
            parts.append(_distribute(minus, _base_derivative(*base)))
            itself = base[1] if base[0] == _BRACKET else _atom(*base)
            logarithm = _number(1) if base[0] == _E else _atom(_LOG, itself)
            raised = _multiply(frozenset({(product, c)}), logarithm)
            parts.append(_distribute(raised, derivative(exponent)))
    return _add(*parts)


def singular_parts(f: Sum) -> Iterator[Sum]:
    """What stands under logarithms, roots and reciprocals: f is analytic where none is zero."""
    for (kind, argument), exponent in (power for product, _ in f for power in product):
        yield from singular_parts(argument)
        yield from singular_parts(exponent)
        if kind == _LOG:
            yield argument
        if kind > _PI and not (_is_integer(exponent) and (_rational(exponent) or 0) > 0):
            yield argument if kind == _BRACKET else _atom(kind, argument)


def _joined(programs: Iterable[list[Step]], operator: str) -> list[Step]:
    first, *others = programs
    return [*first, *(step for other in others for step in (*other, (operator, None)))]


def _power_program(base: Base, exponent: Sum) -> list[Step]:
    kind, argument = base
    if kind == _E:
        return [*program_of(exponent), ("call", "exp")]
    program = [("name", _KINDS[kind])] if kind <= _PI else program_of(argument)
    if _PI < kind < _BRACKET:
        program.append(("call", _KINDS[kind]))
    return program if _rational(exponent) == 1 else [*program, *program_of(exponent), ("^", None)]


def program_of(f: Sum) -> list[Step]:
    """A program of only + * ^ log exp sin cos. Constant multiples of a term are collected."""
    constants: dict[tuple[tuple[Step, ...], ...], list[list[Step]]] = defaultdict(list)
    for product, c in f or [(frozenset(), Fraction(0))]:
        factors = sorted((_power_program(*power) for power in product), key=repr)
        varying = tuple(tuple(factor) for factor in factors if ("name", "s") in factor)
        fixed = [factor for factor in factors if ("name", "s") not in factor]
        constants[varying].append(_joined([[("number", fmpq(*c.as_integer_ratio()))], *fixed], "*"))
    terms = (
        _joined([_joined(sorted(parts, key=repr), "+"), *map(list, varying)], "*")
        for varying, parts in constants.items()
    )
    return _joined(sorted(terms, key=repr), "+")
