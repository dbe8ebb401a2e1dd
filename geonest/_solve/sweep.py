"""Splitting levels: each line of a chain placed by one scalar equation."""

import math
from typing import NamedTuple

import numpy as np

from .._demand.given import FixedMasses
from .._demand.inverse import Marginal, demand
from .._demand.protocol import Demand
from .._demand.wants import NONE, entry_or
from .._geometry.nested.model import Chain, k_max, level_range, line, mass_above
from .._numerics.double_double import two_sum
from .._numerics.exact import EPS
from .._numerics.jit import inline, kernel, routine
from .._numerics.threads import over_blocks
from .._util import Floats

_MAX_STEPS = 200  # bisection alone needs at most 60


@inline
def _balance(
    chains: tuple[Chain, Chain], both: bool, i: int, k: float, fee: float
) -> tuple[float, float]:
    """The first population's mass above level k - fee, less the second's above -k; and its fall."""
    mass, slope = mass_above(chains[0], line(chains[0], i), k - fee)
    if not both:
        return mass, slope
    other, other_slope = mass_above(chains[1], line(chains[1], i), -k)
    return mass - other, slope + other_slope


@routine
def find_level(
    chains: tuple[Chain, Chain],
    both: bool,
    i: int,
    goal: tuple[float, float],
    share: float,
    bisect: bool,
) -> tuple[float, float]:
    """The level of line i at which the balance meets its target, and its share of the range.

    `goal` has that target, and the rise of the fee across the line. The search starts at `share`
    of the range. It takes Newton steps inside a bracket, or with `bisect` only halves the bracket.
    """
    target, fee = goal
    bottom, top = level_range(chains[0], line(chains[0], i))
    bottom, top = bottom + fee, top + fee
    if both:
        other_bottom, other_top = level_range(chains[1], line(chains[1], i))
        bottom, top = max(bottom, -other_top), min(top, -other_bottom)
        if bottom >= top:  # both populations agree on which of the two sites they prefer
            return (bottom + top) / 2, 0.5
    low = bottom
    high = top
    span = top - bottom
    k = bottom + span * (share if 0 < share < 1 else 0.5)
    for _ in range(_MAX_STEPS):
        balance, slope = _balance(chains, both, i, k, fee)
        if balance == target:
            break
        low, high = (k, high) if balance > target else (low, k)
        step = (balance - target) / slope
        # Newton's error is about step^2 over the scale on which the slope changes.
        if not bisect and abs(step) <= 1e-9 * min(k - bottom, top - k, slope * span * span):
            k += step
            break
        if high - low <= EPS * max(abs(low), abs(high), span / 4):
            break
        if abs(step) <= EPS * abs(k):
            break
        k = k + step if not bisect and low < k + step < high else (low + high) / 2
    return k, (k - bottom) / span


@kernel
def _split(
    start: int,
    stop: int,
    chains: tuple[Chain, Chain],
    both: bool,
    bisect: bool,
    targets: Floats,
    levels: Floats,
) -> None:
    """`levels` comes with the rises of the fees."""
    last = before = 0.5
    for i in range(start, stop):
        guess = 2 * last - before if i > start + 1 else last
        before = last
        levels[i], last = find_level(chains, both, i, (targets[i], levels[i]), guess, bisect)


def splitting_levels(
    chains: list[Chain], targets: Floats, bisect: bool = False, fees: Floats | None = None
) -> Floats:
    """The levels that leave these masses before each line, beyond any second population's."""
    levels = np.zeros(len(chains[0].sites) - 1) if fees is None else np.diff(fees)
    ends = chains[0], chains[-1]
    over_blocks(_split, len(levels), ends, len(chains) > 1, bisect, targets, levels)
    return levels


def levels_for(chain: Chain, masses: Floats) -> Floats:
    return splitting_levels([chain], FixedMasses(masses).before_lines(len(masses)))


def potentials_of(levels: Floats) -> Floats:
    """v with v_0 = 0 and these differences. Each difference suffers one rounding only."""
    potentials = np.zeros(len(levels) + 1)
    levels.cumsum(out=potentials[1:])
    return potentials if math.isfinite(potentials[-1]) else np.nan_to_num(potentials)


# The paper's forward sweep: given C, place the lines one after another.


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
