"""An energy given as an expression in s."""

import copy
import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from .._errors import InputError
from .._exact.ranges import Undecided, range_over, value_at
from .._input.convexity import require_convex
from .._input.formula import read_formula
from .._kernels.programs import Program, assemble
from .._kernels.threads import over_blocks
from .._types import Floats
from .demand import LEAST, Marginal, demands, values
from .energy import Energy, Response

_BELOW_ONE = 1 - 2.0**-53


class FormulaEnergy(Energy):
    def __init__(self, source: Any) -> None:
        self.formula = read_formula(source)
        self._source = source if isinstance(source, str) else self.formula.text
        self._proved_convex = require_convex(self.formula)
        self._f, self._first, self._second = map(assemble, self.formula.derivatives)
        smooth_at_one = all(value_at(d, arb(1)).is_finite() for d in self.formula.derivatives)
        self._most, self._crowd = 1.0 if smooth_at_one else _BELOW_ONE, 1

    def __repr__(self) -> str:
        return self.formula.text

    def _ball(self, order: int, mass: arb) -> arb:
        return value_at(self.formula.derivatives[order], mass)

    def _at_zero(self, order: int) -> arb:
        with suppress(Undecided):
            near = fmpq(1, 2 ** (8 * ctx.prec))
            low, high = range_over(self.formula.derivatives[order], fmpq(0), near)
            return low.union(high)
        return arb.nan()

    def _values(self, program: Program, masses: Floats) -> Floats:
        out = np.empty(len(masses))
        over_blocks(values, len(out), program, np.clip(masses, LEAST, self._most), out)
        return out

    def _compiled(self) -> Marginal:
        bottom, top = self._values(self._first, np.array([0.0, 1.0]))
        if math.isnan(top):
            raise InputError(f"energy {self} overflows float64 near s = 1")
        bottom = -math.inf if math.isnan(bottom) else bottom
        return Marginal(0.0, self._first, self._second, self._most, bottom, top)

    def _total(self, masses: Floats) -> float:
        return float(self._values(self._f, masses).sum())

    def _marginal(self, masses: Floats) -> Floats:
        return self._values(self._first, masses / self._crowd)

    def _demand(self, marginals: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        masses = np.zeros(len(marginals)) if guess is None else guess / self._crowd
        slopes = np.empty(len(masses))
        over_blocks(demands, len(masses), self._compiled(), marginals, masses, slopes)
        return self._crowd * masses, self._crowd * slopes

    def _respond(self, potentials: Floats) -> Response:
        even, whole = self._marginal(np.array([1 / len(potentials), 1.0]))
        low, high = potentials.min() + even, min(potentials.max() + even, potentials.min() + whole)
        constant, masses, last_step = min(potentials.mean() + even, high), None, math.inf
        while True:
            masses, slopes = self._demand(constant - potentials, masses)
            error = 1 - masses.sum()
            low, high = (constant, high) if error > 0 else (low, constant)
            step = error / max(slopes.sum(), 1e-300)
            newton = low <= constant + step <= high and abs(step) < last_step / 2
            following = constant + step if newton else (low + high) / 2
            if (
                abs(error) <= 2.0**-51
                or following == constant
                or not np.nextafter(low, high) < high
            ):
                return Response(masses, slopes, float(constant))
            constant, last_step = following, abs(step) if newton else math.inf

    def _pooled(self, crowd: int) -> Energy:
        pooled = copy.copy(self)
        pooled._crowd *= crowd
        return pooled


@lru_cache(maxsize=32)
def formula_energy(source: Any) -> FormulaEnergy:
    return FormulaEnergy(source)
