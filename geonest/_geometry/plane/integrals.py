"""The mean of a polynomial over a simplex, by the formula in `tools/derive_formulas.py`.

A vertex may be repeated: on a triangle abc, the barycentric coordinate of b times a polynomial
has one third of the polynomial's mean over abcb. So moments need no formulas of their own.
"""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import from_float, terms_of, to_float
from ..._checker.geometry.plane_integrals import X1, X2, integrate
from ..._numerics.double_double import add, multiply, scale, two_sum
from ..._numerics.jit import inline, keep_small, kernel, noinline
from ..._numerics.runtime import stack_buffer
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints
from ..density import (
    CANCELLING,
    CONSTANT,
    GENERAL,
    LOW_DEGREE,
    MAX_DEGREE,
    Polynomial,
    as_pair,
    cancels,
)
from ..domain import Region
from .cells import Polygons, corner
from .formulas import MONOMIALS, quadratic_mean, weight

Point = tuple[float, float]
Simplex = tuple[Point, Point, Point, Point, Point]  # only the first n count

MAX_VERTICES = 5

_ROW = 2 * MAX_VERTICES
_new_rows = stack_buffer("float64", _ROW * (MAX_DEGREE + 2))


class Integrand(NamedTuple):
    """A polynomial in local coordinates."""

    kind: int
    quadratic: tuple[float, ...]  # the coefficients of `MONOMIALS`
    weighted: Floats  # [n - 2, p, q]: coefficient times weight, as a double-double
    lengths: Ints  # how many q each p needs; never increasing
    coefficients: Floats  # [p, q], as double-double numbers


@noinline
def _general_mean(f: Integrand, points: Simplex, n: int) -> float:
    """Multiplies out the generating function, keeping one row of H for each vertex."""
    keep_small()
    rows = _new_rows()
    for k in range(_ROW * (f.lengths[0] + 1)):
        rows[k] = 0.0
    total = 0.0
    for p in range(len(f.lengths)):
        for q in range(f.lengths[p]):
            h = 1.0 if p + q == 0 else 0.0
            left = _ROW * q
            for k in range(n):
                h += points[k][0] * rows[left + _ROW + k] + points[k][1] * rows[left + k]
                rows[left + _ROW + k] = h
            total += f.weighted[n - 2, p, q, 0] * h
    return total


@noinline
def _cancelling_mean(f: Integrand, points: Simplex, n: int) -> float:
    """The same in double-double numbers, for a polynomial much smaller than its terms."""
    keep_small()
    rows = _new_rows()
    for k in range(_ROW * (f.lengths[0] + 1)):
        rows[k] = 0.0
    total = 0.0, 0.0
    for p in range(len(f.lengths)):
        for q in range(f.lengths[p]):
            h = 1.0 if p + q == 0 else 0.0, 0.0
            for k in range(n):
                left = _ROW * q + 2 * k
                here = left + _ROW
                h = add(h, scale((rows[here], rows[here + 1]), points[k][0]))
                h = add(h, scale((rows[left], rows[left + 1]), points[k][1]))
                rows[here], rows[here + 1] = h
            total = add(
                total, multiply((f.weighted[n - 2, p, q, 0], f.weighted[n - 2, p, q, 1]), h)
            )
    return total[0] + total[1]


@inline
def mean(f: Integrand, points: Simplex, n: int) -> float:
    if f.kind == CONSTANT:
        return f.quadratic[0]
    if f.kind == GENERAL:
        return _general_mean(f, points, n)
    if f.kind == CANCELLING:
        return _cancelling_mean(f, points, n)
    su = sw = suu = suw = sww = 0.0
    for k in range(n):
        u, w = points[k]
        su = su + u
        sw = sw + w
        suu = suu + u * u
        suw = suw + u * w
        sww = sww + w * w
    return quadratic_mean(f.quadratic, n, (su, sw, suu, suw, sww))


@inline
def segment_mean(f: Integrand, a: Point, b: Point) -> float:
    return mean(f, (a, b, b, b, b), 2)


@noinline
def ramp_mean(f: Integrand, a: Point, b: Point) -> float:
    """The mean along a segment of f times t, which runs from 0 at a to 1 at b."""
    return mean(f, (a, b, b, b, b), 3) / 2


@inline
def _area(a: Point, b: Point, c: Point) -> float:
    return 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))


@inline
def triangle_mass(f: Integrand, a: Point, b: Point, c: Point) -> float:
    return _area(a, b, c) * mean(f, (a, b, c, c, c), 3)


@noinline
def add_triangle_moments(
    f: Integrand, a: Point, b: Point, c: Point, origin: Point, out: Floats, row: int
) -> None:
    """Add to ``out[row]`` the integrals of f times `MONOMIALS` of the offset from `origin`."""
    area = _area(a, b, c)
    points = (a, b, c)
    for j in range(3):
        ju, jw = points[j][0] - origin[0], points[j][1] - origin[1]
        for k in range(j + 1):
            ku, kw = points[k][0] - origin[0], points[k][1] - origin[1]
            share = area / 6 * mean(f, (a, b, c, points[j], points[k]), 5)
            out[row, 0] += share
            out[row, 1] += share * (ju + ku) / 2
            out[row, 2] += share * (jw + kw) / 2
            out[row, 3] += share * ju * ku
            out[row, 4] += share * (ju * kw + jw * ku) / 2
            out[row, 5] += share * jw * kw


# Its masses are areas in the local frame.
UNIT_INTEGRAND = Integrand(
    CONSTANT, (1.0, *[0.0] * 5), np.zeros((0, 0, 0, 2)), np.ones(1, np.int64), np.zeros((0, 0, 2))
)


# A rational polynomial, moved exactly to a domain's local frame and only then rounded.

_MILD = 4  # how far the terms may exceed their sum, in plain floats


def _kind(local: Polynomial, domain: Region) -> int:
    if local.degree == 0:
        return CONSTANT
    rings = list(map(domain.frame.to_local, domain.rounded.rings))

    def integral(polynomial: Any) -> fmpq:
        return sum(integrate(terms_of(polynomial), ring) for ring in rings)

    if cancels(local, lambda polynomial: integral(polynomial) / integral(X1**0), _MILD):
        return CANCELLING
    return LOW_DEGREE if local.degree <= 2 else GENERAL


def local_integrand(polynomial: Any, domain: Region) -> Integrand:
    """The integrand whose integrals in (u, w) are those of `polynomial` in (x1, x2)."""
    x, y, width, height, shear = map(from_float, domain.frame)
    moved = polynomial.compose(x + width * X1, y + shear * width * X1 + height * X2)
    local = Polynomial.of(moved * width * height)
    lengths = np.ones(1 + max((p for p, _, _ in local.terms), default=0), np.int64)
    for p, q, _ in local.terms:
        lengths[: p + 1] = np.maximum(lengths[: p + 1], q + 1)
    weighted = np.zeros((MAX_VERTICES - 1, len(lengths), lengths[0], 2))
    plain = np.zeros(weighted.shape[1:])
    for p, q, c in local.terms:
        plain[p, q] = as_pair(c)
        weighted[:, p, q] = [as_pair(c * weight(n, p, q)) for n in range(2, MAX_VERTICES + 1)]
    coefficients = {(p, q): c for p, q, c in local.terms}
    quadratic = tuple(to_float(coefficients.get(powers, fmpq(0))) for powers in MONOMIALS)
    return Integrand(_kind(local, domain), quadratic, weighted, lengths, plain)


# One polynomial on a convex domain: each cell is a fan of triangles.

NOISE = 4e-15  # the error of a mass


@kernel
def _masses(start: int, stop: int, polygons: Polygons, f: Integrand, out: Floats) -> None:
    for k in range(start, stop):
        first = polygons.offsets[k]
        total = 0.0
        lost = 0.0
        for edge in range(first + 1, polygons.offsets[k + 1] - 1):
            a = corner(polygons, first)
            b = corner(polygons, edge)
            c = corner(polygons, edge + 1)
            total, error = two_sum(total, triangle_mass(f, a, b, c))  # a cell may have 10^6 edges
            lost += error
        out[k] = total + lost


@kernel
def _edge_means(
    start: int, stop: int, polygons: Polygons, f: Integrand, ramp: bool, out: Floats
) -> None:
    for k in range(start, stop):
        edge = polygons.offsets[k + 1] - 1
        for following in range(polygons.offsets[k], polygons.offsets[k + 1]):
            a, b = corner(polygons, edge), corner(polygons, following)
            out[edge] = 0.0
            if polygons.across[edge] >= 0:
                out[edge] = ramp_mean(f, a, b) if ramp else segment_mean(f, a, b)
            edge = following


@kernel
def _moments(start: int, stop: int, polygons: Polygons, f: Integrand, out: Floats) -> None:
    for k in range(start, stop):
        first = polygons.offsets[k]
        for edge in range(first + 1, polygons.offsets[k + 1] - 1):
            a = corner(polygons, first)
            b = corner(polygons, edge)
            c = corner(polygons, edge + 1)
            add_triangle_moments(f, a, b, c, a, out, k)


class PolynomialMeasure(NamedTuple):
    integrand: Integrand
    mass_error: float = NOISE

    @property
    def is_piecewise(self) -> bool:
        return False

    def masses(self, polygons: Polygons) -> Floats:
        out = np.empty(polygons.size)
        over_blocks(_masses, len(out), polygons, self.integrand, out)
        return out

    def edge_means(self, polygons: Polygons, ramp: bool = False) -> Floats:
        out = np.empty(len(polygons.starts))
        over_blocks(_edge_means, polygons.size, polygons, self.integrand, ramp, out)
        return out

    def moments(self, polygons: Polygons) -> Floats:
        out = np.zeros((polygons.size, 6))
        over_blocks(_moments, len(out), polygons, self.integrand, out)
        return out
