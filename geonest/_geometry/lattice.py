"""Differences of coordinates, where a site may be a periodic image.

An image is stored as its site and an integer number of periods, because their sum would round.
Every formula reads coordinates through `offset`. Without a lattice, that is a plain subtraction.
"""

from typing import NamedTuple

import numpy as np

from .._numerics import dyadic
from .._numerics.double_double import DoubleDouble, add_closely, scale, two_sum
from .._numerics.dyadic import Arena
from .._numerics.jit import inline, keep_small, kernel, noinline
from .._numerics.threads import over_blocks
from .._util import Floats, Ints


class Lattice(NamedTuple):
    shifts: Floats  # (N, d): by how many periods each site is shifted
    periods: Floats  # (d, 2): each as a double-double


def chosen_from(lattice: Lattice | None, chosen: Ints) -> Lattice | None:
    return lattice and Lattice(lattice.shifts.take(chosen, axis=0), lattice.periods)


@inline
def _shifts(lattice: Lattice, a: int, p: int, axis: int) -> float:
    ahead = lattice.shifts[a, axis] if a >= 0 else 0.0
    return float(ahead - lattice.shifts[p, axis])


@noinline
def _exactly_shifted(arena: Arena, x: float, y: float, shifts: float, period: DoubleDouble) -> int:
    keep_small()
    near = dyadic.difference(arena, x, y)
    if shifts == 0:
        return near
    length = dyadic.difference(arena, period[0], -period[1])
    return dyadic.combine(
        arena, near, 1, dyadic.multiply(arena, dyadic.load(arena, shifts), length)
    )


@noinline
def shifted(x: float, y: float, shifts: float, period: DoubleDouble) -> DoubleDouble:
    """``x - y + shifts * period``, to a relative 2**-104."""
    keep_small()
    if period[1] == 0 or abs(shifts) in (0.0, 0.5, 1.0, 2.0):  # the product is an exact pair
        return add_closely(two_sum(x, -y), scale(period, shifts))
    arena = dyadic.new_arena()
    return dyadic.to_pair(arena, _exactly_shifted(arena, x, y, shifts, period))


@inline
def offset(x: float, y: float, lattice: Lattice | None, a: int, p: int, axis: int) -> DoubleDouble:
    """x - y, where x is stored for site a and y for site p. If a is negative, x is no site's."""
    if lattice is not None:  # noqa: SIM102  (numba drops this branch if there is none)
        if _shifts(lattice, a, p, axis) != 0:
            period = lattice.periods[axis, 0], lattice.periods[axis, 1]
            return shifted(x, y, _shifts(lattice, a, p, axis), period)
    return two_sum(x, -y)


@inline
def exact_offset(
    arena: Arena, x: float, y: float, lattice: Lattice | None, a: int, p: int, axis: int
) -> int:
    if lattice is not None:
        period = lattice.periods[axis, 0], lattice.periods[axis, 1]
        return _exactly_shifted(arena, x, y, _shifts(lattice, a, p, axis), period)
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
            period = lattice.periods[axis, 0], lattice.periods[axis, 1]
            pair = shifted(x[k, axis], y[k, axis], lattice.shifts[k, axis], period)
            out[0, k, axis], out[1, k, axis] = pair


def offsets(x: Floats, y: Floats, lattice: Lattice) -> Floats:
    """``x - y + shifts * periods`` row by row, as the two halves of a double-double."""
    x, y = (np.array(z, order="C") for z in np.broadcast_arrays(x, y))
    out = np.empty((2, *x.shape))
    over_blocks(_shift_all, len(x), x, y, lattice, out)
    return out
