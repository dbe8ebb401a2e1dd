"""Newton's method in the masses: a fresh start for sites that fill up abruptly.

A step in the potentials does not see idle sites. Where many are close to the verge, it rushes
past them, and they all come in at once. Here each round plans the masses of all sites, idle ones
too, and then transports the people to those masses. The objective is convex in them.
"""

import numpy as np

from ..._demand.choice import in_proportion_to
from ..._numerics.graph import Edges, degrees_of, joined
from ..._numerics.laplacian import dot
from ..._util import Floats
from ..dual import Dual, Iterate
from ..run import Run, Stopped
from ..subsets import complete
from .ascent import ascend
from .interior import Tangent, planned

_PATIENCE = 4  # rounds, within which the change of the masses must halve
_TRANSPORT_ITERATIONS = 30
_SLIGHT = 1e-3  # of a mean mass: a site with less counts as idle
_SETTLED = 0.003  # of a mean mass: once a round moves less in all, it is known which sites are full
_NEARLY = 10  # the same, if they settle no further: that is still worth a try
_ACCURACY = 1e-3  # of a plan or a transport, relative to the mass that is on the move
_SHORTEST = 0.25  # of a step: the price of a new cell rises as a root, so a secant stops too soon


def _plan(iterate: Iterate, tol: float) -> tuple[Floats, Floats]:
    """Masses, and about the potentials that give them. An idle site hangs on its nearest rival."""
    dual = iterate.dual
    n = len(dual.sites)
    edges = joined(iterate.couplings)
    is_idle = iterate.supply <= _SLIGHT / n
    idle = np.flatnonzero(is_idle)
    hiding = dual.hidings(iterate.potentials, is_idle)[0]
    hosts = hiding.rivals[np.arange(len(idle)), hiding.shares.argmax(axis=1)]
    weights = np.maximum(degrees_of(edges, n)[hosts], 1 / n / dual.cost_range)
    ties = Edges(idle.astype(np.int32), hosts.astype(np.int32), weights)
    potentials = iterate.potentials.copy()
    potentials[idle] = hiding.thresholds
    cells = Tangent(potentials, iterate.supply, joined([edges, ties]))
    step, masses = planned(cells, dual.demand, dual.cost_range, tol)
    step[idle] += (hiding.shares * step[hiding.rivals]).sum(axis=1) - step[hosts]
    masses = np.where(masses > _SLIGHT * masses.mean(), masses, 0)
    return masses / masses.sum(), potentials + step


def _holding(dual: Dual, masses: Floats, guess: Floats, tol: float) -> Iterate:
    """The iterate whose cells have these masses."""
    chosen = np.flatnonzero(masses > _SLIGHT / len(masses))
    transport = dual.among(chosen, in_proportion_to(masses[chosen]))
    start = transport.at(guess[chosen] - guess[chosen[0]])
    rough = ascend(start, Run(tol / len(masses), _TRANSPORT_ITERATIONS))
    return complete(dual, chosen, rough.potentials)


def _slope(iterate: Iterate, change: Floats) -> float:
    """Of the objective, along a change of the masses."""
    masses = np.maximum(iterate.supply, _SLIGHT / len(change))
    totals = iterate.potentials + iterate.dual.demand.marginal_costs(masses)[0]
    return dot(totals - dot(totals, iterate.supply), change)


def _short_of_the_minimum(base: Iterate, trial: Iterate, masses: Floats, tol: float) -> Iterate:
    """The trial, which has these masses; or one on the way, if the objective rises there."""
    change = masses - base.supply
    before, after = _slope(base, change), _slope(trial, change)
    if not 0 < -before < 4 * after:
        return trial
    length = max(before / (before - after), _SHORTEST)
    guess = base.potentials + length * (trial.potentials - base.potentials)
    return _holding(base.dual, base.supply + length * change, guess, tol)


def _settled(iterate: Iterate) -> Floats | None:
    """None if the plans do not close in."""
    moves = [2.0]  # the total change of the masses, round by round
    while moves[-1] * len(iterate.supply) > _SETTLED:
        masses, guess = _plan(iterate, _ACCURACY * moves[-1])
        moves.append(float(np.abs(masses - iterate.supply).sum()))
        if len(moves) > _PATIENCE + 1 and not min(moves[-_PATIENCE:]) < min(moves[:-_PATIENCE]) / 2:
            return iterate.potentials if moves[-1] * len(masses) < _NEARLY else None
        tol = _ACCURACY * moves[-1]
        trial = _holding(iterate.dual, masses, guess, tol)
        is_first = len(moves) == 2  # the first cells may hold more than their capacities
        iterate = trial if is_first else _short_of_the_minimum(iterate, trial, masses, tol)
    return iterate.potentials


def by_masses(iterate: Iterate) -> Floats | None:
    try:
        return _settled(iterate)
    except Stopped:  # the transports are too hard to be worth it
        return None
