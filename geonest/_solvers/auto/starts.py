"""Potentials to start from."""

import numpy as np

from ..._data.problem import SIGNS
from ..._geometry.protocol import room_above
from ..._types import Floats
from ..dual import Dual, Iterate
from ..run import Run, Stopped
from .ascent import ascend

_COARSENING = 4  # sites for each coarse one: all coarser levels then cost a third of this one
_BALANCED = 0.1  # with less mass than this far from home, full Newton steps mostly hold
_NEIGHBOURHOOD = 256  # sites: an excess that cancels within so many is mended by local steps
_FEWEST_NEIGHBOURHOODS = 32  # with fewer, the excess of a small problem would all cancel
_FEW = 100  # sites: so few are solved as quickly without a coarse start
_ROUGH = 0.1  # of a mean mass: interpolation spoils a coarse solution by about as much
_COARSE_ITERATIONS = 40  # a start is not worth more


def spread_out(dual: Dual) -> Floats:
    """Potentials with no empty cell; for two populations, a compromise."""
    each = [sign * population.spread_out() for population, sign in zip(dual.populations, SIGNS)]
    return sum(each[1:], each[0]) / len(each)


def _imbalance(iterate: Iterate) -> float:
    """The excess that does not cancel within a neighbourhood, and so has far to travel."""
    n = len(iterate.excess)
    size = max(1, min(_NEIGHBOURHOOD, n // _FEWEST_NEIGHBOURHOODS))
    return float(np.abs(np.add.reduceat(iterate.excess, np.arange(0, n, size))).sum())


def _from_coarse(dual: Dual, run: Run) -> Iterate:
    """Solve roughly with one site for every few, and interpolate."""
    n = len(dual.sites)
    groups = np.arange(0, n, _COARSENING)
    chosen = np.minimum(groups + _COARSENING // 2, n - 1)
    coarse = dual.among(chosen, dual.demand.pooled(groups, _COARSENING))
    start = cold_start(coarse, run)
    run.report(f"finding a start, with {len(chosen)} sites")
    try:
        rough = ascend(start, Run(_ROUGH / len(chosen), _COARSE_ITERATIONS))
    except Stopped as stopped:
        rough = stopped.iterate
    potentials = np.zeros(n)
    absent = np.ones(n, bool)
    centres = np.zeros_like(dual.sites)
    potentials[chosen] = rough.potentials
    absent[chosen] = False
    for population, sign, partition in zip(dual.populations, SIGNS, rough.partitions):
        centres[chosen] = partition.centres()
        hiding = population.hiding(sign * potentials, absent)
        level = hiding.thresholds + room_above(population, hiding, absent, centres)
        potentials[absent] += sign * level / len(rough.partitions)
    return dual.at(potentials - potentials[0])


def cold_start(dual: Dual, run: Run, guess: Floats | None = None) -> Iterate:
    """The best of a few guesses. The sites must come in an order that keeps near ones near."""
    guesses = [spread_out(dual)]
    if dual.demand.has_constant:  # little congestion leaves the Voronoi diagram
        guesses.append(np.zeros(len(dual.sites)))
    if guess is not None:
        guesses.append(guess)
    best = min((dual.at(v - v[0]) for v in guesses), key=_imbalance)
    if len(dual.sites) > _FEW and _imbalance(best) > _BALANCED:
        return min(best, _from_coarse(dual, run), key=_imbalance)
    return best
