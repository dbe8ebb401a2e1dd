"""The map from a price to a mass, in ball arithmetic. `_solve.energy` has it in floats.

nu_i = clip((f')^-1(-w_i), 0, capacity_i),    with w_i = v_i + fee_i - C.
"""

from functools import reduce
from itertools import accumulate

from flint import arb, ctx, fmpq

from .._checker.energy.convexity import CongestionFunction, ZeroFunction

_FINER = 2.0**-20  # than the least mass that counts
_MAX_STEPS = 60  # beyond one for each bit: a root where f'' vanishes is found only linearly


def _inverse_derivative(f: CongestionFunction, w: fmpq | arb, least: arb, guess: arb) -> arb:
    """The s in [0, 1] with w + f'(s) = 0, by Newton's method in log s, inside a bracket."""
    low, high = least.log().mid(), (1 - least).log().mid()
    if not w + f.at(1, least) < 0:
        return arb(0)
    if not w + f.at(1, 1 - least) > 0:
        return arb(1)
    t = guess.log().mid() if least < guess < 1 - least else low / 2
    for _ in range(_MAX_STEPS + ctx.prec):
        s = t.exp().mid()
        error = w + f.at(1, s)
        if error.contains(0):
            break
        low, high = (low, t) if error > 0 else (t, high)
        step = (error / (s * f.at(2, s))).mid()
        if abs(step) * s < least * _FINER or high - low < least * _FINER:
            break
        t = (t - step if low < t - step < high else (low + high) / 2).mid()
    return t.exp().mid()


def target_masses(
    f: CongestionFunction,
    prices: list[fmpq],
    capacities: list[fmpq],
    near: list[arb],
    least: arb,
    constant: fmpq | arb | int = 0,
) -> list[arb]:
    """A mass below `least` counts as 0. If f = 0 and w_i = 0, any will do: it is that in `near`."""
    masses = []
    for price, capacity, guess in zip(prices, capacities, near, strict=True):
        w = price - constant
        if isinstance(f, ZeroFunction):
            mass = guess if w == 0 else arb(int(w < 0))
        else:
            mass = _inverse_derivative(f, w, least, guess)
        masses.append(mass if mass < capacity else arb(capacity))
    return masses


def find_multiplier(
    f: CongestionFunction,
    prices: list[fmpq],
    capacities: list[fmpq],
    near: list[arb],
    least: arb,
    start: float,
) -> tuple[fmpq | arb, list[arb]]:
    """The C at which the targets total 1, and those. Newton's method, inside a bracket."""
    if isinstance(f, ZeroFunction):  # the cheapest sites fill up, and the last one sets the price
        order = sorted(range(len(prices)), key=prices.__getitem__)
        totals = accumulate(capacities[i] for i in order)
        last = next(prices[i] for i, total in zip(order, totals, strict=True) if total >= 1)
        return last, target_masses(f, prices, capacities, near, least, last)
    total = sum(capacities)
    even = [
        x + f.at(1, arb(most / total)) for x, most in zip(prices, capacities, strict=True) if most
    ]
    low, high = reduce(arb.min, even).mid(), reduce(arb.max, even).mid()
    resolution = least * least * (abs(low) + abs(high))
    constant = arb(start).max(low).min(high).mid()
    masses, last_step = near, arb.pos_inf()
    for _ in range(2 * ctx.prec):
        masses = target_masses(f, prices, capacities, masses, least, constant)
        error = 1 - sum(masses)
        if abs(error) < len(prices) * least or not high - low > resolution:
            break
        low, high = (constant, high) if error > 0 else (low, constant)
        free = (mass for mass, most in zip(masses, capacities, strict=True) if 0 < mass < most)
        step = (error / sum((1 / f.at(2, mass) for mass in free), arb(0))).mid()
        is_good = low < constant + step < high and abs(step) < last_step / 2
        constant = (constant + step if is_good else (low + high) / 2).mid()
        last_step = abs(step) if is_good else arb.pos_inf()
    return constant, masses
