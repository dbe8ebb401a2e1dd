"""Potentials to start from."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._demand.protocol import FAINT
from ..._geometry.data import SIGNS
from ..._geometry.diagram import Blobs, Geometry, Hiding
from ..._util import Floats, Ints
from ..dual import Dual, Iterate
from ..run import Run, Stopped
from .ascent import Restart, ascend
from .primal import by_masses

_BALANCED = 0.1  # with less mass than this far from home, full Newton steps mostly hold
_BY_CHANCE = 2  # over sqrt(N): what evenly scattered sites have far from home, at most
_NEIGHBOURHOOD = 256  # sites: an excess that cancels within so many is mended by local steps
_FEWEST_NEIGHBOURHOODS = 8  # with fewer, the excess of a small problem would all cancel
_FEW = 32  # sites: so few are solved as quickly without a coarse start
_ROUGH = 0.1  # of a mean mass: interpolation spoils a coarse solution by about as much
_COARSE_ITERATIONS = 60  # a start is not worth more
_EASY = 2  # iterations: after a level that needs no more, the next is passed over
_DIRECT_ITERATIONS = 20  # a start that is as good as it looks needs fewer
_SOFTENING = 4  # from one entropy to the next: each then takes a few steps
_SOFT_ITERATIONS = 30
_NEAR = 1e-3  # of a mean mass: with such a residual, a new start would only lose ground


def spread_out(dual: Dual) -> Floats:
    """Potentials with no empty cell; for two populations, a compromise."""
    first, *second = (population.spread_out() for population in dual.populations)
    return (first - second[0]) / 2 if second else first


def _imbalance(iterate: Iterate) -> float:
    """The excess that does not cancel within a neighbourhood, and so has far to travel."""
    n = len(iterate.excess)
    size = max(1, min(_NEIGHBOURHOOD, n // _FEWEST_NEIGHBOURHOODS))
    return float(np.abs(np.add.reduceat(iterate.excess, np.arange(0, n, size))).sum())


def _rises(geometry: Geometry, hiding: Hiding, blobs: Blobs) -> Floats:
    """How far above its threshold a hidden site gets a cell about as large as its rivals'.

    The thresholds interpolate a convex function linearly. Where it is smooth, its gradients, the
    centres of the cells, give the quadratic term. Across a gap it has a crease instead, and the
    site must rise until it is among the people of some rival.
    """
    apart = hiding.apart
    inwards = blobs.centres[hiding.rivals] - hiding.points
    leads = geometry.slope * np.maximum((inwards * apart).sum(axis=2), 0)
    smooth = (hiding.shares * leads).sum(axis=1) / 2
    nearest = np.arange(len(leads)), leads.argmin(axis=1)
    depths = blobs.radii[hiding.rivals[nearest]] * np.linalg.norm(apart[nearest], axis=1)
    rises: Floats = np.clip(smooth, leads[nearest] - geometry.slope * depths / 2, leads[nearest])
    return rises


def _interpolated(dual: Dual, chosen: Ints, rough: Iterate) -> Iterate:
    n = len(dual.sites)
    potentials = np.zeros(n)
    potentials[chosen] = rough.potentials
    absent = np.ones(n, bool)
    absent[chosen] = np.minimum(*rough.sides) < min(FAINT, np.minimum(*rough.sides).max())
    levels = np.zeros(np.count_nonzero(absent))
    for population, sign, partition in zip(dual.populations, SIGNS, rough.partitions):
        centres, radii = partition.moments().blobs()
        blobs = Blobs(np.zeros((n, centres.shape[1])), np.zeros(n))
        blobs.centres[chosen], blobs.radii[chosen] = centres, radii
        hiding = population.hiding(sign * potentials, absent)
        levels += sign * (hiding.thresholds + _rises(population, hiding, blobs))
    potentials[absent] = levels / len(rough.partitions)
    return dual.at(potentials - potentials[0])


def _best_guess(dual: Dual, guess: Floats | None) -> Iterate:
    guesses = [spread_out(dual)]
    if dual.demand.has_constant:  # little congestion leaves the Voronoi diagram
        guesses.append(dual.guess())
    if guess is not None:
        guesses.append(guess)
    iterates = [dual.at(v - v[0]) for v in guesses]
    return min(iterates, key=_imbalance) if len(iterates) > 1 else iterates[0]


def _coarser_problems(dual: Dual) -> list[tuple[Dual, Ints]]:
    """Each has one site for every two of the last, and comes with their places in that.

    With fewer still, too many would start on the wrong side of a gap.
    """
    levels = []
    while (n := len(dual.sites)) > _FEW:
        pairs = np.arange(0, n, 2)
        chosen = dual.demand.representatives(pairs, n)
        dual = dual.among(chosen, dual.demand.pooled(pairs, 2))
        levels.append((dual, chosen))
    return levels


def _from_coarse(dual: Dual, run: Run, restarts: Sequence[Restart]) -> Iterate:
    """Solve roughly with few sites, interpolate to more, and so on."""
    levels = _coarser_problems(dual)
    start = _best_guess(levels[-1][0], None)
    while levels:
        _, chosen = levels.pop()
        run.report(f"finding a start, with {len(chosen)} sites")
        stage = Run(_ROUGH / len(chosen), _COARSE_ITERATIONS)
        try:
            rough = ascend(start, stage, restarts=restarts)
        except Stopped as stopped:
            rough = stopped.iterate
        if levels and len(stage.history) <= _EASY:
            chosen = levels.pop()[1][chosen]
        start = _interpolated(levels[-1][0] if levels else dual, chosen, rough)
    return start


def by_softening(stalled: Iterate) -> Floats | None:
    """A start for sites that fill up abruptly: solve roughly with ever less of an entropy.

    That blurs which sites are in use, so that no step has to get the choice right.
    """
    dual = stalled.dual
    n = len(dual.sites)
    potentials = None
    is_lost = False
    weight = dual.cost_range
    while weight > dual.cost_range / n**3 and (demand := dual.demand.softened(weight)):
        softer = Dual(dual.populations, demand)
        stage = Run(_ROUGH / n, _SOFT_ITERATIONS)
        if is_lost and n > _FEW:  # a stage that failed is no start for the next
            start = _from_coarse(softer, stage, ())
        else:
            guess = spread_out(dual) if potentials is None else potentials
            start = softer.at(guess - guess[0])
        try:
            potentials, is_lost = ascend(start, stage).potentials, False
        except Stopped as stopped:
            potentials, is_lost = stopped.iterate.potentials, True
        weight /= _SOFTENING if len(stage.history) > 1 and not is_lost else _SOFTENING**2
    return potentials


def restarts_for(dual: Dual) -> Sequence[Restart]:
    """A plan of the masses sends none across a gap, so it comes last where there may be gaps."""
    if not dual.demand.fills_up:
        return ()
    return (by_softening, by_masses) if dual.has_pieces else (by_masses, by_softening)


def from_any_start(dual: Dual, run: Run, initial: Floats | None, guess: Floats | None) -> Iterate:
    """Go straight from a start that looks good; and from a coarser problem if there is none.

    The sites must come in an order that keeps near ones near.
    """
    n = len(dual.sites)
    climb = partial(ascend, restarts=restarts_for(dual))
    start = None if initial is None else dual.at(initial)
    allowed = _BALANCED + _BY_CHANCE / n**0.5
    if start is None or not (_imbalance(start) <= allowed and start.is_in_range):
        start = _best_guess(dual, guess)
    if n <= _FEW:
        return climb(start, run)
    if looks_good := _imbalance(start) <= allowed:
        try:
            return ascend(
                start, run.until(min(run.max_iter, len(run.history) + _DIRECT_ITERATIONS))
            )
        except Stopped as stopped:
            if run.exhausted:
                raise
            if stopped.iterate.residual < _NEAR / n:
                return climb(stopped.iterate, run)
    interpolated = _from_coarse(dual, run, restarts_for(dual))
    if dual.demand.has_constant and not looks_good:  # it may be nearly Voronoi
        interpolated = min(interpolated, start, key=_imbalance)
    return climb(interpolated, run)
