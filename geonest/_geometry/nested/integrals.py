"""The integral of a polynomial over the part ``a . t <= r`` of the unit box, for any normal a.

Integrating by parts along an axis leaves one term at each of its ends, divided by that entry of a.
Over all axes this is inclusion and exclusion over the corners, which cancels badly if an entry is
small. So the axes are taken largest first, and a face that lies wholly below the plane is not split
again: its integral is a sum of moments. An entry then divides only a depth of its own size.
"""

from typing import Any, NamedTuple

from ..._numerics.double_double import (
    DoubleDouble,
    Number,
    like,
    over,
    plus,
    scaled,
    subtract,
    times,
    two_sum,
)
from ..._numerics.jit import inline, noinline
from ..._numerics.runtime import stack_buffer, stack_buffer_like
from ..._util import Floats, Ints
from ..box_measure import ORDERS, Monomials
from ..domain import MAX_DIMENSION
from .hyperplanes import extremes

_NEGLIGIBLE = 1e-40  # of the largest entry of a
_ROWS = MAX_DIMENSION + 1

new_vector = stack_buffer("float64", _ROWS)
_new_indices = stack_buffer("int64", _ROWS)
_new_numbers = stack_buffer_like(ORDERS)
_new_table = stack_buffer_like(_ROWS * ORDERS)


class _Tree(NamedTuple):
    """Step k integrates along ``axes[k]``. Its depths are in units of the last step's entry."""

    axes: Ints
    mirrored: Ints  # 1 if t counts from the far end, so that the entry is positive
    ratios: Floats  # of each step's entry to the last one's
    steps: int
    depth: float  # of the lowest corner


@inline
def _entry(table: Floats, axis: int, power: int, end: int, i: int, zero: Number) -> Number:
    return like(zero, table[axis, power, end, i, 0], table[axis, power, end, i, 1])


@inline
def _find_tails(
    f: Monomials, term: int, tree: _Tree, orders: Ints, tails: Floats, zero: Number
) -> None:
    """Row k: the moments of the height below the highest corner, over the axes from step k on."""
    for i in range(orders[tree.steps] + 1):
        tails[tree.steps * ORDERS + i] = like(zero, 0.0 if i else 1.0, 0.0)
    for k in range(tree.steps - 1, -1, -1):
        axis = tree.axes[k]
        power, far = f.powers[term, axis], 1 - tree.mirrored[k]
        shrinking = like(zero, 1.0, 0.0)
        for i in range(orders[k] + 1):
            total = zero
            for j in range(i + 1):
                moment = _entry(f.moments, axis, power, far, j, zero)
                total = plus(total, times(moment, tails[(k + 1) * ORDERS + i - j]))
            tails[k * ORDERS + i] = times(total, shrinking)
            shrinking = scaled(shrinking, tree.ratios[k])


@inline
def _whole_face(
    series: Floats, tails: Floats, k: int, order: int, spare: Number, zero: Number
) -> Any:
    """The integral over a face whose highest corner is `spare` below the plane; and its slope."""
    value = slope = zero
    for j in range(order, -1, -1):
        coefficient = zero
        for m in range(max(j, k), order + 1):
            coefficient = plus(
                coefficient, times(series[k * ORDERS + m], tails[k * ORDERS + m - j])
            )
        if j:
            slope = plus(coefficient, over(times(slope, spare), float(j)))
        value = plus(coefficient, over(times(value, spare), j + 1.0))
    return value, slope


@inline
def _by_parts(
    f: Monomials, term: int, tree: _Tree, k: int, order: int, end: int, series: Floats, zero: Number
) -> None:
    """Row k has the coefficients of depth^m / m!. Write those at one end of step k in the next."""
    axis = tree.axes[k]
    power = f.powers[term, axis]
    for m in range(k + 1, order + power + 2):
        series[(k + 1) * ORDERS + m] = zero
    shrinking = like(zero, 1.0 - 2 * end, 0.0)
    for m in range(order + 1):
        if m >= k:
            c = times(series[k * ORDERS + m], shrinking)
            for i in range(power + 1):
                derivative = _entry(f.derivatives, axis, power, end ^ tree.mirrored[k], i, zero)
                place = (k + 1) * ORDERS + m + i + 1
                series[place] = plus(series[place], times(c, derivative))
                c = -c if tree.mirrored[k] else c
        shrinking = scaled(shrinking, tree.ratios[k])


@noinline
def _integrate(f: Monomials, tree: _Tree, zero: Number) -> tuple[DoubleDouble, float]:
    """The integral, and its derivative in the depth. The faces are visited depth first."""
    series, tails = _new_table(zero), _new_table(zero)
    heights, depths = _new_numbers(zero), _new_numbers(zero)
    orders, ends, units = _new_indices(), _new_indices(), new_vector()
    heights[tree.steps] = zero
    for k in range(tree.steps - 1, -1, -1):
        heights[k] = scaled(plus(heights[k + 1], like(zero, 1.0, 0.0)), tree.ratios[k])
    depths[0] = like(zero, tree.depth, 0.0)
    total = rate = zero
    for term in range(len(f.powers)):
        orders[0] = ends[0] = 0
        for k in range(tree.steps):
            orders[k + 1] = orders[k] + f.powers[term, tree.axes[k]] + 1
            units[k + 1] = units[k] * tree.ratios[k]
        _find_tails(f, term, tree, orders, tails, zero)
        series[0] = like(zero, f.coefficients[term, 0], f.coefficients[term, 1])
        k = 0
        while k >= 0:
            spare = plus(depths[k], -heights[k])
            if ends[k] == 0 and spare.real + spare.imag >= 0:
                value, slope = _whole_face(series, tails, k, orders[k], spare, zero)
                total = plus(total, value)
                rate = plus(rate, over(slope, units[k]))
                ends[k] = 2
            if ends[k] < 2:
                depths[k + 1] = plus(
                    over(depths[k], tree.ratios[k]), like(zero, -float(ends[k]), 0.0)
                )
            if ends[k] < 2 and depths[k + 1].real + depths[k + 1].imag > 0:
                _by_parts(f, term, tree, k, orders[k], ends[k], series, zero)
                ends[k] += 1
                k += 1
                ends[k] = 0
            else:
                k -= 1
    return (total.real, total.imag), rate.real + rate.imag


@noinline
def integral_below(f: Monomials, a: Floats, r: float) -> tuple[DoubleDouble, float]:
    """The integral where a . t <= r, and its derivative in r.

    The lesser side is integrated, so a tiny part keeps its digits.
    """
    steps = f.powers.shape[1]
    axes, mirrored, ratios = _new_indices(), _new_indices(), new_vector()
    lowest, highest = extremes(a, steps)
    for axis in range(steps):
        k = axis
        while k and abs(a[axes[k - 1]]) < abs(a[axis]):
            axes[k] = axes[k - 1]
            k -= 1
        axes[k] = axis
    if not lowest < r < highest:
        return f.total if r >= highest else (0.0, 0.0), 0.0
    is_greater = r - lowest > highest - r
    largest = last = abs(a[axes[0]])
    for k in range(steps):
        size = abs(a[axes[k]])
        mirrored[k] = (a[axes[k]] < 0) != is_greater
        ratios[k] = size / last if size > _NEGLIGIBLE * largest else 0.0
        last = size
    tree = _Tree(axes, mirrored, ratios, steps, min(r - lowest, highest - r) / largest)
    part, rate = _integrate(f, tree, 0j) if f.needs_pairs else _integrate(f, tree, 0.0)
    part = two_sum(part[0], part[1])
    return subtract(f.total, part) if is_greater else part, rate / largest
