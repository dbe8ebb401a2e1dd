"""Whether an iterate is a solution, as far as float64 can tell. Every answer is judged here.

Rounding the potentials moves some mass across each border, and only that much excess is excused.
The excuse grows with the potentials, so they must first be of a size that a solution can have.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._numerics.exact import EPS
from .._numerics.graph import Edges, components, joined
from .._numerics.jit import kernel
from .._numerics.laplacian import add_path_weights, is_a_path
from .._util import Floats
from .dual import Iterate
from .floor import ROUGHLY, beyond, own_floor, with_couplings

_NUDGE = 2 * EPS  # of the potentials
_DECADES = 1000  # between the strengths of border at which groups of cells are tested
_HARMLESS = 1e-12  # an excess that cannot add up to a wrong answer


def _nudged(iterate: Iterate) -> Iterator[Iterate]:
    """An ulp away, a cell may appear or a border reach a coast, and rounding then counts more."""
    v = iterate.potentials
    nudge = _NUDGE * iterate.size * np.sign(iterate.excess)
    yield iterate
    yield iterate.dual.at(v - nudge)


def _groups_balance(iterate: Iterate, edges: Edges, floor: Floats, times: float) -> bool:
    """Two close sites cannot share their people fairly, but together they must have enough."""
    flows = EPS * edges.weights * iterate.size
    strength = flows.max(initial=0)
    while (strength := strength / _DECADES) > _HARMLESS / _DECADES:
        is_strong = flows > strength
        groups = components(Edges(*(part[is_strong] for part in edges)), len(floor))
        tails, heads = groups[edges.tails], groups[edges.heads]
        outer = np.where(tails != heads, flows, 0)
        allowed = np.bincount(groups, floor)
        allowed += np.bincount(tails, outer, len(allowed)) + np.bincount(heads, outer, len(allowed))
        if (np.abs(np.bincount(groups, iterate.excess)) > times * allowed).any():
            return False
    return True


@kernel
def _path_balances(weights: Floats, excess: Floats, unit: float, spare: float) -> bool:
    """The same along a chain, where the excess before each border must cross that one."""
    before = 0.0
    for i in range(len(weights) - 1):
        before += excess[i]
        if not abs(before) <= unit * weights[i] + spare:
            return False
    return True


def _balances(iterate: Iterate, graphs: list[Edges], floor: Floats, times: float) -> bool:
    if iterate.residual <= _HARMLESS:
        return True
    if all(map(is_a_path, graphs)):
        weights = np.zeros(len(floor))
        for edges in graphs:
            add_path_weights(edges, weights)
        unit = times * EPS * iterate.size
        return _path_balances(weights, iterate.excess, unit, times * float(floor.sum()))
    return _groups_balance(iterate, joined(graphs), floor, times)


def reconciled(iterate: Iterate) -> Iterate:
    """A shift of all potentials rounds them again, and a flat energy must allow for that."""
    dual, v = iterate.dual, iterate.potentials
    if iterate.is_accepted or not dual.demand.has_constant or iterate.residual <= dual.noise:
        return iterate
    if not iterate.is_in_range:
        return iterate
    grain = ROUGHLY * EPS * (dual.cost_range + 2 * iterate.size)
    return replace(iterate, response=dual.demand.respond(v, [iterate.supply], grain))


def adds_up(iterate: Iterate) -> bool:
    """The verdict on an iterate in which each excess by itself is within the rounding floor."""
    if iterate.residual > ROUGHLY * iterate.dual.noise:
        own = own_floor(iterate)
        iterate.is_accepted = iterate.is_in_range and _balances(
            iterate, iterate.couplings, own, ROUGHLY
        )
        return iterate.is_accepted
    return True


def is_solved(iterate: Iterate, times: float = ROUGHLY, slack: float = 0.0) -> bool:
    """Whether so many times the rounding error, and the slack, explain the excess."""
    dual = iterate.dual
    if iterate.is_accepted or iterate.residual <= times * dual.noise + slack:
        return True
    if not iterate.is_in_range:
        return False
    own = own_floor(iterate)
    own += slack / times
    # A solver may have counted from any site, so each potential has the rounding of the largest.
    sizes = np.full(len(own), iterate.size / 2)
    graphs: list[Edges] = []
    for near in _nudged(iterate):
        graphs += near.couplings
        if not beyond(iterate, with_couplings(own.copy(), graphs, sizes), times):
            is_balanced = _balances(iterate, graphs, own, times)
            iterate.is_accepted = is_balanced and not slack
            return is_balanced
    return False
