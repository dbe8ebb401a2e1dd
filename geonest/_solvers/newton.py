"""Newton's method, once for every problem. A `Strategy` chooses direction and step length."""

import math
from typing import Protocol

import numpy as np

from .._problems.dual import Iterate
from .._types import Floats
from .floor import EPS, beyond, rounding_floor
from .run import Run, Stopped


class Strategy(Protocol):
    def prepare(self, iterate: Iterate) -> Iterate:
        """The point to step from."""

    def direction(self, base: Iterate, error: float) -> Floats: ...

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """The next iterate, and how often the step was halved."""


def moved(base: Iterate, step: Floats, length: float) -> Iterate:
    potentials = step - (step[0] + base.potentials[0] / length)  # so that v_0 stays 0
    potentials *= length
    potentials += base.potentials
    potentials[0] = 0
    if not np.abs(potentials).max() < 1e100:
        raise Stopped("the iterates diverge", base)
    return base.dual.at(potentials)


def newton(iterate: Iterate, run: Run, strategy: Strategy, polish: bool = True) -> Iterate:
    """Iterate until `run.tol` is met, or only rounding error is left.

    Without `polish`, a start whose excess is rounding error is accepted as it is.
    """
    best = last_move = math.inf
    while True:
        base = strategy.prepare(iterate)
        if run.met(base.residual):
            return base
        floor = rounding_floor(base)
        error = beyond(base, floor)
        if error > 0.9 * best and not beyond(base, floor, 16):
            return base  # the floor is only an estimate
        if not error and (run.exhausted or not polish):
            return base
        if run.exhausted:
            raise Stopped(f"it reached max_iter = {run.max_iter}", base)
        step = strategy.direction(base, error)
        if error:
            best, polish = min(best, error), True
            iterate, halvings = strategy.advance(base, step, floor)
        else:
            # Excesses below the floor can still add up over many cells: go on while steps shrink.
            move = float(np.ptp(step))
            if not 8 * EPS * np.ptp(base.potentials) < move < last_move / 4:
                return base
            iterate, halvings, last_move = moved(base, step, 1), 0, move
            if beyond(iterate, floor):
                return base
        run.record(iterate.residual, halvings, iterate.response.constant)
