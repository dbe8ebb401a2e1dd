"""The paper's nested bisection and nested Newton methods."""

import math
from functools import partial

import numpy as np

from ..._demand.inverse import Marginal
from ..._demand.protocol import FAINT
from ..._errors import NotNestedError, not_nested
from ..._theory.bounds import constant_bracket
from ..._theory.sweep import sweep
from ..._types import Floats, Ints
from ..dual import Dual, Iterate
from ..floor import EPS
from ..relaxation import Relaxation, require_relaxation
from ..run import Run, Stopped
from ..subsets import complete
from ..verdict import is_solved

_SHOOTING_ERROR = 1e-10  # what one ulp of C may grow to, over a sweep
_MAX_ROUNDS = 30  # each drops all sites that got no mass, so a few are the rule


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
    resolution = EPS * (high - low) / 1024
    while not run.met(abs(best.error)) and high - low > max(resolution, EPS * abs(constant)):
        if run.exhausted:
            raise Stopped(f"it reached max_iter = {run.max_iter}", relaxed.at(best.potentials))
        step = (low + high) / 2 - constant
        halvings = 0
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
    if len(relaxed.sites) == 1:
        return relaxed.at(np.zeros(1))
    if (marginal := demand.compiled()) is not None:
        start = None if initial is None else demand.respond(initial, []).constant
        return relaxed.at(_shoot(relaxed, marginal, start, run, bisect))
    iterate = relaxed.at(relaxed.split(bisect))
    run.record(iterate.residual, 0, None)
    return iterate


def _crossing(iterate: Iterate, chosen: Ints) -> NotNestedError:
    """Name two cells that meet across a third, or else the cell that lost most to a crossing."""
    middle = int(np.clip(np.argmin(iterate.excess[chosen]), 1, len(chosen) - 2))
    i, j = chosen[middle - 1], chosen[min(middle + 1, len(chosen) - 1)]
    for cells in iterate.partitions:
        if not cells.is_nested():
            pairs = cells.neighbors()
            i, j = pairs[np.argmax(np.diff(np.cumsum(cells.occupied())[pairs]) > 1)]
    return not_nested(int(i), int(j))


def _nested(dual: Dual, initial: Floats | None, run: Run, bisect: bool) -> Iterate:
    """Build the chain, again without the sites that get no mass if there are any; then check."""
    chosen = np.arange(len(dual.sites))
    for _ in range(_MAX_ROUNDS):
        relaxed = require_relaxation(dual.among(chosen), "a nested method")
        try:
            built = _construct(relaxed, None if initial is None else initial[chosen], run, bisect)
        except Stopped as stopped:
            raise Stopped(
                str(stopped), complete(dual, chosen, stopped.iterate.potentials)
            ) from None
        iterate = complete(dual, chosen, built.potentials)
        if all(cells.is_nested() for cells in iterate.partitions) and (
            run.met(iterate.residual) or is_solved(iterate, slack=run.slack)
        ):
            return iterate
        served = np.minimum(*built.sides) > FAINT
        if served.all():
            break
        chosen = chosen[served]
    raise _crossing(iterate, chosen)


nested_bisection = partial(_nested, bisect=True)
nested_newton = partial(_nested, bisect=False)
