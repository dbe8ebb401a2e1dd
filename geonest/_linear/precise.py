"""Solve a Jacobian system to any precision, by refining with a float64 factorisation."""

import numpy as np
from flint import arb

from .._checker.statement import Unproved


class Jacobian:
    """A Laplacian plus a diagonal, on the free sites. Each row is scaled to a unit diagonal.

    A site with an infinite slope ignores its neighbours, and its row has an arbitrary scale.
    """

    def __init__(
        self, free: list[int], couplings: list[tuple[int, int, arb]], slopes: list[arb]
    ) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        place = {site: k for k, site in enumerate(free)}
        links = [
            link for i, j, w in couplings for link in ((i, j, w), (j, i, w)) if link[0] in place
        ]
        self.diagonal = [slope if slope.is_finite() else arb(1) for slope in slopes]
        for i, _, weight in links:
            self.diagonal[place[i]] += weight
        self._links = [
            (place[i], place[j], (weight / self.diagonal[place[i]]).mid())
            for i, j, weight in links
            if j in place and slopes[place[i]].is_finite()
        ]
        entries = [(k, k, 1.0) for k in range(len(free))]
        rows, columns, values = zip(*entries, *((i, j, -float(w)) for i, j, w in self._links))
        try:
            self._factor = splu(csc_array((values, (rows, columns))), permc_spec="COLAMD")
        except RuntimeError:
            raise Unproved("the Jacobian is singular in float64") from None

    def solve(self, scaled: list[arb], bits: int) -> list[arb]:
        """The solution to a relative 2**-bits, for a right-hand side scaled like the rows."""
        residual = [b.mid() for b in scaled]
        solution = [arb(0)] * len(scaled)
        first = None
        last = arb.pos_inf()
        while size := max(abs(r).mid() for r in residual):
            mantissa, exponent = size.man_exp()
            unit = arb(2) ** (exponent + mantissa.bit_length())
            floats = self._factor.solve(np.array([float(r / unit) for r in residual]))
            change = (unit * float(np.abs(floats).max())).mid()
            if not change < last / 2:
                break
            correction = [unit * x for x in floats.tolist()]
            solution = [(x + c).mid() for x, c in zip(solution, correction)]
            first = first or change
            last = change
            if change * arb(2) ** (bits + 4) < first:
                break
            residual = [(r - c).mid() for r, c in zip(residual, correction)]
            for i, j, weight in self._links:
                residual[i] = (residual[i] + weight * correction[j]).mid()
        return solution
