"""Parse arithmetic into a postfix program. Nothing is ever evaluated as Python."""

import re
from collections.abc import Collection
from typing import Any, NoReturn

from .._errors import InputError
from .numbers import brief, from_text, rational

MAX_LENGTH = 100_000  # characters
MAX_STEPS = 10_000  # numbers, names and operations
MAX_DEPTH = 50  # of brackets, signs and powers within each other

# ("number", value), ("name", text), ("call", function) or (operator, None); "neg" is unary minus.
Step = tuple[str, Any]

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|\S", re.ASCII)


class _Parser:
    """Recursive descent, with Python's precedence; ``^`` is a power."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self.text = name, text
        self.tokens = [(match[0], match.start()) for match in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text)))
        self.position = 0
        self.program: list[Step] = []

    def fail(self, problem: str) -> NoReturn:
        column = self.tokens[self.position][1] + 1
        raise InputError(f"{self.name} = {brief(self.text)}: {problem} at character {column}")

    def take(self, *wanted: str) -> str | None:
        token = self.tokens[self.position][0]
        if token not in wanted:
            return None
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is None:
            token = self.tokens[self.position][0]
            if token[:1].isalnum() or token == "(":
                self.fail("missing '*'")
            self.fail(f"unexpected {brief(token)}" if token else f"missing {wanted!r}")

    def sum(self, depth: int) -> None:
        self.product(depth)
        while operator := self.take("+", "-"):
            self.product(depth)
            self.program.append((operator, None))

    def product(self, depth: int) -> None:
        self.power(depth)
        while operator := self.take("*", "/"):
            self.power(depth)
            self.program.append((operator, None))

    def power(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            self.fail(f"nested more than {MAX_DEPTH} deep")
        if len(self.program) > MAX_STEPS:
            self.fail(f"more than {MAX_STEPS} terms and operations")
        if sign := self.take("+", "-"):
            self.power(depth + 1)
            if sign == "-":
                self.program.append(("neg", None))
            return
        self.atom(depth)
        if self.take("**", "^"):
            self.power(depth + 1)
            self.program.append(("^", None))

    def atom(self, depth: int) -> None:
        token = self.tokens[self.position][0]
        if self.take("("):
            self.sum(depth + 1)
            self.expect(")")
        elif token.isascii() and token.isidentifier():
            self.position += 1
            if self.tokens[self.position][0] == "(":
                self.atom(depth)
                self.program.append(("call", token))
            else:
                self.program.append(("name", token))
        elif token[:1].isdigit() or token[1:2].isdigit():
            try:
                self.program.append(("number", from_text(token)))
            except ValueError as error:
                self.fail(f"{brief(token)} {error}")
            self.position += 1
        else:
            self.fail(f"unexpected {brief(token)}" if token else "missing operand")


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


def parse(source: Any, name: str, variables: Collection[str]) -> list[Step]:
    """The postfix program of a string or a sympy expression in `variables`."""
    program: list[Step] = []
    if not isinstance(source, str):
        if not hasattr(source, "as_expr") or getattr(source, "is_Matrix", False):
            raise InputError(f"{name} must be a scalar expression, not {brief(source)}")
        _from_sympy(source.as_expr(), name, program, 0)
    elif len(source) > MAX_LENGTH:
        raise InputError(f"{name} has {len(source)} characters; the limit is {MAX_LENGTH}")
    else:
        parser = _Parser(source, name)
        parser.sum(0)
        parser.expect("")
        program = parser.program
    for kind, value in program:
        if kind == "name" and value not in variables:
            raise InputError(
                f"{name} has the unknown name {brief(value)}: "
                f"use {', '.join(variables)} and decimal or rational numbers"
            )
    return program
