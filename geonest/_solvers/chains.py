"""Solve along a chain, and check it. If some sites get no mass, build it again without them."""

from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np

from .._demand.protocol import FAINT
from .._errors import NotNestedError, not_nested
from .._util import Floats, Ints, Mask
from .dual import Dual, Iterate
from .relaxation import Relaxation, require_relaxation
from .run import Run, Stopped
from .subsets import complete
from .verdict import is_solved, reconciled

_MAX_ROUNDS = 100  # a few are the rule, but a tail of tiny cells may come back one at a time

Construction = Callable[[Relaxation, Floats | None, Run], Iterate]  # from a start, if there is one


def _crossing(iterate: Iterate, chosen: Ints) -> NotNestedError:
    """Name two cells that meet across a third; or else those round the cell that lost most."""
    dimension = iterate.dual.sites.shape[1]
    for cells in iterate.partitions:
        if not cells.is_nested():
            pairs = cells.neighbors()
            i, j = pairs[np.argmax(np.diff(np.cumsum(cells.occupied())[pairs]) > 1)]
            return not_nested(int(i), int(j), dimension)
    loser = int(np.argmin(iterate.excess))
    chain = np.union1d(chosen, [loser])
    middle = int(np.clip(np.searchsorted(chain, loser), 1, max(len(chain) - 2, 1)))
    return not_nested(
        int(chain[middle - 1]), int(chain[min(middle + 1, len(chain) - 1)]), dimension
    )


def _served(built: Iterate) -> Mask:
    masses = built.response.masses if built.dual.demand.has_constant else np.minimum(*built.sides)
    return masses > FAINT


def _next_choices(built: Iterate, whole: Iterate, chosen: Ints) -> Iterator[Ints]:
    """Other sets of sites to build the chain of, the likeliest first."""
    if whole.dual.demand.may_leave_idle:
        yield np.flatnonzero(~whole.is_empty)
    if not (served := _served(built)).all():
        yield chosen[served]
        return
    left_out = np.setdiff1d(np.arange(len(whole.excess)), chosen)
    missed = left_out[np.maximum(*whole.sides)[left_out] > whole.dual.noise]
    if len(missed):
        yield np.union1d(chosen, missed)
        return
    # A site whose two borders cross may truly have no cell. So may the first, which has only one.
    if whole.dual.demand.may_leave_idle:
        yield np.delete(chosen, np.argmax(np.abs(whole.excess[chosen]) / built.sides[1]))
        yield chosen[1:]


def _wanting(dual: Dual, built: Iterate, chosen: Ints) -> Ints:
    """The sites that are left out, but ask for mass where they would win some. Keenest first."""
    potentials = np.zeros(len(dual.sites))
    potentials[chosen] = built.potentials
    absent = np.ones(len(potentials), bool)
    absent[chosen] = False
    thresholds = [hiding.thresholds for hiding in dual.hidings(potentials, absent)]
    wishes = (
        (built.response.constant or 0) + dual.demand.idle_above(thresholds, absent) - thresholds[0]
    )
    return np.flatnonzero(absent)[np.argsort(-wishes)[: np.count_nonzero(wishes > 0)]]


def _blind_choices(dual: Dual, built: Iterate, chosen: Ints) -> Iterator[Ints]:
    """The same where there are no true cells to look at, since they are not nested."""
    if not (served := _served(built)).all():
        yield chosen[served]
    elif dual.demand.may_leave_idle:
        try:
            wanting = _wanting(dual, built, chosen)
        except NotNestedError as error:
            first, last = np.searchsorted(chosen, error.cells)
            yield from (np.delete(chosen, k) for k in ((first + last) // 2, first, last))
        else:
            yield from (np.union1d(chosen, more) for more in (wanting, wanting[:1]))


def _last_iterate(dual: Dual, chosen: Ints, potentials: Floats) -> Iterate:
    try:
        return complete(dual, chosen, potentials)
    except NotNestedError:  # one cell alone is nested
        return complete(dual, chosen[:1], potentials[:1])


def on_best_chain(construct: Construction, dual: Dual, initial: Floats | None, run: Run) -> Iterate:
    waiting = [(0.0, np.arange(len(dual.sites)))]  # each with the residual that suggested it
    tried: list[Ints] = []
    crossing = None
    while waiting and len(tried) < _MAX_ROUNDS:
        _, chosen = waiting.pop(0)
        if not len(chosen) or any(np.array_equal(chosen, earlier) for earlier in tried):
            continue
        chosen = np.union1d(chosen, dual.demand.reserves(np.zeros(len(dual.sites)), chosen))
        tried.append(chosen)
        run.history.clear()  # each chain has all of max_iter, and the last one is reported
        relaxed = require_relaxation(dual.among(chosen), "a nested method")
        try:
            built = construct(relaxed, None if initial is None else initial[chosen], run)
        except Stopped as stopped:
            if crossing:
                continue
            raise Stopped(
                str(stopped), _last_iterate(dual, chosen, stopped.iterate.potentials)
            ) from None
        try:
            whole = reconciled(complete(dual, chosen, built.potentials, built.response.constant))
            is_nested = all(cells.is_nested() for cells in whole.partitions)
            if is_nested and (run.met(whole.residual) or is_solved(whole, slack=run.slack)):
                return whole
        except NotNestedError as error:
            crossing = crossing or error
            waiting += ((1.0, choice) for choice in _blind_choices(dual, built, chosen))
        else:
            crossing = crossing or _crossing(whole, chosen)
            waiting += ((whole.residual, choice) for choice in _next_choices(built, whole, chosen))
        waiting.sort(key=itemgetter(0))
    assert crossing is not None
    raise crossing
