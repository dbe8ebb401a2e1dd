"""A line search on the dual function, with which Newton's method converges from any start."""

import math

from .._problems.dual import Iterate
from .._types import Floats
from .direction import newton_direction
from .floor import beyond
from .hidden import settle
from .laplacian import dot
from .newton import moved, newton
from .run import Run, Stopped

_MAX_HALVINGS = 60


class _Ascent:
    def __init__(self) -> None:
        self.best, self.halvings = math.inf, 0

    def prepare(self, iterate: Iterate) -> Iterate:
        self.settled = settle(iterate)
        return self.settled.iterate

    def direction(self, base: Iterate, error: float) -> Floats:
        return newton_direction(self.settled, accuracy=min(0.01, max(error, 1e-4)))

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """Halve the step until it stops short of the maximum on its line, or sets a record.

        The dual function is concave, so the first gains at least half of what the line offers.
        """
        self.best = min(self.best, beyond(base, floor))
        for halvings in range(max(self.halvings - 1, 0), _MAX_HALVINGS):
            length, self.halvings = 0.5**halvings, halvings
            trial = moved(base, step, length)
            if beyond(trial, floor) <= (1 - length / 4) * self.best or dot(trial.excess, step) <= 0:
                return trial, halvings
        if beyond(base, floor, 16):
            raise Stopped("no step improves on the last iterate", base)
        return base, _MAX_HALVINGS


def ascend(iterate: Iterate, run: Run, polish: bool = True) -> Iterate:
    return newton(iterate, run, _Ascent(), polish)
