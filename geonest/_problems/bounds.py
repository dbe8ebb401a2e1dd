"""What can be said of a congestion equilibrium without solving for it."""

import numpy as np

from .._geometry.layout import Layout
from .._types import Floats
from .dual import Dual
from .energy import Energy

_ROUNDING = 2.0**-49


def cost_gap_range(layout: Layout, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
    """The least and greatest ``c(x, site) - c(x, other)`` on the domain, rounded outwards."""
    low, high, apart = np.full(len(sites), np.inf), np.full(len(sites), -np.inf), sites - others
    for corner in layout.domain.ring[:-1]:
        first, second = layout.q * sites - corner, layout.q * (others - corner)
        gaps = (apart * (first + second)).sum(axis=1)
        slack = _ROUNDING * (np.abs(apart) * (np.abs(first) + np.abs(second))).sum(axis=1)
        low, high = np.minimum(low, gaps - slack), np.maximum(high, gaps + slack)
    return low, high


def potential_bounds(dual: Dual) -> tuple[Floats, Floats]:
    """Cell i and cell 0 each hold a point, so v_i - v_0 is within the range of their cost gap."""
    return cost_gap_range(dual.populations[0].layout, dual.sites, dual.sites[:1])


def constant_range(energy: Energy, low: Floats, high: Floats) -> tuple[float, float]:
    """The paper's J_v(1), the C that goes with potentials v, increases with v."""
    ends = []
    for potentials, outwards in ((low, -1), (high, 1)):
        _, slopes, constant = energy._respond(potentials)
        assert slopes is not None and constant is not None
        ends.append(constant + outwards * _ROUNDING * (abs(constant) + 1 / float(slopes.sum())))
    return ends[0], ends[1]


def constant_bracket(dual: Dual, energy: Energy) -> tuple[float, float]:
    """A bracket for the root of Error(C), nested or not: each line of a sweep meets the domain."""
    steps = cost_gap_range(dual.populations[0].layout, dual.sites[1:], dual.sites[:-1])
    return constant_range(energy, *(np.append(0, step.cumsum()) for step in steps))
