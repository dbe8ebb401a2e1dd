"""The equations at given potentials, on their exact cells."""

import math

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import midpoint, precision, to_float
from .._checker.energy.convexity import congestion_function
from .._checker.equations import ExactDual
from .._checker.statement import Hints
from .._checker.verify import working_bits
from .._errors import NotNestedError
from .._solve.data import ProblemData, statement_of
from .._solve.problem import problem_of
from .guess import hints_at
from .prove import bits_of
from .target import find_multiplier


class Residuals:
    """The exact residuals. Raises TooIntricate in a high dimension, for cells far from nested."""

    masses: list[fmpq]  # the mass of each cell
    errors: list[float]  # its distance from the target
    price_errors: list[float]  # |v + fee + f'(m) - C|; infinite without a C, or above the capacity
    constant: fmpq | None = None  # the C that makes the targets total 1

    def __init__(self, data: ProblemData, potentials: list[fmpq], digits: int) -> None:
        self._data = data
        self._statement = statement_of(data)
        self._capacities = self._statement.capacities or [fmpq(1)] * len(data.sites)
        self._bits = bits_of(digits)
        top = max(potentials)
        v = [x - top for x in potentials]
        hints, start = self._rough(v)
        dual = ExactDual(self._statement, hints)
        prices = [x + shift for x, shift in zip(v, dual.shifts, strict=True)]
        with precision(working_bits(self._statement, self._bits)):
            self._diagrams = dual.at(prices)
            masses = self._diagrams[0].masses
            self.masses = list(map(midpoint, masses))
            if data.energy is None:
                self.errors = [abs(float(residuals)) for residuals in dual.residuals(v)]
                self.price_errors = [math.inf] * len(v)
                return
            f = congestion_function(data.energy)
            least = arb(2) ** -self._bits
            constant, targets = find_multiplier(f, prices, self._capacities, masses, least, start)
            price_errors = [
                x - constant + f.at(1, mass.max(least))
                for x, mass in zip(prices, masses, strict=True)
            ]
            self.errors = [abs(float(mass - nu)) for mass, nu in zip(masses, targets, strict=True)]
            self.price_errors = [
                abs(float(error)) if error.is_finite() and not mass > most else math.inf
                for error, mass, most in zip(price_errors, masses, self._capacities, strict=True)
            ]
            self.constant = midpoint(arb(constant)) + top

    def keeps_mass(self, i: int, fall: fmpq) -> bool:
        """Whether site i has mass, in some marginal, even if its potential there falls so far."""
        others = [j for j in range(len(self.masses)) if j != i]
        with precision(working_bits(self._statement, self._bits)):
            return any(
                t.masses[i] > 0 and t.outer_mass(i, -fall, others) > 0 for t in self._diagrams
            )

    def _rough(self, v: list[fmpq]) -> tuple[Hints, float]:
        """What floats can tell of the neighbours, and of C."""
        try:
            rough = problem_of(self._data).at(np.array([to_float(x) for x in v]))
        except NotNestedError:
            path = [[j for j in (i - 1, i + 1) if 0 <= j < len(v)] for i in range(len(v))]
            return [path for _ in self._data.costs], 0.0
        return hints_at(self._data, rough), rough.constant or 0.0
