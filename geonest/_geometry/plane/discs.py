"""A convex polygon cut by a disc: a smaller polygon, with circular segments on some of its sides.

Which side of the circle a point is on is computed in double-double numbers, so neither a tiny disc
nor a distant centre costs digits. On a line, which is a strip, the disc is the band |x1 - y1| <= r.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import DoubleDouble, add, multiply, scale, subtract, two_sum
from ..._numerics.jit import inline, keep_small, noinline
from ..._numerics.runtime import stack_buffer
from ..._util import Floats
from ..density import CONSTANT
from ..domain import Frame
from ..lattice import Lattice, offset
from .circular import CircularSegment, add_segment, degree_of
from .integrals import Integrand, Point, add_triangle_moments, segment_mean, triangle_mass

STRAIGHT = -1.0  # in place of the angle of an arc
_MARGIN = 1 + 2.0**-40  # on a squared radius: a box that is nearer to the circle is cut by it
_new_outline = stack_buffer("float64", 3 * 2 * 18 * 16)  # twice the corners of any shape


class Discs(NamedTuple):
    points: Floats  # each site beside its potential
    lattice: Lattice | None
    frame: Frame
    outside: float
    dimension: int


class Disc(NamedTuple):
    """(x, y) leads from its centre to the origin of the frame, whose shape the last three give."""

    x: DoubleDouble
    y: DoubleDouble
    square: DoubleDouble  # of the radius
    width: float
    shear: float
    height: float  # 0 on a line


@inline
def disc_at(discs: Discs, k: int) -> Disc:
    points, lattice, frame, outside, dimension = discs
    x = offset(frame.x, points[k, 0], lattice, -1, k, 0)
    y = offset(frame.y, points[k, 1], lattice, -1, k, 1)
    height = frame.height if dimension == 2 else 0.0
    return Disc(x, y, two_sum(points[k, 2], outside), frame.width, frame.shear, height)


@inline
def disc_of(discs: Discs | None, k: int) -> Disc | None:
    if discs is None:
        return None
    return disc_at(discs, k)


@inline
def _stretched(disc: Disc, du: float, dw: float) -> Point:
    return disc.width * du, disc.shear * disc.width * du + disc.height * dw


@inline
def _to_local(disc: Disc, dx: float, dy: float) -> Point:
    return dx / disc.width, (dy - disc.shear * dx) / disc.height


class _Corner(NamedTuple):
    x: DoubleDouble  # from the centre
    y: DoubleDouble
    power: DoubleDouble  # the squared distance less the squared radius


@inline
def _corner(disc: Disc, u: float, w: float) -> _Corner:
    x = add(disc.x, (disc.width * u, 0.0))
    y = add(add(disc.y, (disc.height * w, 0.0)), scale((disc.width * u, 0.0), disc.shear))
    x, y = two_sum(x[0], x[1]), two_sum(y[0], y[1])
    power = subtract(add(multiply(x, x), multiply(y, y)), disc.square)
    return _Corner(x, y, two_sum(power[0], power[1]))


@inline
def _span(a: _Corner, b: _Corner) -> tuple[float, float]:
    """The t in [0, 1] for which a + t (b - a) is in the disc. If there is none, they are equal."""
    a_is_in, b_is_in = a.power[0] <= 0, b.power[0] <= 0
    if a_is_in and b_is_in:
        return 0.0, 1.0
    ex, ey = subtract(b.x, a.x), subtract(b.y, a.y)
    ex, ey = two_sum(ex[0], ex[1]), two_sum(ey[0], ey[1])
    along = add(multiply(a.x, ex), multiply(a.y, ey))
    length = add(multiply(ex, ex), multiply(ey, ey))
    discriminant = subtract(multiply(along, along), multiply(length, a.power))
    slope, square = along[0] + along[1], discriminant[0] + discriminant[1]
    if not (a_is_in or b_is_in or (square > 0 and 0 < -slope < length[0])):
        return 0.0, 0.0
    far = -(slope + math.copysign(math.sqrt(max(square, 0.0)), slope))
    first, second = (far / length[0], a.power[0] / far) if far != 0 else (0.0, 0.0)
    start = 0.0 if a_is_in else min(max(min(first, second), 0.0), 1.0)
    return start, 1.0 if b_is_in else min(max(first, second, start), 1.0)


@inline
def span(disc: Disc, a: Point, b: Point) -> tuple[float, float]:
    return _span(_corner(disc, a[0], a[1]), _corner(disc, b[0], b[1]))


@noinline
def side_of_box(disc: Disc, left: float, bottom: float, right: float, top: float) -> int:
    """1 if the box is surely inside the disc; -1 if it is surely outside; else 0."""
    middle = _corner(disc, (left + right) / 2, (bottom + top) / 2)
    x, y = middle.x[0], middle.y[0]
    ux, uy = _stretched(disc, (right - left) / 2, 0.0)
    wy = disc.height * (top - bottom) / 2
    farthest = max((x + ux) ** 2 + (abs(y + uy) + wy) ** 2, (x - ux) ** 2 + (abs(y - uy) + wy) ** 2)
    if _MARGIN * farthest < disc.square[0]:
        return 1
    square = x * x + y * y
    nearest = square / _MARGIN - abs(x * ux + y * uy) - abs(y * wy)  # along the ray to its middle
    return -1 if nearest > 0 and nearest**2 > _MARGIN * disc.square[0] * square else 0


@inline
def _append(outline: Floats, size: int, u: float, w: float, angle: float) -> int:
    outline[3 * size], outline[3 * size + 1], outline[3 * size + 2] = u, w, angle
    return size + 1


@inline
def _measure_arcs(disc: Disc, outline: Floats, size: int, holds_centre: bool) -> None:
    """An arc whose ends nearly meet is a whole circle if the rest of the outline is as near."""
    is_bunched = holds_centre
    least, closing = math.inf, -1
    for k in range(size):
        dx, dy = _stretched(disc, outline[3 * k] - outline[0], outline[3 * k + 1] - outline[1])
        is_bunched &= 4 * (dx * dx + dy * dy) < disc.square[0]
        if outline[3 * k + 2] != STRAIGHT:
            u, w, ahead = outline[3 * k], outline[3 * k + 1], 3 * (k + 1) if k + 1 < size else 0
            start = _corner(disc, u, w)
            x, y = start.x[0], start.y[0]
            dx, dy = _stretched(disc, outline[ahead] - u, outline[ahead + 1] - w)
            angle = math.atan2(x * dy - y * dx, x * (x + dx) + y * (y + dy))
            if angle < least:
                least, closing = angle, k
            outline[3 * k + 2] = angle + 2 * math.pi if angle < -1 / 4 else max(angle, 0.0)
    if is_bunched and closing >= 0:
        outline[3 * closing + 2] = least + 2 * math.pi


@noinline
def cut(disc: Disc, shape: Floats, count: int, outline: Floats) -> int:
    """Write u, w and the angle of the arc that follows, for each corner. Returns their number."""
    if count < 3 or not disc.square[0] > 0:
        return 0
    size, holds_centre = 0, False
    u, w = shape[2 * count - 2], shape[2 * count - 1]
    a = _corner(disc, u, w)
    for k in range(count):
        du, dw = shape[2 * k] - u, shape[2 * k + 1] - w
        b = _corner(disc, shape[2 * k], shape[2 * k + 1])
        start, stop = _span(a, b)
        if start < stop or a.power[0] <= 0 or b.power[0] <= 0:
            size = _append(outline, size, u + start * du, w + start * dw, STRAIGHT)
            if b.power[0] > 0:
                size = _append(outline, size, u + stop * du, w + stop * dw, 0.0)
        if (a.y[0] > 0) != (b.y[0] > 0):  # count the crossings of a ray from the centre
            holds_centre ^= (a.x[0] * b.y[0] > a.y[0] * b.x[0]) == (b.y[0] > 0)
        u, w, a = shape[2 * k], shape[2 * k + 1], b
    if size == 0 and holds_centre:
        u, w = _to_local(disc, math.sqrt(disc.square[0]) - disc.x[0], -disc.y[0])
        return _append(outline, 0, u, w, 2 * math.pi)
    _measure_arcs(disc, outline, size, holds_centre)
    return size


@inline
def _add_triangle(f: Integrand, a: Point, b: Point, c: Point, pole: Point, out: Floats) -> None:
    if out.shape[1] == 2:
        out[0, 0] += triangle_mass(f, a, b, c)
    else:
        add_triangle_moments(f, a, b, c, pole, out, 0)


@inline
def _less_its_sine(angle: float) -> float:
    if angle > 1 / 2:
        return angle - math.sin(angle)
    series = 1.0
    for k in range(16, 2, -2):
        series = 1 - series * angle * angle / (k * (k + 1))
    return series * angle**3 / 6


@noinline
def _add_arc(
    f: Integrand, disc: Disc, start: Point, origin: Point, angle: float, pole: Point, out: Floats
) -> float:
    """Integrate as `add_segment` does. A long arc becomes short ones over a fan of triangles."""
    keep_small()
    radius, corner = math.sqrt(disc.square[0]), _corner(disc, start[0], start[1])
    distance = math.hypot(corner.x[0], corner.y[0])
    x, y = (corner.x[0] / distance, corner.y[0] / distance) if distance > 0 else (1.0, 0.0)
    # A Taylor expansion of high degree cancels over a long chord.
    length = angle * radius * max(1 / disc.width, (1 + abs(disc.shear)) / disc.height)
    reach = min(length, 8.0) * max(degree_of(f) - 4, 0) / 4
    count = int(np.ceil(max(angle / (math.pi / 2), reach, 1.0)))
    half = angle / (2 * count)
    h, slope = radius * math.sin(half), math.tan(half / 2)
    first = last = start[0] - origin[0], start[1] - origin[1]
    total = 0.0
    for k in range(count):
        cosine, sine = math.cos((2 * k + 1) * half), math.sin((2 * k + 1) * half)
        nx, ny = x * cosine - y * sine, x * sine + y * cosine
        along, across = _to_local(disc, -h * ny, h * nx), _to_local(disc, h * nx, h * ny)
        middle = last[0] + along[0], last[1] + along[1]
        segment = CircularSegment(middle, along, (slope * across[0], slope * across[1]), slope)
        total += add_segment(f, segment, pole, out[0])
        ahead = middle[0] + along[0], middle[1] + along[1]
        _add_triangle(f, first, last, ahead, pole, out)
        last = ahead
    return total


@noinline
def add_within(
    f: Integrand, origin: Point, disc: Disc, shape: Floats, count: int, pole: Point, out: Floats
) -> None:
    """Add to `out`, of one row, the integrals over the part of a polygon that is in a disc.

    Two columns take the mass and its derivative in the squared radius; six take the moments.
    The variables of f are measured from `origin`, and so is `pole`.
    """
    outline = _new_outline()
    size = cut(disc, shape, count, outline)
    first = outline[0] - origin[0], outline[1] - origin[1]
    rate = 0.0
    for k in range(size):
        u, w, angle = outline[3 * k], outline[3 * k + 1], outline[3 * k + 2]
        ahead = 3 * (k + 1) if k + 1 < size else 0
        a, b = (
            (u - origin[0], w - origin[1]),
            (outline[ahead] - origin[0], outline[ahead + 1] - origin[1]),
        )
        if 0 < k < size - 1:
            _add_triangle(f, first, a, b, pole, out)
        if angle == STRAIGHT:
            continue
        if disc.height == 0:
            rate += segment_mean(f, a, b) * abs(b[1] - a[1]) / math.sqrt(disc.square[0])
        elif f.kind == CONSTANT and out.shape[1] == 2:
            density = f.quadratic[0] / disc.height
            out[0, 0] += density * disc.square[0] * _less_its_sine(angle) / (2 * disc.width)
            rate += density * angle
        else:
            rate += _add_arc(f, disc, (u, w), origin, angle, pole, out) / disc.height
    if out.shape[1] == 2:
        out[0, 1] += rate / (2 * disc.width)
