"""Read a function of s and differentiate it. Sympy gets a checked tree, never the text."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy

from .._errors import InputError
from .expression import Step, parse
from .numbers import brief

MAX_FORMULA_STEPS = 80
MAX_EXPONENT = 64
_MAX_BITS = 1024

S = sympy.Symbol("s", positive=True)

_NAMES = {"s": S, "e": sympy.E, "E": sympy.E, "pi": sympy.pi}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": sympy.log,
    "ln": sympy.log,
    "exp": sympy.exp,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": lambda x: sympy.sin(x) / sympy.cos(x),
    "sinh": lambda x: (sympy.exp(x) - sympy.exp(-x)) / 2,
    "cosh": lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
}


class Formula(NamedTuple):
    text: str
    derivatives: tuple[list[Step], ...]  # the programs of f, f' and f''
    bases: list[list[Step]]  # of its logarithms, roots and reciprocals: f is analytic if none is 0


def _require_small_exponent(exponent: Any) -> None:
    """Sympy multiplies out constant powers at once, also those hidden in exp(k log 2)."""
    for term in sympy.Add.make_args(exponent):
        if abs(term.as_coeff_Mul()[0]) > MAX_EXPONENT:
            raise InputError(f"energy has an exponent above the limit of {MAX_EXPONENT}")


def _checked(node: Any) -> Any:
    if node.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
        raise InputError("energy divides by zero, or is not real")
    for power in node.atoms(sympy.Pow):
        _require_small_exponent(power.exp)
    long = any(max(abs(r.p), r.q).bit_length() > _MAX_BITS for r in node.atoms(sympy.Rational))
    if long or (node.is_number and not abs(complex(node)) < 1e100):
        raise InputError("energy has a number above the limit of 1e100, or of 300 digits")
    return node


def _build(program: list[Step]) -> Any:
    stack: list[Any] = []
    for kind, value in program:
        if kind == "number":
            node = sympy.Rational(int(value.p), int(value.q))
        elif kind == "name":
            node = _NAMES[value]
        elif kind == "neg":
            node = -stack.pop()
        elif kind == "call":
            if value not in _FUNCTIONS:
                raise InputError(f"energy calls {brief(value)}: use {', '.join(_FUNCTIONS)}")
            if value in ("exp", "sinh", "cosh"):
                _require_small_exponent(stack[-1])
            node = _FUNCTIONS[value](stack.pop())
        else:
            right, left = stack.pop(), stack.pop()
            if kind == "^":
                _require_small_exponent(right)
            node = left**right if kind == "^" else _OPERATORS[kind](left, right)
        stack.append(_checked(node))
    return stack.pop()


def _program(expression: Any) -> list[Step]:
    program = parse(expression, "energy", _NAMES)
    for kind, value in program:
        if kind == "call" and value not in ("log", "exp", "sin", "cos"):
            raise InputError(f"energy must be smooth, but it involves {brief(value)}")
    return program


def read_formula(source: Any) -> Formula:
    program = parse(source, "energy", _NAMES)
    if len(program) > MAX_FORMULA_STEPS:
        raise InputError(f"energy has more than {MAX_FORMULA_STEPS} terms and operations")
    derivatives, programs = [_build(program)], []
    for order in range(3):
        programs.append(_program(derivatives[order]))
        if len(programs[-1]) > 5 * MAX_FORMULA_STEPS and order < 2:
            raise InputError("energy is too intricate to differentiate twice: simplify it")
        if order < 2:
            derivatives.append(derivatives[order].diff(S))
    f = derivatives[0]
    bases = {node.args[0] for node in f.atoms(sympy.log)}
    bases |= {
        node.base for node in f.atoms(sympy.Pow) if not (node.exp.is_Integer and node.exp > 0)
    }
    return Formula(str(f), tuple(programs), [_program(base) for base in bases])
