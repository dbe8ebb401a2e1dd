"""The default method: the nested route where its result proves nested, else the full diagram."""

import numpy as np

from .._problems.dual import Dual, Iterate
from .._problems.energy import Energy
from .._problems.relaxation import relax
from .._types import Floats
from .ascent import ascend
from .levels import potentials_of, splitting_levels
from .run import Run, Stopped
from .starts import cold_start
from .subsets import solve_among

_CHAIN_ITERATIONS = 40


def _follows_a_curve(sites: Floats) -> bool:
    """A chain seldom turns sharply, and scattered sites do at most steps."""
    steps = sites[1:65] - sites[:-1][:64]
    return bool(np.count_nonzero((steps[1:] * steps[:-1]).sum(axis=1) < 0) <= 4)


def _chain_potentials(dual: Dual, run: Run) -> Floats | None:
    """The solution, if it is nested and no cell is empty."""
    relaxation, n = relax(dual), len(dual.sites)
    if relaxation is None or n == 1 or not _follows_a_curve(dual.sites):
        return None
    run.report("solving along the chain")
    demand = dual.demand
    masses = np.full(n, 1 / n) if isinstance(demand, Energy) else demand
    potentials = potentials_of(splitting_levels(relaxation.chains, masses))
    if isinstance(demand, Energy) and np.isfinite(potentials[-1]):
        limit = min(run.max_iter, len(run.history) + _CHAIN_ITERATIONS)
        try:
            potentials = ascend(relaxation.at(potentials), run.until(limit)).potentials
        except Stopped as stopped:
            potentials = stopped.iterate.potentials
    return potentials if np.isfinite(potentials).all() else None


def _on_chain(dual: Dual, potentials: Floats) -> Iterate | None:
    chains = []
    for layout, _, sign in dual.populations:
        if (cells := layout.chain(sign * potentials)) is None:
            return None
        chains.append(cells)
    return dual.on_cells(potentials, chains)


def auto(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    guess = _chain_potentials(dual, run) if initial is None else initial
    if guess is not None and (iterate := _on_chain(dual, guess)) is not None:
        return ascend(iterate, run, polish=initial is not None)
    run.report("solving on the full diagram")
    order = dual.populations[0].layout.order
    order = np.roll(order, -int(np.argmin(order)))  # near sites near in memory, and site 0 first
    start = None if guess is None else guess[order]

    def on_full_diagram(ordered: Dual) -> Iterate:
        if start is not None and initial is not None:
            return ascend(ordered.at(start), run)
        return ascend(cold_start(ordered, start), run)

    return solve_among(dual, order, on_full_diagram)
