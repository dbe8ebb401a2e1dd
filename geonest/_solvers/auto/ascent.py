"""Newton's method with a line search on the dual function, which converges from any start."""

import math

from ..._linear.laplacian import LaplacianSolver
from ..._types import Floats
from ..dual import Iterate
from ..floor import beyond, slope_beyond
from ..newton import moved, newton
from ..run import Run, Stopped
from ..verdict import is_solved, reconciled
from .direction import newton_direction
from .seating import Seating

_MAX_HALVINGS = 60  # by then a step is below the rounding of the potentials
_MOST_CAUTION = 2  # halvings that a step takes over from the last
_SMALL_STEP = 0.6  # of a mean mass: moving less than that leaves the old preconditioner good
_ASK_EVERY = 4  # iterations
# The linear solve need only be about as accurate as the iterate, within these bounds.
_LOOSEST = 0.01
_TIGHTEST = 1e-4


class _Ascent:
    def __init__(self, start: Iterate) -> None:
        self.seating = Seating(start.dual)
        self.best = start.potentials  # the potentials of the least residual so far
        self._least_residual = math.inf
        self._least_error = math.inf
        self._halvings = 0
        self._count = 0
        self._solver = LaplacianSolver()
        self._steady: Iterate | None = None  # one whose Hessian is much like the last

    def prepare(self, iterate: Iterate) -> Iterate:
        """Idle sites are many and seldom change their minds, so they are asked at intervals."""
        self._count += 1
        base = self.seating.settle(iterate, ask_idle=self._count % _ASK_EVERY == 0)
        if base.residual < self._least_residual and not self.seating.has_waiting:
            self._least_residual = base.residual
            self.best = self.seating.potentials(base)
        return base

    def direction(self, base: Iterate, error: float) -> Floats:
        self._least_error = min(self._least_error, error)
        if self._steady is not base:
            self._solver.forget()
        return newton_direction(base, self._solver, min(_LOOSEST, max(error, _TIGHTEST)))

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """Halve the step until it stops short of the maximum on its line, or sets a record.

        The dual function is concave, so the first gains at least half of what the line offers.
        """
        for halvings in range(min(max(self._halvings - 1, 0), _MOST_CAUTION), _MAX_HALVINGS):
            length = 0.5**halvings
            self._halvings = halvings
            trial = moved(base, step, length)
            sets_record = beyond(trial, floor) <= (1 - length / 4) * self._least_error
            if sets_record or slope_beyond(trial.excess, floor, step) <= 0:
                is_small = not halvings and base.residual * len(step) < _SMALL_STEP
                self._steady = trial if is_small else None
                return trial, halvings
        raise Stopped("no step improves on the last iterate", base)


def _with_everyone(start: Iterate, run: Run, ascent: _Ascent, polish: bool) -> Iterate:
    """Solve among the sites that take part, until those that are left out are content too."""
    iterate = start
    while (iterate := newton(iterate, run, ascent, polish)).dual is not start.dual:
        settled = ascent.seating.settle(iterate, ask_idle=True)
        whole = reconciled(start.dual.at(ascent.seating.potentials(settled)))
        is_final = settled is iterate and not ascent.seating.has_waiting
        if is_final or run.met(whole.residual) or is_solved(whole):
            return whole
        if run.exhausted:
            raise Stopped(f"it reached max_iter = {run.max_iter}", whole)
        run.record(whole.residual, 0, whole.response.constant)
        iterate = settled
    return iterate


def ascend(start: Iterate, run: Run, polish: bool = True) -> Iterate:
    ascent = _Ascent(start)
    try:
        return _with_everyone(start, run, ascent, polish)
    except Stopped as stopped:
        raise Stopped(str(stopped), start.dual.at(ascent.best)) from None
