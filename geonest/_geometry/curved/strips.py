"""The region that a piece adds to a cell, in parts on which the density is one polynomial.

By Green's theorem a cell is a signed sum over its boundary. Each piece adds the triangle between
its chord and the pole of its box, and the *lens* between it and its chord. Both are cut by the
density's elements into *strips*: the points between two graphs, over one interval of t.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, generic, inline, keep_small, noinline
from ..._util import Floats
from ..plane.elements import FOUND, advance, begin, clip_shape, new_search, new_shape
from ..plane.integrals import Integrand
from ..plane.piecewise import PiecewiseMeasure, density_on
from .arcs import Piece, bend, end_of, height, placed, span
from .gap import Point
from .roots import root, simple_until, value_at

_MARGIN = 1e-9  # round a lens, so that a straight border on an element's side finds both elements
_ON_A_SIDE = 16 * EPS

add_strip = generic("add_strip")  # (sums, piece, strip, density, its origin)


class Line(NamedTuple):
    t: float
    h: float
    slope: float


@inline
def on_line(line: Line, t: float) -> float:
    return line.h + line.slope * (t - line.t)


@inline
def chord_of(piece: Piece) -> Line:
    first, last = span(piece)
    a, b = piece.ends[0, piece.axis], piece.ends[1, piece.axis]
    return Line(first, a, (b - a) / (last - first))


class Strip(NamedTuple):
    """The area from `base` to `top`, which may be lower; or to the piece, if it `is_curved`."""

    start: float
    stop: float
    base: Line
    top: Line
    is_curved: bool
    share: float  # of the piece's own weight: 1/2 on the side of an element, and 0 outside it


@inline
def heights_at(piece: Piece, strip: Strip, t: float) -> tuple[float, float]:
    return on_line(strip.base, t), height(piece, t) if strip.is_curved else on_line(strip.top, t)


@inline
def whole_lens(piece: Piece) -> Strip:
    first, last = span(piece)
    return Strip(min(first, last), max(first, last), chord_of(piece), chord_of(piece), True, 1.0)


@inline
def lens_sign(piece: Piece) -> float:
    """The factor with which a strip of the lens adds to the cell on the left."""
    first, last = span(piece)
    return 1.0 if (last > first) != bool(piece.axis) else -1.0


@inline
def triangle_of(piece: Piece, shape: Floats) -> float:
    """Write it counterclockwise. Returns its signed area."""
    (a, b), (c, d) = end_of(piece, 0), end_of(piece, 1)
    u, w = piece.pole[0], piece.pole[1]
    area = ((a - u) * (d - w) - (b - w) * (c - u)) / 2
    shape[0], shape[1] = u, w
    shape[2], shape[3], shape[4], shape[5] = (a, b, c, d) if area > 0 else (c, d, a, b)
    return float(area)


@inline
def band_of(piece: Piece, shape: Floats) -> None:
    """Write a parallelogram round the lens, counterclockwise."""
    first, last = span(piece)
    chord, axis = chord_of(piece), int(piece.axis)
    low = high = 0.0
    for k in range(5):
        t = first + k / 4 * (last - first)
        offset = height(piece, t) - on_line(chord, t)
        low, high = min(low, offset), max(high, offset)
    margin = bend(piece) * (last - first) ** 2 / 128 + _MARGIN
    for k in range(4):
        t = max(first, last) if k in (1, 2) else min(first, last)
        h = on_line(chord, t) + (low - margin if k < 2 else high + margin)
        place = k if axis else 3 - k
        shape[2 * place], shape[2 * place + 1] = placed(axis, t, h)


class _Above(NamedTuple):
    piece: Piece
    line: Line


@case(value_at, _Above)
def _above(f: _Above, t: float) -> float:
    return height(f.piece, t) - on_line(f.line, t)


@noinline
def _next_crossing(piece: Piece, line: Line, start: float, stop: float) -> float:
    """The next crossing of the piece or its chord with a line; or else `stop`."""
    keep_small()
    noise = _ON_A_SIDE * (1 + abs(line.slope))
    chord, above = chord_of(piece), _Above(piece, line)
    before, after = (
        on_line(chord, start) - on_line(line, start),
        on_line(chord, stop) - on_line(line, stop),
    )
    if before * after < 0 and min(abs(before), abs(after)) > 2 * noise:
        stop = start + (stop - start) * before / (before - after)
    t, step, before = start, stop - start, value_at(above, start)
    while t != stop:
        reached = simple_until(above, t, stop, step, noise, 0.0)
        after = value_at(above, reached)
        if before * after < 0 and (t > start or abs(before) > 2 * noise):
            return max(root(above, t, reached, before, after, noise), start + EPS)
        t, step, before = reached, reached - t, after
    return max(stop, start + EPS)


@inline
def _sides_after(shape: Floats, corners: int, axis: int, t: float) -> tuple[Line, Line, float]:
    """The lower and upper side of a convex polygon just beyond t, and where the first one ends."""
    lower = upper = Line(t, math.nan, 0.0)
    stop = math.inf
    for k in range(corners):
        m = k + 1 if k + 1 < corners else 0
        a, b = shape[2 * k + 1 - axis], shape[2 * m + 1 - axis]
        if min(a, b) <= t < max(a, b):
            side = Line(
                a, shape[2 * k + axis], (shape[2 * m + axis] - shape[2 * k + axis]) / (b - a)
            )
            lower, upper = (side, upper) if (b > a) == bool(axis) else (lower, side)
            stop = min(stop, max(a, b))
    return lower, upper, stop


@inline
def _within(line: Line, h: float, lower: Line, upper: Line, t: float) -> tuple[Line, bool]:
    """The line, or the side that a height at t is beyond; and whether it is beyond none."""
    if h < on_line(lower, t):
        return lower, False
    return (upper, False) if h > on_line(upper, t) else (line, True)


@inline
def _lens_strip(piece: Piece, lower: Line, upper: Line, start: float, stop: float) -> Strip:
    t, chord = (start + stop) / 2, chord_of(piece)
    h = height(piece, t)
    base, _ = _within(chord, on_line(chord, t), lower, upper, t)
    top, is_curved = _within(chord, h, lower, upper, t)
    share = 1.0 if is_curved else 0.0
    near = _ON_A_SIDE + 2 * piece.error
    for side in (lower, upper):
        ends = value_at(_Above(piece, side), start), value_at(_Above(piece, side), stop)
        if max(abs(h - on_line(side, t)), abs(ends[0]), abs(ends[1])) <= near:
            share = 0.5
    return Strip(start, stop, base, top, is_curved, share)


@noinline
def add_strips(
    sums: Any,
    piece: Piece,
    shape: Floats,
    corners: int,
    density: tuple[Integrand, Point],
    is_lens: bool,
) -> None:
    """Integrate by strips over a convex polygon, or over the part of the piece's lens in it."""
    keep_small()
    axis = int(piece.axis)
    t = shape[1 - axis]
    for k in range(corners):
        t = min(t, shape[2 * k + 1 - axis])
    while True:
        lower, upper, stop = _sides_after(shape, corners, axis, t)
        if stop == np.inf:
            return
        strip = Strip(t, stop, lower, upper, False, 0.0)
        if is_lens:
            stop = _next_crossing(piece, upper, t, _next_crossing(piece, lower, t, stop))
            strip = _lens_strip(piece, lower, upper, t, stop)
        if strip.is_curved or strip.share or strip.base != strip.top:
            add_strip(sums, piece, strip, density[0], density[1])
        t = stop


@noinline
def add_fragments(
    sums: Any, f: PiecewiseMeasure, piece: Piece, shape: Floats, corners: int, is_lens: bool
) -> None:
    """The same, for each element of the density that the polygon meets in the domain."""
    keep_small()
    outer, inner, part, fragment = new_search(), new_search(), new_shape(), new_shape()
    box = begin(f.region, outer, shape, corners)
    while advance(f.region, outer, shape, corners, box, False, None):
        size = clip_shape(f.region, outer[FOUND], 0.0, shape, corners, part)
        if not size:
            continue
        inner_box = begin(f.elements, inner, part, size)
        while advance(f.elements, inner, part, size, inner_box, False, None):
            count = clip_shape(f.elements, inner[FOUND], 0.0, part, size, fragment)
            if count:
                add_strips(sums, piece, fragment, count, density_on(f, inner[FOUND]), is_lens)
