"""Newton's method with a line search on the dual function, which converges from any start.

It is bold at first: it seats every ill-fitting site afresh, and leaves out the idle ones. That is
quick, but may lower the dual function, and so may go round in circles. If it stops gaining, a
cautious stage takes over, in which the dual function only rises. Each stage is more patient than
the last.
"""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter

from ..._numerics.laplacian import LaplacianSolver
from ..._util import Floats
from ..dual import Iterate
from ..floor import beyond, slope_beyond
from ..newton import moved, newton
from ..run import Run, Stopped
from ..verdict import is_solved, reconciled
from .direction import newton_direction
from .seating import Seating, seat_the_empty

_MAX_HALVINGS = 60  # by then a step is below the rounding of the potentials
_MOST_CAUTION = 2  # halvings that a step takes over from the last
_SMALL_STEP = 0.6  # of a mean mass: moving less than that leaves the old preconditioner good
_MOST_KEPT = 500_000  # sites: with more, a preconditioner's memory counts for more than its time
_ASK_EVERY = 4  # iterations: idle sites are many, and seldom change their minds
_PATIENCE = 10  # iterations without a gain, in the first stage: crossing a gap takes about five
_BLIND = 2  # halvings that count as one more iteration, if it is idle sites that a step missed
_GAIN = 0.9  # of the least error so far
# The linear solve need only be about as accurate as the iterate, within these bounds.
_LOOSEST = 0.01
_TIGHTEST = 1e-4

Restart = Callable[[Iterate], Floats | None]


class _Stalled(Stopped):
    """A stage gains no more."""


def _lowered(iterate: Iterate) -> Iterate:
    better = iterate.dual.demand.lowered(iterate.potentials, iterate.supply, iterate.response)
    return iterate if better is None else iterate.dual.at(better - better[0])


class _Cautious:
    def __init__(self, start: Iterate, patience: int) -> None:
        self.best = start.residual, start.potentials
        self._patience = patience
        self._count = 0
        self._last_gain = 0, math.inf  # when, and to what error
        self._least_error = math.inf
        self._halvings = 0
        self._minds_cliffs = start.dual.has_pieces  # a polynomial seldom has any
        self._solver = LaplacianSolver()
        self._steady: Iterate | None = None  # one whose Hessian is much like the last

    def whole(self, iterate: Iterate) -> Floats:
        """The potentials of all sites."""
        return iterate.potentials

    def _note(self, base: Iterate) -> Iterate:
        if base.residual < self.best[0]:
            self.best = base.residual, self.whole(base)
        return base

    def prepare(self, iterate: Iterate) -> Iterate:
        iterate = _lowered(iterate)
        return self._note(seat_the_empty(iterate) if iterate.partitions else iterate)

    def direction(self, base: Iterate, error: float) -> Floats:
        self._least_error = min(self._least_error, error)
        if self._steady is not base:
            self._solver.forget()
        self._minds_cliffs |= self._halvings > _MOST_CAUTION and not base.dual.demand.fills_up
        accuracy = min(_LOOSEST, max(error, _TIGHTEST))
        return newton_direction(base, self._solver, accuracy, self._minds_cliffs)

    def _require_gain(self, base: Iterate) -> None:
        self._count += 1
        if base.dual.demand.fills_up and not base.dual.has_pieces:
            self._count += self._halvings // _BLIND
        if self._least_error < _GAIN * self._last_gain[1]:
            self._last_gain = self._count, self._least_error
        if self._count > self._last_gain[0] + self._patience:
            raise _Stalled("it stalled", base)

    def advance(self, base: Iterate, step: Floats, floor: Floats) -> tuple[Iterate, int]:
        """Halve the step until it stops short of the maximum on its line, or sets a record.

        The dual function is concave, so the first gains at least half of what the line offers.
        """
        self._require_gain(base)
        # Memory peaks while the next cells are built, so let go of all that they do not need.
        base.known_couplings = None if base.partitions else base.known_couplings
        is_small = base.residual * len(step) < _SMALL_STEP
        if not is_small or len(step) > _MOST_KEPT:
            self._solver.forget()
        for halvings in range(min(max(self._halvings - 1, 0), _MOST_CAUTION), _MAX_HALVINGS):
            length = 0.5**halvings
            self._halvings = halvings
            trial = moved(base, step, length)
            sets_record = beyond(trial, floor) <= (1 - length / 4) * self._least_error
            if sets_record or slope_beyond(trial.excess, floor, step) <= 0:
                self._steady = None if halvings else trial
                base.partitions = []  # callers still hold the start
                return trial, halvings
        return base, _MAX_HALVINGS

    def solve(self, start: Iterate, run: Run, polish: bool) -> Iterate:
        return newton(start, run, self, polish)


class _Bold(_Cautious):
    def __init__(self, start: Iterate, patience: int) -> None:
        super().__init__(start, patience)
        self._seating = Seating(start.dual)

    def whole(self, iterate: Iterate) -> Floats:
        return self._seating.potentials(iterate)

    def prepare(self, iterate: Iterate) -> Iterate:
        ask_idle = (self._count + 1) % _ASK_EVERY == 0 or iterate.dual.demand.fills_up
        base = self._seating.settle(_lowered(iterate), ask_idle)
        base = _lowered(base)
        return base if self._seating.has_waiting else self._note(base)

    def solve(self, start: Iterate, run: Run, polish: bool) -> Iterate:
        """Among the sites that take part, until those that are left out are content too."""
        iterate = start
        while (iterate := newton(iterate, run, self, polish)).dual is not start.dual:
            iterate = self._seating.settle(iterate, ask_idle=True)
            whole = reconciled(start.dual.at(self.whole(iterate)))
            if run.met(whole.residual) or is_solved(whole):
                return whole
            if run.exhausted:
                raise Stopped(f"it reached max_iter = {run.max_iter}", iterate)
            run.record(whole.residual, 0, whole.response.constant)
            self._require_gain(iterate)
        return iterate


def ascend(
    start: Iterate, run: Run, polish: bool = True, restarts: Sequence[Restart] = ()
) -> Iterate:
    """Each time that it stalls, the next of the `restarts` may offer other potentials."""
    dual = start.dual
    bests: list[Floats] = []
    patience = _PATIENCE
    while True:
        stage = (_Cautious if len(bests) % 2 else _Bold)(start, patience)
        try:
            return stage.solve(start, run, polish)
        except _Stalled as stalled:
            bests.append(stage.best[1])
            while restarts:
                restart, *restarts = restarts
                if (fresh := restart(dual.at(bests[-1]))) is not None:
                    return ascend(dual.at(fresh), run, polish, restarts)
            start = dual.at(stage.whole(stalled.iterate))
            patience += patience // 2
        except Stopped as stopped:
            # A residual among only some of the sites is a guide, so the candidates are measured.
            candidates = map(dual.at, [*bests, stage.best[1]])
            raise Stopped(str(stopped), min(candidates, key=attrgetter("residual"))) from None
