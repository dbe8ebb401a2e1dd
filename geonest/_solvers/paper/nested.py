"""The paper's nested bisection and nested Newton methods."""

import math
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np

from ..._data.numbers import EPS
from ..._demand.inverse import Marginal
from ..._demand.protocol import FAINT
from ..._errors import NotNestedError, not_nested
from ..._theory.bounds import constant_bracket
from ..._theory.levels import levels_for, potentials_of
from ..._theory.sweep import sweep
from ..._types import Floats, Ints
from ..auto.ascent import ascend
from ..dual import Dual, Iterate
from ..relaxation import Relaxation, require_relaxation
from ..run import Run, Stopped
from ..subsets import complete
from ..verdict import is_solved, reconciled

_SHOOTING_ERROR = 1e-10  # what one ulp of C may grow to, over a sweep
_NEWTON_STEPS = 40  # three times what the paper needs
_MAX_ROUNDS = 100  # a few are the rule, but a tail of tiny cells may come back one at a time


def _shoot(
    relaxed: Relaxation, marginal: Marginal, start: float | None, run: Run, bisect: bool
) -> Floats:
    """Find the root of Error(C), which decreases. A Newton step is halved to stay feasible."""
    low, high = constant_bracket(relaxed.populations[0], relaxed.demand)
    constant = start if start is not None and low < start < high else low
    best = sweep(relaxed.chains[0], marginal, constant)
    if not bisect and best.error == -math.inf:
        high = constant
        constant = low
        best = sweep(relaxed.chains[0], marginal, low)
    latest = best
    patience = len(run.history) + _NEWTON_STEPS
    resolution = EPS * (high - low) / 1024  # so that a root at C = 0 ends the search too
    while not run.met(abs(best.error)) and high - low > max(resolution, EPS * abs(constant)):
        if run.exhausted:
            raise Stopped(f"it reached max_iter = {run.max_iter}", relaxed.at(best.potentials))
        step = (low + high) / 2 - constant
        halvings = 0
        bisect |= len(run.history) > patience  # Newton's steps may cycle round a kink
        if not bisect and -math.inf < latest.slope < 0:
            step = -latest.error / latest.slope
            if abs(step) <= EPS * abs(constant):
                break
        while True:
            trial = constant + step
            if low < trial < high or trial == constant:
                latest = sweep(relaxed.chains[0], marginal, trial)
                low, high = (trial, high) if latest.error > 0 else (low, trial)
                if bisect or latest.error > -math.inf or trial == constant:
                    break
            step = step / 2
            halvings = halvings + 1
        run.record(abs(latest.error), halvings, trial)
        best = min(best, latest, key=lambda result: abs(result.error))
        if trial == constant:
            break
        constant = trial
    if not abs(best.error) <= max(run.tol or 0, _SHOOTING_ERROR):
        reason = "the sweep magnifies the rounding of C too much; use method='auto'"
        raise Stopped(reason, relaxed.at(best.potentials))
    run.slack = 2 * abs(best.error)
    return best.potentials


def _construct(relaxed: Relaxation, initial: Floats | None, run: Run, bisect: bool) -> Iterate:
    demand = relaxed.demand
    if (n := len(relaxed.sites)) == 1:
        return relaxed.at(np.zeros(1))
    if (marginal := demand.compiled()) is None:
        iterate = relaxed.at(relaxed.split(bisect))
        run.record(iterate.residual, 0, None)
        return iterate
    start = None if initial is None else demand.respond(initial, []).constant
    try:
        iterate = relaxed.at(_shoot(relaxed, marginal, start, run, bisect))
    except Stopped:
        if run.exhausted or not demand.may_leave_idle:
            raise
        iterate = relaxed.at(potentials_of(levels_for(relaxed.chains[0], np.full(n, 1 / n))))
    if not demand.may_leave_idle:
        return iterate
    # Next to idle sites each mass may be the square of the last, and no C in float64 hits that.
    # So Newton's method on the whole chain finishes what the sweep begins.
    run.slack = 0.0
    return ascend(iterate, run, polish=False)


def _crossing(iterate: Iterate, chosen: Ints) -> NotNestedError:
    """Name two cells that meet across a third; or else those round the cell that lost most."""
    for cells in iterate.partitions:
        if not cells.is_nested():
            pairs = cells.neighbors()
            i, j = pairs[np.argmax(np.diff(np.cumsum(cells.occupied())[pairs]) > 1)]
            return not_nested(int(i), int(j))
    loser = int(np.argmin(iterate.excess))
    chain = np.union1d(chosen, [loser])
    middle = int(np.clip(np.searchsorted(chain, loser), 1, max(len(chain) - 2, 1)))
    return not_nested(int(chain[middle - 1]), int(chain[min(middle + 1, len(chain) - 1)]))


def _next_choices(built: Iterate, whole: Iterate, chosen: Ints) -> Iterator[Ints]:
    """Other sets of sites to build the chain of, the likeliest first."""
    has_constant = built.dual.demand.has_constant
    served = (built.response.masses if has_constant else np.minimum(*built.sides)) > FAINT
    if whole.dual.demand.may_leave_idle:
        yield np.flatnonzero(~whole.is_empty)
    if not served.all():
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


def _nested(dual: Dual, initial: Floats | None, run: Run, bisect: bool) -> Iterate:
    """Build the chain and check it. If some sites get no mass, build it again without them."""
    waiting = [(0.0, np.arange(len(dual.sites)))]  # each with the residual that suggested it
    tried: list[Ints] = []
    crossing = None
    while waiting and len(tried) < _MAX_ROUNDS:
        _, chosen = waiting.pop(0)
        if not len(chosen) or any(np.array_equal(chosen, earlier) for earlier in tried):
            continue
        tried.append(chosen)
        run.history.clear()  # each chain has all of max_iter, and the last one is reported
        relaxed = require_relaxation(dual.among(chosen), "a nested method")
        try:
            start = None if initial is None else initial[chosen]
            built = _construct(relaxed, start, run, bisect)
        except Stopped as stopped:
            if crossing:
                continue
            last = complete(dual, chosen, stopped.iterate.potentials)
            raise Stopped(str(stopped), last) from None
        whole = reconciled(complete(dual, chosen, built.potentials, built.response.constant))
        is_nested = all(cells.is_nested() for cells in whole.partitions)
        if is_nested and (run.met(whole.residual) or is_solved(whole, slack=run.slack)):
            return whole
        crossing = crossing or _crossing(whole, chosen)
        waiting += ((whole.residual, choice) for choice in _next_choices(built, whole, chosen))
        waiting.sort(key=itemgetter(0))
    assert crossing is not None
    raise crossing


nested_bisection = partial(_nested, bisect=True)
nested_newton = partial(_nested, bisect=False)
