"""Text or a sympy expression as a postfix program."""

from collections.abc import Collection
from typing import Any

from .._checker.syntax import MAX_DEPTH, MAX_STEPS, Step, parse_text
from .._errors import InputError
from .._text import brief
from .numbers import rational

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
