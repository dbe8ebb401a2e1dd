"""Potentials to start from."""

import numpy as np

from .._geometry.layout import Layout
from .._measures.measure import Measure
from .._measures.piecewise import Piecewise
from .._problems.dual import Dual, Iterate
from .._problems.energy import Energy
from .._types import Floats
from .ascent import ascend
from .run import Run, Stopped

_COARSENING = 4
_BALANCED = 0.1


def _spread_out(layout: Layout, ring: Floats) -> Floats:
    """Potentials with no empty cell: cell i holds the image z_i of its site under a stretch.

    The stretch takes the sites' bounding box towards the ring's, as far as keeps z inside.
    """
    sites = layout.sites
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


def _around_support(layout: Layout, measure: Measure) -> Floats:
    """A convex ring: the domain's, or the box round the people if that is much smaller."""
    if isinstance(measure, Piecewise):
        left, bottom, right, top = np.clip(measure.patches.boxes[-1], -1, 1)
        if 4 * (right - left) * (top - bottom) < np.ptp(layout.domain.local_ring, axis=0).prod():
            box = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
            return layout.domain.frame.to_global(np.array(box))
    return layout.domain.ring


def spread_out(dual: Dual) -> Floats:
    """Potentials with no empty cell; for two populations, a compromise."""
    each = [
        p.sign * _spread_out(p.layout, _around_support(p.layout, p.measure))
        for p in dual.populations
    ]
    return each[0] if len(each) == 1 else (each[0] + each[1]) / 2


def _imbalance(iterate: Iterate) -> float:
    """The excess that does not cancel within a neighbourhood, and so has far to travel."""
    n = len(iterate.excess)
    size = max(1, min(256, n // 32))
    return float(np.abs(np.add.reduceat(iterate.excess, np.arange(0, n, size))).sum())


def _from_coarse(dual: Dual, run: Run) -> Iterate:
    """Solve roughly with one site for every few, and interpolate."""
    n = len(dual.sites)
    groups = np.arange(0, n, _COARSENING)
    chosen = np.minimum(groups + _COARSENING // 2, n - 1)
    coarse = dual.among(chosen)
    if isinstance(dual.demand, np.ndarray):
        coarse.demand = np.add.reduceat(dual.demand, groups)
    elif dual.demand is not None:
        coarse.demand = dual.demand._pooled(_COARSENING)
    start = cold_start(coarse, run)
    run.report(f"finding a start, with {len(chosen)} sites")
    try:
        rough = ascend(start, Run(0.1 / len(chosen), 40))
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


def cold_start(dual: Dual, run: Run, guess: Floats | None = None) -> Iterate:
    """The best of a few guesses. The sites must come in an order that keeps near ones near."""
    guesses = [spread_out(dual)]
    if isinstance(dual.demand, Energy):  # little congestion leaves the Voronoi diagram
        guesses.append(np.zeros(len(dual.sites)))
    if guess is not None:
        guesses.append(guess)
    best = min((dual.at(v - v[0]) for v in guesses), key=_imbalance)
    if len(dual.sites) > 100 and _imbalance(best) > _BALANCED:
        return min(best, _from_coarse(dual, run), key=_imbalance)
    return best
