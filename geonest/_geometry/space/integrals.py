"""Integrals of a polynomial over polyhedra and their faces, as sums over simplices.

`tools/derive_formulas.py` has the mean over a simplex. As in the plane, a vertex may be repeated,
and so moments need no formulas of their own.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..._checker.arithmetic import divisors, from_float, ring_of, to_float
from ..._checker.geometry.box import mean_over
from ..._numerics.double_double import Number, add, like, plus, scaled, times, two_sum
from ..._numerics.jit import inline, keep_small, kernel, noinline
from ..._numerics.runtime import stack_buffer_like
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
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
from ..domain import SolidDomain
from .cells import Faces, PlacedCells, Polyhedra
from .formulas import MONOMIALS, quadratic_mean, weight
from .predicates import SpaceWeightedPoints, Vector, half_space

_MOST_VERTICES = 6
_MILD = 16  # how far the terms may exceed their sum, in plain floats
_new_series = stack_buffer_like(math.comb(MAX_DEGREE + 4, 3) + 1)  # a degree more, for moments

Corners = tuple[Vector, Vector, Vector, Vector, Vector, Vector]  # only the first n count


class SpaceIntegrand(NamedTuple):
    """A polynomial in local coordinates. Its monomials are numbered from 1, by degree."""

    kind: int
    quadratic: tuple[float, ...]  # the coefficients of `MONOMIALS`
    weighted: Floats  # [n - 3, monomial]: coefficient times weight, as a double-double
    quotients: Any  # [monomial, axis]: the monomial over that variable; 0 if there is none


def space_integrand(polynomial: fmpq_mpoly, box: SolidDomain) -> SpaceIntegrand:
    """The integrand whose integrals in local coordinates are those of `polynomial`."""
    origin, scales = (list(map(from_float, x.tolist())) for x in (box.origin, box.scales))
    moved = polynomial.compose(
        *(o + s * u for o, s, u in zip(origin, scales, ring_of(3).gens(), strict=True))
    )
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
    back = [(x - o) / s for x, o, s in zip(ring_of(3).gens(), origin, scales, strict=True)]
    kind = GENERAL if local.degree > 2 else LOW_DEGREE if local.degree else CONSTANT
    if local.degree and cancels(local, lambda p: mean_over(box.rounded, p.compose(*back)), _MILD):
        kind = CANCELLING
    quadratic = tuple(to_float(coefficients.get(powers, fmpq(0))) for powers in MONOMIALS)
    return SpaceIntegrand(kind, quadratic, weighted, quotients)


@noinline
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


@noinline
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
    if f.kind == LOW_DEGREE:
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
    """The signed volume: positive if the triangle is counterclockwise, seen from beyond it."""
    (x, y, z), (u, v, w) = area_vector(a, b, c), towards(apex, a)
    return (x * u + y * v + z * w) * (1 / 3)


@inline
def cone_mass(f: SpaceIntegrand, apex: Vector, a: Vector, b: Vector, c: Vector) -> float:
    volume = cone_volume(apex, a, b, c)
    return volume * mean(f, (apex, a, b, c, c, c), 4) if volume != 0 else 0.0


# Integrals over polyhedra. A cell is the cones from its apex over the triangles of its faces.

_BLOCK = 4096  # faces
_FEW_CORNERS = 16  # whose triangles may be summed in plain floats
MOMENTS = 5  # the integrals of 1, of the offset from the apex, and of its squared length


@inline
def _triangle(cells: Polyhedra, face: int, corner: int) -> tuple[Vector, Vector, Vector]:
    """A triangle of the fan that starts at the face's first corner."""
    vertices, corners = cells.vertices, cells.faces.corners
    first = vector_at(vertices, corners[cells.faces.offsets[face]])
    return first, vector_at(vertices, corners[corner]), vector_at(vertices, corners[corner + 1])


@inline
def _face_area(cells: Polyhedra, face: int) -> Vector:
    x = y = z = 0.0
    for corner in range(cells.faces.offsets[face] + 1, cells.faces.offsets[face + 1] - 1):
        a, b, c = _triangle(cells, face, corner)
        u, v, w = area_vector(a, b, c)
        x, y, z = x + u, y + v, z + w
    return x, y, z


@kernel
def _cone_masses(start: int, stop: int, cells: Polyhedra, f: SpaceIntegrand, out: Floats) -> None:
    offsets, _, inner, outer = cells.faces
    for face in range(start, stop):
        near = vector_at(cells.vertices, cells.apexes[inner[face]])
        far = vector_at(cells.vertices, cells.apexes[max(outer[face], 0)])
        if f.kind == CONSTANT and offsets[face + 1] - offsets[face] <= _FEW_CORNERS:
            x, y, z = _face_area(cells, face)
            first = vector_at(cells.vertices, cells.faces.corners[offsets[face]])
            (p, q, r), (u, v, w) = towards(near, first), towards(first, far)
            out[face, 0, 0] = (x * p + y * q + z * r) * (f.quadratic[0] / 3)
            out[face, 1, 0] = (x * u + y * v + z * w) * (f.quadratic[0] / 3)
            continue
        inside = outside = (0.0, 0.0)  # a face may have 10^6 corners
        for corner in range(offsets[face] + 1, offsets[face + 1] - 1):
            a, b, c = _triangle(cells, face, corner)
            inside = add(inside, (cone_mass(f, near, a, b, c), 0.0))
            if outer[face] >= 0:
                outside = add(outside, (-cone_mass(f, far, a, b, c), 0.0))
        out[face, 0, 0] = inside[0] + inside[1]
        out[face, 1, 0] = outside[0] + outside[1]


@noinline
def _add_moments(
    f: SpaceIntegrand, cone: tuple[Vector, ...], scales: Vector, sign: float, out: Floats
) -> None:
    apex, a, b, c = cone
    volume = sign * cone_volume(apex, a, b, c)
    for j in range(4 * (volume != 0)):
        for k in range(j + 1):
            share = volume / 10 * mean(f, (apex, a, b, c, cone[j], cone[k]), 6)
            out[0] += share
            for axis in range(3):
                u = scales[axis] * (cone[j][axis] - apex[axis])
                w = scales[axis] * (cone[k][axis] - apex[axis])
                out[1 + axis] += share * (u + w) / 2
                out[4] += share * u * w


@kernel
def _cone_moments(
    start: int, stop: int, cells: Polyhedra, f: SpaceIntegrand, scales: Vector, out: Floats
) -> None:
    offsets, _, inner, outer = cells.faces
    for face in range(start, stop):
        for side in range(1 + (outer[face] >= 0)):
            apex = vector_at(cells.vertices, cells.apexes[outer[face] if side else inner[face]])
            for corner in range(offsets[face] + 1, offsets[face + 1] - 1):
                a, b, c = _triangle(cells, face, corner)
                _add_moments(f, (apex, a, b, c), scales, 1.0 - 2 * side, out[face, side])


@kernel
def _add_up(faces: Faces, cones: Floats, totals: Floats) -> None:
    """`totals` has each sum as a double-double, since a cell may have 10^6 faces."""
    for face in range(len(faces.inner)):
        for side in range(1 + (faces.outer[face] >= 0)):
            cell = faces.outer[face] if side else faces.inner[face]
            for k in range(cones.shape[2]):
                totals[cell, k, 0], lost = two_sum(totals[cell, k, 0], cones[face, side, k])
                totals[cell, k, 1] += lost


def by_cell(
    cells: Polyhedra, count: int, integrate: Callable[..., None], *given: Any, block: int = _BLOCK
) -> Floats:
    cones = np.zeros((len(cells.faces.inner), 2, count))
    over_blocks(integrate, len(cones), cells, *given, cones, block=block)
    totals = np.zeros((len(cells.apexes), count, 2))
    _add_up(cells.faces, cones, totals)
    return np.add(totals[..., 0], totals[..., 1])


class FaceJob(NamedTuple):
    weighted: SpaceWeightedPoints
    scales: Vector
    chosen: Ints  # faces
    per_normal: bool  # whether to divide each integral by the length of the face's normal


@kernel
def _over_faces(
    start: int, stop: int, cells: Polyhedra, f: SpaceIntegrand, job: FaceJob, out: Floats
) -> None:
    offsets, _, inner, outer = cells.faces
    per_x, per_y, per_z = 1 / job.scales[0], 1 / job.scales[1], 1 / job.scales[2]
    for k in range(start, stop):
        face = job.chosen[k]
        total = 0.0
        for corner in range(offsets[face] + 1, offsets[face + 1] - 1):
            a, b, c = _triangle(cells, face, corner)
            x, y, z = area_vector(a, b, c)
            total += (abs(x) * per_x + abs(y) * per_y + abs(z) * per_z) * mean(
                f, (a, b, c, c, c, c), 3
            )
        # The area vector is along the normal, so the ratio of their lengths needs no root.
        x, y, z, _, _ = half_space(job.weighted, inner[face], outer[face])
        size = abs(x) + abs(y) + abs(z)
        if job.per_normal:
            out[k] = total / size
        else:
            out[k] = total * math.sqrt((x / size) ** 2 + (y / size) ** 2 + (z / size) ** 2)


class PolynomialIntegrals(NamedTuple):
    placed: PlacedCells
    integrand: SpaceIntegrand
    moments_of: Callable[[Callable[[Any], Floats]], Floats]  # as in `BoxMeasure`

    def masses(self) -> Floats:
        return by_cell(self.placed.cells, 1, _cone_masses, self.integrand)[:, 0]

    def moments(self, is_wanted: Mask | None = None) -> Floats:
        scales = tuple(self.placed.scales.tolist())
        return by_cell(self.placed.cells, MOMENTS, _cone_moments, self.integrand, scales)

    def on_faces(self, faces: Ints, per_normal: bool) -> Floats:
        cells, scales, _, weighted = self.placed
        assert weighted is not None
        job = FaceJob(weighted, tuple(scales.tolist()), faces, per_normal)
        out = np.empty(len(faces))
        over_blocks(_over_faces, len(out), cells, self.integrand, job, out, block=_BLOCK)
        return out

    def face_moments(self, faces: Ints) -> Floats:
        return self.moments_of(lambda measure: measure.over(self.placed).on_faces(faces, True))
