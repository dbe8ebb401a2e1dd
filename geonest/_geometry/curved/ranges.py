"""What holds of a cost on the whole domain, by bounds on ever smaller boxes."""

import math

from ..._numerics.double_double import EPS
from ..._numerics.exact import MAX_POTENTIAL
from ..._numerics.jit import inline, keep_small, kernel, noinline
from ..._util import Floats, Ints
from ..plane.elements import new_shape
from .gap import (
    Box,
    Gap,
    Point,
    centre_of,
    clearance,
    gap_of,
    least_radicand,
    noise,
    own_cost,
    slope_ranges,
    value,
    value_range,
    variation,
)
from .subdivision import (
    ALLOWANCE,
    MOST_CORNERS,
    TOP,
    Setting,
    Walk,
    clip,
    is_tiny,
    meets,
    new_candidates,
    new_frames,
    new_state,
    pop,
    smears,
    split,
    start,
)

SHARP = 6  # splits that sharpen a finite bound
_SAMPLED = 16  # splits, after which a radicand that was not negative at a corner is accepted


@inline
def _split(setting: Setting, walk: Walk, box: Box, depth: int, changes: Point) -> None:
    split(setting, walk, box, changes, 0, depth + 1)
    walk.state[ALLOWANCE] -= 1


@inline
def _bound(gap: Gap, box: Box, slopes: Box, sign: float) -> float:
    """An upper bound on `sign` times the gap. Along a monotone axis, one end will do."""
    u0, u1, w0, w1 = box
    du, dw = sign * clearance(slopes, 0), sign * clearance(slopes, 1)
    face = u1 if du > 0 else u0, u0 if du < 0 else u1, w1 if dw > 0 else w0, w0 if dw < 0 else w1
    low, high = value_range(gap, face)
    bound = high if sign > 0 else -low
    by_mean_value = sign * value(gap, centre_of(face)) + variation(slopes, face)
    return (by_mean_value if by_mean_value < bound else bound) + 8 * noise(gap, centre_of(face))


@noinline
def gap_range(setting: Setting, gap: Gap, splits: int) -> Box:
    """A lower and an upper bound. If they are not finite, then a point near which that fails."""
    keep_small()
    walk, shape = Walk(new_frames(), new_state(), new_candidates()), new_shape()
    start(walk, setting.root, 0)
    least, most = math.inf, -math.inf
    while walk.state[TOP]:
        box, _, depth = pop(walk)
        if not clip(setting, box, shape):
            continue
        slopes = slope_ranges(gap, box)
        low, high = -_bound(gap, box, slopes, -1.0), _bound(gap, box, slopes, 1.0)
        crude = value_range(gap, box)  # a pole may lie between the ends of a monotone function
        is_finite = low > -MAX_POTENTIAL and high < MAX_POTENTIAL and crude[1] - crude[0] < math.inf
        is_sharp = (clearance(slopes, 0) and (clearance(slopes, 1) or not setting.units[1])) != 0
        if is_finite and (is_sharp or depth >= splits):
            least, most = min(least, low), max(most, high)
        elif is_tiny(box) or walk.state[ALLOWANCE] < 0:
            return -math.inf, math.inf, *centre_of(box)
        else:
            _split(setting, walk, box, depth, (0.0, 0.0))
    return least, most, 0.0, 0.0


@kernel
def own_ranges(start: int, stop: int, setting: Setting, out: Floats) -> None:
    for i in range(start, stop):
        found = gap_range(setting, own_cost(setting.costs, i), 2)
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = found


@kernel
def pair_ranges(
    start: int, stop: int, setting: Setting, first: Ints, second: Ints, out: Floats
) -> None:
    for i in range(start, stop):
        found = gap_range(setting, gap_of(setting.costs, first[i], second[i], 0.0), SHARP)
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = found


@inline
def _holds(setting: Setting, u: float, w: float) -> bool:
    point = new_shape()
    point[0], point[1] = u, w
    return setting.region.corners.shape[1] == 0 or meets(setting.region, point, 1)


@kernel
def first_negative_root(first: int, stop: int, setting: Setting) -> tuple[int, float, float]:
    """A site whose cost takes a root of a negative number, and where; or -1."""
    walk, shape = Walk(new_frames(), new_state(), new_candidates()), new_shape()
    for i in range(first, stop):
        start(walk, setting.root, 0)
        while walk.state[TOP]:
            box, _, depth = pop(walk)
            corners = (
                0 if least_radicand(setting.costs, i, box)[0] >= 0 else clip(setting, box, shape)
            )
            for k in range(corners if corners <= MOST_CORNERS else 0):
                u, w = shape[2 * k], shape[2 * k + 1]
                near = u - 8 * EPS, u + 8 * EPS, w - 8 * EPS, w + 8 * EPS
                if least_radicand(setting.costs, i, near)[1] < 0 and _holds(setting, u, w):
                    return i, u, w
            if corners and depth < _SAMPLED:
                _split(setting, walk, box, depth, (0.0, 0.0))
    return -1, 0.0, 0.0


@inline
def _is_inner(setting: Setting, box: Box) -> bool:
    ring = setting.ring
    for k in range(len(ring) - 1):
        du, dw = ring[k + 1, 0] - ring[k, 0], ring[k + 1, 1] - ring[k, 1]
        u, w = (box[1] if dw > 0 else box[0]), (box[2] if du > 0 else box[3])
        if du * (w - ring[k, 1]) <= dw * (u - ring[k, 0]) and (setting.units[1] or dw):
            return False
    return True


@inline
def _is_weakly_monotone(slopes: Box) -> bool:
    for low, high in (slopes[:2], slopes[2:]):
        if 0 < high - low < math.inf and min(-low, high) <= 64 * EPS * (high - low):
            return True
    return False


@kernel
def first_untwisted(first: int, stop: int, setting: Setting) -> tuple[int, float, float]:
    """An i at which the gap to site i + 1 has no gradient, or a zero one, and where; or -1."""
    walk, shape = Walk(new_frames(), new_state(), new_candidates()), new_shape()
    for i in range(first, stop):
        gap = gap_of(setting.costs, i + 1, i, 0.0)
        start(walk, setting.root, 0)
        while walk.state[TOP]:
            box, _, depth = pop(walk)
            slopes = slope_ranges(gap, box)
            if clearance(slopes, 0) or clearance(slopes, 1) or not clip(setting, box, shape):
                continue
            may_end_here = is_tiny(box) or _is_weakly_monotone(slopes)
            if may_end_here and not _is_inner(setting, box):  # (H1) is about the open domain
                continue
            if is_tiny(box) or walk.state[ALLOWANCE] < 0:
                return i, *centre_of(box)
            _split(setting, walk, box, depth, smears(gap, box))
    return -1, 0.0, 0.0
