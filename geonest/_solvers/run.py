"""The bookkeeping of one solve: its limits, its history and its progress report."""

import sys
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .dual import Iterate


class Step(NamedTuple):
    """One iteration, as recorded in `Solution.history`."""

    residual: float  # after the step
    halvings: int  # how often the step was halved before it was taken
    constant: float | None


class Stopped(Exception):
    """A solver gave up, for the reason in the message."""

    def __init__(self, reason: str, iterate: Iterate) -> None:
        super().__init__(reason)
        self.iterate = iterate


@dataclass
class Run:
    tol: float | None
    max_iter: int
    progress: bool = False
    quiet_for: float = 0.0  # seconds
    slack: float = 0.0  # mass error that the method cannot avoid, beyond the rounding floor
    history: list[Step] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)

    @property
    def exhausted(self) -> bool:
        return len(self.history) >= self.max_iter

    def until(self, max_iter: int) -> "Run":
        """A stage of this run, with a lower limit and the same history."""
        return replace(self, max_iter=max_iter)

    def met(self, residual: float) -> bool:
        return residual <= (self.tol or 0.0)

    def report(self, text: str) -> None:
        if self.progress and (seconds := time.perf_counter() - self.started) >= self.quiet_for:
            print(f"geonest: {seconds:7.2f} s  {text}", file=sys.stderr, flush=True)

    def record(self, residual: float, halvings: int, constant: float | None) -> None:
        self.history.append(Step(residual, halvings, constant))
        self.report(f"iteration {len(self.history):3}  residual {residual:.2e}")
