"""The mass error of given potentials, from their exact cells."""

import numpy as np
from flint import arb, fmpq

from .._checker.numbers import precision, to_float
from .._checker.proof import working_bits
from .._data.problem import Record, statement_of
from .._search.enclosure import bits_of
from .._search.equations import Equations
from .._solvers.dual import dual_of
from .._types import Floats

_NEGLIGIBLE = 1e-90  # a site that asks for less is taken to ask for nothing


def _asked(dual: Equations, v: list[fmpq], rough: Floats, steps: int) -> list[arb]:
    """``(f')^-1(C - v)`` of total 1: the float64 answer, improved by Newton's method."""
    masses = [arb(mass if mass > _NEGLIGIBLE else 0) for mass in rough.tolist()]
    takers = [i for i, mass in enumerate(masses) if mass > 0]
    for _ in range(steps if len(takers) > 1 else 0):
        gaps = dual.demand.excess(v, [masses])
        slopes = [dual.slope(masses[i]) for i in takers]
        bases = [masses[i] - slope * gaps[i] for i, slope in zip(takers, slopes)]
        constant = (1 - sum(bases)) / sum(slopes)
        better = [(base + slope * constant).mid() for base, slope in zip(bases, slopes)]
        if all(0 < mass < 1 for mass in better):
            for i, mass in zip(takers, better):
                masses[i] = mass
    return masses


def exact_residuals(record: Record, potentials: list[fmpq], digits: int) -> list[float]:
    top = max(potentials)
    v = [x - top for x in potentials]
    rough = dual_of(record).at(np.array([to_float(x) for x in v]))
    statement = statement_of(record)
    dual = Equations(record, statement, rough)
    with precision(working_bits(statement, bits_of(digits))):
        if not dual.has_constant:
            return [abs(float(excess)) for excess in dual.excess(v)]
        asked = _asked(dual, v, rough.response.masses, (digits // 5).bit_length())
        return [abs(float(nu - mass)) for nu, mass in zip(asked, dual.at(v)[0].masses)]
