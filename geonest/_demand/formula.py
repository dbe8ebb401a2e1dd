"""Congestion with an energy that is a formula in s."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb

from .._checker.arithmetic import precision
from .._checker.energy.convexity import formula_of
from .._errors import InputError
from .._numerics.bytecode import Program, assemble
from .._numerics.threads import over_blocks
from .._util import Floats, Ints
from .balance import balanced
from .elastic import Elastic
from .inverse import LEAST, Marginal, demands, values
from .protocol import Demand, Response
from .wants import Wants

_BELOW_ONE = 1 - 2.0**-53


class Ends(NamedTuple):
    """How f behaves at the ends of (0, 1), as far as float64 can tell."""

    is_finite_at_zero: bool
    slope_at_zero: float  # maybe -inf
    is_smooth_at_one: bool


@lru_cache(maxsize=32)
def ends_of(text: str) -> Ends:
    formula = formula_of(text)
    with precision(53):
        slope = formula.at_zero(1)
        return Ends(
            formula.at_zero(0).is_finite(),
            float(slope) if slope.is_finite() else -math.inf,
            all(formula.at(order, arb(1)).is_finite() for order in range(3)),
        )


class FormulaDemand(Elastic):
    def __init__(self, text: str, crowd: int = 1) -> None:
        formula = formula_of(text)
        ends = ends_of(text)
        super().__init__(formula, ends.slope_at_zero)
        self._text = text
        self._f, self._first, self._second = map(assemble, formula.programs)
        self._most = 1.0 if ends.is_smooth_at_one else _BELOW_ONE
        self._crowd = crowd  # how many sites each stands for
        self._compiled = self._compile()

    def _values(self, program: Program, masses: Floats) -> Floats:
        out = np.empty(len(masses))
        over_blocks(values, len(out), program, np.clip(masses, LEAST, self._most), out)
        return out

    def compiled(self) -> Marginal:
        return self._compiled

    def _compile(self) -> Marginal:
        bottom, top = self._values(self._first, np.array([0.0, 1.0]))
        if math.isnan(top):
            raise InputError(f"energy {self._text} overflows float64 near s = 1")
        if math.isnan(bottom):
            bottom = -math.inf
        return Marginal(0.0, self._first, self._second, self._most, bottom, top)

    def marginal(self, masses: Floats) -> Floats:
        return self._values(self._first, masses / self._crowd)

    def curvature(self, masses: Floats) -> Floats:
        return self._values(self._second, masses / self._crowd) / self._crowd

    def inverse(self, marginals: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        masses = np.zeros(len(marginals)) if guess is None else guess / self._crowd
        slopes = np.empty(len(masses))
        over_blocks(demands, len(masses), self.compiled(), marginals, masses, slopes)
        return self._crowd * masses, self._crowd * slopes

    def balance(self, potentials: Floats) -> Response:
        even, whole = self.marginal(np.array([1 / len(potentials), 1.0]))
        low = potentials.min() + even
        high = min(potentials.max() + even, potentials.min() + whole)

        def asked(constant: float, guess: Floats | None) -> tuple[Floats, Floats]:
            return self.inverse(constant - potentials, guess)

        return balanced(asked, low, min(potentials.mean() + even, high), high)

    def wants(self, response: Response) -> Wants:
        return super().wants(response)._replace(crowd=float(self._crowd))

    def pooled(self, starts: Ints, crowd: int) -> Demand:
        return FormulaDemand(self._text, self._crowd * crowd)

    def value(self, masses: Floats) -> float:
        return float(self._values(self._f, masses).sum())
