"""The facet between two sites in a box, in the coordinates t of the unit box.

Site i beats site j where ``a . t <= r``. Here ``r - a . t`` is their cost gap, less a level.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from ..._numerics import dyadic
from ..._numerics.double_double import DoubleDouble, add, multiply, scale, two_sum
from ..._numerics.jit import inline, keep_small, noinline
from ..._util import Floats

if TYPE_CHECKING:
    from ..builder import DiagramBuilder

_TINY = 2.0**-500  # sites that are closer have their facet scaled up, clear of underflow
_CANCELLATION = 2.0**-46  # the error of double-double arithmetic, 2**-100, over that allowed in r


class Planes(NamedTuple):
    sites: Floats
    q: float
    low: Floats  # the least corner of the box
    widths: Floats


def planes_of(builder: DiagramBuilder[Any]) -> Planes:
    low, high = builder.domain.bounds
    return Planes(builder.sites, builder.cost.q, low.copy(), high - low)


@noinline
def _exact_reach(planes: Planes, i: int, j: int, level: DoubleDouble, zoom: float) -> float:
    keep_small()
    sites, q, low, _ = planes
    arena = dyadic.new_arena()
    r = dyadic.difference(arena, -level[0], level[1])
    for axis in range(len(low)):
        n = dyadic.difference(arena, sites[j, axis], sites[i, axis])
        n = dyadic.multiply(arena, n, dyadic.load(arena, zoom))
        first = dyadic.difference(arena, q * sites[i, axis], low[axis])
        second = dyadic.difference(arena, sites[j, axis], low[axis])
        along = dyadic.multiply(arena, n, dyadic.combine(arena, first, int(q), second))
        r = dyadic.combine(arena, r, 1, along)
    return dyadic.to_pair(arena, r)[0]


@noinline
def _zoomed(planes: Planes, i: int, j: int, level: DoubleDouble, zoom: float, a: Floats) -> float:
    sites, q, low, widths = planes
    r = -level[0], -level[1]
    size = abs(level[0])
    span = 0.0
    for axis in range(len(low)):
        n = scale(two_sum(sites[j, axis], -sites[i, axis]), zoom)
        first = two_sum(q * sites[i, axis], -low[axis])
        second = two_sum(q * sites[j, axis], -q * low[axis])
        r = add(r, multiply(n, add(first, second)))
        size += abs(n[0]) * (abs(first[0]) + abs(second[0]))
        a[axis] = (1 + q) * n[0] * widths[axis]
        span += abs(a[axis])
    return r[0] + r[1] if _CANCELLATION * size <= span else _exact_reach(planes, i, j, level, zoom)


@inline
def hyperplane(planes: Planes, i: int, j: int, level: DoubleDouble, a: Floats) -> float:
    """Writes a and returns r, each to within an ulp or two of the whole."""
    return _zoomed(planes, i, j, level, 1.0, a)


@noinline
def facet(planes: Planes, potentials: Floats, i: int, j: int, a: Floats) -> tuple[float, float]:
    """The same for the facet at these potentials; and a factor by which a and r are too large."""
    apart = 0.0
    for axis in range(len(planes.low)):
        apart += abs(planes.sites[j, axis] - planes.sites[i, axis])
    zoom = 1 / _TINY if apart < _TINY else 1.0
    level = scale(two_sum(potentials[j], -potentials[i]), zoom)
    return _zoomed(planes, i, j, level, zoom, a), zoom


@inline
def extremes(a: Floats, dimension: int) -> tuple[float, float]:
    """The least and the greatest value of a . t on the unit box."""
    lowest = highest = 0.0
    for axis in range(dimension):
        lowest, highest = lowest + min(a[axis], 0.0), highest + max(a[axis], 0.0)
    return lowest, highest


@inline
def highest_blend(a: Floats, first: float, b: Floats, second: float, dimension: int) -> float:
    """The greatest value of ``(first * a + second * b) . t`` on the unit box."""
    total = 0.0
    for axis in range(dimension):
        total += max(first * a[axis] + second * b[axis], 0.0)
    return total
