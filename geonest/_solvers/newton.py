"""Newton's method, once for every problem. A `Strategy` chooses direction and step length."""

import math
from typing import Protocol

import numpy as np

from .._numerics.exact import EPS, MAX_POTENTIAL
from .._numerics.jit import kernel
from .._util import Floats
from .dual import Iterate
from .floor import beyond, rounding_floor
from .run import Run, Stopped
from .verdict import adds_up, is_solved

_STALLED = 0.9  # near the solution, a step that keeps this much of the error has met rounding
_QUADRATIC = 4  # steps that shrink by less than this factor are chasing noise
_LEAST_MOVE = 8 * EPS  # relative to the potentials: a smaller step is lost in their rounding


class Strategy(Protocol):
    def prepare(self, iterate: Iterate) -> Iterate:
        """The point to step from."""

    def direction(self, base: Iterate, error: float) -> Floats: ...

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """The next iterate, and how often the step was halved."""


@kernel
def _move(start: Floats, step: Floats, length: float, out: Floats) -> bool:
    """So that v_0 stays 0. False if a potential is past the limit."""
    is_moderate = True
    for i in range(len(out)):
        out[i] = (start[i] - start[0]) + length * (step[i] - step[0])
        is_moderate &= abs(out[i]) < MAX_POTENTIAL
    return is_moderate


def moved(base: Iterate, step: Floats, length: float) -> Iterate:
    potentials = np.empty(len(step))
    if not _move(base.potentials, step, float(length), potentials):
        raise Stopped("the iterates diverge", base)
    return base.dual.at(potentials)


def _polished(base: Iterate, floor: Floats, run: Run, strategy: Strategy) -> Iterate:
    """Excesses below the floor can still add up over many cells: go on while full steps shrink."""
    last_move = math.inf
    while not (run.exhausted or run.met(base.residual)):
        step = strategy.direction(base, 0.0)
        move = float(np.ptp(step))
        if not _LEAST_MOVE * np.ptp(base.potentials) < move < last_move / _QUADRATIC:
            break
        trial = moved(base, step, 1)
        if beyond(trial, floor):
            break
        run.record(trial.residual, 0, trial.response.constant)
        base = trial
        last_move = move
    return base


def newton(iterate: Iterate, run: Run, strategy: Strategy, polish: bool = True) -> Iterate:
    """Iterate until `run.tol` is met, or only rounding error is left.

    Without `polish`, a start whose excess is rounding error is accepted as it is.
    """
    least_error = math.inf
    while not run.met((base := strategy.prepare(iterate)).residual):
        floor = rounding_floor(base)
        error = beyond(base, floor)
        if not error and (polish or least_error < math.inf):
            base = _polished(base, floor, run, strategy)
        if not (error or base.partitions):  # a relaxation is judged later, on true cells
            return base
        has_stalled = error > _STALLED * least_error
        if (not error and adds_up(base)) or (has_stalled and is_solved(base)):
            return base
        if run.exhausted:
            raise Stopped(f"it reached max_iter = {run.max_iter}", base)
        least_error = min(least_error, error)
        iterate, halvings = strategy.advance(base, strategy.direction(base, error), floor)
        run.record(iterate.residual, halvings, iterate.response.constant)
    return base
