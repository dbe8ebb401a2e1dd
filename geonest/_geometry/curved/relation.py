"""How the border of two sites lies in a box: whether it is a graph there, or two graphs."""

from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, inline, keep_small, noinline
from .arcs import Piece, placed
from .gap import (
    Box,
    Gap,
    centre_of,
    clearance,
    extent,
    gradient,
    is_smooth,
    lowered,
    most,
    noise,
    slope_ranges,
    value,
    value_range,
    variation,
)
from .interpolant import interpolated_ranges
from .roots import root, simple_until, value_at

# The first site wins nowhere, or everywhere, or on one side of graphs; or that cannot be told.
NEVER, ALWAYS, CROSSING, IRREGULAR, TIED = range(5)
_STEEPEST = 32  # a graph's slope, in units of the box's sides
_ROUGH_MINIMUM = 1e-9  # of a slope: the error of the minimum itself is its square

RELATION = np.dtype(
    [
        ("kind", np.int32),
        ("axis", np.int32),
        ("convexity", np.float64),  # as in `Branch`
        ("noise", np.float64),
        ("slopes", np.float64, (4,)),
    ],
    align=True,
)


class _Slope(NamedTuple):
    """The slope of a gap along an axis, as a function of the height at one t."""

    gap: Gap
    axis: int
    t: float


@case(value_at, _Slope)
def _slope(f: _Slope, h: float) -> float:
    return gradient(f.gap, placed(f.axis, f.t, h))[1][f.axis]


class _Extremum(NamedTuple):
    """The extremum over a box's heights of a gap that is convex or concave in them, at each t."""

    gap: Gap
    box: Box
    axis: int


@noinline
def _extremum_at(f: _Extremum, t: float) -> float:
    keep_small()
    slope = _Slope(f.gap, f.axis, t)
    low, high = f.box[2 * f.axis], f.box[2 * f.axis + 1]
    below, above = value_at(slope, low), value_at(slope, high)
    h = root(slope, low, high, below, above, _ROUGH_MINIMUM * abs(above - below))
    return value(f.gap, placed(f.axis, t, h))


@case(value_at, _Extremum)
def _extremum(f: _Extremum, t: float) -> float:
    return _extremum_at(f, t)


@inline
def _by_convexity(gap: Gap, box: Box, curvatures: Box, relation: Piece) -> int:
    """The two sides of a long, thin cell. Boxes that told them apart would be too many."""
    along_u, along_w = (
        clearance(curvatures, 0) * extent(box, 0) ** 2,
        clearance(curvatures, 1) * extent(box, 1) ** 2,
    )
    axis = relation.axis = int(abs(along_w) > abs(along_u))
    if not _STEEPEST**2 * abs(along_w if axis else along_u) > most(curvatures, 1 - axis) * (
        extent(box, 1 - axis) ** 2
    ):
        return IRREGULAR
    convexity = relation.convexity = 1.0 if (along_w if axis else along_u) > 0 else -1.0
    margin = 4 * relation.noise
    extremum = _Extremum(lowered(gap, -convexity * margin), box, axis)
    t, end = box[2 * (1 - axis)], box[2 * (1 - axis) + 1]
    has_branches = convexity * value_at(extremum, t) < 0
    step = end - t
    while t != end:
        reached = simple_until(extremum, t, end, step, relation.noise, 0.0)
        t, step = reached, reached - t
        if (convexity * value_at(extremum, t) < 0) != has_branches:
            return IRREGULAR  # the branches meet
    return CROSSING if has_branches else NEVER if convexity > 0 else ALWAYS


@inline
def _by_slopes(box: Box, slopes: Box, relation: Piece) -> bool:
    """Whether the gap is monotone along an axis, and its border not too steep a graph."""
    for k in range(4):
        relation.slopes[k] = slopes[k]
    rises = abs(clearance(slopes, 0)) * extent(box, 0), abs(clearance(slopes, 1)) * extent(box, 1)
    axis = relation.axis = int(rises[1] > rises[0])
    relation.convexity = 0.0
    return _STEEPEST * rises[axis] > most(slopes, 1 - axis) * extent(box, 1 - axis)


@inline
def _sharper(a: Box, b: Box) -> Box:
    return max(a[0], b[0]), min(a[1], b[1]), max(a[2], b[2]), min(a[3], b[3])


@noinline
def relate(gap: Gap, box: Box, relation: Piece) -> int:
    """Classify a gap on a box. Returns the kind, and writes what else is needed of it."""
    keep_small()
    low, high = value_range(gap, box)
    if low > 0 or high < 0:
        return NEVER if low > 0 else ALWAYS
    slopes = slope_ranges(gap, box)
    spread, middle = variation(slopes, box), value(gap, centre_of(box))
    if abs(middle) > spread + 2 * EPS * abs(gap.level):
        return NEVER if middle > 0 else ALWAYS
    if not spread < np.inf:
        return IRREGULAR
    relation.noise = noise(gap, centre_of(box)) + EPS * spread
    if abs(middle) + spread <= 2 * relation.noise:
        return TIED
    if _by_slopes(box, slopes, relation):
        return CROSSING
    if not is_smooth(gap, box):
        return IRREGULAR
    (low, high), sharper, curvatures = interpolated_ranges(gap, box, relation.noise)
    if low > 0 or high < 0:
        return NEVER if low > 0 else ALWAYS
    if _by_slopes(box, _sharper(sharper, slopes), relation):
        return CROSSING
    return _by_convexity(gap, box, curvatures, relation)
