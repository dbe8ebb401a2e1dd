"""The *gap* between two sites, in the local coordinates (u, w) of the domain:

    gap(x) = c(x, y_first) - c(x, y_second) - level,    with  level = v_first - v_second.

It is negative where the first beats the second, and their border is its zero set. Staying out is a
last site, whose cost is 0.
"""

import math
from functools import reduce
from operator import add
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import inline
from ..._numerics.symbolic.bounds import (
    at_a_point,
    difference,
    intervals,
    least,
    peakedness,
    radicands,
    roughness,
    rounding_error,
)
from ..._numerics.symbolic.expression import (
    ONE,
    ZERO,
    Node,
    derivative,
    node,
    number,
    rewrite,
    substitute,
    variable,
    with_arguments,
)
from ..._numerics.symbolic.native import NativeFunctions, caller
from ..._util import Floats, Ints
from ..domain import MAX_DIMENSION, Frame
from ..formula import FormulaCost, names_of

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # the least and greatest u, then the same of w

# Each of these is compiled for two sites, for a site against staying out, and for the reverse.
_VALUE, _GRADIENT, _NOISE, _RANGE, _SLOPES, _ROUGHNESS, _KINDS = range(7)
_SITE_DERIVATIVES, _RADICAND = 3 * _KINDS, 3 * _KINDS + 1

_one, _two, _three, _four = map(caller, (1, 2, 3, 4))
_all = caller(MAX_DIMENSION + 2)


def _in_frame(formula: Node) -> Node:
    """The formula in u and w. Sums start with fixed terms, so a distant origin cancels early."""
    x, y, width, height, shear = map(variable, Frame._fields)
    u, w = variable("u"), variable("w")
    coordinates = {"x1": (x, width * u), "x2": (y, shear * width * u + height * w)}

    def rule(part: Node, *inner: tuple[Node, Node]) -> tuple[Node, Node]:
        """Split a term into its fixed part and its varying part."""
        if not inner:
            return coordinates.get(part.value, (part, ZERO))
        (fixed, varying), (other_fixed, other_varying) = inner[0], inner[-1]
        if part.operation == "add":
            return fixed + other_fixed, varying + other_varying
        if part.operation == "negate":
            return -fixed, -varying
        if part.operation == "multiply" and ZERO in (varying, other_varying):
            return fixed * other_fixed, fixed * other_varying + varying * other_fixed
        whole = with_arguments(part, *(a + b for a, b in inner))
        return (whole, ZERO) if varying is other_varying is ZERO else (ZERO, whole)

    fixed, varying = rewrite([formula], rule)[0]
    return fixed + varying


def _functions(cost: FormulaCost) -> list[list[Node]]:
    sites = names_of("y", cost.site_dimension)
    others = dict(zip(sites, map(variable, names_of("z", cost.site_dimension)), strict=True))
    c = _in_frame(cost.formula)
    own = [c, derivative(c, "u"), derivative(c, "w")]
    reverse = [-substitute(part, others) for part in own]
    pair = [difference(part, others) for part in own]
    # The plain difference has tighter bounds for sites that are far apart.
    pair = [
        d if d is ZERO else node("either", d, a + b)
        for d, a, b in zip(pair, own, reverse, strict=True)
    ]
    box = {name: (variable(name), variable(f"{name}+")) for name in "uw"}
    functions = []
    for parts in (pair, own, reverse):
        gap = at_a_point(parts[0])
        functions += [[gap], list(map(at_a_point, parts)), [rounding_error(gap)]]
        functions += [
            intervals(parts[:1], box),
            intervals(parts[1:], box),
            [roughness(gap, box), peakedness(gap, box)],
        ]
    slopes = [derivative(c, name) for name in sites]
    laplacian = reduce(add, map(derivative, slopes, sites))
    functions.append([c, laplacian, *slopes, *[ZERO] * (MAX_DIMENSION - len(slopes))])
    bases = radicands(c) or [ONE]
    ranges = intervals(bases, box)
    tops = (x + number(EPS) * rounding_error(r) for x, r in zip(ranges[1::2], bases, strict=True))
    return [*functions, [least(*ranges[::2]), least(*tops)]]


_compiled: WeakKeyDictionary[FormulaCost, NativeFunctions] = WeakKeyDictionary()


class Costs(NamedTuple):
    """The compiled costs of all sites. The functions live as long as their `FormulaCost` does."""

    sites: Floats  # with a last row for staying out
    frame: Floats
    functions: Ints


def costs_of(cost: FormulaCost, sites: Floats, frame: Frame) -> Costs:
    if cost not in _compiled:
        arrays = names_of("y", MAX_DIMENSION), names_of("z", MAX_DIMENSION), Frame._fields
        places = {name: (k, i) for k, names in enumerate(arrays) for i, name in enumerate(names)}
        numbers = {name: (3 + k, None) for k, name in enumerate(("u", "u+", "w", "w+"))}
        _compiled.setdefault(cost, NativeFunctions(_functions(cost), {**places, **numbers}))
    return Costs(np.vstack([sites, sites[:1]]), np.array(frame), _compiled[cost].addresses)


class Gap(NamedTuple):
    costs: Costs
    rows: tuple[int, int]
    level: float
    start: int  # of its functions


@inline
def gap_of(costs: Costs, first: int, second: int, level: float) -> Gap:
    outside = len(costs.sites) - 1
    return Gap(
        costs, (first, second), level, _KINDS * ((second == outside) + 2 * (first == outside))
    )


@inline
def lowered(gap: Gap, amount: float) -> Gap:
    return Gap(gap.costs, gap.rows, gap.level + amount, gap.start)


@inline
def own_cost(costs: Costs, site: int) -> Gap:
    return gap_of(costs, site, len(costs.sites) - 1, 0.0)


@inline
def _call(gap: Gap, function: int) -> tuple[int, tuple[Floats, Floats], tuple[int, int]]:
    return gap.costs.functions[function], (gap.costs.sites, gap.costs.frame), gap.rows


@inline
def value(gap: Gap, x: Point) -> float:
    address, arrays, rows = _call(gap, gap.start + _VALUE)
    return float(_one(address, arrays, rows, (x[0], 0.0, x[1], 0.0))[0] - gap.level)


@inline
def gradient(gap: Gap, x: Point) -> tuple[float, Point]:
    """The value of a gap at x, and its gradient."""
    address, arrays, rows = _call(gap, gap.start + _GRADIENT)
    f, du, dw = _three(address, arrays, rows, (x[0], 0.0, x[1], 0.0))
    return f - gap.level, (du, dw)


@inline
def noise(gap: Gap, x: Point) -> float:
    """An estimate of how far rounding moves the value of a gap."""
    address, arrays, rows = _call(gap, gap.start + _NOISE)
    size = _one(address, arrays, rows, (x[0], 0.0, x[1], 0.0))[0]
    return float(EPS / 2 * ((size if size < math.inf else 0.0) + abs(gap.level)))


@inline
def value_range(gap: Gap, box: Box) -> tuple[float, float]:
    """The range of a gap on a box. Bounds may be infinite or NaN, here and below."""
    address, arrays, rows = _call(gap, gap.start + _RANGE)
    low, high = _two(address, arrays, rows, box)
    return low - gap.level, high - gap.level


@inline
def slope_ranges(gap: Gap, box: Box) -> Box:
    """A box that holds its gradient."""
    address, arrays, rows = _call(gap, gap.start + _SLOPES)
    ranges: Box = _four(address, arrays, rows, box)
    return ranges


@inline
def roughness_of(gap: Gap, box: Box) -> tuple[float, float]:
    """The roughness of a gap on a box, and its peakedness."""
    address, arrays, rows = _call(gap, gap.start + _ROUGHNESS)
    results: tuple[float, float] = _two(address, arrays, rows, box)
    return results


@inline
def is_smooth(gap: Gap, box: Box) -> bool:
    """Whether a gap is smooth on the scale of the box."""
    return roughness_of(gap, box)[0] <= 1


@inline
def site_derivatives(costs: Costs, site: int, x: Point) -> tuple[float, ...]:
    """c(x, y), its Laplacian in y, and its gradient in y."""
    address, arrays, rows = _call(own_cost(costs, site), _SITE_DERIVATIVES)
    results: tuple[float, ...] = _all(address, arrays, rows, (x[0], 0.0, x[1], 0.0))
    return results


@inline
def least_radicand(costs: Costs, site: int, box: Box) -> tuple[float, float]:
    """Bounds on the least radicand of a cost in a box. The upper one allows for rounding."""
    address, arrays, rows = _call(own_cost(costs, site), _RADICAND)
    results: tuple[float, float] = _two(address, arrays, rows, box)
    return results


# Boxes, and the ranges in them.


@inline
def centre_of(box: Box) -> Point:
    return (box[0] + box[1]) / 2, (box[2] + box[3]) / 2


@inline
def extent(box: Box, axis: int) -> float:
    return box[2 * axis + 1] - box[2 * axis]


@inline
def most(ranges: Box, axis: int) -> float:
    """The greatest absolute value in a range; infinite if it is unknown."""
    low, high = ranges[2 * axis], ranges[2 * axis + 1]
    return max(-low, high) if low <= high else math.inf


@inline
def clearance(ranges: Box, axis: int) -> float:
    """The value in a range that is nearest to 0."""
    low, high = ranges[2 * axis], ranges[2 * axis + 1]
    return low if low > 0 else high if high < 0 else 0.0


@inline
def variation(slopes: Box, box: Box) -> float:
    """The most that a function differs from its value at the centre."""
    return (most(slopes, 0) * extent(box, 0) + most(slopes, 1) * extent(box, 1)) / 2
