"""What an error is measured against. Each scale follows the problem when it is rescaled."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from .._checker.energies import energy_of
from .._checker.numbers import precision
from .._data.problem import Record

_BITS = 100
_STEP = math.log(3)  # of an entropy's f' / weight, between the masses 1/4 and 3/4


class Scales(NamedTuple):
    potentials: float  # the range of the costs
    masses: float
    constant: float  # no more than the change of C that would move all the mass


def energy_scale(record: Record) -> float:
    """The rise of f' over the middle masses; for an entropy, its weight."""
    if not record.energy:
        return math.inf
    energy = energy_of(record.energy)
    with precision(_BITS):
        return float(energy.at(1, arb(0.75)) - energy.at(1, arb(0.25))) / _STEP


def scales_of(record: Record) -> Scales:
    width = record.domain.width
    spreads = np.ptp(record.sites.floats, axis=0)
    spreads[list(record.periodic)] = 0  # no copy that counts is further off than the box is wide
    spread = float(spreads.max())
    costs = width * max(width, spread)
    return Scales(costs, 1.0, min(costs, energy_scale(record)))
