"""Given masses."""

import numpy as np

from .._numerics.double_double import two_sum
from .._numerics.exact import Numbers
from .._numerics.jit import kernel
from .._util import Floats, Ints, Mask, frozen
from .protocol import Demand, Response
from .wants import GIVEN, Wants


@kernel
def _running_sums(values: Floats, sums: Floats) -> None:
    total = lost = 0.0
    for i in range(len(values)):
        total, error = two_sum(total, values[i])
        lost += error  # or the sums would drift
        sums[i] = total + lost


class FixedMasses(Demand):
    def __init__(self, shares: Floats) -> None:
        self.shares = shares

    def respond(self, potentials: Floats, held: list[Floats], grain: float = 0.0) -> Response:
        return Response(self.shares)

    def wants(self, response: Response) -> Wants:
        return Wants(GIVEN, self.shares.copy())

    def idle_above(self, thresholds: list[Floats], sites: Mask) -> Floats:
        return np.where(self.shares[sites] == 0, -np.inf, np.inf)

    def among(self, chosen: Ints) -> Demand:
        shares = self.shares[chosen]
        return FixedMasses(shares if len(chosen) == len(self.shares) else shares / shares.sum())

    def pooled(self, starts: Ints, crowd: int) -> Demand:
        return FixedMasses(np.add.reduceat(self.shares, starts))

    def representatives(self, starts: Ints, n: int) -> Ints:
        seconds = super().representatives(starts, n)
        return np.where(self.shares[starts] > self.shares[seconds], starts, seconds)

    def takers(self) -> Ints | None:
        return (
            None
            if np.count_nonzero(self.shares) == len(self.shares)
            else np.flatnonzero(self.shares)
        )

    def before_lines(self, n: int) -> Floats:
        sums = np.empty(n)
        _running_sums(frozen(self.shares.view()), sums)
        return sums


def shares_of(masses: Numbers) -> Floats:
    return frozen(masses.floats / float(masses.floats.sum()))
