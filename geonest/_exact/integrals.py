"""Rational integrals of polynomials, by Green's theorem."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_poly

Point = tuple[fmpq, fmpq]
Terms = list[tuple[int, int, fmpq]]  # (p, q, coefficient of x1^p x2^q)


def terms_of(polynomial: Any) -> Terms:
    return [(int(p), int(q), c) for (p, q), c in polynomial.terms()]


def segment_mean(terms: Terms, a: Point, b: Point) -> fmpq:
    """The integral over 0 <= t <= 1 of the polynomial at a + t (b - a)."""
    if len(terms) == 1 and terms[0][:2] == (0, 0):
        return terms[0][2]
    x, y = fmpq_poly([a[0], b[0] - a[0]]), fmpq_poly([a[1], b[1] - a[1]])
    along = sum((c * x**p * y**q for p, q, c in terms), fmpq_poly())
    return along.integral()(1)


def integrate(terms: Terms, polygon: Sequence[Point]) -> fmpq:
    """The integral over a counterclockwise polygon: x m / (p + q + 2) has divergence m."""
    flux = [(p, q, c / (p + q + 2)) for p, q, c in terms]
    total = fmpq(0)
    for a, b in pairwise([*polygon, *polygon[:1]]):
        if cross := a[0] * b[1] - a[1] * b[0]:
            total += cross * segment_mean(flux, a, b)
    return total


def polygon_integral(polynomial: Any, polygon: Sequence[Point]) -> fmpq:
    return integrate(terms_of(polynomial), polygon)
