"""Potentials with no empty cell.

Stretch the sites' bounding box along the axes until it nearly fills the domain. A stretch is the
gradient of a convex function, so some potentials put the image of each site in its own cell.
"""

import numpy as np

from ..._data.domain import Domain
from ..._types import Floats
from .diagram.layout import Layout
from .measures.measure import Measure
from .measures.piecewise import Piecewise

_FLATTEST = 1e-3  # sites along an axis count as this thick, so that the stretch stays finite
_SMALL_SUPPORT = 1 / 4  # of the domain's box: aim at the people instead if they take up less


def _ring_to_fill(domain: Domain, measure: Measure) -> Floats:
    if isinstance(measure, Piecewise):
        left, bottom, right, top = np.clip(measure.patches.boxes[-1], -1, 1)
        share = (right - left) * (top - bottom) / np.ptp(domain.local_ring, axis=0).prod()
        if share < _SMALL_SUPPORT:
            box = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
            return domain.frame.to_global(np.array(box))
    return domain.ring


def _overshoot(ring: Floats, x: Floats, y: Floats) -> float:
    """The factor, at least 1, by which a ring round the origin must grow to hold the points."""
    factor = 1.0
    for (start_x, start_y), (dx, dy) in zip(ring, np.diff(ring, axis=0)):
        farthest = (dy * x - dx * y).max()
        factor = max(factor, farthest / (dy * start_x - dx * start_y))
    return factor


def spreading_potentials(layout: Layout, measure: Measure) -> Floats:
    ring = _ring_to_fill(layout.domain, measure)
    centre = ring[0] + (ring[:-1] - ring[0]).mean(axis=0)
    low, high = np.array([[column.min(), column.max()] for column in layout.sites.T]).T
    middle = (low + high) / 2
    x, y = (layout.sites - middle).T

    thinnest = max(_FLATTEST * max(high - low), 1e-200)
    stretch = np.ptp(ring, axis=0) / np.maximum(high - low, thinnest)
    stretch /= _overshoot(ring - centre, stretch[0] * x, stretch[1] * y)
    stretch /= 1 + 0.5 / len(x)  # the outermost cells need some width too

    # The gradient of v at a site is that of c in y, at the site's image.
    a, b = layout.q - (1 + layout.q) / 2 * stretch
    dx, dy = (1 + layout.q) * (layout.q * middle - centre)
    potentials: Floats = x * (a * x + dx) + y * (b * y + dy)
    return potentials
