"""The mean of a polynomial over a triangle or a tetrahedron, by the formula in `derivation.py`.

As in the plane, a vertex may be repeated, and so moments need no formulas of their own.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..._checker.box.cuboid import Cuboid
from ..._checker.box.integrals import mean_over
from ..._checker.numbers import from_float, to_float
from ..._checker.polynomials import divisors, ring_of
from ..._data.box import Box
from ..._data.polynomial import MAX_DEGREE, Polynomial
from ..._kernels.either import Number, like, plus, scaled, times
from ..._kernels.jit import inline, keep_small, routine
from ..._kernels.stack import stack_buffer_like
from ..._types import Floats
from ..cancellation import CANCELLING, CONSTANT, GENERAL, QUADRATIC, as_pair, cancels
from .formulas import MONOMIALS, quadratic_mean, weight
from .predicates import Vector

_MOST_VERTICES = 6
_MILD = 16  # how far the terms may exceed their sum, in plain floats
_new_series = stack_buffer_like(math.comb(MAX_DEGREE + 3, 3) + 1)

Corners = tuple[Vector, Vector, Vector, Vector, Vector, Vector]  # only the first n count


class SpaceIntegrand(NamedTuple):
    """A polynomial in local coordinates. Its monomials are numbered from 1, by degree."""

    kind: int
    quadratic: tuple[float, ...]  # the coefficients of `MONOMIALS`
    weighted: Floats  # [n - 3, monomial]: coefficient times weight, as a pair of floats
    quotients: Any  # [monomial, axis]: the monomial over that variable; 0 if there is none


def space_integrand(polynomial: fmpq_mpoly, box: Box) -> SpaceIntegrand:
    """The integrand whose integrals in local coordinates are those of `polynomial`."""
    origin, scales = (list(map(from_float, x.tolist())) for x in (box.origin, box.scales))
    moved = polynomial.compose(*(o + s * u for o, s, u in zip(origin, scales, ring_of(3).gens())))
    local = Polynomial.of(moved * math.prod(scales))
    coefficients = {term[:3]: term[3] for term in local.terms}
    monomials = divisors([(0, 0, 0), *coefficients])
    weighted = np.zeros((_MOST_VERTICES - 2, len(monomials) + 1, 2))
    quotients = np.zeros((len(monomials) + 1, 3), np.uint32)
    for k, (powers, lower) in enumerate(monomials.items(), start=1):
        c = coefficients.get(powers, fmpq(0))
        weighted[:, k] = [as_pair(c * weight(n, *powers)) for n in range(3, _MOST_VERTICES + 1)]
        for axis, place in lower:
            quotients[k, axis] = place + 1
    ends = Cuboid(
        *(tuple((x - o) / s for x, o, s in zip(end, origin, scales)) for end in box.rounded)
    )
    kind = GENERAL if local.degree > 2 else QUADRATIC if local.degree else CONSTANT
    if local.degree and cancels(local, partial(mean_over, ends), _MILD):
        kind = CANCELLING
    quadratic = tuple(to_float(coefficients.get(powers, fmpq(0))) for powers in MONOMIALS)
    return SpaceIntegrand(kind, quadratic, weighted, quotients)


@routine
def _general_mean(f: SpaceIntegrand, points: Corners, n: int, zero: Number) -> float:
    """Divides the generating function by the factor of one vertex after another."""
    keep_small()
    quotients = f.quotients
    series = _new_series(zero)
    for k in range(len(quotients)):
        series[k] = like(zero, 1.0 if k == 1 else 0.0, 0.0)
    for vertex in range(n):
        x, y, z = points[vertex]
        for k in range(2, len(quotients)):
            level = plus(scaled(series[quotients[k, 0]], x), scaled(series[quotients[k, 1]], y))
            series[k] = plus(plus(series[k], scaled(series[quotients[k, 2]], z)), level)
    total = zero
    for k in range(len(quotients) - 1, 0, -1):
        total = plus(
            total, times(like(zero, f.weighted[n - 3, k, 0], f.weighted[n - 3, k, 1]), series[k])
        )
    return float(total.real + total.imag)


@routine
def _quadratic_mean(f: SpaceIntegrand, points: Corners, n: int) -> float:
    sx = sy = sz = sxx = sxy = sxz = syy = syz = szz = 0.0
    for k in range(n):
        x, y, z = points[k]
        sx, sy, sz = sx + x, sy + y, sz + z
        sxx, sxy, sxz = sxx + x * x, sxy + x * y, sxz + x * z
        syy, syz, szz = syy + y * y, syz + y * z, szz + z * z
    return quadratic_mean(f.quadratic, n, (sx, sy, sz, sxx, sxy, sxz, syy, syz, szz))


@inline
def mean(f: SpaceIntegrand, points: Corners, n: int) -> float:
    if f.kind == CONSTANT:
        return f.quadratic[0]
    if f.kind == QUADRATIC:
        return _quadratic_mean(f, points, n)
    if f.kind == GENERAL:
        return _general_mean(f, points, n, 0.0)
    return _general_mean(f, points, n, 0j)


@inline
def vector_at(vertices: Floats, row: int) -> Vector:
    return vertices[row, 0], vertices[row, 1], vertices[row, 2]


@inline
def towards(a: Vector, b: Vector) -> Vector:
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@inline
def area_vector(a: Vector, b: Vector, c: Vector) -> Vector:
    (ux, uy, uz), (wx, wy, wz) = towards(a, b), towards(a, c)
    return 0.5 * (uy * wz - uz * wy), 0.5 * (uz * wx - ux * wz), 0.5 * (ux * wy - uy * wx)


@inline
def cone_volume(apex: Vector, a: Vector, b: Vector, c: Vector) -> float:
    """Positive if the triangle is counterclockwise, seen from beyond it."""
    (x, y, z), (u, v, w) = area_vector(a, b, c), towards(apex, a)
    return (x * u + y * v + z * w) * (1 / 3)


@inline
def cone_mass(f: SpaceIntegrand, apex: Vector, a: Vector, b: Vector, c: Vector) -> float:
    volume = cone_volume(apex, a, b, c)
    return volume * mean(f, (apex, a, b, c, c, c), 4) if volume != 0 else 0.0
