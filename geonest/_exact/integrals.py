"""Rational integrals of polynomials, by Green's theorem."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_poly

from .._input.polygons import Point, sides

Terms = Sequence[tuple[int, int, fmpq]]  # (p, q, coefficient of x1^p x2^q)


def terms_of(polynomial: Any) -> Terms:
    return [(int(p), int(q), c) for (p, q), c in polynomial.terms()]


def segment_mean(terms: Terms, a: Point, b: Point, ring: Any = fmpq_poly) -> fmpq:
    """The integral over 0 <= t <= 1 of the polynomial at a + t (b - a)."""
    if len(terms) == 1 and terms[0][:2] == (0, 0):
        return terms[0][2]
    x, y = ring([a[0], b[0] - a[0]]), ring([a[1], b[1] - a[1]])
    along = ring([])
    for p, q, c in terms:
        along += (x**p * y**q if p and q else x**p if p else y**q) * c
    return along.integral()(1)


def integrate(terms: Terms, polygon: Sequence[Point], ring: Any = fmpq_poly) -> fmpq:
    """The integral over a counterclockwise polygon: x m / (p + q + 2) has divergence m.

    With `arb_poly` as the ring and balls as coordinates, the result is a ball.
    """
    flux = [(p, q, c / (p + q + 2)) for p, q, c in terms]
    total = fmpq(0)
    for a, b in sides(polygon):
        total += (a[0] * b[1] - a[1] * b[0]) * segment_mean(flux, a, b, ring)
    return total


def polygon_integral(polynomial: Any, polygon: Sequence[Point]) -> fmpq:
    return integrate(terms_of(polynomial), polygon)
