"""Potentials with no empty cell, on a polygon."""

import numpy as np

from ..._data.domain import Domain
from ..._kernels.jit import kernel
from ..._types import Floats
from ..sites import bounding_box
from ..spreading import Stretching, stretch_onto
from .integration.simplex import Point
from .measures.measure import Measure
from .measures.piecewise import Piecewise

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


def spreading_potentials(sites: Floats, q: float, domain: Domain, measure: Measure) -> Floats:
    ring = _ring_to_fill(domain, measure)
    centre = ring[0] + (ring[:-1] - ring[0]).sum(axis=0) / (len(ring) - 1)
    _, middle, factors = stretch_onto(sites, *np.array(bounding_box(ring)))
    factors /= _overshoot(ring, tuple(centre), sites, tuple(middle), tuple(factors))
    return Stretching(centre, middle, factors).potentials(sites, q)
