"""The default method: the nested route where its result proves nested, else the full diagram."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..._data.problem import SIGNS
from ..._theory.levels import levels_for, potentials_of
from ..._types import Floats
from ..dual import Dual, Iterate
from ..relaxation import Relaxation, relax, require_relaxation
from ..run import Run, Stopped
from ..subsets import solve_among
from .ascent import ascend
from .starts import from_any_start

_CHAIN_ITERATIONS = 40  # a chain that is truly nested needs a quarter of that
_THINNING = 32  # the thinned chain then costs less than one step on the whole
_SHORTEST_THINNED = 64  # fewer sites than this say little about the masses of the rest
_SAMPLE = 64  # steps from site to site: scattered sites turn back at two thirds of them
_MOST_TURNS = 4  # of those, on a curve


def _follows_a_curve(sites: Floats) -> bool:
    """A chain seldom turns sharply, and scattered sites do at most steps."""
    steps = np.diff(sites[: _SAMPLE + 1], axis=0)
    turns_back = (steps[1:] * steps[:-1]).sum(axis=1) < 0
    return len(sites) > 1 and bool(np.count_nonzero(turns_back) <= _MOST_TURNS)


def _likely_masses(relaxed: Relaxation) -> Floats:
    """Equal masses; on a long chain, those of a thinned one, which save most Newton steps."""
    n = len(relaxed.sites)
    if n < _SHORTEST_THINNED * _THINNING:
        return np.full(n, 1 / n)
    chosen = np.arange(_THINNING // 2, n, _THINNING)
    pooled = relaxed.demand.pooled(chosen - _THINNING // 2, _THINNING)
    thinned = require_relaxation(relaxed.among(chosen, pooled), "a chain")
    rough = _along_chain(thinned, Run(None, _CHAIN_ITERATIONS))
    masses: Floats = np.interp(np.arange(n), chosen, rough.response.masses) + 1e-6 / n
    masses /= masses.sum()
    return masses


def _along_chain(relaxed: Relaxation, run: Run) -> Iterate:
    """The solution, if it is nested and no cell is empty."""
    if not relaxed.demand.has_constant:
        return relaxed.at(np.nan_to_num(relaxed.split(), copy=False))
    potentials = potentials_of(levels_for(relaxed.chains[0], _likely_masses(relaxed)))
    start = relaxed.at(np.nan_to_num(potentials, copy=False))
    try:
        return ascend(start, run.until(min(run.max_iter, _CHAIN_ITERATIONS)))
    except Stopped as stopped:
        return stopped.iterate


def _on_chain(dual: Dual, potentials: Floats) -> Iterate | None:
    partitions = []
    for population, sign in zip(dual.populations, SIGNS):
        if (partition := population.nested_partition(sign * potentials)) is None:
            return None
        partitions.append(partition)
    return dual.on(potentials, partitions)


def auto(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    guess = None
    couplings = None
    if initial is None and _follows_a_curve(dual.sites) and (relaxed := relax(dual)):
        run.report("solving along the chain")
        guess, couplings = attrgetter("potentials", "couplings")(_along_chain(relaxed, run))
    start = guess if initial is None else initial
    if start is not None and (iterate := _on_chain(dual, start)) is not None:
        iterate = replace(iterate, known_couplings=couplings)  # on a true chain, they are the same
        return ascend(iterate, run, polish=initial is not None)
    run.report("solving on the full diagram")
    order = dual.populations[0].order
    order = np.roll(order, -int(np.argmin(order)))  # near sites near in memory, and site 0 first
    starts = [None if v is None else v[order] for v in (initial, guess)]
    return solve_among(dual, order, lambda ordered: from_any_start(ordered, run, *starts))
