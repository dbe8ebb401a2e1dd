"""The default method: the nested route where its result proves nested, else the full diagram."""

import numpy as np

from ..._geometry.ordering import follows_a_curve
from ..._util import Floats
from ..chains import on_best_chain
from ..dual import Dual, Iterate
from ..relaxation import Relaxation, relax
from ..run import Run
from ..subsets import solve_among
from .along import guess_along, likely_start
from .ascent import ascend
from .starts import from_any_start, restarts_for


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
    return ascend(likely_start(relaxed), run)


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
            guess, couplings = guess_along(relaxed, run)
        else:
            guess = relaxed.split()
    start = guess if initial is None else initial
    if start is not None and (iterate := _on_chain(dual, start)) is not None:
        if run.met(iterate.residual):
            return iterate
        iterate.known_couplings = couplings  # on a true chain, they are the same
        return ascend(iterate, run, polish=initial is not None, restarts=restarts_for(dual))
    run.report("solving on the full diagram")
    order = dual.populations[0].order
    first = order.argmin()
    order = np.concatenate([order[first:], order[:first]])  # near sites near, and site 0 first
    starts = [None if v is None else v[order] for v in (initial, guess)]
    return solve_among(dual, order, lambda ordered: from_any_start(ordered, run, *starts))
