"""Random formulas: the normal form, its derivatives and its ranges, against plain evaluation."""

import operator
from contextlib import suppress

import numpy as np
from flint import arb, fmpq

from geonest._checker.arithmetic import precision
from geonest._checker.energy.algebra import derivative, normal_form, program_of
from geonest._checker.energy.convexity import Formula
from geonest._checker.energy.ranges import Undecided, evaluate_ball, range_over, ranges_near_zero
from geonest._checker.energy.syntax import parse_text
from geonest._checker.statement import Unproved

from .generators import pick

BITS = 300
LEAVES = ["s", "s", "s", "(s-2)", "(s-1/3)", "(1-s)", "2", "(-1)", "0", "(1/2)", "pi", "e"]
EXPONENTS = ["2", "3", "(-1)", "(-2)", "(1/2)", "(3/2)", "(2/3)", "0", "s", "(2*cos(0))", "sqrt(4)"]
CALLS = ["log", "exp", "sqrt", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "-"]
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def formula(rng, depth):
    if depth == 0:
        return pick(rng, LEAVES)
    part = formula(rng, depth - 1)
    if (kind := rng.random()) < 0.35:
        return f"({part})^{pick(rng, EXPONENTS)}"
    if kind < 0.6:
        return f"({pick(rng, CALLS)}({part}))"
    other = part if rng.random() < 0.3 else formula(rng, rng.integers(depth))
    return f"({part} {pick(rng, list(OPERATORS))} {other})"


def plainly(program, s):
    """Not finite if any part is not, even one that is then multiplied by 0."""
    stack = []
    for kind, value in program:
        if kind in ("number", "name"):
            stack.append({"s": s, "pi": arb.pi(), "e": arb.const_e()}.get(value, value) + arb(0))
        elif kind in ("neg", "call"):
            stack.append(-stack.pop() if kind == "neg" else getattr(stack.pop(), value)())
        else:
            stack.append(OPERATORS.get(kind, operator.pow)(stack.pop(-2), stack.pop()))
        if not stack[-1].is_finite():
            return arb.nan()
    return stack.pop()


def _require_derivatives(written, programs, s):
    """By the mean value theorem, a difference quotient is the derivative at some point nearby."""
    h = arb(2) ** -70
    below, here, above = (plainly(written, s + k * h) for k in (-1, 0, 1))
    quotients = (above - below) / (2 * h), (above - 2 * here + below) / h**2
    for program, quotient in zip(programs[1:], quotients, strict=True):
        assert evaluate_ball(program, s + h * arb(0, 1)).overlaps(quotient), "a derivative is wrong"


def _require_ranges(program, s):
    value = evaluate_ball(program, arb(s))
    with suppress(Undecided):
        low, high = range_over(program, s / 2, (1 + s) / 2)
        assert not value < low and not value > high, "a range misses a value"
    value = evaluate_ball(program, arb(2) ** (-9 * BITS))
    for low, high in ranges_near_zero(program):
        assert not value < low and not value > high, "a range near 0 misses a value"


def _compare(text, points):
    written = parse_text(text)
    try:
        f, radicands, _ = normal_form(written)
    except ValueError:  # past a limit, or a division by zero
        return 0
    programs = [program_of(g) for g in (f, derivative(f), derivative(derivative(f)))]
    compared = 0
    for s in points:
        _require_ranges(programs[0], s)
        value = plainly(written, arb(s))
        if value.is_finite() and all(evaluate_ball(program_of(r), arb(s)) > 0 for r in radicands):
            assert value.overlaps(evaluate_ball(programs[0], arb(s))), "the value has changed"
            _require_derivatives(written, programs, arb(s))
            compared += 1
    return compared


def _is_accepted(text, points):
    """An energy that is accepted is the formula as written, and is convex."""
    try:
        energy = Formula(text)
    except (Unproved, ValueError):
        return False
    for s in map(arb, points):
        assert plainly(parse_text(text), s).overlaps(energy.at(0, s)), "the energy has changed"
        assert energy.at(0, s).is_finite() and not energy.at(2, s) < 0, "it is not convex"
    return True


def attempt(seed):
    rng = np.random.default_rng(seed)
    text = formula(rng, rng.integers(1, 5))
    points = [fmpq(int(k), 1009) for k in rng.integers(1, 1009, 4)]
    with precision(BITS):
        return {
            "values compared": _compare(text, points),
            "accepted as an energy": seed % 2 and _is_accepted(f"9*s^2 + {text}", points),
        }
