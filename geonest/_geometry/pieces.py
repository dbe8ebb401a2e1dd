"""Many convex pieces in a tree of boxes, so that a shape meets only the pieces near it.

A *shape* is a convex polygon or a segment, held in scratch memory as x0, y0, x1, y1, ...
"""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import inline, routine
from .._kernels.stack import stack_buffer
from .._types import Floats, Ints, frozen
from .ordering import hilbert_order

BRANCHES = 4
MOST_CORNERS = 16  # of a shape before it is clipped
# More than the rounding error of a cross product of points in the local frame.
MARGIN = 1e-14
_ON_LINE = 2.0**-51  # a segment that rounding may have moved off a side runs along it

# Seven cuts, each of which may add half again to a sliver that rounding has dented.
new_shape = stack_buffer("float64", 2 * 18 * MOST_CORNERS)
new_search = stack_buffer("int64", 16 * BRANCHES)
FOUND, IS_WHOLE, _TOP = range(3)  # the head of a search; a stack of nodes to visit follows

Box = tuple[float, float, float, float]


class Pieces(NamedTuple):
    """Nodes 0 to P - 1 are the pieces. Node P + k has the children ``below[k]:below[k + 1]``."""

    points: Floats  # in the local frame
    corners: Ints  # (P, 3 or 4), counterclockwise
    boxes: Floats  # for each node: least u and w, greatest u and w; the root is last
    below: Ints


def gathered(values: Floats, combine: np.ufunc) -> Floats:
    """A value for each node, from those of the pieces."""
    levels = [values]
    while len(levels[-1]) > 1:
        levels.append(combine.reduceat(levels[-1], np.arange(0, len(levels[-1]), BRANCHES)))
    return np.concatenate(levels)


def tree_of(points: Floats, corners: Ints) -> tuple[Pieces, Ints]:
    """The pieces in a tree, and the order into which it has put them."""
    low = high = points.take(corners[:, 0], axis=0)
    for column in corners.T[1:]:
        corner = points.take(column, axis=0)
        low, high = np.minimum(low, corner), np.maximum(high, corner)
    order = hilbert_order(frozen(low + high)) if len(corners) else np.arange(0)
    low, high = low.take(order, axis=0), high.take(order, axis=0)
    boxes = np.hstack([gathered(low, np.minimum), gathered(high, np.maximum)])
    below, first, count = [], 0, len(corners)
    while count > 1:
        below.append(np.arange(first, first + count, BRANCHES))
        first, count = first + count, len(below[-1])
    starts = np.concatenate([*below, [first]])
    return Pieces(
        np.require(points, requirements=["C", "W"]), corners.take(order, axis=0), boxes, starts
    ), order


# One piece with no sides.
PLANE = Pieces(
    np.zeros((0, 2)), np.zeros((1, 0), np.int32), np.array([[-9.0, -9, 9, 9]]), np.zeros(1, int)
)


@inline
def begin(pieces: Pieces, search: Ints, shape: Floats, count: int) -> Box:
    """Start a search at the root. Returns the shape's box."""
    search[_TOP], search[_TOP + 1] = _TOP + min(len(pieces.boxes), 1), len(pieces.boxes) - 1
    left, bottom, right, top = shape[0], shape[1], shape[0], shape[1]
    for k in range(1, count):
        left, right = min(left, shape[2 * k]), max(right, shape[2 * k])
        bottom, top = min(bottom, shape[2 * k + 1]), max(top, shape[2 * k + 1])
    return left - MARGIN, bottom - MARGIN, right + MARGIN, top + MARGIN


@inline
def _meeting(boxes: Floats, node: int, shape: Floats, count: int) -> int:
    """1 if the box is surely inside the shape, -1 if surely outside, else 0."""
    left, bottom, right, top = boxes[node, 0], boxes[node, 1], boxes[node, 2], boxes[node, 3]
    verdict, x, y = 1, shape[2 * count - 2], shape[2 * count - 1]
    for k in range(count):
        dx, dy = shape[2 * k] - x, shape[2 * k + 1] - y
        a, b, c, d = dx * (bottom - y), dx * (top - y), dy * (left - x), dy * (right - x)
        if max(a, b) - min(c, d) < -4 * MARGIN:
            return -1
        if min(a, b) - max(c, d) <= MARGIN:
            verdict = 0
        x, y = shape[2 * k], shape[2 * k + 1]
    return verdict


@routine
def advance(
    pieces: Pieces, search: Ints, shape: Floats, count: int, box: Box, wholes: bool
) -> bool:
    """Find the next piece that may meet the shape; with `wholes`, maybe a node inside it."""
    boxes, size, top = pieces.boxes, len(pieces.corners), search[_TOP]
    while top > _TOP:
        node, top = search[top], top - 1
        verdict = _meeting(boxes, node, shape, count)
        if verdict < 0:
            continue
        if node < size or (wholes and verdict > 0):
            search[FOUND], search[IS_WHOLE], search[_TOP] = node, wholes and verdict > 0, top
            return True
        for k in range(pieces.below[node - size], pieces.below[node - size + 1]):
            search[top + 1] = k
            across = (boxes[k, 0] <= box[2]) & (boxes[k, 2] >= box[0])
            top += across & (boxes[k, 1] <= box[3]) & (boxes[k, 3] >= box[1])
    return False


@inline
def _side(pieces: Pieces, piece: int, k: int) -> Box:
    """A point of side k, and its direction. The piece beyond gets the very same line."""
    corners, points = pieces.corners, pieces.points
    a, b = corners[piece, k], corners[piece, k + 1 if k + 1 < corners.shape[1] else 0]
    ax, ay, bx, by = points[a, 0], points[a, 1], points[b, 0], points[b, 1]
    if ax < bx or (ax == bx and ay < by):
        return ax, ay, bx - ax, by - ay
    return bx, by, bx - ax, by - ay


@inline
def _depth(side: Box, x: float, y: float, growth: float) -> float:
    """Positive on the piece's side of the line."""
    return side[2] * (y - side[1]) - side[3] * (x - side[0]) + growth


@routine
def clip_shape(
    pieces: Pieces, piece: int, growth: float, shape: Floats, count: int, out: Floats
) -> int:
    """Write the part of a polygon that is in a piece to `out`. Returns its number of corners."""
    spare, sides = new_shape(), pieces.corners.shape[1]
    source, target = shape, out if sides % 2 else spare
    for k in range(sides):
        side, kept = _side(pieces, piece, k), 0
        x, y = source[2 * count - 2], source[2 * count - 1]
        here = _depth(side, x, y, growth)
        for m in range(count):
            next_x, next_y = source[2 * m], source[2 * m + 1]
            there = _depth(side, next_x, next_y, growth)
            if here < 0 < there or there < 0 < here:
                t = here / (here - there)
                target[2 * kept], target[2 * kept + 1] = x + t * (next_x - x), y + t * (next_y - y)
                kept += 1
            target[2 * kept], target[2 * kept + 1] = next_x, next_y
            kept += there >= 0
            x, y, here = next_x, next_y, there
        if kept < 3:
            return 0
        source, target, count = target, spare if (sides - k) % 2 else out, kept
    if sides == 0:
        for m in range(2 * count):
            out[m] = shape[m]
    return count


class Stretch(NamedTuple):
    """Part of a segment, and on which of its two sides the pieces that hold it lie."""

    start: float
    stop: float
    left: bool
    right: bool


@inline
def clip_stretch(pieces: Pieces, piece: int, growth: float, ends: Floats, part: Stretch) -> Stretch:
    start, stop, left, right = part
    for k in range(pieces.corners.shape[1]):
        side = _side(pieces, piece, k)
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
    return Stretch(start, stop, left, right)
