"""Split the domain into boxes, in each of which few sites can win and their borders are graphs.

A site is dropped from a box if bounds show that the winner at the centre beats it throughout.
A *walk* goes through the boxes depth first. A box's candidates are the first so many of one list,
which its descendants only permute. Its *stalls* count the splits since that number last fell.
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.jit import inline, keep_small, noinline
from ..._numerics.runtime import stack_array
from ..._util import Floats, Ints
from ..elements import Elements
from ..plane.elements import advance, begin, clip_by, new_search, new_shape
from .arcs import UNRESOLVED
from .gap import (
    Box,
    Costs,
    Gap,
    Point,
    centre_of,
    extent,
    is_smooth,
    most,
    noise,
    slope_ranges,
    value,
    value_range,
    variation,
)
from .interpolant import interpolated_ranges
from .leaf import CANDIDATE, Records, divide, gap_between

_SPLIT = 0.4873  # of a side. The border of a symmetric problem would run along a half
_SMALLEST = 2.0**-52  # area of a box
_MOST_CANDIDATES = 6  # in a box that is divided, unless splitting has stopped lowering their number
_PATIENCE = 6  # splits
_THIN = 4  # the ratio of its sides, from which a box counts as thin
MOST_CORNERS = 24
_MOST_FAILURES = 2**17, 2**11  # boxes that could not be divided: in all, and for each site

DEEPEST = 128
FRAME = np.dtype([("box", np.float64, (4,)), ("count", np.int64), ("stalls", np.int64)])
TOP, ALLOWANCE = range(2)
new_frames, new_state = stack_array(FRAME, DEEPEST), stack_array(np.int64, 2)
new_candidates = stack_array(CANDIDATE, 2)


class Setting(NamedTuple):
    """All that does not depend on the potentials or the density."""

    costs: Costs
    ring: Floats  # a convex polygon round the domain, closed
    region: Elements  # the domain's triangles, or the whole plane
    root: Box
    units: tuple[float, float]  # the true length of each axis; a line's second is 0


class Walk(NamedTuple):
    frames: Records  # the boxes that wait, each with its parent's number of candidates
    state: Ints
    candidates: Records


def new_walk(candidates: Records) -> Walk:
    return Walk(np.empty(DEEPEST, FRAME), np.zeros(2, np.int64), candidates)


@inline
def _half_along(box: Box, axis: int, which: int) -> Box:
    u0, u1, w0, w1 = box
    if axis == 0:
        u = u0 + _SPLIT * (u1 - u0)
        return (u, u1, w0, w1) if which else (u0, u, w0, w1)
    w = w0 + _SPLIT * (w1 - w0)
    return (u0, u1, w, w1) if which else (u0, u1, w0, w)


@inline
def _lengths(setting: Setting, box: Box) -> Point:
    return extent(box, 0) * setting.units[0], extent(box, 1) * setting.units[1]


@inline
def half(setting: Setting, box: Box, which: int) -> Box:
    """One half of a box, cut across its longer side."""
    across, up = _lengths(setting, box)
    return _half_along(box, int(up > across), which)


@inline
def _is_thin(setting: Setting, box: Box) -> bool:
    across, up = _lengths(setting, box)
    return up > 0 and max(across, up) > _THIN * min(across, up)


@inline
def smears(gap: Gap, box: Box) -> Point:
    """How much a gap may change along each of the two lines through a box's centre."""
    u, w = centre_of(box)
    across = most(slope_ranges(gap, (box[0], box[1], w, w)), 0) * extent(box, 0)
    up = most(slope_ranges(gap, (u, u, box[2], box[3])), 1) * extent(box, 1)
    return across, up


@inline
def split(setting: Setting, walk: Walk, box: Box, changes: Point, count: int, stalls: int) -> None:
    """Split across the side with far greater `smears`, if any (Kearfott and Novoa, 1990).

    A cost such as sqrt(x1 y) has an infinite slope all along a wall, which square boxes would take
    too long to shut in.
    """
    across, up = _lengths(setting, box)
    axis, factor = int(up > across), 1 if _is_thin(setting, box) else _THIN**2
    if up > 0 and changes[1 - axis] > factor * changes[axis]:
        axis = 1 - axis
    push(walk, _half_along(box, axis, 1), count, stalls)
    push(walk, _half_along(box, axis, 0), count, stalls)


@inline
def box_at(setting: Setting, node: int) -> Box:
    """The root is node 1, and node k has the halves 2 k and 2 k + 1."""
    depth = 0
    while node >> (depth + 1):
        depth += 1
    box = setting.root
    for level in range(depth - 1, -1, -1):
        box = half(setting, box, node >> level & 1)
    return box


@inline
def is_tiny(box: Box) -> bool:
    width, height = extent(box, 0), extent(box, 1)
    return width * height < _SMALLEST or min(width, height) < 4 * _SMALLEST


@inline
def push(walk: Walk, box: Box, count: int, stalls: int) -> None:
    frame = walk.frames[walk.state[TOP]]
    walk.state[TOP] += 1
    for k in range(4):
        frame.box[k] = box[k]
    frame.count, frame.stalls = count, stalls


@inline
def pop(walk: Walk) -> tuple[Box, int, int]:
    walk.state[TOP] -= 1
    frame = walk.frames[walk.state[TOP]]
    return (frame.box[0], frame.box[1], frame.box[2], frame.box[3]), frame.count, frame.stalls


@inline
def start(walk: Walk, box: Box, count: int) -> None:
    walk.state[TOP] = 0
    walk.state[ALLOWANCE] = _MOST_FAILURES[0] + _MOST_FAILURES[1] * count
    push(walk, box, count, 0)


@noinline
def meets(elements: Elements, shape: Floats, corners: int) -> bool:
    """Whether the shape may meet one of them."""
    search = new_search()
    bounds = begin(elements, search, shape, corners)
    return advance(elements, search, shape, corners, bounds, True, None)


@noinline
def clip_side(shape: Floats, corners: int, at: Point, direction: Point, out: Floats) -> int:
    """The part of a convex polygon to the left of a line. Returns its corners; 0 if it is empty."""
    keep_small()
    return clip_by(at + direction, 0.0, shape, corners, out)


@noinline
def clip(setting: Setting, box: Box, shape: Floats) -> int:
    """The part of a box in the ring. Returns its corners: 0 if it misses the domain."""
    keep_small()
    shape[0], shape[1], shape[2], shape[3] = box[0], box[2], box[1], box[2]
    shape[4], shape[5], shape[6], shape[7] = box[1], box[3], box[0], box[3]
    count, ring, old = 4, setting.ring, new_shape()
    for k in range(len(ring) - 1):
        u, w = ring[k, 0], ring[k, 1]
        du, dw = ring[k + 1, 0] - u, ring[k + 1, 1] - w
        if du * ((box[2] if du > 0 else box[3]) - w) >= dw * ((box[1] if dw > 0 else box[0]) - u):
            continue
        for m in range(2 * count):
            old[m] = shape[m]
        count = clip_side(old, count, (u, w), (du, dw), shape)
        if not 0 < count <= MOST_CORNERS:
            return count
    is_convex = setting.region.corners.shape[1] == 0
    return count if is_convex or meets(setting.region, shape, count) else 0


@inline
def is_positive(gap: Gap, box: Box, is_thorough: bool) -> bool:
    """Whether bounds show that it is. The mean value form is the tighter one on a small box."""
    if value_range(gap, box)[0] > 0:
        return True
    middle = value(gap, centre_of(box)) if is_thorough else 0.0
    if not middle > 0:
        return False
    if middle > variation(slope_ranges(gap, box), box):
        return True
    return (
        is_smooth(gap, box) and interpolated_ranges(gap, box, noise(gap, centre_of(box)))[0][0] > 0
    )


@inline
def _swap(candidates: Records, i: int, j: int) -> None:
    a, b = candidates[i], candidates[j]
    a.site, b.site = b.site, a.site
    a.potential, b.potential = b.potential, a.potential


@noinline
def prune(costs: Costs, box: Box, candidates: Records, count: int) -> int:
    """Drop the sites that cannot win in a box, and count the rest. The centre's winner is first."""
    keep_small()
    best = 0
    for k in range(1, count):
        if value(gap_between(costs, candidates[k], candidates[best]), centre_of(box)) < 0:
            best = k
    _swap(candidates, 0, best)
    kept = 1
    for k in range(1, count):
        if not is_positive(
            gap_between(costs, candidates[k], candidates[0]), box, count > _MOST_CANDIDATES
        ):
            _swap(candidates, kept, k)
            kept += 1
    return kept


@inline
def _is_among(site: int, candidates: Records, count: int) -> bool:
    is_there = False
    for k in range(count):
        is_there |= candidates[k].site == site
    return is_there


@inline
def _total_smears(costs: Costs, box: Box, candidates: Records, count: int) -> Point:
    across = up = 0.0
    for k in range(1, min(count, _MOST_CANDIDATES)):
        own = smears(gap_between(costs, candidates[k], candidates[0]), box)
        across, up = across + own[0], up + own[1]
    return across, up


@noinline
def next_leaf(setting: Setting, walk: Walk, focus: int, pieces: Records) -> int:
    """Divide the next box. Returns its number of pieces, or 0 at the end.

    If `focus` is not negative, the boxes in which that site cannot win are passed over.
    """
    keep_small()
    shape = new_shape()
    while walk.state[TOP]:
        box, before, stalls = pop(walk)
        corners = clip(setting, box, shape)
        count = prune(setting.costs, box, walk.candidates, before) if corners else 0
        if not count or (focus >= 0 and not _is_among(focus, walk.candidates, count)):
            continue
        stalls = stalls + 1 if count == before else 0
        is_last = is_tiny(box) or walk.state[ALLOWANCE] < 0
        is_ready = count <= _MOST_CANDIDATES or stalls >= _PATIENCE or is_last
        if corners <= MOST_CORNERS and is_ready:
            size = divide(setting.costs, box, shape, corners, walk.candidates[:count], pieces)
            if size < 0 and is_last:
                size = divide(setting.costs, box, shape, corners, walk.candidates[:1], pieces)
                for k in range(size):
                    pieces[k].kind = UNRESOLVED
            if size > 0:
                return size
            walk.state[ALLOWANCE] -= 1
        if not is_tiny(box):
            is_stuck = stalls >= _PATIENCE // 2 or _is_thin(setting, box)
            changes = _total_smears(setting.costs, box, walk.candidates, count * is_stuck)
            split(setting, walk, box, changes, count, stalls)
    return 0
