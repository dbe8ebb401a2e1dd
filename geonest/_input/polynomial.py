"""Polynomials, as users write them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpz

from .._checker.plane.integrals import RING, X1, X2
from .._checker.syntax import Step
from .._data.polynomial import MAX_DEGREE, ONE, Polynomial
from .._errors import InputError
from .expression import is_expression, parse
from .numbers import brief, rational, read_count

MAX_BITS = 4096  # of a coefficient's numerator, and of the common denominator
_MAX_WORK = 500_000  # coefficients produced while expanding: about half a second

_VARIABLES = {"x1": X1, "x2": X2, "x": X1, "y": X2}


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


def _require_small(degree: int, bits: int, name: str) -> None:
    if degree > MAX_DEGREE:
        raise InputError(f"{name} has a degree above the limit of {MAX_DEGREE}")
    if bits > MAX_BITS:
        raise InputError(f"{name} has coefficients longer than the limit of {MAX_BITS} bits")


def _apply(operator: str, left: fmpq_mpoly, right: fmpq_mpoly, name: str) -> fmpq_mpoly:
    """One binary operation, refused beforehand if its result would be too large."""
    if operator in "+-":
        return left + right if operator == "+" else left - right
    if operator == "*":
        _require_small(left.total_degree() + right.total_degree(), 0, name)
        return left * right
    if not right.is_constant():
        role = "a divisor" if operator == "/" else "an exponent"
        raise InputError(f"{name} is not a polynomial: it has a variable in {role}")
    number = right(0, 0)
    if operator == "/":
        if number == 0:
            raise InputError(f"{name} divides by zero")
        return left / number
    if number.q != 1 or (number < 0 and not left.is_constant()):
        raise InputError(
            f"{name} is not a polynomial with rational coefficients: "
            f"it has the exponent {brief(str(number))}"
        )
    power = abs(int(number))
    _require_small(left.total_degree() * power, max(1, _bits(left.coeffs()) - 1) * power, name)
    return left**power if number >= 0 else _apply("/", RING.constant(1), left**power, name)


def expand(program: list[Step], name: str, names: tuple[str, ...] = ()) -> Polynomial:
    """Multiply out a program. Other `names` may stand for x1 and x2."""
    variables = dict(zip(names, RING.gens())) or _VARIABLES
    stack: list[fmpq_mpoly] = []
    work = 0
    for kind, value in program:
        if kind == "call":
            raise InputError(f"{name} is not a polynomial: it calls {brief(value)}")
        if kind == "number":
            result = RING.constant(value)
        elif kind == "name":
            result = variables[value]
        elif kind == "neg":
            result = -stack.pop()
        else:
            right = stack.pop()
            result = _apply(kind, stack.pop(), right, name)
        bits = _bits(result.coeffs())
        _require_small(0, bits, name)
        work += len(result) * (1 + bits // 256) ** 2
        if work > _MAX_WORK:
            raise InputError(f"{name} takes too long to expand: give its coefficients as a dict")
        stack.append(result)
    return Polynomial.of(stack.pop())


@lru_cache(maxsize=64)
def _from_text(text: str, name: str) -> Polynomial:
    return expand(parse(text, name, _VARIABLES), name)


def read_polynomial(source: Any, name: str = "density") -> Polynomial:
    """A number, a string, a sympy expression or a dict ``{(p, q): coefficient}``."""
    if isinstance(source, Polynomial):
        return source
    if type(source) is int and source == 1:  # the default
        return ONE
    if isinstance(source, str):
        return _from_text(source, name)
    if is_expression(source):
        return expand(parse(source, name, _VARIABLES), name)
    if not isinstance(source, Mapping):
        if callable(source):
            raise InputError(
                f"{name} must be a polynomial such as '4*x1*x2', Pixels or a Mesh; not a function"
            )
        terms = {(0, 0): rational(source, name)}
    else:
        terms = {}
        for key, coefficient in source.items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"{name} has the key {brief(key)}; keys are exponents (p, q)")
            p, q = (read_count(n, f"an exponent of {name}", 0, MAX_DEGREE) for n in key)
            terms[p, q] = rational(coefficient, f"{name}[{p}, {q}]")
    _require_small(max(map(sum, terms), default=0), _bits(list(terms.values())), name)
    return Polynomial.of(RING.from_dict(terms))
