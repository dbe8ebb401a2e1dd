"""Search a tree of `Elements` in the plane, and clip shapes by what is found.

A *shape* is a convex polygon or a segment, held in scratch memory as x0, y0, x1, y1, ...
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.jit import inline, noinline
from ..._numerics.runtime import stack_buffer
from ..._util import Floats, Ints
from ..elements import BRANCHES, Elements
from .discs import Disc, side_of_box

MOST_CORNERS = 16  # of a shape before it is clipped
# More than the rounding error of a cross product of points in the local frame.
MARGIN = 1e-14
_ON_LINE = 2.0**-51  # a segment that rounding may have moved off a side runs along it

# Seven cuts, each of which may add half again to a sliver that rounding has dented.
new_shape = stack_buffer("float64", 2 * 18 * MOST_CORNERS)
new_search = stack_buffer("int64", 16 * BRANCHES)
# A search is a stack of nodes still to visit, after a head: what it last found, and its top.
FOUND, IS_WHOLE, _TOP = range(3)
_OUTSIDE, _ASTRIDE, _INSIDE = range(3)  # a box, as seen from a shape

Quadruple = tuple[float, float, float, float]


# One element with no sides.
PLANE = Elements(
    np.zeros((0, 2)), np.zeros((1, 0), np.int32), np.array([[-9.0, -9, 9, 9]]), np.zeros(1, int)
)


@inline
def begin(elements: Elements, search: Ints, shape: Floats, count: int) -> Quadruple:
    """Start a search at the root. Returns the shape's box."""
    search[_TOP] = _TOP
    if len(elements.boxes):
        search[_TOP] += 1
        search[_TOP + 1] = len(elements.boxes) - 1
    left, bottom, right, top = shape[0], shape[1], shape[0], shape[1]
    for k in range(1, count):
        left, right = min(left, shape[2 * k]), max(right, shape[2 * k])
        bottom, top = min(bottom, shape[2 * k + 1]), max(top, shape[2 * k + 1])
    return left - MARGIN, bottom - MARGIN, right + MARGIN, top + MARGIN


@inline
def _position(boxes: Floats, node: int, shape: Floats, count: int) -> int:
    """Where a node's box lies. If rounding leaves any doubt, it is astride."""
    left, bottom, right, top = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
    position = _INSIDE
    x, y = shape[2 * count - 2], shape[2 * count - 1]
    for k in range(count):
        # A corner's depth behind this side of the shape is a term in its y less a term in its x.
        dx, dy = shape[2 * k] - x, shape[2 * k + 1] - y
        at_bottom, at_top = dx * (bottom - y), dx * (top - y)
        at_left, at_right = dy * (left - x), dy * (right - x)
        deepest = max(at_bottom, at_top) - min(at_left, at_right)
        shallowest = min(at_bottom, at_top) - max(at_left, at_right)
        if deepest < -4 * MARGIN:  # so far out that not even a grown element reaches in
            return _OUTSIDE
        if shallowest <= MARGIN:
            position = _ASTRIDE
        x, y = shape[2 * k], shape[2 * k + 1]
    return position


@inline
def _push_children(elements: Elements, node: int, box: Quadruple, search: Ints, top: int) -> int:
    """Stack those whose boxes overlap the shape's, and return the new top."""
    boxes = elements.boxes
    left, bottom, right, upper = box
    row = node - len(elements.corners)
    for child in range(elements.below[row], elements.below[row + 1]):
        across = (boxes[child, 0] <= right) & (boxes[child, 2] >= left)
        along = (boxes[child, 1] <= upper) & (boxes[child, 3] >= bottom)
        search[top + 1] = child  # written in any case: a branch here would be mispredicted
        top += across & along
    return top


@noinline
def advance(
    elements: Elements,
    search: Ints,
    shape: Floats,
    count: int,
    box: Quadruple,
    wholes: bool,
    disc: Disc | None,
) -> bool:
    """Find the next element that may meet the shape; with `wholes`, maybe a node inside it.

    With a disc, only the part of the shape that is in it counts.
    """
    top = search[_TOP]
    while top > _TOP:
        node = search[top]
        top -= 1
        position = _position(elements.boxes, node, shape, count)
        if disc is not None:
            left, bottom, right, upper = elements.boxes[node]
            position = min(position, _ASTRIDE + side_of_box(disc, left, bottom, right, upper))
        if position == _OUTSIDE:
            continue
        is_whole = wholes and position == _INSIDE
        if is_whole or node < len(elements.corners):
            search[FOUND] = node
            search[IS_WHOLE] = is_whole
            search[_TOP] = top
            return True
        top = _push_children(elements, node, box, search, top)
    return False


@inline
def _side(elements: Elements, element: int, k: int) -> Quadruple:
    """A point of side k, and its direction. The element beyond gets the very same line."""
    corners, points = elements.corners, elements.points
    a, b = corners[element, k], corners[element, k + 1 if k + 1 < corners.shape[1] else 0]
    ax, ay, bx, by = points[a, 0], points[a, 1], points[b, 0], points[b, 1]
    if ax < bx or (ax == bx and ay < by):
        return ax, ay, bx - ax, by - ay
    return bx, by, bx - ax, by - ay


@inline
def _depth(side: Quadruple, x: float, y: float, growth: float) -> float:
    """The signed depth of a point, which is positive on the element's side of the line."""
    return side[2] * (y - side[1]) - side[3] * (x - side[0]) + growth


@inline
def clip_by(side: Quadruple, growth: float, shape: Floats, count: int, out: Floats) -> int:
    """The part left of a line (Sutherland and Hodgman, 1974). Returns its corners, or 0."""
    kept = 0
    x, y = shape[2 * count - 2], shape[2 * count - 1]
    here = _depth(side, x, y, growth)
    for k in range(count):
        next_x, next_y = shape[2 * k], shape[2 * k + 1]
        there = _depth(side, next_x, next_y, growth)
        if here < 0 < there or there < 0 < here:
            t = here / (here - there)
            out[2 * kept], out[2 * kept + 1] = x + t * (next_x - x), y + t * (next_y - y)
            kept += 1
        out[2 * kept], out[2 * kept + 1] = next_x, next_y
        kept += there >= 0
        x, y, here = next_x, next_y, there
    return kept if kept > 2 else 0


@noinline
def clip_shape(
    elements: Elements, element: int, growth: float, shape: Floats, count: int, out: Floats
) -> int:
    """Write the part of a polygon that is in an element to `out`. Returns its number of corners."""
    spare = new_shape()
    sides = elements.corners.shape[1]
    source = shape
    target = out if sides % 2 else spare
    for k in range(sides):
        count = clip_by(_side(elements, element, k), growth, source, count, target)
        if not count:
            return 0
        source = target
        target = spare if (sides - k) % 2 else out
    if sides == 0:
        for m in range(2 * count):
            out[m] = shape[m]
    return count


class Segment(NamedTuple):
    """Part of a segment, and on which of its two sides the elements that hold it lie."""

    start: float
    stop: float
    left: bool
    right: bool


@inline
def clip_segment(
    elements: Elements, element: int, growth: float, ends: Floats, part: Segment
) -> Segment:
    start, stop, left, right = part
    for k in range(elements.corners.shape[1]):
        side = _side(elements, element, k)
        first, last = _depth(side, ends[0], ends[1], growth), _depth(side, ends[2], ends[3], growth)
        if max(abs(first), abs(last)) <= _ON_LINE * (abs(side[2]) + abs(side[3])):
            along = side[2] * (ends[2] - ends[0]) + side[3] * (ends[3] - ends[1]) >= 0
            left, right = left and along, right and not along
        elif first <= 0 and last <= 0:
            stop = start
        elif first < 0:
            start = max(start, first / (first - last))
        elif last < 0:
            stop = min(stop, first / (first - last))
    return Segment(start, stop, left, right)
