"""The paper's forward sweep: given C, place the lines one after another."""

import math
from typing import NamedTuple

import numpy as np

from .._demand.inverse import Marginal, demand
from .._demand.protocol import Demand
from .._demand.wants import NONE, entry_or
from .._geometry.chain.lines import Chain, k_max, line, mass_above
from .._kernels.jit import kernel
from .._kernels.pairs import two_sum
from .._types import Floats
from .levels import find_level


class Sweep(NamedTuple):
    error: float  # the mass left for the last site, less what it asks for; -inf if none is left
    slope: float  # d error / dC, for the sweep without the correction
    potentials: Floats


@kernel
def _sweep(
    chain: Chain, f: Marginal, c: float, corrected: bool, fees: Floats, v: Floats
) -> tuple[float, float]:
    placed = lost = mass = level = d_placed = d_v = 0.0  # d_ marks a derivative in C
    last = before = 0.5
    for i in range(len(v)):
        mass, slope = demand(f, c - v[i] - entry_or(fees, i, 0.0), mass)
        placed, error = two_sum(placed, mass)
        lost += error
        d_placed += slope * (1 - d_v)
        if i == len(v) - 1:
            break
        if placed + lost > 1:
            for j in range(i + 1, len(v)):
                v[j] = v[i]
            return -math.inf, math.nan
        limit = k_max(chain, i - 1, level) if corrected and i > 0 else math.inf
        guess = 2 * last - before if i > 1 else last
        before = last
        level, last = find_level((chain, chain), False, i, (placed + lost, 0.0), guess, False)
        above, fall = mass_above(chain, line(chain, i), min(level, limit))
        if level > limit:
            level = limit
            placed = above
            lost = 0.0
        if fall > 0:
            d_v -= d_placed / fall
        v[i + 1] = v[i] + level
    return (1 - placed) - lost, -d_placed


def sweep(chain: Chain, asking: Demand, constant: float, corrected: bool = False) -> Sweep:
    marginal = asking.compiled()
    assert marginal is not None
    fees = NONE if asking.fees is None else asking.fees.copy()
    potentials = np.zeros(len(chain.sites))
    return Sweep(*_sweep(chain, marginal, constant, corrected, fees, potentials), potentials)
