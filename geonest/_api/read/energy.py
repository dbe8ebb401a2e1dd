"""Congestion energies, as users give them."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

from flint import arb, fmpq

from ..._checker.arithmetic import precision, to_float
from ..._checker.energy.algebra import FUNCTIONS, NAMES, normal_form, program_of
from ..._checker.energy.convexity import congestion_function
from ..._checker.energy.ranges import evaluate_ball
from ..._checker.energy.syntax import Step
from ..._checker.statement import Unproved
from ..._errors import InputError
from ..._numerics.exact import MAX_POTENTIAL
from ..._util import brief, data_of, public
from .formulas import MAX_BITS, is_expression, parse
from .numbers import read_positive

MAX_FORMULA_STEPS = 80  # its second derivative may have the cube of that many


@public
class Entropy:
    """The energy ``f(s) = weight * s * log(s)``.

    As in the paper, the constant C is defined by ``nu_i = exp((C - v_i) / weight)``. It is less
    by `weight` than the literal derivative of f would make it.
    """

    def __init__(self, weight: Any = 1) -> None:
        self._data = read_positive(weight, "weight")

    @property
    def weight(self) -> float:
        return to_float(self._data)

    def __repr__(self) -> str:
        return f"Entropy(weight={self.weight:g})"


def _as_text(program: list[Step]) -> str:
    stack: list[str] = []
    for kind, value in program:
        if kind in ("number", "name"):
            stack.append(str(value) if str(value).isalnum() else f"({value})")
        elif kind == "call":
            stack.append(f"{value}({stack.pop()})")
        else:
            stack.append(f"({stack.pop(-2)} {kind} {stack.pop()})")
    return stack.pop()


def _require_moderate_constants(program: list[Step]) -> None:
    """Each part of the formula that has no s must be real, and fit float64 with room to spare."""
    starts: list[int] = []
    for k, (kind, _) in enumerate(program):
        if kind in ("number", "name"):
            starts.append(k)
        elif kind not in ("call", "neg"):
            starts.pop()
        if ("name", "s") not in (part := program[starts[-1] : k + 1]):
            with precision(2 * MAX_BITS):
                value = evaluate_ball(program_of(normal_form(part).function), arb(0))
            if not value.is_finite():
                raise ValueError("divides by zero, or is not real")
            if not abs(value) < MAX_POTENTIAL:
                raise ValueError("has a number above the limit of 1e100")


@lru_cache(maxsize=32)
def _read_formula(source: Any) -> str:
    program = parse(source, "energy", NAMES)
    if len(program) > MAX_FORMULA_STEPS:
        raise InputError(f"energy has more than {MAX_FORMULA_STEPS} terms and operations")
    for kind, value in program:
        if kind == "call" and value not in FUNCTIONS:
            raise InputError(f"energy calls {brief(value)}: use {', '.join(FUNCTIONS)}")
    text = source if isinstance(source, str) else _as_text(program)
    try:
        _require_moderate_constants(program)
        congestion_function(text)
    except (Unproved, ValueError) as error:
        raise InputError(f"energy {brief(str(source))} {error}") from None
    return text


def read_energy(source: Any) -> fmpq | str:
    """An entropy's weight, which is 0 for none; or the text of a strictly convex formula."""
    if source is None:
        return fmpq(0)
    if isinstance(source, Entropy):
        return data_of(source)
    is_a_name = isinstance(source, str) and source.strip().lower().startswith(("none", "entropy"))
    if is_a_name or not is_expression(source) or not isinstance(source, Hashable):
        raise InputError(
            f"energy must be Entropy(weight), a formula in s or None, not {brief(source)}"
        )
    return _read_formula(source)
