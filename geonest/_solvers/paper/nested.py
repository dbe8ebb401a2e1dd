"""The paper's nested bisection and nested Newton methods."""

import math
from functools import partial

import numpy as np

from ..._numerics.exact import EPS
from ..._solve.sweep import levels_for, potentials_of, sweep
from ..._solve.theory import constant_bracket
from ..._util import Floats
from ..auto.ascent import ascend
from ..chains import on_best_chain
from ..dual import Iterate
from ..relaxation import Relaxation
from ..run import Run, Stopped

_SHOOTING_ERROR = 1e-10  # what one ulp of C may grow to, over a sweep
_NEWTON_STEPS = 40  # three times what the paper needs


def _shoot(relaxed: Relaxation, start: float | None, run: Run, bisect: bool) -> Floats:
    """Find the root of Error(C), which decreases. A Newton step is halved to stay feasible."""
    low, high = constant_bracket(relaxed.populations[0], relaxed.demand)
    constant = start if start is not None and low < start < high else low
    best = sweep(relaxed.chains[0], relaxed.demand, constant)
    if not bisect and best.error == -math.inf:
        high = constant
        constant = low
        best = sweep(relaxed.chains[0], relaxed.demand, low)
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
                latest = sweep(relaxed.chains[0], relaxed.demand, trial)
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
    if demand.is_explicit:
        return relaxed.at(relaxed.guess())
    if not demand.has_constant:
        iterate = relaxed.at(relaxed.split(bisect))
        run.record(iterate.residual, 0, None)
        return iterate
    start = None if initial is None else demand.respond(initial, []).constant
    try:
        iterate = relaxed.at(_shoot(relaxed, start, run, bisect))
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


nested_bisection = partial(on_best_chain, partial(_construct, bisect=True))
nested_newton = partial(on_best_chain, partial(_construct, bisect=False))
