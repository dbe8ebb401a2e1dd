"""Newton's method with a line search on the dual function. It converges from any start."""

import math

import numpy as np

from .._problems.dual import Iterate
from .._types import Floats
from .direction import newton_direction
from .floor import EPS, beyond, rounding_floor
from .hidden import settle
from .laplacian import dot
from .run import Run, Stopped

_MAX_HALVINGS = 60


def _moved(base: Iterate, step: Floats, length: float) -> Iterate:
    potentials = step - (step[0] + base.potentials[0] / length)  # so that v_0 stays 0
    potentials *= length
    potentials += base.potentials
    potentials[0] = 0
    return base.dual.at(potentials)


def _search(
    base: Iterate, step: Floats, floor: Floats, best: float, first: int
) -> tuple[Iterate, int]:
    """Halve the step until it stops short of the dual's maximum on its line, or sets a record.

    The function is concave, so the first gains at least half of what the line offers.
    """
    for halvings in range(first, _MAX_HALVINGS):
        length = 0.5**halvings
        trial = _moved(base, step, length)
        if beyond(trial, floor) <= (1 - length / 4) * best or dot(trial.excess, step) <= 0:
            return trial, halvings
    if beyond(base, 16 * floor):
        raise Stopped("no step improves on the last iterate", base)
    return base, _MAX_HALVINGS


def ascend(iterate: Iterate, run: Run, polish: bool = True) -> Iterate:
    """Iterate until `run.tol` is met or only rounding error is left. See `settle` on the result."""
    best, halvings, last_move = math.inf, 0, math.inf
    while True:
        settled = settle(iterate)
        base = settled.iterate
        if run.met(base.residual):
            return base
        floor = rounding_floor(base)
        error = beyond(base, floor)
        if not error and not polish:
            return base
        if error and run.exhausted:
            raise Stopped(f"it reached max_iter = {run.max_iter}", base)
        step = newton_direction(settled, min(0.01, max(error, 1e-4)))
        if error:
            polish = True
            if error > 0.9 * best and not beyond(base, 16 * floor):
                return base  # the floor is only an estimate
            best = min(best, error)
            iterate, halvings = _search(base, step, floor, best, max(halvings - 1, 0))
        else:
            # Excesses below the floor can still add up over many cells: go on while steps shrink.
            move, halvings = float(np.ptp(step)), 0
            if run.exhausted or not 8 * EPS * np.ptp(base.potentials) < move < last_move / 4:
                return base
            iterate, last_move = _moved(base, step, 1), move
            if beyond(iterate, floor):
                return base
        run.record(iterate.residual, halvings, iterate.response.constant)
