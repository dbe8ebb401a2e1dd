"""The equations at given potentials, on their exact cells."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import accumulate

import numpy as np
from flint import arb, ctx, fmpq

from .._checker.arithmetic import midpoint, precision, to_float
from .._checker.energy.convexity import energy_of
from .._checker.equations import ExactDual
from .._checker.statement import Hints
from .._checker.verify import working_bits
from .._errors import NotNestedError
from .._solve.data import ProblemData, statement_of
from .._solve.problem import problem_of
from .equations import asked, hints_at
from .prove import bits_of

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


class Residuals:
    """Making one raises TooIntricate in a high dimension, if the cells are far from nested."""

    held: list[fmpq]  # the mass of each cell
    errors: list[float]  # its distance from what the site asks for
    gaps: list[float]  # |v + fee + f'(m) - C|; infinite without a C, or above the capacity
    constant: fmpq | None = None  # the C that makes the masses asked for total 1

    def __init__(self, data: ProblemData, potentials: list[fmpq], digits: int) -> None:
        self._data = data
        self._statement = statement_of(data)
        self._capacities = self._statement.capacities or [fmpq(1)] * len(data.sites)
        self._bits = bits_of(digits)
        top = max(potentials)
        v = [x - top for x in potentials]
        hints, start = self._rough(v)
        dual = ExactDual(self._statement, hints)
        prices = [x + shift for x, shift in zip(v, dual.shifts)]
        with precision(working_bits(self._statement, self._bits)):
            self._tilings = dual.at(prices)
            held = self._tilings[0].masses
            self.held = list(map(midpoint, held))
            if data.energy is None:
                self.errors = [abs(float(excess)) for excess in dual.excess(v)]
                self.gaps = [math.inf] * len(v)
                return
            if data.energy:
                constant, wanted, gaps = self._congested(prices, held, arb(start))
            else:
                constant, wanted, gaps = self._uncongested(prices, held)
            self.errors = [abs(float(has - wants)) for has, wants in zip(held, wanted)]
            self.gaps = [
                abs(float(gap)) if gap.is_finite() and not mass > most else math.inf
                for gap, mass, most in zip(gaps, held, self._capacities)
            ]
            self.constant = midpoint(constant) + top

    def keeps_mass(self, i: int, fall: fmpq) -> bool:
        """Whether site i has mass, in some population, even if its potential there falls so far."""
        others = [j for j in range(len(self.held)) if j != i]
        with precision(working_bits(self._statement, self._bits)):
            return any(
                t.masses[i] > 0 and t.outer_mass(i, -fall, others) > 0 for t in self._tilings
            )

    def _rough(self, v: list[fmpq]) -> tuple[Hints, float]:
        """What floats can tell of the neighbours, and of C."""
        try:
            rough = problem_of(self._data).at(np.array([to_float(x) for x in v]))
        except NotNestedError:
            chain = [[j for j in (i - 1, i + 1) if 0 <= j < len(v)] for i in range(len(v))]
            return [chain for _ in self._data.costs], 0.0
        return hints_at(rough), rough.constant or 0.0

    def _congested(
        self, prices: list[fmpq], held: list[arb], start: arb
    ) -> tuple[arb, list[arb], list[arb]]:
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
        return constant, wanted, gaps

    def _uncongested(self, prices: list[fmpq], held: list[arb]) -> tuple[arb, list[arb], list[arb]]:
        """The cheapest sites fill up. Those at the price C of the last take what they have."""
        order = sorted(range(len(prices)), key=prices.__getitem__)
        totals = accumulate(self._capacities[i] for i in order)
        constant = next(prices[i] for i, total in zip(order, totals) if total >= 1)
        wanted = [
            arb(most) if price < constant else arb(0) if price > constant else mass.min(arb(most))
            for price, mass, most in zip(prices, held, self._capacities)
        ]
        return arb(constant), wanted, [arb(price - constant) for price in prices]
