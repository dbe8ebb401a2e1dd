"""Splitting levels: each line of a chain placed by one scalar equation."""

import math

import numpy as np

from .._data.numbers import EPS
from .._demand.given import FixedMasses
from .._geometry.chain.lines import Chain, level_range, line, mass_above
from .._kernels.jit import inline, kernel, routine
from .._kernels.threads import over_blocks
from .._types import Floats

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
