"""The default method: the nested route where its result proves nested, else the full diagram."""

from operator import attrgetter

import numpy as np

from ..._demand.protocol import FAINT
from ..._geometry.sites import follows_a_curve
from ..._theory.levels import levels_for, potentials_of
from ..._types import Floats
from ..chains import on_best_chain
from ..dual import Dual, Iterate
from ..relaxation import Relaxation, relax, require_relaxation
from ..run import Run, Stopped
from ..subsets import solve_among
from .ascent import ascend
from .starts import by_softening, from_any_start

_CHAIN_ITERATIONS = 40  # a chain that is truly nested needs a quarter of that
_FIRST_LOOK = 2  # iterations, after which it shows whether fees leave many sites idle
_IDLE = 0.25  # that share of them: the chain would then close in on a solution that is no chain
_THINNING = 32  # the thinned chain then costs less than one step on the whole
_SHORTEST_THINNED = 64  # fewer sites than this say little about the masses of the rest


def _likely_masses(relaxed: Relaxation) -> Floats:
    """Equal masses; on a long chain, those of a thinned one, which save most Newton steps."""
    n = len(relaxed.sites)
    if n < _SHORTEST_THINNED * _THINNING:
        return np.full(n, 1 / n)
    chosen = np.arange(_THINNING // 2, n, _THINNING)
    pooled = relaxed.demand.pooled(chosen - _THINNING // 2, _THINNING)
    thinned = require_relaxation(relaxed.among(chosen, pooled), "a chain")
    rough = _equilibrium(thinned, Run(None, _CHAIN_ITERATIONS))
    masses: Floats = (
        np.interp(np.arange(n), chosen, np.maximum(rough.response.masses, 0)) + 1e-6 / n
    )
    masses /= masses.sum()
    return masses


def _likely_start(relaxed: Relaxation) -> Iterate:
    return relaxed.at(potentials_of(levels_for(relaxed.chains[0], _likely_masses(relaxed))))


def _equilibrium(relaxed: Relaxation, run: Run) -> Iterate:
    """Of a congestion, if it is nested and no cell is empty."""
    iterate = _likely_start(relaxed)
    stages = (
        [_CHAIN_ITERATIONS] if relaxed.demand.fees is None else [_FIRST_LOOK, _CHAIN_ITERATIONS]
    )
    for most in stages:
        try:
            return ascend(iterate, run.until(min(run.max_iter, most)))
        except Stopped as stopped:
            iterate = stopped.iterate
        if np.mean(iterate.response.masses <= FAINT) > _IDLE:
            break
    return iterate


def _on_chain(dual: Dual, potentials: Floats) -> Iterate | None:
    partitions = []
    for population, seen in dual.views(potentials):
        if (partition := population.nested_partition(seen)) is None:
            return None
        partitions.append(partition)
    return dual.on(potentials, partitions)


def _construct(relaxed: Relaxation, initial: Floats | None, run: Run) -> Iterate:
    """For a geometry that has nothing but chains."""
    if initial is not None and (start := relaxed.at(initial - initial[0])).supply.min() > 0:
        return ascend(start, run)
    if not relaxed.demand.has_constant or len(relaxed.sites) == 1:
        return relaxed.at(relaxed.split())
    return ascend(_likely_start(relaxed), run)


def auto(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    if dual.demand.is_explicit:
        return dual.at(dual.guess())
    if not dual.populations[0].has_diagram:
        return on_best_chain(_construct, dual, initial, run)
    guess = None
    couplings = None
    if initial is None and follows_a_curve(dual.sites) and (relaxed := relax(dual)):
        run.report("solving along the chain")
        if dual.demand.has_constant:
            guess, couplings = attrgetter("potentials", "couplings")(_equilibrium(relaxed, run))
        else:
            guess = relaxed.split()
    start = guess if initial is None else initial
    if start is not None and (iterate := _on_chain(dual, start)) is not None:
        if run.met(iterate.residual):
            return iterate
        iterate.known_couplings = couplings  # on a true chain, they are the same
        return ascend(iterate, run, polish=initial is not None, restart=by_softening)
    run.report("solving on the full diagram")
    order = dual.populations[0].order
    first = order.argmin()
    order = np.concatenate([order[first:], order[:first]])  # near sites near, and site 0 first
    starts = [None if v is None else v[order] for v in (initial, guess)]
    return solve_among(dual, order, lambda ordered: from_any_start(ordered, run, *starts))
