"""What an error is measured against. Each scale follows the problem when it is rescaled."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from .._checker.arithmetic import precision
from .._checker.energy.convexity import congestion_function
from .._geometry.cost import Cost
from .._solve.data import ProblemData
from .._solve.problem import marginals_of
from .._util import Floats

OWN_SIZE = 1e-6  # a scale is at least this share of the quantity, so that a float64 can pass
_BITS = 100
_STEP = math.log(3)  # of an entropy's f' / weight, between the masses 1/4 and 3/4


class Scales(NamedTuple):
    potentials: float  # the range of the costs
    masses: float
    constant: float  # no more than the change of C that would move all the mass
    value: float


def energy_scale(data: ProblemData) -> float:
    """The rise of f' over the middle masses; for an entropy, its weight; 0 if there is none."""
    energy = congestion_function(data.energy)
    with precision(_BITS):
        return float(energy.at(1, arb(0.75)) - energy.at(1, arb(0.25))) / _STEP


def potential_scales(data: ProblemData, used: list[int]) -> Floats:
    """For each site, the range of the costs among it and the `used` sites."""
    sites = data.sites.floats
    if not all(isinstance(cost, Cost) for cost in data.costs):
        return np.full(len(sites), marginals_of(data)[0].cost_scale)
    spreads = np.maximum(sites, sites[used].max(axis=0)) - np.minimum(
        sites, sites[used].min(axis=0)
    )
    spreads[:, list(data.periodic)] = 0  # no image that counts is further off than the box is wide
    width = data.domain.width
    spread = np.maximum(width, spreads.max(axis=1))
    scales: Floats = spread * np.maximum(width, OWN_SIZE * spread)
    return scales


def scales_of(data: ProblemData, used: list[int]) -> Scales:
    costs = float(potential_scales(data, used).min())
    energy = energy_scale(data)
    return Scales(costs, 1.0, min(costs, energy or costs), max(costs, energy))
