"""Evaluate a formula inside a kernel. It is data, so a new formula compiles nothing."""

import math
from typing import NamedTuple

import numpy as np

from .._checker.arithmetic import to_float
from .._checker.energy.syntax import Step
from .._util import Floats, Ints
from .jit import noinline
from .runtime import stack_buffer

_OPERATIONS = ("number", "s", "+", "*", "^", "log", "exp", "sin", "cos")
_NUMBER, _VARIABLE, _ADD, _MULTIPLY, _POWER, _LOG, _EXP, _SIN, _COS = range(len(_OPERATIONS))
_CONSTANTS = {"E": math.e, "pi": math.pi}

_DEEPEST = 512  # each level of brackets holds back a sum, a product and a base at most
_new_stack = stack_buffer("float64", _DEEPEST)


class Program(NamedTuple):
    """Postfix code."""

    operations: Ints
    numbers: Floats


def assemble(steps: list[Step]) -> Program:
    operations = np.zeros(len(steps), np.int64)
    numbers = np.zeros(len(steps))
    for k, (kind, value) in enumerate(steps):
        if kind == "number" or value in _CONSTANTS:
            numbers[k] = to_float(value) if kind == "number" else _CONSTANTS[value]
        else:
            operations[k] = _OPERATIONS.index(value or kind)
    return Program(operations, numbers)


@noinline
def evaluate(program: Program, s: float) -> float:
    stack = _new_stack()
    depth = 0
    top = 0.0
    for k in range(len(program.operations)):
        operation = program.operations[k]
        if operation <= _VARIABLE:
            stack[depth] = top
            depth = depth + 1
            top = s if operation == _VARIABLE else program.numbers[k]
        elif operation <= _POWER:
            depth -= 1
            left = stack[depth]
            if operation == _POWER:
                top = 1 / left if top == -1 else left**top
            else:
                top = left + top if operation == _ADD else left * top
        elif operation <= _EXP:
            top = math.log(top) if operation == _LOG else math.exp(top)
        else:
            top = math.sin(top) if operation == _SIN else math.cos(top)
    return top
