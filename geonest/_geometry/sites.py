"""First impressions of the sites, in any dimension. On a few hundred, numpy would be slow."""

import numpy as np

from .._kernels.jit import kernel
from .._types import Floats, Ints, frozen

_SAMPLE = 64  # steps from site to site: scattered sites turn back at two thirds of them
_MOST_TURNS = 4  # of those, on a curve


@kernel
def _find_box(sites: Floats, box: Floats) -> None:
    for axis in range(sites.shape[1]):
        low = high = sites[0, axis]
        for i in range(len(sites)):
            low, high = min(low, sites[i, axis]), max(high, sites[i, axis])
        box[0, axis], box[1, axis] = low, high


def bounding_box(sites: Floats) -> list[list[float]]:
    """Its least corner and its greatest."""
    box = np.empty((2, sites.shape[1]))
    _find_box(frozen(sites.view()), box)
    corners: list[list[float]] = box.tolist()
    return corners


@kernel
def follows_a_curve(sites: Floats) -> bool:
    """A chain seldom turns sharply, and scattered sites do at most steps."""
    turns = 0
    for i in range(1, min(len(sites) - 1, _SAMPLE)):
        along = 0.0
        for axis in range(sites.shape[1]):
            along += (sites[i + 1, axis] - sites[i, axis]) * (sites[i, axis] - sites[i - 1, axis])
        turns += along < 0
    return len(sites) > 1 and turns <= _MOST_TURNS


def order_along(coordinates: Floats) -> Ints | None:
    """None if they rise already, or fall."""
    steps = np.diff(coordinates)
    return None if (steps > 0).all() or (steps < 0).all() else np.argsort(coordinates)
