"""Polynomials, as users write them."""

from collections.abc import Collection, Mapping
from functools import cache, lru_cache
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpz

from .._checker.polynomials import ring_of
from .._checker.syntax import Step
from .._data.polynomial import MAX_DEGREE, Polynomial, max_degree, one
from .._errors import InputError
from .._text import brief
from .expression import is_expression, parse
from .functions import SMOOTH_ADVICE
from .numbers import element, rational, read_count

MAX_BITS = 4096  # of a coefficient's numerator, and of the common denominator
_CONSTANTS = "e", "E", "pi"
_MAX_WORK = 500_000  # coefficients produced while expanding: about half a second


@cache
def _variables(dimension: int) -> dict[str, fmpq_mpoly]:
    ring = ring_of(dimension)
    return dict(zip(ring.names(), ring.gens())) | dict(zip("xyz", ring.gens()))


def _bits(coefficients: list[fmpq]) -> int:
    """The size of the largest numerator or of the common denominator; stops past the limit."""
    bits = 0
    denominator = fmpz(1)
    for c in coefficients:
        denominator = denominator.lcm(c.q)
        bits = max(bits, c.height_bits(), denominator.bit_length())
        if bits > MAX_BITS:
            break
    return bits


def _require_low(degree: int, dimension: int, name: str) -> None:
    if degree > (limit := max_degree(dimension)):
        where = "" if limit == MAX_DEGREE else f" in {dimension} dimensions"
        raise InputError(f"{name} has a degree above the limit of {limit}{where}")


def _require_short(bits: int, name: str) -> None:
    if bits > MAX_BITS:
        raise InputError(f"{name} has coefficients longer than the limit of {MAX_BITS} bits")


def _apply(operator: str, left: fmpq_mpoly, right: fmpq_mpoly, name: str) -> fmpq_mpoly:
    """One binary operation, refused beforehand if its result would be too large."""
    ring = left.context()
    if operator in "+-":
        return left + right if operator == "+" else left - right
    if operator == "*":
        _require_low(left.total_degree() + right.total_degree(), ring.nvars(), name)
        return left * right
    if not right.is_constant():
        role = "a divisor" if operator == "/" else "an exponent"
        raise InputError(
            f"{name} is not a polynomial: it has a variable in {role}. {SMOOTH_ADVICE}"
        )
    number = sum(right.coeffs(), fmpq(0))
    if operator == "/":
        if number == 0:
            raise InputError(f"{name} divides by zero")
        return left / number
    if number.q != 1 or (number < 0 and not left.is_constant()):
        raise InputError(
            f"{name} is not a polynomial with rational coefficients: "
            f"it has the exponent {brief(str(number))}. {SMOOTH_ADVICE}"
        )
    power = abs(int(number))
    _require_low(left.total_degree() * power, ring.nvars(), name)
    _require_short(max(1, _bits(left.coeffs()) - 1) * power, name)
    return left**power if number >= 0 else _apply("/", ring.constant(1), left**power, name)


def _program(source: Any, name: str, variables: Collection[str]) -> list[Step]:
    """A function such as exp is named first, since its argument may hold other things to refuse."""
    program = parse(source, name, variables, _CONSTANTS)
    for kind, value in sorted(program, key=lambda step: step[0]):
        if kind == "call" or (kind == "name" and value in _CONSTANTS):
            fault = "calls" if kind == "call" else "has the irrational number"
            raise InputError(
                f"{name} is not a polynomial: it {fault} {brief(value)}. {SMOOTH_ADVICE}"
            )
    return program


def _expand(source: Any, name: str, dimension: int) -> Polynomial:
    variables = _variables(dimension)
    stack: list[fmpq_mpoly] = []
    work = 0
    for kind, value in _program(source, name, variables):
        if kind == "number":
            result = ring_of(dimension).constant(value)
        elif kind == "name":
            result = variables[value]
        elif kind == "neg":
            result = -stack.pop()
        else:
            right = stack.pop()
            result = _apply(kind, stack.pop(), right, name)
        bits = _bits(result.coeffs())
        _require_short(bits, name)
        work += len(result) * (1 + bits // 256) ** 2
        if work > _MAX_WORK:
            raise InputError(f"{name} takes too long to expand: give its coefficients as a dict")
        stack.append(result)
    return Polynomial.of(stack.pop())


_from_text = lru_cache(maxsize=64)(_expand)


def _read_terms(source: Mapping[Any, Any], name: str, dimension: int) -> dict[Any, fmpq]:
    terms = {}
    for key, coefficient in source.items():
        if not isinstance(key, tuple) or len(key) != dimension:
            example = "(p, q)" if dimension == 2 else f"in tuples of {dimension}"
            raise InputError(f"{name} has the key {brief(key)}; keys are exponents {example}")
        powers = tuple(read_count(n, f"an exponent of {name}", 0, MAX_DEGREE) for n in key)
        terms[powers] = rational(coefficient, element(name, powers))
    return terms


def read_polynomial(source: Any, name: str, dimension: int) -> Polynomial:
    """A number, a string, a sympy expression or a dict ``{(p, q, ...): coefficient}``."""
    if isinstance(source, Polynomial):
        if source.dimension != dimension:
            raise InputError(f"{name} has {source.dimension} variables, not {dimension}")
        return source
    if type(source) is int and source == 1:  # the default
        return one(dimension)
    if isinstance(source, str):
        return _from_text(source, name, dimension)
    if is_expression(source):
        return _expand(source, name, dimension)
    if isinstance(source, Mapping):
        terms = _read_terms(source, name, dimension)
    elif callable(source):
        raise InputError(
            f"{name} must be a polynomial such as '4*x1*x2', Pixels or a Mesh; not a function. "
            f"{SMOOTH_ADVICE}"
        )
    else:
        terms = {(0,) * dimension: rational(source, name)}
    _require_low(max(map(sum, terms), default=0), dimension, name)
    _require_short(_bits(list(terms.values())), name)
    return Polynomial.of(ring_of(dimension).from_dict(terms))
