"""Differences of coordinates, where a site may be a periodic image.

An image is stored as its site and an integer number of each period, because their sum would round.
Every formula reads coordinates through `offset`. Without a lattice, that is a plain subtraction.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics import dyadic
from .._numerics.double_double import DoubleDouble, scale, two_sum
from .._numerics.dyadic import Arena
from .._numerics.jit import inline, keep_small, kernel, noinline
from .._numerics.threads import over_blocks
from .._util import Floats, Ints

_ACCURACY = 2.0**-104
_CORNERS = 5  # of a closed parallelogram
_Sum = tuple[float, float, float]  # a double-double, and a bound on what it has lost


class Lattice(NamedTuple):
    """The shifts of images. Last come negative indices, which are no sites; -1 is never shifted."""

    shifts: Floats  # [index, period]: by how many of each period it is shifted
    periods: Floats  # [period, axis]: each as a double-double
    moves: Floats  # [index, axis]: the whole shift as a double-double; NaN if that is not exact


@inline
def _plus(total: _Sum, term: float) -> _Sum:
    high, carry = two_sum(total[0], term)
    low, error = two_sum(total[1], carry)
    return high, low, total[2] + abs(error)


@kernel
def _find_moves(lattice: Lattice) -> None:
    shifts, periods, moves = lattice
    for a in range(len(shifts)):
        for axis in range(len(periods)):
            total = 0.0, 0.0, 0.0
            for k in range(len(periods)):
                for half in range(2):
                    if shifts[a, k] != 0 and periods[k, axis, half] != 0:
                        term, error = scale((periods[k, axis, half], 0.0), shifts[a, k])
                        total = _plus(_plus(total, term), error)
            high, moves[a, axis, 1] = two_sum(total[0], total[1])
            moves[a, axis, 0] = math.nan if total[2] else high


def lattice_of(shifts: Floats, periods: Floats, corners: Floats | None = None) -> Lattice:
    """Row k of `corners` has the shifts of index ~k."""
    last = np.zeros((_CORNERS, len(periods))) if corners is None else corners[::-1]
    every = np.vstack([shifts, last])
    lattice = Lattice(every, periods, np.empty((*every.shape, 2)))
    _find_moves(lattice)
    return lattice


def chosen_from(lattice: Lattice | None, chosen: Ints) -> Lattice | None:
    if lattice is None:
        return None
    rows = np.append(chosen, np.arange(-_CORNERS, 0))
    return Lattice(lattice.shifts.take(rows, 0), lattice.periods, lattice.moves.take(rows, 0))


@noinline
def _exactly_shifted(
    arena: Arena, x: float, y: float, lattice: Lattice, a: int, p: int, axis: int
) -> int:
    keep_small()
    shifts, periods, _ = lattice
    total = dyadic.difference(arena, x, y)
    for k in range(len(periods)):
        if shifts[a, k] != shifts[p, k] and periods[k, axis, 0] != 0:
            length = dyadic.difference(arena, periods[k, axis, 0], -periods[k, axis, 1])
            count = dyadic.load(arena, shifts[a, k] - shifts[p, k])
            total = dyadic.combine(arena, total, 1, dyadic.multiply(arena, count, length))
    return total


@noinline
def _exact_pair(x: float, y: float, lattice: Lattice, a: int, p: int, axis: int) -> DoubleDouble:
    keep_small()
    arena = dyadic.new_arena()
    return dyadic.to_pair(arena, _exactly_shifted(arena, x, y, lattice, a, p, axis))


@noinline
def _moved(x: float, y: float, ahead: DoubleDouble, behind: DoubleDouble) -> DoubleDouble:
    """``x - y + ahead - behind``, to a relative 2**-104; or else NaN. Mostly it is exact."""
    keep_small()
    high, low = two_sum(x, -y)
    move, error = two_sum(ahead[0], -behind[0])
    total = _plus((high, low, 0.0), move)
    if error != 0 or ahead[1] != behind[1]:
        total = _plus(_plus(_plus(total, error), ahead[1]), -behind[1])
    high, low = two_sum(total[0], total[1])
    return high if total[2] <= _ACCURACY * abs(high) else math.nan, low


@inline
def offset(x: float, y: float, lattice: Lattice | None, a: int, p: int, axis: int) -> DoubleDouble:
    """x - y, where x is stored for index a and y for index p."""
    if lattice is not None:
        ahead = lattice.moves[a, axis, 0], lattice.moves[a, axis, 1]
        behind = lattice.moves[p, axis, 0], lattice.moves[p, axis, 1]
        if (ahead[0] != behind[0]) | (ahead[1] != behind[1]):
            pair = _moved(x, y, ahead, behind)
            return _exact_pair(x, y, lattice, a, p, axis) if math.isnan(pair[0]) else pair
    return two_sum(x, -y)


@inline
def exact_offset(
    arena: Arena, x: float, y: float, lattice: Lattice | None, a: int, p: int, axis: int
) -> int:
    if lattice is not None:
        return _exactly_shifted(arena, x, y, lattice, a, p, axis)
    return dyadic.difference(arena, x, y)


@noinline
def coincide(points: Floats, lattice: Lattice | None, a: int, p: int) -> bool:
    """Whether two sites, each stored beside its potential, are the same point."""
    for axis in range(points.shape[1] - 1):
        if offset(points[a, axis], points[p, axis], lattice, a, p, axis)[0] != 0:
            return False
    return True


@kernel
def _shift_all(start: int, stop: int, x: Floats, y: Floats, lattice: Lattice, out: Floats) -> None:
    for k in range(start, stop):
        for axis in range(x.shape[1]):
            out[0, k, axis], out[1, k, axis] = offset(x[k, axis], y[k, axis], lattice, k, -1, axis)


def offsets(x: Floats, y: Floats, lattice: Lattice) -> Floats:
    """``x - y + shifts . periods`` row by row, as the two halves of a double-double."""
    x, y = (np.array(z, order="C") for z in np.broadcast_arrays(x, y))
    out = np.empty((2, *x.shape))
    over_blocks(_shift_all, len(x), x, y, lattice, out)
    return out
