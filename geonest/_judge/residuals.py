"""The equations at given potentials, on their exact cells."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from .._checker.dual import ExactDual
from .._checker.energies import Energy, energy_of
from .._checker.numbers import midpoint, precision, to_float
from .._checker.proof import working_bits
from .._checker.statement import Hints
from .._data.problem import Record, statement_of
from .._errors import NotNestedError
from .._search.asking import asked
from .._search.enclosure import bits_of
from .._search.proposal import hints_at
from .._solvers.dual import dual_of


class Residuals(NamedTuple):
    held: list[fmpq]  # the mass of each cell
    masses: list[float]  # its distance from what the site asks for
    gaps: list[float]  # |v + f'(m) - C|, where a flat f' makes that the fairer measure; or infinite
    constant: fmpq | None  # the C that makes the masses asked for total 1


def _balance(energy: Energy, v: list[fmpq], start: arb, least: arb) -> tuple[arb, list[arb]]:
    """C, and what each site asks for. Newton's method, in a bracket."""
    even = energy.at(1, arb(1) / len(v))
    low, high = (min(v) + even).mid(), (max(v) + even).mid()
    constant = start.max(low).min(high).mid()
    masses = [arb(0)] * len(v)
    last_step = arb.pos_inf()
    for _ in range(2 * ctx.prec):
        masses = [asked(energy, x - constant, least, mass) for x, mass in zip(v, masses)]
        error = 1 - sum(masses)
        if abs(error) < len(v) * least or not high - low > least * abs(even) * least:
            break
        low, high = (constant, high) if error > 0 else (low, constant)
        step = (error / sum((1 / energy.at(2, s) for s in masses if s > 0), arb(0))).mid()
        is_good = low < constant + step < high and abs(step) < last_step / 2
        constant = (constant + step if is_good else (low + high) / 2).mid()
        last_step = abs(step) if is_good else arb.pos_inf()
    return constant, masses


class Examiner:
    def __init__(self, record: Record, digits: int) -> None:
        self._record = record
        self._statement = statement_of(record)
        self._bits = bits_of(digits)

    def _rough(self, v: list[fmpq]) -> tuple[Hints, float]:
        """What floats can tell of the neighbours, and of C."""
        try:
            rough = dual_of(self._record).at(np.array([to_float(x) for x in v]))
        except NotNestedError:
            chain = [[j for j in (i - 1, i + 1) if 0 <= j < len(v)] for i in range(len(v))]
            return [chain for _ in self._record.costs], 0.0
        return hints_at(rough), rough.response.constant or 0.0

    def at(self, potentials: list[fmpq]) -> Residuals:
        """Raises TooIntricate in a high dimension, if the cells are far from nested."""
        top = max(potentials)
        v = [x - top for x in potentials]
        hints, start = self._rough(v)
        dual = ExactDual(self._statement, hints)
        with precision(working_bits(self._statement, self._bits)):
            held = dual.at(v)[0].masses
            exact = list(map(midpoint, held))
            if self._record.energy is None:
                errors = [abs(float(excess)) for excess in dual.excess(v)]
                return Residuals(exact, errors, [math.inf] * len(v), None)
            energy = energy_of(self._record.energy)
            least = arb(2) ** -self._bits
            constant, wanted = _balance(energy, v, arb(start), least)
            errors = [abs(float(has - wants)) for has, wants in zip(held, wanted)]
            gaps = [x - constant + energy.at(1, mass.max(least)) for x, mass in zip(v, held)]
            sizes = [abs(float(gap)) if gap.is_finite() else math.inf for gap in gaps]
            return Residuals(exact, errors, sizes, midpoint(constant) + top)
