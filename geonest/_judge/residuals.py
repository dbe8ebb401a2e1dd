"""The equations at given potentials, on their exact cells."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from .._checker.dual import ExactDual
from .._checker.energies import energy_of
from .._checker.numbers import midpoint, precision, to_float
from .._checker.proof import working_bits
from .._checker.statement import Hints
from .._data.problem import Record, statement_of
from .._errors import NotNestedError
from .._search.asking import asked
from .._search.enclosure import bits_of
from .._search.proposal import hints_at
from .._solvers.dual import dual_of
from .scales import scales_of


class Residuals(NamedTuple):
    held: list[fmpq]  # the mass of each cell
    masses: list[float]  # its distance from what the site asks for
    gaps: list[float]  # |v + f'(m) - C|, where a flat f' makes that the fairer measure; or infinite
    constant: fmpq | None  # the C that makes the masses asked for total 1


# From a site and C: the mass that it asks for, and the slope of that.
_Asking = Callable[[int, arb], tuple[arb, arb]]


def _balance(
    asking: _Asking, n: int, bracket: tuple[arb, arb], start: arb, least: arb
) -> tuple[arb, list[arb]]:
    """C, and what each site asks for. Newton's method, in a bracket."""
    low, high = (end.mid() for end in bracket)
    resolution = least * least * (abs(low) + abs(high))
    constant = start.max(low).min(high).mid()
    last_step = arb.pos_inf()
    for _ in range(2 * ctx.prec):
        masses, slopes = zip(*(asking(i, constant) for i in range(n)))
        error = 1 - sum(masses)
        if abs(error) < n * least or not high - low > resolution:
            break
        low, high = (constant, high) if error > 0 else (low, constant)
        step = (error / sum(slopes, arb(0))).mid()
        is_good = low < constant + step < high and abs(step) < last_step / 2
        constant = (constant + step if is_good else (low + high) / 2).mid()
        last_step = abs(step) if is_good else arb.pos_inf()
    return constant, list(masses)


class Examiner:
    def __init__(self, record: Record, digits: int) -> None:
        self._record = record
        self._statement = statement_of(record)
        self._capacities = self._statement.capacities or [fmpq(1)] * len(record.sites)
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
        prices = [x + shift for x, shift in zip(v, dual.shifts)]
        with precision(working_bits(self._statement, self._bits)):
            held = dual.at(prices)[0].masses
            exact = list(map(midpoint, held))
            if self._record.energy is None:
                errors = [abs(float(excess)) for excess in dual.excess(v)]
                return Residuals(exact, errors, [math.inf] * len(v), None)
            judge = self._congested if self._record.energy else self._uncongested
            constant, wanted, gaps = judge(prices, held, arb(start))
            errors = [abs(float(has - wants)) for has, wants in zip(held, wanted)]
            return Residuals(exact, errors, gaps, midpoint(constant) + top)

    def _congested(
        self, prices: list[fmpq], held: list[arb], start: arb
    ) -> tuple[arb, list[arb], list[float]]:
        energy = energy_of(self._statement.energy)
        least = arb(2) ** -self._bits
        capacities = self._capacities
        last = list(held)

        def asking(i: int, constant: arb) -> tuple[arb, arb]:
            mass = last[i] = asked(energy, prices[i] - constant, least, last[i])
            if capacities[i] < 1 and not mass < capacities[i]:
                return arb(capacities[i]), arb(0)
            return mass, 1 / energy.at(2, mass) if mass > 0 else arb(0)

        total = sum(capacities)
        even = [x + energy.at(1, arb(most / total)) for x, most in zip(prices, capacities) if most]
        bracket = reduce(arb.min, even), reduce(arb.max, even)
        constant, wanted = _balance(asking, len(prices), bracket, start, least)
        gaps = [x - constant + energy.at(1, mass.max(least)) for x, mass in zip(prices, held)]
        sizes = [
            abs(float(gap)) if gap.is_finite() and not mass > most else math.inf
            for gap, mass, most in zip(gaps, held, capacities)
        ]
        return constant, wanted, sizes

    def _uncongested(
        self, prices: list[fmpq], held: list[arb], start: arb
    ) -> tuple[arb, list[arb], list[float]]:
        """A site is taken to ask for what it has, plus its toll over the scale of the costs."""
        scale = arb(scales_of(self._record).potentials)

        def asking(i: int, constant: arb) -> tuple[arb, arb]:
            mass = held[i] + (constant - prices[i]) / scale
            most = arb(self._capacities[i])
            return mass.max(arb(0)).min(most).mid(), int(bool(0 < mass < most)) / scale

        bracket = min(prices) - scale, max(prices) + scale
        constant, wanted = _balance(asking, len(prices), bracket, start, arb(2) ** -self._bits)
        return constant, wanted, [math.inf] * len(prices)
