"""Integrals of polynomials, by Green's theorem. They are rationals, or balls if the inputs are."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

from flint import arb, arb_poly, fmpq, fmpq_poly

from ..polynomials import polynomial_of, ring_of, terms_of
from ..statement import Point, Terms
from .polygons import Cell, sides, vertices

RING = ring_of(2)
X1, X2 = RING.gens()
UNIFORM: Terms = [(0, 0, fmpq(1))]


class Density(Protocol):
    def integral(self, cell: Cell, factor: Any = None, exactly: bool = True) -> Any:
        """Of the density times a `factor` in `RING`. Unless `exactly`, it may be a ball."""


def segment_mean(terms: Terms, a: Point, b: Point, ring: Any = fmpq_poly) -> Any:
    """The integral over 0 <= t <= 1 of the polynomial at a + t (b - a)."""
    if all(p + q <= 1 for p, q, _ in terms):  # the mean of a linear function is at the middle
        return sum(c * (a[q] + b[q]) / 2 if p + q else c for p, q, c in terms)
    x = ring([a[0], b[0] - a[0]])
    y = ring([a[1], b[1] - a[1]])
    along = ring([])
    for p, q, c in terms:
        along += (x**p * y**q if p and q else x**p if p else y**q) * c
    return along.integral()(1)


def _integrate_linear(terms: Terms, polygon: Sequence[Point]) -> Any:
    """The same, where the mean along each side is at its middle."""
    crosses = [(a[0] * b[1] - a[1] * b[0], a, b) for a, b in sides(polygon)]
    total = fmpq(0)
    for p, q, c in terms:
        if p + q:
            total += c * sum([cross * (a[q] + b[q]) for cross, a, b in crosses]) / 6
        else:
            total += c * sum([cross for cross, _, _ in crosses]) / 2
    return total


def integrate(terms: Terms, polygon: Sequence[Point], ring: Any = fmpq_poly) -> Any:
    """Over a counterclockwise polygon. A monomial m is the divergence of x m / (p + q + 2)."""
    if all(p + q <= 1 for p, q, _ in terms):
        return _integrate_linear(terms, polygon)
    flux = [(p, q, c / (p + q + 2)) for p, q, c in terms]
    total = fmpq(0)
    for a, b in sides(polygon):
        total += (a[0] * b[1] - a[1] * b[0]) * segment_mean(flux, a, b, ring)
    return total


class PolynomialDensity:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    @cached_property
    def _polynomial(self) -> Any:
        return polynomial_of(self.terms)

    def integral(self, cell: Cell, factor: Any = None, exactly: bool = True) -> Any:
        terms = self.terms if factor is None else terms_of(self._polynomial * factor)
        if exactly:
            return integrate(terms, vertices(cell))
        corners = [(arb(x), arb(y)) for x, y in vertices(cell)]
        return integrate([(p, q, arb(c)) for p, q, c in terms], corners, arb_poly)
