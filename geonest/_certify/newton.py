"""Newton's method in ball arithmetic. The iterates are dyadic rationals, so their cells are exact.

    repeat:  d = the variant's step; stop if it has none
             v = v + t d, rounded, with the length t from bisection of (0, 1]

The variants are in `box` and `ascent`. They differ in their Jacobian, and in when they stop.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from flint import arb, fmpq

from .._numerics.exact import dyadic

TOO_SHORT, ACCEPTED, TOO_LONG = -1, 0, 1


class Step(NamedTuple):
    moves: dict[int, arb]  # of the sites that move
    bits: int  # after the point, which their new potentials keep


class Variant(ABC):
    @abstractmethod
    def step(self, v: list[fmpq]) -> Step | None:
        """The next step; None if v is good enough."""

    def prepare(self, v: list[fmpq]) -> list[fmpq]:
        """Runs before each step."""
        return v

    def project(self, v: list[fmpq], trial: list[fmpq]) -> list[fmpq]:
        """A trial from v, within the bounds on the potentials."""
        return trial

    def test(self, trial: list[fmpq], length: arb) -> int:
        """Judge a trial along the last step: TOO_SHORT, ACCEPTED or TOO_LONG."""
        return ACCEPTED


def _line_search(variant: Variant, v: list[fmpq], step: Step) -> list[fmpq]:
    low, high = arb(0), arb(1)
    length = high
    for _ in range(max(step.bits, 64)):
        trial = list(v)
        for i, move in step.moves.items():
            trial[i] = dyadic(v[i] + length * move, step.bits)
        trial = variant.project(v, trial)
        if (result := variant.test(trial, length)) == ACCEPTED:
            break
        low, high = (length, high) if result == TOO_SHORT else (low, length)
        length = ((low + high) / 2).mid()
    return trial


def newton(variant: Variant, v: list[fmpq], max_steps: int) -> tuple[list[fmpq], bool]:
    """The last iterate, and whether it is good enough."""
    for _ in range(max_steps):
        v = variant.prepare(v)
        if (step := variant.step(v)) is None:
            return v, True
        v, before = _line_search(variant, v, step), v
        if v == before:
            break
    return v, False
