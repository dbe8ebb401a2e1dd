"""Potentials with no empty cell.

Stretch the sites' bounding box along the axes until it nearly fills the domain. A stretch is the
gradient of a convex function, so some potentials put the image of each site in its own cell.
"""

import numpy as np

from ..._data.domain import Domain
from ..._kernels.jit import kernel
from ..._types import Floats
from ..sites import bounding_box
from .diagram.layout import Layout
from .integration.simplex import Point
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


@kernel
def _overshoot(ring: Floats, centre: Point, sites: Floats, middle: Point, stretch: Point) -> float:
    """The factor, at least 1, by which the ring must grow to hold the sites' images."""
    factor = 1.0
    for k in range(len(ring) - 1):
        dx, dy = ring[k + 1, 0] - ring[k, 0], ring[k + 1, 1] - ring[k, 1]
        depth = dy * (ring[k, 0] - centre[0]) - dx * (ring[k, 1] - centre[1])
        for i in range(len(sites)):
            x, y = stretch[0] * (sites[i, 0] - middle[0]), stretch[1] * (sites[i, 1] - middle[1])
            factor = max(factor, (dy * x - dx * y) / depth)
    return factor


def spreading_potentials(layout: Layout, measure: Measure) -> Floats:
    ring = _ring_to_fill(layout.domain, measure)
    centre = ring[0] + (ring[:-1] - ring[0]).sum(axis=0) / (len(ring) - 1)
    low, high = np.array(bounding_box(layout.sites))
    least, most = np.array(bounding_box(ring))
    middle = (low + high) / 2
    thinnest = max(_FLATTEST * max(high - low), 1e-200)
    stretch = (most - least) / np.maximum(high - low, thinnest)
    margin = 1 + 0.5 / len(layout.sites)  # the outermost cells need some width too
    stretch /= margin * _overshoot(ring, tuple(centre), layout.sites, tuple(middle), tuple(stretch))
    # The gradient of v at a site is that of c in y, at the site's image.
    a, b = layout.q - (1 + layout.q) / 2 * stretch
    dx, dy = (1 + layout.q) * (layout.q * middle - centre)
    x, y = (layout.sites - middle).T
    potentials: Floats = x * (a * x + dx) + y * (b * y + dy)
    return potentials
