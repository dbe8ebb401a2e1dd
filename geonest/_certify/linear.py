"""Solve (L + D) x = b in ball arithmetic, for a graph Laplacian L and a diagonal D >= 0.

`Jacobian` uses iterative refinement with a float64 factorisation. `solve_in_balls` is slower, but
takes weights that span any number of decades.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from flint import arb

from .._checker.statement import Unproved
from .._numerics.graph import linked_groups

_NEARLY_SINGULAR = 1e-8  # a row sum: below it, a component's shift would cost half the digits


class Jacobian:
    """A Laplacian plus a diagonal, on the free sites. Each row is scaled to a unit diagonal.

    A site with an infinite slope ignores its neighbours, and has `unit` in that slope's place.

    Where the slopes are too small for float64 to see beside the Laplacian, one site p of the
    component gets a larger diagonal. If y and z then solve for b and for the slopes, the solution
    is y + (1 - z) y_p / z_p (Sherman and Morrison).
    """

    def __init__(
        self, free: list[int], edges: list[tuple[int, int, arb]], slopes: list[arb], unit: arb
    ) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        place = {site: k for k, site in enumerate(free)}
        links = [link for i, j, w in edges for link in ((i, j, w), (j, i, w)) if link[0] in place]
        self.diagonal = [slope if slope.is_finite() else unit for slope in slopes]
        for i, _, weight in links:
            self.diagonal[place[i]] += weight
        self._links = [
            (place[i], place[j], (weight / self.diagonal[place[i]]).mid())
            for i, j, weight in links
            if j in place and slopes[place[i]].is_finite()
        ]
        extra = [
            slope if slope.is_finite() else d
            for slope, d in zip(slopes, self.diagonal, strict=True)
        ]
        for i, j, weight in links:
            if j not in place and slopes[place[i]].is_finite():
                extra[place[i]] += weight
        self._row_sums = [(g / d).mid() for g, d in zip(extra, self.diagonal, strict=True)]
        self._labels = linked_groups(((i, j) for i, j, _ in self._links), len(free)).tolist()
        regular = {
            label
            for label, g in zip(self._labels, self._row_sums, strict=True)
            if not g < _NEARLY_SINGULAR
        }
        by_weight = sorted(range(len(free)), key=lambda k: self.diagonal[k].mid())
        self._pins = {self._labels[k]: k for k in by_weight if self._labels[k] not in regular}
        entries = [(k, k, 1.0) for k in (*range(len(free)), *self._pins.values())]
        rows, columns, values = zip(
            *entries, *((i, j, -float(w)) for i, j, w in self._links), strict=True
        )
        try:
            self._factor = splu(csc_array((values, (rows, columns))), permc_spec="COLAMD")
        except RuntimeError:
            raise Unproved("the Jacobian is singular in float64") from None

    def solve(self, scaled: list[arb], bits: int) -> list[arb]:
        """The solution to a relative 2**-bits, for a right-hand side scaled like the rows."""
        y = self._solve_pinned(scaled, bits)
        if not self._pins:
            return y
        z = self._solve_pinned(self._row_sums, bits)
        if not all(z[p] > 0 for p in self._pins.values()):
            raise Unproved("the Jacobian is singular")
        shifts = {label: (y[p] / z[p]).mid() for label, p in self._pins.items()}
        return [
            (a + (1 - b) * shifts.get(k, 0)).mid()
            for a, b, k in zip(y, z, self._labels, strict=True)
        ]

    def _solve_pinned(self, scaled: list[arb], bits: int) -> list[arb]:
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
            solution = [(x + c).mid() for x, c in zip(solution, correction, strict=True)]
            first = first or change
            last = change
            if change * arb(2) ** (bits + 4) < first:
                break
            residual = [(r - c).mid() for r, c in zip(residual, correction, strict=True)]
            for p in self._pins.values():
                residual[p] = (residual[p] - correction[p]).mid()
            for i, j, weight in self._links:
                residual[i] = (residual[i] + weight * correction[j]).mid()
        return solution


def solve_in_balls(
    edges: Iterable[tuple[int, int, arb]], extra: list[arb], b: list[arb]
) -> list[arb]:
    """Minimum degree elimination, without subtraction. A singular component has 0 at one node."""
    rows: list[dict[int, arb]] = [defaultdict(arb) for _ in b]
    for i, j, weight in edges:
        rows[i][j] = rows[j][i] = rows[i][j] + weight.mid()
    extra, b = [x.mid() for x in extra], [x.mid() for x in b]
    waiting = sorted((len(row), i) for i, row in enumerate(rows))
    pivots: dict[int, arb] = {}
    while waiting:
        degree, i = heapq.heappop(waiting)
        if i in pivots or degree != len(rows[i]):
            continue
        pivot = pivots[i] = sum(rows[i].values(), extra[i])
        for j, weight in rows[i].items():
            share = weight / pivot
            del rows[j][i]
            for k, other in rows[i].items():
                if k != j:
                    rows[j][k] += share * other
            extra[j] += share * extra[i]
            b[j] += share * b[i]
            heapq.heappush(waiting, (len(rows[j]), j))
    x = [arb(0)] * len(b)
    for i, pivot in reversed(pivots.items()):
        if pivot > 0:
            x[i] = (sum((weight * x[j] for j, weight in rows[i].items()), b[i]) / pivot).mid()
    return x
