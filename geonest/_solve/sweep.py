"""Place the facets of nested cells one at a time (Abdul Halim, Omarov and Pass).

Line i at level k bounds X(i, k) = {x : c(x, y_{i+1}) - c(x, y_i) >= k}. Its *splitting level* gives
X(i, k) the mass of sites 0 to i, and is then v_{i+1} - v_i. With an energy those masses depend on
C, and the *forward sweep* finds them one after another, for a given C.
"""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.nested.model import NestedModel, k_max, level_range, line, mass_above
from .._numerics.double_double import EPS, two_sum
from .._numerics.jit import inline, kernel, noinline
from .._numerics.threads import over_blocks
from .._util import Floats, frozen
from .congestion import Derivative, inverse_derivative
from .energy import Energy, entry_or

_MAX_STEPS = 200  # bisection alone needs at most 60

Models = tuple[NestedModel, ...]  # one for each marginal


@inline
def _balance(models: Models, i: int, k: float, fee: float) -> tuple[float, float]:
    """The first marginal's mass above level k - fee, less the second's above -k; and its fall."""
    mass, slope = mass_above(models[0], line(models[0], i), k - fee)
    if len(models) == 1:
        return mass, slope
    other, other_slope = mass_above(models[-1], line(models[-1], i), -k)
    return mass - other, slope + other_slope


@noinline
def find_level(
    models: Models, i: int, goal: tuple[float, float], share: float, bisect: bool
) -> tuple[float, float]:
    """The level of line i at which the balance meets its target, and its share of the range.

    `goal` has that target, and the rise of the fee across the line. The search starts at `share`
    of the range. It takes Newton steps inside a bracket, or with `bisect` only halves the bracket.
    """
    target, fee = goal
    bottom, top = level_range(models[0], line(models[0], i))
    bottom, top = bottom + fee, top + fee
    if len(models) > 1:
        other_bottom, other_top = level_range(models[-1], line(models[-1], i))
        bottom, top = max(bottom, -other_top), min(top, -other_bottom)
        if bottom >= top:  # both marginals agree on which of the two sites they prefer
            return (bottom + top) / 2, 0.5
    low = bottom
    high = top
    span = top - bottom
    k = bottom + span * (share if 0 < share < 1 else 0.5)
    for _ in range(_MAX_STEPS):
        balance, slope = _balance(models, i, k, fee)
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
    start: int, stop: int, models: Models, bisect: bool, targets: Floats, levels: Floats
) -> None:
    """`levels` comes with the rises of the fees."""
    last = before = 0.5
    for i in range(start, stop):
        guess = 2 * last - before if i > start + 1 else last
        before = last
        levels[i], last = find_level(models, i, (targets[i], levels[i]), guess, bisect)


@kernel
def _cumulative_sums(values: Floats, sums: Floats) -> None:
    total = lost = 0.0
    for i in range(len(values)):
        total, error = two_sum(total, values[i])
        lost += error  # or the sums would drift
        sums[i] = total + lost


def splitting_levels(
    models: list[NestedModel],
    masses: Floats | None,
    fees: Floats | None = None,
    bisect: bool = False,
) -> Floats:
    """The levels that give one model these masses; or give two models the same masses."""
    n = len(models[0].sites)
    targets = np.zeros(n)
    if masses is not None:
        _cumulative_sums(frozen(masses.view()), targets)
    levels = np.zeros(n - 1) if fees is None else np.diff(fees)
    over_blocks(_split, n - 1, tuple(models), bisect, targets, levels)
    return levels


def levels_for(model: NestedModel, masses: Floats) -> Floats:
    return splitting_levels([model], masses)


def potentials_of(levels: Floats) -> Floats:
    """v with v_0 = 0 and these differences. Each difference suffers one rounding only."""
    potentials = np.zeros(len(levels) + 1)
    levels.cumsum(out=potentials[1:])
    return potentials if math.isfinite(potentials[-1]) else np.nan_to_num(potentials)


class Sweep(NamedTuple):
    error: float  # the mass left for the last site, less its target; -inf if none is left
    slope: float  # d error / dC, for the sweep without the correction
    potentials: Floats


@kernel
def _sweep(
    model: NestedModel, f: Derivative, c: float, corrected: bool, fees: Floats, v: Floats
) -> tuple[float, float]:
    placed = lost = mass = level = d_placed = d_v = 0.0  # d_ marks a derivative in C
    last = before = 0.5
    for i in range(len(v)):
        mass, slope = inverse_derivative(f, c - v[i] - entry_or(fees, i, 0.0), mass)
        placed, error = two_sum(placed, mass)
        lost += error
        d_placed += slope * (1 - d_v)
        if i == len(v) - 1:
            break
        if placed + lost > 1:
            for j in range(i + 1, len(v)):
                v[j] = v[i]
            return -math.inf, math.nan
        limit = k_max(model, i - 1, level) if corrected and i > 0 else math.inf
        guess = 2 * last - before if i > 1 else last
        before = last
        level, last = find_level((model,), i, (placed + lost, 0.0), guess, False)
        above, fall = mass_above(model, line(model, i), min(level, limit))
        if level > limit:
            level = limit
            placed = above
            lost = 0.0
        if fall > 0:
            d_v -= d_placed / fall
        v[i + 1] = v[i] + level
    return (1 - placed) - lost, -d_placed


def sweep(model: NestedModel, energy: Energy, constant: float, corrected: bool = False) -> Sweep:
    f, _, fees, _, _ = energy.compiled(constant)
    potentials = np.zeros(len(model.sites))
    return Sweep(*_sweep(model, f, constant, corrected, fees, potentials), potentials)
