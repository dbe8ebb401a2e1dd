"""What can be said of a congestion equilibrium without solving for it."""

import numpy as np

from .._demand.protocol import Demand
from .._geometry.protocol import Geometry
from .._types import Floats

_ROUNDING = 2.0**-49  # of C, relative to its terms


def potential_bounds(geometry: Geometry) -> tuple[Floats, Floats]:
    """Cell i and cell 0 each hold a point, so v_i - v_0 is within the range of their cost gap."""
    return geometry.cost_gap_range(geometry.sites, geometry.sites[:1])


def constant_range(demand: Demand, low: Floats, high: Floats) -> tuple[float, float]:
    """The paper's J_v(1), the C that goes with potentials v, increases with v."""
    ends = []
    for potentials, outwards in ((low, -1), (high, 1)):
        _, slopes, constant = demand.respond(potentials, [])
        assert slopes is not None and constant is not None
        ends.append(constant + outwards * _ROUNDING * (abs(constant) + 1 / float(slopes.sum())))
    return ends[0], ends[1]


def constant_bracket(geometry: Geometry, demand: Demand) -> tuple[float, float]:
    """A bracket for the root of Error(C), nested or not: each line of a sweep meets the domain."""
    steps = geometry.cost_gap_range(geometry.sites[1:], geometry.sites[:-1])
    return constant_range(demand, *(np.append(0, step.cumsum()) for step in steps))
