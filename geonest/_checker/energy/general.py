"""The energy  F(nu) = sum sizes_i f(nu_i / sizes_i) + fees . nu + nu.K.nu / 2,  by its gradient."""

import math
from functools import reduce

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat, fmpz_mat

from ..arithmetic import to_float
from ..statement import Statement, require
from .convexity import for_sizes, stated_function

_BITS = 60  # of the factor's entries


def concavity(matrix: fmpq_mat, is_total_free: bool) -> fmpq:
    """An epsilon with  d.K.d >= -epsilon |d|_1^2,  for each d; or each that totals 0.

    Any B gives one, the largest entry of K - B B^T. So it does no harm that B comes from floats.
    """
    n, rows = matrix.nrows(), matrix.tolist()
    if not is_total_free:  # the terms that are taken off vanish on such a d
        top = rows[0]
        rows = [[x - row[0] - y + top[0] for x, y in zip(row, top, strict=True)] for row in rows]
    values, vectors = np.linalg.eigh([list(map(to_float, row)) for row in rows])
    factor = vectors * np.sqrt(np.maximum(values, 0))
    bits = _BITS - math.frexp(np.abs(factor).max())[1]
    whole = fmpz_mat(n, n, np.ldexp(factor, bits).astype(np.int64).ravel().tolist())
    rest = fmpq_mat(rows) - fmpq_mat(whole * whole.transpose()) / fmpq(4) ** bits
    return max(map(abs, rest.entries()))


class GeneralEnergy:
    """The energy F. The constructor proves it convex but for `concavity`, or raises Unproved."""

    def __init__(self, statement: Statement) -> None:
        n, is_total_free = len(statement.sites), statement.outside is not None
        sizes = statement.sizes or [fmpq(1)] * n
        source, unit = for_sizes(statement.energy or fmpq(0), min(sizes))
        self._f = stated_function(source, is_literal=is_total_free)
        require(self._f.is_convex, "the energy is not proved convex next to 0 or 1")
        self._sizes = [size / unit for size in sizes]
        self._fees = statement.fees or [fmpq(0)] * n
        self.capacities = [min(x, fmpq(1)) for x in statement.capacities or [fmpq(1)] * n]
        require(min(self.capacities) >= 0, "a capacity is negative")
        require(is_total_free or sum(self.capacities) >= 1, "the capacities are too small")
        self._matrix = None
        self.concavity = self.largest_entry = fmpq(0)
        if statement.interaction is not None:
            given = fmpq_mat(statement.interaction)
            self._matrix = (given + given.transpose()) / 2
            self.concavity = concavity(self._matrix, is_total_free)
            self.largest_entry = max(map(abs, self._matrix.entries()))

    def own_slope(self, i: int, mass: arb) -> arb:
        """The gradient without the interaction. It rises with the mass."""
        slope = self._f.at_zero(1) if mass == 0 else self._f.at(1, mass / self._sizes[i])
        return slope + self._fees[i]

    def interaction(self, masses: list[arb]) -> list[arb]:
        """K times the masses."""
        if self._matrix is None:
            return [arb(0)] * len(masses)
        return list((arb_mat(self._matrix) * arb_mat(len(masses), 1, masses)).entries())

    def value(self, masses: list[arb]) -> arb:
        total = arb(0)
        terms = zip(masses, self._sizes, self._fees, self.interaction(masses), strict=True)
        for mass, size, fee, k_nu in terms:
            total += size * (self._f.at_zero(0) if mass == 0 else self._f.at(0, mass / size))
            total += (fee + k_nu / 2) * mass
        return total

    def most_for_spare_capacity(self) -> arb:
        """An upper bound on the `own_slope` of some site that is not full, if masses total 1."""
        total = sum(self.capacities)
        slopes = (self.own_slope(i, arb(c / total)) for i, c in enumerate(self.capacities) if c)
        return reduce(arb.max, slopes)
