"""The rows of a predicate's determinant as integers: the second of three ways to find its sign.

On a lattice most vertices are ties, which no float filter can decide. But near sites have few
digits between them. So a power of two, the *scale*, turns their differences into integers of 62
bits, and `wide` integers give the exact sign. Only rows that do not fit need `dyadic` numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics import wide
from .._numerics.double_double import DoubleDouble
from .._numerics.jit import inline
from .._numerics.wide import Wide
from .._util import Floats
from .lattice import Lattice, offset

# With |n| < 2**62 and |r| < 2**171, the terms of a determinant total under 2**362. The float filter
# leaves only those that are under 2**-47 of that total, and so within the range of `wide`.
_NORMAL_BITS = 62
_MAX_TERM = 2.0**170
_MAX_SCALE = 2.0**150  # from 1 up to this, nothing that is scaled can underflow or overflow


AxisWall = tuple[int, int, float]  # its axis, the sign of its outward normal, and its coordinate


class Row(NamedTuple):
    """The normal n times the scale, and r times its square. In the plane z is 0."""

    x: Wide
    y: Wide
    z: Wide
    r: Wide
    fits: bool  # if not, the rest means nothing


@inline
def scale_for(points: Floats, lattice: Lattice | None, p: int, others: tuple[int, ...]) -> float:
    size = 0.0
    for a in others:
        for axis in range(points.shape[1] - 1 if a >= 0 else 0):
            size = max(size, abs(offset(points[a, axis], points[p, axis], lattice, a, p, axis)[0]))
    return min(math.ldexp(1.0, _NORMAL_BITS - math.frexp(size)[1]), _MAX_SCALE)


@inline
def _is_whole(x: float) -> bool:
    return bool(np.floor(x) == x)


@inline
def _scaled_offset(
    x: float, y: float, lattice: Lattice | None, a: int, p: int, axis: int, scale: float
) -> tuple[float, float, bool]:
    """`offset` times the scale; and whether that is exact, as two whole numbers.

    If its terms are whole, so is its rounding error, which is under 1.
    """
    high, low = offset(x, y, lattice, a, p, axis)
    fits = _is_whole(x * scale) & _is_whole(y * scale) & (scale >= 1)
    if lattice is not None:
        fits &= abs(high) * scale < 2.0**100
        for period in lattice.periods:
            fits &= _is_whole(period[axis, 0] * scale) & _is_whole(period[axis, 1] * scale)
    return high * scale, low * scale, fits & (abs(high) * scale < _MAX_TERM / 2)


@inline
def _component(
    points: Floats, lattice: Lattice | None, p: int, a: int, axis: int, scale: float
) -> tuple[Wide, bool]:
    if axis == points.shape[1] - 1:
        return wide.from_int(0), True
    high, low, fits = _scaled_offset(points[a, axis], points[p, axis], lattice, a, p, axis, scale)
    return wide.from_int(int(high) + int(low)), fits


@inline
def _row(x: Wide, y: Wide, z: Wide, has_square: bool, rest: DoubleDouble, fits: bool) -> Row:
    """A row of a predicate's determinant, with r = |n|^2 + rest, or the rest alone."""
    u, v, w = (x, y, z) if has_square else (wide.from_int(0), wide.from_int(0), wide.from_int(0))
    r = (u * u + v * v + w * w) + (wide.from_float(rest[0]) + wide.from_float(rest[1]))
    return Row(x, y, z, r, fits)


@inline
def site_row(
    points: Floats, q: float, lattice: Lattice | None, p: int, a: int, scale: float
) -> Row:
    x, x_fits = _component(points, lattice, p, a, 0, scale)
    y, y_fits = _component(points, lattice, p, a, 1, scale)
    z, z_fits = _component(points, lattice, p, a, 2, scale)
    last = points.shape[1] - 1
    high, low, fits = _scaled_offset(points[p, last], points[a, last], None, p, a, 0, scale * scale)
    return _row(x, y, z, q != 0, (high, low), fits & x_fits & y_fits & z_fits)


@inline
def wall_row(
    points: Floats, q: float, lattice: Lattice | None, p: int, wall: AxisWall, scale: float
) -> Row:
    """The row of a wall, divided by the scale, which changes no sign."""
    axis, sign, coordinate = wall
    high, low, fits = _scaled_offset(coordinate, q * points[p, axis], lattice, -1, p, axis, scale)
    x, y, z = sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
    rest = (1 + q) * sign * high, (1 + q) * sign * low
    return _row(wide.from_int(x), wide.from_int(y), wide.from_int(z), False, rest, fits)
