"""Exact arithmetic: rationals from text, floats and balls; polynomials; and their real roots."""

import math
import os
import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import groupby, pairwise
from operator import mul, neg, sub
from typing import ClassVar

from flint import arb, ctx, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz

from .statement import Point, Terms, require

MAX_DIGITS = 30_000  # of one number in text, and of its exponent's value

_MOST_BITS = 10**8  # past some such size, flint would end the process
_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eEdD]([+-]?\d+))?", re.ASCII)
_RATIO = re.compile(r"([+-]?\d+)\s*/\s*(\d+)", re.ASCII)
_SERIES_TERMS = 10  # python-flint's default cap on the length of a series


class _Settings:
    """python-flint has one precision and one cap for the whole process, so threads take turns."""

    lock = threading.RLock()
    outer: ClassVar[list[tuple[int, int]]] = []  # to be restored; the first is the user's


def _after_fork() -> None:
    """Free the lock and restore the settings, if a thread other than the forking one held them."""
    if _Settings.lock.acquire(blocking=False):
        _Settings.lock.release()
        return
    if _Settings.outer:
        ctx.prec, ctx.cap = _Settings.outer[0]
    _Settings.outer.clear()
    _Settings.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """All ball arithmetic runs in such a block, so the user's settings change no result."""
    with _Settings.lock:
        _Settings.outer.append((ctx.prec, ctx.cap))
        try:
            ctx.prec, ctx.cap = bits, _SERIES_TERMS
            yield
        finally:
            ctx.prec, ctx.cap = _Settings.outer[-1]
            _Settings.outer.pop()


def midpoint(ball: arb) -> fmpq:
    require(ball.mid().is_finite(), "a number cannot be bounded")
    mantissa, exponent = ball.mid().man_exp()
    require(abs(exponent) < _MOST_BITS, "a number is too long to write out")
    return mantissa * fmpq(2) ** int(exponent)


def ends(ball: arb) -> tuple[fmpq, fmpq]:
    return midpoint(ball.lower()), midpoint(ball.upper())


def from_text(text: str) -> fmpq:
    """The value of a decimal or a ratio, as written. Raises ValueError, with what is wrong."""
    text = text.strip()
    if len(text) > 2 * MAX_DIGITS:
        raise ValueError(f"has more than {MAX_DIGITS} digits")
    if match := _RATIO.fullmatch(text):
        if fmpz(match[2]) == 0:
            raise ValueError("divides by zero")
        return fmpq(fmpz(match[1].lstrip("+")), fmpz(match[2]))
    if not (match := _DECIMAL.fullmatch(text)):
        raise ValueError("is not a finite number")
    sign, whole, decimals, exponent = match.groups("")
    power = fmpz(exponent.lstrip("+") or 0)
    if abs(power) > MAX_DIGITS or len(whole + decimals) > MAX_DIGITS:
        raise ValueError(f"has more than {MAX_DIGITS} digits")
    value = fmpz(whole + decimals) * fmpq(10) ** (int(power) - len(decimals))
    return -value if sign == "-" else value


def from_float(value: float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def to_float(value: fmpq) -> float:
    """The nearest float, infinite on overflow."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


# Polynomials and affine functions with rational coefficients, in any number of variables.

Affine = tuple[fmpq, ...]  # the slope along each axis, then the constant


@cache
def ring_of(dimension: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(tuple(f"x{k + 1}" for k in range(dimension)), "lex")


def terms_of(polynomial: fmpq_mpoly) -> Terms:
    return [(*map(int, powers), c) for powers, c in polynomial.terms()]


def polynomial_of(terms: Terms, dimension: int = 2) -> fmpq_mpoly:
    coefficients: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
    for term in terms:
        coefficients[tuple(term[:-1])] += term[-1]
    return ring_of(dimension).from_dict(coefficients)


def divisors(monomials: Iterable[tuple[int, ...]]) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """The divisors of these monomials by degree, each with the places of its quotients."""

    def quotients(powers: tuple[int, ...]) -> list[tuple[int, tuple[int, ...]]]:
        return [(k, (*powers[:k], p - 1, *powers[k + 1 :])) for k, p in enumerate(powers) if p]

    found = fresh = set(monomials)
    while fresh := {lower for powers in fresh for _, lower in quotients(powers)} - found:
        found |= fresh
    places = {powers: k for k, powers in enumerate(sorted(found, key=lambda p: (sum(p), p)))}
    return {powers: [(k, places[lower]) for k, lower in quotients(powers)] for powers in places}


def affine_cost(site: Point, cost: str) -> Affine:
    """c(x, site), less the term in x that all sites share."""
    if cost == "quadratic":
        return *(-2 * y for y in site), sum(y * y for y in site)
    return *(-y for y in site), fmpq(0)


def minus(f: Affine, amount: fmpq | int) -> Affine:
    return *f[:-1], f[-1] - amount


def negated(f: Affine) -> Affine:
    return tuple(map(neg, f))


def difference(f: Affine, g: Affine) -> Affine:
    return tuple(map(sub, f, g))


def dot(a: Sequence[fmpq], b: Sequence[fmpq]) -> fmpq:
    return sum(x * y for x, y in zip(a, b, strict=True))


def in_integers(numbers: Sequence[fmpq]) -> list[int]:
    """The numbers times their least common denominator."""
    unit = math.lcm(*(int(x.q) for x in numbers))
    return [int(x.p) * (unit // int(x.q)) for x in numbers]


def value_at(f: Affine, point: Point) -> fmpq:
    return sum(map(mul, f, point), f[-1])


def univariate(polynomial: fmpq_mpoly, axis: int) -> fmpq_poly:
    terms = {int(powers[axis]): c for powers, c in polynomial.terms()}
    return fmpq_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])


def displacements(site: Point) -> list[fmpq_mpoly]:
    return [x - y for x, y in zip(ring_of(len(site)).gens(), site, strict=True)]


# The intervals between the real roots of a polynomial in one variable.


def _may_have_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> int:
    """Descartes' bound on the number of roots in the open interval; exact if 0 or 1."""
    on_unit_interval = polynomial(fmpq_poly([low, high - low]))
    on_half_line = fmpq_poly(on_unit_interval.numer().coeffs()[::-1])(fmpq_poly([1, 1]))
    signs = [c > 0 for c in on_half_line.numer().coeffs() if c != 0]
    return sum(a != b for a, b in pairwise(signs))


def between_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> Iterator[fmpq]:
    """At least one point, not a root, of each interval into which the roots cut (low, high)."""
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    intervals = [(low, high)]
    while intervals:
        a, b = intervals.pop()
        roots = _may_have_roots(simple, a, b)
        middle = (a + b) / 2
        if roots == 0:
            yield middle
        elif roots == 1 and low < a and b < high and simple(a) * simple(b) != 0:
            yield from (a, b)
        else:
            intervals += [(a, middle), (middle, b)]


def has_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> bool:
    """Whether it vanishes somewhere in the open interval."""
    return not polynomial or len(one_between_roots(polynomial, low, high)) > 1


def one_between_roots(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> list[fmpq]:
    """Just one point of each interval: without its repeated factors, the sign alternates."""
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    intervals = groupby(sorted(between_roots(simple, low, high)), lambda x: simple(x) > 0)
    return [next(points) for _, points in intervals]
