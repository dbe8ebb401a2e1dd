"""Many convex elements in a tree of bounding boxes, so that a cell meets only those near it."""

# Kernels read this file.

from typing import NamedTuple

import numpy as np

from .._util import Floats, Ints, frozen
from .ordering import hilbert_order

BRANCHES = 4  # consecutive elements along a Hilbert curve come in squares of four


class Elements(NamedTuple):
    """Nodes 0 to P - 1 are the elements. Node P + k has the children ``below[k]:below[k + 1]``."""

    points: Floats  # in the local frame
    corners: Ints  # (P, 3 or 4): in the plane, counterclockwise
    boxes: Floats  # for each node: its least corner, then its greatest; the root is last
    below: Ints


def gathered(values: Floats, combine: np.ufunc) -> Floats:
    """A value for each node, from those of the elements."""
    levels = [values]
    while len(levels[-1]) > 1:
        levels.append(combine.reduceat(levels[-1], np.arange(0, len(levels[-1]), BRANCHES)))
    return np.concatenate(levels)


def tree_of(points: Floats, corners: Ints) -> tuple[Elements, Ints]:
    """The elements in a tree, and the order into which it has put them."""
    low = high = points.take(corners[:, 0], axis=0)
    for column in corners.T[1:]:
        corner = points.take(column, axis=0)
        low, high = np.minimum(low, corner), np.maximum(high, corner)
    order = hilbert_order(frozen(low + high)) if len(corners) else np.arange(0)
    low, high = low.take(order, axis=0), high.take(order, axis=0)
    boxes = np.hstack([gathered(low, np.minimum), gathered(high, np.maximum)])
    below = []
    first = 0
    count = len(corners)
    while count > 1:
        below.append(np.arange(first, first + count, BRANCHES))
        first = first + count
        count = len(below[-1])
    starts = np.concatenate([*below, [first]])
    return Elements(
        np.require(points, requirements=["C", "W"]), corners.take(order, axis=0), boxes, starts
    ), order
