"""The default method: the nested route where its result proves nested, else the full diagram."""

from operator import attrgetter

import numpy as np

from .._problems.dual import Dual, Iterate
from .._problems.energy import Energy
from .._problems.relaxation import Relaxation, relax, require_relaxation
from .._types import Floats
from .ascent import ascend
from .levels import potentials_of, splitting_levels
from .run import Run, Stopped
from .starts import cold_start
from .subsets import solve_among

_CHAIN_ITERATIONS = 40
_THINNING = 32


def _follows_a_curve(sites: Floats) -> bool:
    """A chain seldom turns sharply, and scattered sites do at most steps."""
    steps = sites[1:65] - sites[:-1][:64]
    return len(sites) > 1 and bool(np.count_nonzero((steps[1:] * steps[:-1]).sum(axis=1) < 0) <= 4)


def _likely_masses(relaxed: Relaxation, energy: Energy) -> Floats:
    """Equal masses; on a long chain, those of a thinned one, which save most Newton steps."""
    n = len(relaxed.sites)
    if n < 64 * _THINNING:
        return np.full(n, 1 / n)
    chosen = np.arange(_THINNING // 2, n, _THINNING)
    thinned = require_relaxation(relaxed.among(chosen), "a chain")
    thinned.demand = energy._pooled(_THINNING)
    rough = _along_chain(thinned, Run(None, _CHAIN_ITERATIONS))
    masses: Floats = np.interp(np.arange(n), chosen, rough.response.masses) + 1e-6 / n
    masses /= masses.sum()
    return masses


def _along_chain(relaxed: Relaxation, run: Run) -> Iterate:
    """The solution, if it is nested and no cell is empty."""
    demand = relaxed.demand
    masses = _likely_masses(relaxed, demand) if isinstance(demand, Energy) else demand
    potentials = np.nan_to_num(potentials_of(splitting_levels(relaxed.chains, masses)), copy=False)
    if not isinstance(demand, Energy):
        return relaxed.at(potentials)
    try:
        return ascend(relaxed.at(potentials), run.until(min(run.max_iter, _CHAIN_ITERATIONS)))
    except Stopped as stopped:
        return stopped.iterate


def _on_chain(dual: Dual, potentials: Floats) -> Iterate | None:
    chains = []
    for layout, _, sign in dual.populations:
        if (cells := layout.chain(sign * potentials)) is None:
            return None
        chains.append(cells)
    return dual.on_cells(potentials, chains)


def auto(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    guess, couplings = initial, None
    if initial is None and _follows_a_curve(dual.sites) and (relaxed := relax(dual)):
        run.report("solving along the chain")
        guess, couplings = attrgetter("potentials", "couplings")(_along_chain(relaxed, run))
    if guess is not None and (iterate := _on_chain(dual, guess)) is not None:
        if couplings:  # on a true chain, these are the same
            iterate.couplings = couplings
        return ascend(iterate, run, polish=initial is not None)
    run.report("solving on the full diagram")
    order = dual.populations[0].layout.order
    order = np.roll(order, -int(np.argmin(order)))  # near sites near in memory, and site 0 first
    start = None if guess is None else guess[order]

    def on_full_diagram(ordered: Dual) -> Iterate:
        if start is not None and initial is not None:
            return ascend(ordered.at(start), run)
        return ascend(cold_start(ordered, run, start), run)

    return solve_among(dual, order, on_full_diagram)
