"""What a congested site asks for, in balls."""

from flint import arb, ctx, fmpq

from .._checker.energies import Energy

_FINER = 2.0**-20  # than the least mass that counts
_MAX_STEPS = 60  # beyond one for each bit: a root where f'' vanishes is found only linearly


def asked(energy: Energy, w: fmpq | arb, least: arb, guess: arb) -> arb:
    """The mass s with w + f'(s) = 0; but 0 if that is below `least`, and at most 1.

    Newton's method in log s, inside a bracket.
    """
    low, high = least.log().mid(), (1 - least).log().mid()
    if not w + energy.at(1, least) < 0:
        return arb(0)
    if not w + energy.at(1, 1 - least) > 0:
        return arb(1)
    t = guess.log().mid() if least < guess < 1 - least else low / 2
    for _ in range(_MAX_STEPS + ctx.prec):
        s = t.exp().mid()
        error = w + energy.at(1, s)
        if error.contains(0):
            break
        low, high = (low, t) if error > 0 else (t, high)
        step = (error / (s * energy.at(2, s))).mid()
        if abs(step) * s < least * _FINER or high - low < least * _FINER:
            break
        t = (t - step if low < t - step < high else (low + high) / 2).mid()
    return t.exp().mid()
