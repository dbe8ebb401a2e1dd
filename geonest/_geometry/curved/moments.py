"""The integrals over a cell of the position, the cost, and the cost's derivatives in the site.

Each strip is mapped to a square, and halved until a tensor Gauss rule has converged, as the cost's
highest Legendre coefficients tell. A cost such as the distance is not smooth where a coordinate of
x is that of the site, so strips are cut there first.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, inline, keep_small, kernel, noinline
from ..._numerics.runtime import stack_array
from ..._util import Floats
from ..domain import MAX_DIMENSION
from ..plane.circular import degree_of
from ..plane.elements import new_shape
from ..plane.integrals import Integrand, segment_mean
from ..plane.piecewise import PiecewiseMeasure
from .arcs import BORDER, NOBODY, Piece, placed, span
from .gap import (
    Box,
    Costs,
    Point,
    noise,
    own_cost,
    roughness_of,
    site_derivatives,
    value,
    value_range,
)
from .leaf import Records
from .strips import Strip, add_fragments, add_strip, band_of, heights_at, lens_sign, triangle_of
from .subdivision import clip_side

# The mass, two first moments, the cost, the error of patches that did not converge, the sizes of
# the cost's Laplacian and gradient, and that gradient.
MASS, FIRST, COST, COST_ERROR, CURVATURE, STEEPNESS, GRADIENT = 0, 1, 3, 4, 5, 6, 7
COLUMNS = GRADIENT + MAX_DIMENSION

_ORDER = 8
_TOLERANCE = 1e-13  # of the integral of |cost| over a strip
_SMOOTH = 100  # a rule's error is about the square of its last terms, unless they fall slower
_DEGREES_PER_PATCH = 5  # of the density, along a unit length
_MOST_PATCHES = 40_000
_DEEPEST = 128

_NODES, _WEIGHTS = np.array(np.polynomial.legendre.leggauss(_ORDER)) / 2 + [[0.5], [0]]
_LAST_TERMS = np.polynomial.legendre.legvander(2 * _NODES - 1, _ORDER - 1).T[-2:] * 2 * _ORDER
_LAST_TERMS = np.ascontiguousarray(_LAST_TERMS)
_ENDS = np.array(
    [
        [
            np.prod((end - np.delete(_NODES, k)) / (x - np.delete(_NODES, k)))
            for k, x in enumerate(_NODES)
        ]
        for end in (0, 1)
    ]
)
_new_patches = stack_array(np.float64, _DEEPEST, 4)
_new_row = stack_array(np.float64, COLUMNS)
_new_square = stack_array(np.float64, 2, 2)


class _CellSums(NamedTuple):
    costs: Costs
    site: int
    sign: float
    out: Floats


@inline
def _point(piece: Piece, strip: Strip, t: float, share: float) -> Point:
    base, top = heights_at(piece, strip, t)
    return placed(piece.axis, t, base + share * (top - base))


@inline
def _add_point(sums: _CellSums, x: Point, mass: float, row: Floats) -> float:
    """Add one quadrature point to the moments. Returns the cost there."""
    values = site_derivatives(sums.costs, sums.site, x)
    row[MASS] += mass
    row[FIRST] += mass * x[0]
    row[FIRST + 1] += mass * x[1]
    row[COST] += mass * values[0]
    if abs(values[1]) < math.inf:  # it is not at a point where the cost has a corner
        row[CURVATURE] += mass * abs(values[1])
        for axis in range(sums.costs.sites.shape[1]):
            row[GRADIENT + axis] += mass * values[2 + axis]
            row[STEEPNESS] += mass * abs(values[2 + axis])
    return values[0]


class _Checks(NamedTuple):
    """What estimates the error in the integral of the cost over a patch, without the density."""

    area: float
    size: float  # the integral of |cost|
    rounding: float
    along: float  # its last terms in each direction
    across: float


@noinline
def _gauss(
    sums: _CellSums,
    piece: Piece,
    strip: Strip,
    density: tuple[Integrand, Point],
    patch: Box,
    row: Floats,
    corners: Floats,
) -> _Checks:
    """`corners` gets the values there of the polynomial through the costs."""
    keep_small()
    (f, origin), tails = density, _new_square()
    for k in range(4):
        tails[k // 2, k % 2] = corners[k // 2, k % 2] = 0.0
    for k in range(COLUMNS):
        row[k] = 0.0
    area = size = rounding = 0.0
    height_noise = 4 * EPS * (1 + abs(strip.base.slope) + abs(strip.top.slope))  # of a height
    for i in range(_ORDER):
        t = patch[0] + _NODES[i] * (patch[1] - patch[0])
        base, top = heights_at(piece, strip, t)
        width = _WEIGHTS[i] * (patch[1] - patch[0]) * (patch[3] - patch[2])
        middle = placed(piece.axis, t, (base + top) / 2)
        cost_noise = 4 * noise(own_cost(sums.costs, sums.site), middle)
        for j in range(_ORDER):
            share = patch[2] + _NODES[j] * (patch[3] - patch[2])
            x = placed(piece.axis, t, base + share * (top - base))
            local, part = (x[0] - origin[0], x[1] - origin[1]), width * _WEIGHTS[j] * (top - base)
            cost = _add_point(sums, x, sums.sign * part * segment_mean(f, local, local), row)
            area, size = area + abs(part), size + abs(part * cost)
            rounding += abs(part) * cost_noise + height_noise * width * _WEIGHTS[j] * abs(cost)
            for k in range(2):
                tails[0, k] += _LAST_TERMS[k, i] * part * cost
                tails[1, k] += _LAST_TERMS[k, j] * part * cost
                corners[k, 0] += _ENDS[k, i] * _ENDS[0, j] * cost
                corners[k, 1] += _ENDS[k, i] * _ENDS[1, j] * cost
    along, across = abs(tails[0, 0]) + abs(tails[0, 1]), abs(tails[1, 0]) + abs(tails[1, 1])
    return _Checks(area, size, rounding, along, across)


@inline
def _sides(piece: Piece, strip: Strip, patch: Box) -> Point:
    """Roughly how long a patch is along its strip, and across it."""
    (a, b), (c, d) = heights_at(piece, strip, patch[0]), heights_at(piece, strip, patch[1])
    rise = max(abs(c - a + patch[2] * (d - c - b + a)), abs(c - a + patch[3] * (d - c - b + a)))
    return patch[1] - patch[0] + rise, (patch[3] - patch[2]) * max(abs(b - a), abs(d - c))


@noinline
def _error(
    sums: _CellSums, piece: Piece, strip: Strip, patch: Box, checks: _Checks, corners: Floats
) -> tuple[float, int]:
    """The error estimate of a patch; and the first entry of the side to halve."""
    keep_small()
    cost = own_cost(sums.costs, sums.site)
    box, missed = (math.inf, -math.inf, math.inf, -math.inf), 0.0
    for k in range(4):
        u, w = _point(piece, strip, patch[k // 2], patch[2 + k % 2])
        box = min(box[0], u), max(box[1], u), min(box[2], w), max(box[3], w)
        missed = max(missed, checks.area * abs(value(cost, (u, w)) - corners[k // 2, k % 2]))
    along, across = _sides(piece, strip, patch)
    longer = 0 if along > across else 2
    roughness, peakedness = roughness_of(cost, box)
    tail, side = max(checks.along, checks.across), 0 if checks.along > checks.across else 2
    if peakedness > 1:  # a peak may lie between the nodes
        low, high = value_range(cost, box)
        bound = checks.area * (high - low)
        return bound, side if _SMOOTH * tail > bound else longer
    if roughness > 1 and missed > _SMOOTH * tail:  # a crease beyond the outer nodes
        tail, side = missed, longer
    if tail <= _SMOOTH * checks.rounding:
        return 0.0, side
    return tail * min(_SMOOTH * tail / checks.size if roughness <= 1 else 1, 1 / _SMOOTH), side


@inline
def _long_side(piece: Piece, strip: Strip, patch: Box, degree: int) -> int:
    """The first entry of a side that is too long for a density of this degree; or -1."""
    if degree <= 2:
        return -1
    along, across = _sides(piece, strip, patch)
    is_short = degree * max(along, across) <= _DEGREES_PER_PATCH or patch[1] - patch[0] < 2.0**-40
    return -1 if is_short else 0 if along > across else 2


@case(add_strip, _CellSums)
def _add_strip(sums: _CellSums, piece: Piece, strip: Strip, f: Integrand, origin: Point) -> None:
    patches, row, corners = _new_patches(), _new_row(), _new_square()
    patches[0, 0], patches[0, 1], patches[0, 2], patches[0, 3] = strip.start, strip.stop, 0.0, 1.0
    top, done, allowed = 1, 0, 0.0
    while top:
        top -= 1
        patch = patches[top, 0], patches[top, 1], patches[top, 2], patches[top, 3]
        side = _long_side(piece, strip, patch, degree_of(f))
        if side < 0:
            checks = _gauss(sums, piece, strip, (f, origin), patch, row, corners)
            error, side = _error(sums, piece, strip, patch, checks, corners)
            allowed, done = max(allowed, _TOLERANCE * checks.size), done + 1
            if done > _MOST_PATCHES or top + 2 > _DEEPEST or not error > allowed:
                row[COST_ERROR] = error / checks.area * abs(row[MASS]) if error > allowed else 0.0
                for k in range(COLUMNS):
                    sums.out[k] += row[k]
                continue
        for k in range(4):
            patches[top + 1, k] = patch[k]
        patches[top, side + 1] = patches[top + 1, side] = (patch[side] + patch[side + 1]) / 2
        top += 2


@inline
def _add_quarters(
    sums: _CellSums, f: PiecewiseMeasure, piece: Piece, shape: Floats, corners: int, at: Point
) -> None:
    """Integrate over the quarters of a triangle, or of the band round a lens."""
    half, quarter = new_shape(), new_shape()
    for du in (-1.0, 1.0):
        size = clip_side(shape, corners, at, (0.0, du), half)
        for dw in (-1.0, 1.0):
            count = clip_side(half, size, at, (dw, 0.0), quarter) if size else 0
            if count:
                add_fragments(sums, f, piece, quarter, count, corners == 4)


@kernel
def add_moments(
    f: PiecewiseMeasure, costs: Costs, places: Floats, pieces: Records, cells: Floats
) -> None:
    """`places` has each site in local coordinates, or a point beyond the domain."""
    shape = new_shape()
    for k in range(len(pieces)):
        piece = pieces[k]
        for site, sign in ((int(piece.left), 1.0), (int(piece.right), -1.0)):
            if site == NOBODY or site == len(places):
                continue
            at = places[site, 0], places[site, 1]
            area = triangle_of(piece, shape)
            if area:
                sums = _CellSums(costs, site, sign if area > 0 else -sign, cells[site])
                _add_quarters(sums, f, piece, shape, 3, at)
            if piece.kind == BORDER and span(piece)[0] != span(piece)[1]:
                band_of(piece, shape)
                sums = _CellSums(costs, site, sign * lens_sign(piece), cells[site])
                _add_quarters(sums, f, piece, shape, 4, at)
