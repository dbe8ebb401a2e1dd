"""A piece of a cell's boundary is the graph of a polynomial: a height h over a coordinate t.

A border is found by Newton's method at Chebyshev points, and halved until its series has converged.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, inline, keep_small, noinline
from ..._numerics.runtime import stack_buffer
from .gap import Box, Gap, Point, gradient, value
from .roots import value_at

TERMS = 14
TOLERANCE = 1e-12  # on the last two terms, in local coordinates
_LOST_AREA = 1e-17  # an arc that is so near, as at a corner of the border, is good enough
_ROUGH_WEIGHT = 1e-5  # the same for 1 / slope, relatively: a Gauss rule squares it
_MAX_STEPS = 60

_ANGLES = np.pi * (np.arange(TERMS) + 0.5) / TERMS
_NODES = -np.cos(_ANGLES)
_TRANSFORM = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, TERMS - 1)).round(17)
_new_values = stack_buffer("float64", TERMS)

SIDE, BORDER, UNRESOLVED = range(3)  # the last is a side whose owner is a guess
NOBODY = -1

PIECE = np.dtype(
    [
        ("left", np.int32),  # the sites on its two sides
        ("right", np.int32),
        ("kind", np.int32),
        ("axis", np.int32),  # of its height
        ("first", np.int32),  # its ends, among the vertices of its box
        ("last", np.int32),
        ("terms", np.int64),
        ("ends", np.float64, (2, 2)),
        ("pole", np.float64, (2,)),  # a corner of its box
        ("middle", np.float64),  # of the range of t on which the series holds
        ("radius", np.float64),
        ("series", np.float64, (TERMS,)),
        ("error", np.float64),  # of its height
        ("normal", np.float64, (4,)),  # a box that holds a normal at each of its points
    ],
    align=True,
)
Piece = Any  # one such record


@inline
def placed(axis: int, t: float, h: float) -> Point:
    return (t, h) if axis else (h, t)


@inline
def end_of(piece: Piece, k: int) -> Point:
    return piece.ends[k, 0], piece.ends[k, 1]


@inline
def span(piece: Piece) -> tuple[float, float]:
    """t at its start and at its end."""
    return piece.ends[0, 1 - piece.axis], piece.ends[1, 1 - piece.axis]


@inline
def height(piece: Piece, t: float) -> float:
    """The height of an arc at t, by Clenshaw's recurrence."""
    s = (t - piece.middle) / piece.radius
    b = later = 0.0
    for k in range(piece.terms - 1, 0, -1):
        b, later = 2 * s * b + (piece.series[k] - later), b
    return float(s * b + (piece.series[0] - later))


@inline
def point_at(piece: Piece, t: float) -> Point:
    return placed(piece.axis, t, height(piece, t))


@inline
def bend(piece: Piece) -> float:
    """A bound on the second derivative of its height (Markov's inequality)."""
    total = 0.0
    for k in range(2, piece.terms):
        total += k * k * (k * k - 1) / 3 * abs(piece.series[k])
    return float(total / piece.radius**2)


@inline
def set_end(piece: Piece, k: int, x: Point) -> None:
    piece.ends[k, 0], piece.ends[k, 1] = x


@inline
def make_straight(piece: Piece, a: Point, b: Point) -> None:
    axis = piece.axis = int(abs(b[0] - a[0]) >= abs(b[1] - a[1]))
    set_end(piece, 0, a)
    set_end(piece, 1, b)
    piece.middle = (a[1 - axis] + b[1 - axis]) / 2
    piece.radius = (b[1 - axis] - a[1 - axis]) / 2 or 1.0
    piece.series[0], piece.series[1] = (a[axis] + b[axis]) / 2, (b[axis] - a[axis]) / 2
    piece.terms = 2
    piece.error = 0.0
    piece.normal[0] = piece.normal[1] = b[1] - a[1]
    piece.normal[2] = piece.normal[3] = a[0] - b[0]


class Along(NamedTuple):
    """A gap, as a function of t on a piece."""

    gap: Gap
    piece: Piece


@case(value_at, Along)
def _along(f: Along, t: float) -> float:
    return value(f.gap, point_at(f.piece, t))


class Branch(NamedTuple):
    """The part of a border in a box on which the gap's slope in h has one sign."""

    gap: Gap
    box: Box
    axis: int
    sign: float  # of that slope
    convexity: float  # the sign of the second derivative, if the slope has both signs in the box
    noise: float


@inline
def _solve(branch: Branch, t: float, h: float) -> tuple[float, float, float]:
    """The height at t, from a guess; with the gap's slopes in h and in t."""
    gap, box, axis, sign, convexity, noise = branch
    low, high = box[2 * axis], box[2 * axis + 1]
    h = min(max(h, low), high) if h == h else low
    last = across = along = 0.0
    for _ in range(_MAX_STEPS):
        f, slopes = gradient(gap, placed(axis, t, h))
        across, along = slopes[axis], slopes[1 - axis]
        is_own = sign * across > 0
        low, high = (low, h) if (sign * f if is_own else -sign * convexity) > 0 else (h, high)
        step = -f / across
        is_last = abs(step) ** 3 <= EPS * last**2  # the next step would be below rounding
        if is_own and (abs(f) <= noise or is_last):
            return min(max(h + step, low), high), across, along
        if high - low <= EPS:
            break
        is_safe = is_own and low < h + step < high
        h, last = (h + step, step) if is_safe else ((low + high) / 2, 0.0)
    return h, across, along


@noinline
def fit(branch: Branch, start: Point, stop: float, piece: Piece) -> bool:
    """The series from a point of the branch to t = `stop`. Returns whether it has converged."""
    keep_small()
    axis = piece.axis = branch.axis
    t, h = start[1 - axis], start[axis]
    piece.middle, piece.radius = (t + stop) / 2, (stop - t) / 2
    heights, weights = _new_values(), _new_values()
    slope = curvature = 0.0
    least, steepest = math.inf, 0.0
    for k in range(TERMS):
        step = piece.middle + piece.radius * _NODES[k] - t
        t += step
        h, across, along = _solve(branch, t, h + step * (slope + step * curvature / 2))
        curvature = (-along / across - slope) / step if k else 0.0
        slope = -along / across
        heights[k], weights[k] = h - start[axis], 1 / across
        least, steepest = min(least, abs(across)), max(steepest, abs(slope))
    for j in range(TERMS):
        total = 0.0
        for k in range(TERMS):
            total += _TRANSFORM[j, k] * heights[k]
        piece.series[j] = total
    piece.series[0] += start[axis]
    roughness = 0.0
    for j in range(TERMS - 2, TERMS):
        total = 0.0
        for k in range(TERMS):
            total += _TRANSFORM[j, k] * weights[k]
        roughness += abs(total) * least

    length = 2 * abs(piece.radius)
    piece.radius = piece.radius or 1.0
    rounding = min(branch.noise / least + EPS * (1 + steepest), 2.0)
    tail = abs(piece.series[TERMS - 2]) + abs(piece.series[TERMS - 1])
    piece.error = rounding + tail
    piece.terms = TERMS
    while piece.terms > 2 and abs(piece.series[piece.terms - 1]) < EPS / 4:
        piece.terms -= 1
    is_noisy = rounding > TOLERANCE or length < math.sqrt(_LOST_AREA)
    is_near = tail <= TOLERANCE + 4 * rounding or tail * length <= _LOST_AREA
    return is_near and (is_noisy or roughness <= _ROUGH_WEIGHT)
