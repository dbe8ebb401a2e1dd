"""Text or a sympy expression as a postfix program."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpz

from ..._checker.arithmetic import ring_of
from ..._checker.energy.syntax import MAX_DEPTH, MAX_STEPS, Step, parse_text
from ..._errors import InputError
from ..._geometry.density import MAX_DEGREE, Polynomial, max_degree, one
from ..._util import Floats, brief
from .numbers import element, rational, read_count

MAX_LENGTH = 100_000  # characters


def _from_sympy(node: Any, name: str, program: list[Step], depth: int) -> None:
    if depth > MAX_DEPTH or len(program) > MAX_STEPS:
        raise InputError(f"{name} is nested more than {MAX_DEPTH} deep or has too many terms")
    if node.is_Rational or node.is_Float:
        program.append(("number", rational(node, name)))
    elif not node.args:
        program.append(("name", str(node)))
    else:
        operator = "+" if node.is_Add else "*" if node.is_Mul else "^" if node.is_Pow else None
        for position, argument in enumerate(node.args):
            _from_sympy(argument, name, program, depth + 1)
            if operator and position:
                program.append((operator, None))
        if not operator:
            program.append(("call", type(node).__name__))


def is_expression(value: Any) -> bool:
    """Whether `value` is text or comes from sympy, which need not be imported to tell."""
    return isinstance(value, str) or hasattr(value, "free_symbols")


def parse(
    source: Any, name: str, variables: Collection[str], others: Collection[str] = ()
) -> list[Step]:
    """The postfix program of a string or a sympy expression in `variables`, or `others`."""
    program: list[Step] = []
    if not isinstance(source, str):
        if not hasattr(source, "as_expr") or getattr(source, "is_Matrix", False):
            raise InputError(f"{name} must be a scalar expression, not {brief(source)}")
        _from_sympy(source.as_expr(), name, program, 0)
    elif len(source) > MAX_LENGTH:
        raise InputError(f"{name} has {len(source)} characters; the limit is {MAX_LENGTH}")
    else:
        try:
            program = parse_text(source)
        except ValueError as error:
            raise InputError(f"{name} = {brief(source)}: {error}") from None
    for kind, value in program:
        if kind == "name" and value not in variables and value not in others:
            raise InputError(
                f"{name} has the unknown name {brief(value)}: "
                f"use {', '.join(variables)} and decimal or rational numbers"
            )
    return program


# Python functions of the coordinates.

_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
SMOOTH_ADVICE = "Use gn.approximate(function) for a smooth one, or gn.Pixels.from_function for any"


def require_function(function: Any) -> None:
    if not callable(function):
        raise InputError(
            f"function must be a Python function of arrays, such as lambda x, y: np.exp(-x * y), "
            f"not {brief(function)}"
        )


def arity_of(function: Callable[..., Any]) -> int | None:
    """How many arguments it needs, if it says."""
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return sum(p.kind in _POSITIONAL and p.default is p.empty for p in parameters) or None


def sampled(function: Callable[..., Any], coordinates: Sequence[Floats]) -> Floats:
    """The function's finite, real values at arrays of coordinates, which have one shape."""
    if (arity_of(function) or 0) > len(coordinates):
        raise InputError(f"function takes {arity_of(function)} coordinates, not {len(coordinates)}")
    shape = coordinates[0].shape
    try:
        values = np.asarray(function(*(x.copy() for x in coordinates)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"function must take one array for each coordinate, as lambda x, y: np.exp(-x * y) "
            f"does; with {len(coordinates)} it raised {error!r}"
        ) from error
    if values.dtype.kind not in "fiub" or values.shape not in (shape, ()):
        raise InputError(
            f"function must return real numbers in the shape of its arguments, {shape}, "
            f"not {values.dtype} of shape {values.shape}"
        )
    floats = np.broadcast_to(values, shape).astype(float)
    for index in np.argwhere(~np.isfinite(floats))[:1]:
        point = tuple(float(x[*index]) for x in coordinates)
        raise InputError(f"function is {floats[*index]} at {point}")
    return floats


# Polynomials, as users write them.

MAX_BITS = 4096  # of a coefficient's numerator, and of the common denominator
_CONSTANTS = "e", "E", "pi"
_MAX_WORK = 500_000  # coefficients produced while expanding: about half a second


@cache
def _variables(dimension: int) -> dict[str, fmpq_mpoly]:
    ring = ring_of(dimension)
    return dict(zip(ring.names(), ring.gens(), strict=True)) | dict(
        zip("xyz"[:dimension], ring.gens()[:3], strict=False)
    )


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
