"""Potentials to start from."""

import numpy as np

from .._geometry.layout import Layout
from .._problems.dual import Dual, Iterate
from .._problems.energy import Energy
from .._types import Floats
from .ascent import ascend
from .run import Run, Stopped

_COARSENING = 4
_BALANCED = 0.1


def spread_out(layout: Layout) -> Floats:
    """Potentials with no empty cell: cell i holds the image z_i of its site under a stretch.

    The stretch takes the sites' bounding box towards the domain's, as far as keeps z inside.
    """
    sites, ring = layout.sites, layout.domain.ring
    low, high = np.array([[column.min(), column.max()] for column in sites.T]).T
    middle, centre = (low + high) / 2, ring[0] + (ring[:-1] - ring[0]).mean(axis=0)
    stretch = np.ptp(ring, axis=0) / np.maximum(high - low, max(1e-3 * max(high - low), 1e-200))
    x, y = (sites - middle).T
    reach = 1.0
    for start, (dx, dy) in zip(ring - centre, np.diff(ring, axis=0)):
        outward = dy * stretch[0] * x - dx * stretch[1] * y
        reach = max(reach, outward.max() / (dy * start[0] - dx * start[1]))
    a, b = layout.q - (1 + layout.q) / 2 * stretch / (reach * (1 + 0.5 / len(sites)))
    dx, dy = (1 + layout.q) * (layout.q * middle - centre)
    potentials: Floats = x * (a * x + dx) + y * (b * y + dy)
    return potentials


def _imbalance(iterate: Iterate) -> float:
    """The excess that does not cancel within a neighbourhood, and so has far to travel."""
    n = len(iterate.excess)
    size = max(1, min(256, n // 32))
    return float(np.abs(np.add.reduceat(iterate.excess, np.arange(0, n, size))).sum())


def _from_coarse(dual: Dual) -> Iterate:
    """Solve roughly with one site for every few, and interpolate."""
    n = len(dual.sites)
    groups = np.arange(0, n, _COARSENING)
    chosen = np.minimum(groups + _COARSENING // 2, n - 1)
    coarse = dual.among(chosen)
    if isinstance(dual.demand, np.ndarray):
        coarse.demand = np.add.reduceat(dual.demand, groups)
    elif dual.demand is not None:
        coarse.demand = dual.demand._pooled(_COARSENING)
    try:
        rough = ascend(cold_start(coarse), Run(0.1 / len(chosen), 40))
    except Stopped as stopped:
        rough = stopped.iterate
    potentials, absent, centres = np.zeros(n), np.ones(n, bool), np.zeros((n, 2))
    potentials[chosen], absent[chosen] = rough.potentials, False
    for (layout, _, sign), cells in zip(dual.populations, rough.cells):
        centres[chosen] = cells.centres()
        hiding = layout.hiding(sign * potentials, absent)
        level = hiding.thresholds + layout.room(hiding, absent, centres)
        potentials[absent] += sign * level / len(rough.cells)
    return dual.at(potentials - potentials[0])


def cold_start(dual: Dual, guess: Floats | None = None) -> Iterate:
    """The best of a few guesses. The sites must come in an order that keeps near ones near."""
    spread = sum(p.sign * spread_out(p.layout) for p in dual.populations)
    guesses = [np.divide(spread, len(dual.populations))]
    if isinstance(dual.demand, Energy):  # little congestion leaves the Voronoi diagram
        guesses.append(np.zeros(len(dual.sites)))
    if guess is not None:
        guesses.append(guess)
    best = min((dual.at(v - v[0]) for v in guesses), key=_imbalance)
    if len(dual.sites) > 100 and _imbalance(best) > _BALANCED:
        return min(best, _from_coarse(dual), key=_imbalance)
    return best
