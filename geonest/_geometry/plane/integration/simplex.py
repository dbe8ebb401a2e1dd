"""The mean of a polynomial over a simplex, by the formula in `derivation.py`.

A vertex may be repeated: on a triangle abc, the barycentric coordinate of b times a polynomial
has one third of the polynomial's mean over abcb. So moments need no formulas of their own.
"""

from typing import NamedTuple

import numpy as np

from ...._data.polynomial import MAX_DEGREE
from ...._kernels.jit import inline, keep_small, routine
from ...._kernels.pairs import add, multiply, scale
from ...._kernels.stack import stack_buffer
from ...._types import Floats, Ints
from ...cancellation import CANCELLING, CONSTANT, GENERAL
from .formulas import quadratic_mean

Point = tuple[float, float]
Simplex = tuple[Point, Point, Point, Point, Point]  # only the first n count

MAX_VERTICES = 5

_ROW = 2 * MAX_VERTICES
_new_rows = stack_buffer("float64", _ROW * (MAX_DEGREE + 2))


class Integrand(NamedTuple):
    """A polynomial in local coordinates."""

    kind: int
    quadratic: tuple[float, ...]  # the coefficients of `MONOMIALS`
    weighted: Floats  # [n - 2, p, q]: coefficient times weight, as a pair of floats
    lengths: Ints  # how many q each p needs; never increasing


@routine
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


@routine
def _cancelling_mean(f: Integrand, points: Simplex, n: int) -> float:
    """The same in pairs of floats, for a polynomial much smaller than its terms."""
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


@inline
def _area(a: Point, b: Point, c: Point) -> float:
    return 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))


@inline
def triangle_mass(f: Integrand, a: Point, b: Point, c: Point) -> float:
    return _area(a, b, c) * mean(f, (a, b, c, c, c), 3)


@routine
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
    CONSTANT, (1.0, *[0.0] * 5), np.zeros((0, 0, 0, 2)), np.ones(1, np.int64)
)
