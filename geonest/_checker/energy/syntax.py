"""Parse arithmetic into a postfix program. Nothing is ever evaluated as Python."""

import re
from reprlib import repr as brief
from typing import Any, NoReturn

from ..arithmetic import from_text

MAX_STEPS = 10_000  # numbers, names and operations
MAX_DEPTH = 50  # of brackets, signs and powers within each other

# ("number", value), ("name", text), ("call", function) or (operator, None); "neg" is unary minus.
Step = tuple[str, Any]

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|\S", re.ASCII)


class _Parser:
    """Recursive descent, with Python's precedence; ``^`` is a power."""

    def __init__(self, text: str) -> None:
        self.tokens = [(match[0], match.start()) for match in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text)))
        self.position = 0
        self.program: list[Step] = []

    def fail(self, problem: str) -> NoReturn:
        column = self.tokens[self.position][1] + 1
        raise ValueError(f"{problem} at character {column}")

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


def parse_text(text: str) -> list[Step]:
    """A formula as postfix steps. Raises ValueError, with the fault and its place."""
    parser = _Parser(text)
    parser.sum(0)
    parser.expect("")
    return parser.program
