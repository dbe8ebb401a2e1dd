"""Solve with some of the sites, or in another order, and carry the result back."""

from collections.abc import Callable

import numpy as np

from .._errors import NotNestedError, not_nested
from .._numerics.exact import EPS
from .._util import Floats, Ints
from .dual import Dual, Iterate
from .run import Run, Stopped

Method = Callable[[Dual, Floats | None, Run], Iterate]  # the second argument is the start


def just_below(dual: Dual, thresholds: Floats, others: Floats) -> Floats:
    """Potentials that win no cell, even after a shift of all potentials has rounded them."""
    scale = np.abs(thresholds) + np.abs(others).max() + dual.cost_range
    brink: Floats = thresholds - 4 * EPS * scale
    return brink


def complete(
    dual: Dual, chosen: Ints, potentials: Floats, constant: float | None = None
) -> Iterate:
    """The iterate with these potentials at the chosen sites, and the others just left out.

    Given the `constant`, those that could be idle are made so, even if that gives them a cell.
    """
    everyone = np.zeros(len(dual.sites))
    absent = np.ones(len(dual.sites), bool)
    everyone[chosen] = potentials
    absent[chosen] = False
    if absent.any():
        thresholds = [hiding.thresholds for hiding in dual.hidings(everyone, absent)]
        brinks = just_below(dual, thresholds[0], potentials)
        if len(thresholds) > 1:
            brinks = (thresholds[0] - thresholds[1]) / 2
        elif constant is not None and dual.demand.may_leave_idle:
            brinks = np.maximum(brinks, constant + dual.demand.idle_above(thresholds, absent))
        everyone[absent] = brinks
    return dual.at(everyone - everyone[0])


def _restored(dual: Dual, chosen: Ints, iterate: Iterate) -> Iterate:
    """An iterate of ``dual.among(chosen)`` as one of `dual`, with cells that match it exactly."""
    if len(chosen) < len(dual.sites) or chosen[0] != 0:
        return complete(dual, chosen, iterate.potentials)
    potentials = np.empty(len(chosen))
    potentials[chosen] = iterate.potentials
    pairs = zip(iterate.partitions, dual.populations)
    return dual.on(potentials, [partition.under(geometry, chosen) for partition, geometry in pairs])


def solve_among(dual: Dual, chosen: Ints, solver: Callable[[Dual], Iterate]) -> Iterate:
    try:
        return _restored(dual, chosen, solver(dual.among(chosen)))
    except Stopped as stopped:
        raise Stopped(str(stopped), _restored(dual, chosen, stopped.iterate)) from None
    except NotNestedError as error:
        raise not_nested(
            int(chosen[error.cells[0]]), int(chosen[error.cells[1]]), dual.sites.shape[1]
        ) from None


def _among_chosen(
    chosen: Ints | None, method: Method, dual: Dual, initial: Floats | None, run: Run
) -> Iterate:
    if chosen is None:
        return method(dual, initial, run)
    start = None if initial is None else initial[chosen] - initial[chosen[0]]
    return solve_among(dual, chosen, lambda smaller: method(smaller, start, run))


def tidily(method: Method, dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    """Sites that are to get no mass take no part in the solve, and those on a line are sorted."""

    def in_order(dual: Dual, initial: Floats | None, run: Run) -> Iterate:
        return _among_chosen(dual.populations[0].line_order(), method, dual, initial, run)

    return _among_chosen(dual.demand.takers(), in_order, dual, initial, run)
