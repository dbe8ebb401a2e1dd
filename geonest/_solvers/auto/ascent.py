"""A line search on the dual function, with which Newton's method converges from any start."""

import math

from ..._linear.laplacian import dot
from ..._types import Floats
from ..dual import Iterate
from ..floor import ROUGHLY, beyond
from ..hidden import settle
from ..newton import moved, newton
from ..run import Run, Stopped
from .direction import newton_direction

_MAX_HALVINGS = 60  # by then a step is below the rounding of the potentials
# The linear solve need only be about as accurate as the iterate, within these bounds.
_LOOSEST = 0.01
_TIGHTEST = 1e-4


class _Ascent:
    def __init__(self) -> None:
        self.best = math.inf
        self.halvings = 0

    def prepare(self, iterate: Iterate) -> Iterate:
        self.settled = settle(iterate)
        return self.settled.iterate

    def direction(self, base: Iterate, error: float) -> Floats:
        return newton_direction(self.settled, accuracy=min(_LOOSEST, max(error, _TIGHTEST)))

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """Halve the step until it stops short of the maximum on its line, or sets a record.

        The dual function is concave, so the first gains at least half of what the line offers.
        """
        self.best = min(self.best, beyond(base, floor))
        for halvings in range(max(self.halvings - 1, 0), _MAX_HALVINGS):
            length = 0.5**halvings
            self.halvings = halvings
            trial = moved(base, step, length)
            if beyond(trial, floor) <= (1 - length / 4) * self.best or dot(trial.excess, step) <= 0:
                return trial, halvings
        if beyond(base, floor, ROUGHLY):
            raise Stopped("no step improves on the last iterate", base)
        return base, _MAX_HALVINGS


def ascend(iterate: Iterate, run: Run, polish: bool = True) -> Iterate:
    return newton(iterate, run, _Ascent(), polish)
