"""A polynomial on a box, as a sum of products of one factor for each axis.

In the coordinates t of the unit box a factor is ``(start + length * t)**power``. Each is known by
its derivatives at both ends, and by its moments about them.
"""

# Kernels read this file.

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from .._checker.arithmetic import displacements, polynomial_of
from .._checker.geometry.box import integral_over, mean_over
from .._checker.geometry.polytopes import Cuboid
from .._checker.statement import Point
from .._numerics.double_double import DoubleDouble
from .._numerics.exact import as_point
from .._util import Floats, Ints
from .density import Polynomial, as_pair, cancels, one
from .domain import SolidDomain, loss_of_accuracy
from .space.cells import PlacedCells
from .space.insertion import TrialDensity
from .space.integrals import PolynomialIntegrals, SpaceIntegrand, space_integrand

ORDERS = 40  # more than a degree, two for the moments, and one for each axis
_MILD = 8  # how far the terms may exceed their sum, in plain floats
_LOW = 4  # the same for the degree: factors are continued beyond the box, where they grow


class Monomials(NamedTuple):
    powers: Ints  # (T, d)
    coefficients: Floats  # (T, 2), like all numbers here as double-double numbers
    derivatives: Floats  # [axis, power, end, i]
    moments: Floats  # [axis, power, end, i]: the integral of the factor times |t - end|^i / i!
    total: DoubleDouble
    needs_pairs: bool


@lru_cache(maxsize=1024)
def _factor(start: fmpq, length: fmpq, power: int) -> Floats:
    """The table of (start + length t)^power, as [derivatives or moments, end, order]."""
    table = np.zeros((2, 2, ORDERS, 2))
    derivative = factor = fmpq_poly([start, length]) ** power
    for i in range(ORDERS):
        for end in (0, 1):
            distance = fmpq_poly([end, 1 - 2 * end])
            table[0, end, i] = as_pair(derivative(end))
            table[1, end, i] = as_pair((factor * distance**i).integral()(1) / math.factorial(i))
        derivative = derivative.derivative()
    return table


def _in_coordinates(
    polynomial: fmpq_mpoly, box: Cuboid, shifts: Point, units: Point
) -> tuple[Polynomial, Cuboid]:
    """The polynomial and the box in the coordinates u = (x - shifts) / units."""
    gens = polynomial.context().gens()
    moved = polynomial.compose(
        *(shift + unit * u for shift, unit, u in zip(shifts, units, gens, strict=True))
    )
    ends = (
        tuple((x - shift) / unit for x, shift, unit in zip(end, shifts, units, strict=True))
        for end in box
    )
    return Polynomial.of(moved), Cuboid(*ends)


def _stable_form(polynomial: fmpq_mpoly, box: Cuboid) -> tuple[Polynomial, Cuboid, bool]:
    """The polynomial, its box, and whether it cancels there.

    It stays as it is written if that is shorter and as stable. Otherwise it moves to the centre.
    """
    centre = tuple((a + b) / 2 for a, b in zip(*box, strict=True))
    local, cube = _in_coordinates(
        polynomial, box, centre, tuple((b - a) / 2 for a, b in zip(*box, strict=True))
    )
    if len(polynomial) < len(local.terms):
        largest = tuple(max(abs(a), abs(b)) for a, b in zip(*box, strict=True))
        written, ends = _in_coordinates(polynomial, box, (fmpq(0),) * len(centre), largest)
        sizes = ((*powers, abs(c)) for *powers, c in written.terms)
        magnitudes = Cuboid(
            tuple(max(a, -b, fmpq(0)) for a, b in zip(*ends, strict=True)), (fmpq(1),) * len(centre)
        )
        size = mean_over(magnitudes, polynomial_of(list(sizes), len(centre)))
        if size <= _MILD * abs(mean_over(box, polynomial)):
            return written, ends, False
    return local, cube, cancels(local, partial(mean_over, cube), _MILD)


def monomials_of(polynomial: fmpq_mpoly, box: Cuboid) -> Monomials:
    form, ends, is_cancelling = _stable_form(polynomial, box)
    volume = math.prod(b - a for a, b in zip(*box, strict=True))
    powers = np.array([term[:-1] for term in form.terms], np.int64).reshape(-1, len(box.low))
    coefficients = np.array([as_pair(term[-1] * volume) for term in form.terms]).reshape(-1, 2)
    tables = np.zeros((2, len(box.low), powers.max(initial=0) + 1, 2, ORDERS, 2))
    for axis, (start, stop) in enumerate(zip(*ends, strict=True)):
        for power in np.unique(powers[:, axis]).tolist():
            tables[:, axis, power] = _factor(start, stop - start, power)
    total = as_pair(integral_over(box, polynomial))
    return Monomials(
        powers, coefficients, tables[0], tables[1], total, is_cancelling or form.degree > _LOW
    )


# A polynomial on a box or a polytope, in the forms in which cells integrate it.

_NOISE = 1e-14  # the error of a mass


class BoxMeasure:
    is_piecewise = False

    def __init__(self, polynomial: fmpq_mpoly, box: SolidDomain) -> None:
        self._polynomial = polynomial
        self._box = box
        self.mass_error = _NOISE * loss_of_accuracy(box)

    @cached_property
    def integrand(self) -> SpaceIntegrand:
        """The density as the kernels for polyhedra take it."""
        return space_integrand(self._polynomial, self._box)

    @property
    def trial(self) -> TrialDensity:
        return TrialDensity(self.integrand)

    def over(self, placed: PlacedCells) -> PolynomialIntegrals:
        return PolynomialIntegrals(placed, self.integrand, self.moments_of)

    @property
    def _bounds(self) -> Cuboid:
        return Cuboid(self._box.rounded.low, self._box.rounded.high)

    @cached_property
    def monomials(self) -> Monomials:
        """The density as the kernels for slabs in a box take it."""
        return monomials_of(self._polynomial, self._bounds)

    @cached_property
    def moment_monomials(self) -> list[Monomials]:
        """The density times each coordinate from the box's origin; and times their squares' sum."""
        steps = displacements(as_point(self._box.origin))
        factors = [*steps, sum(step**2 for step in steps)]
        return [monomials_of(self._polynomial * factor, self._bounds) for factor in factors]

    @cached_property
    def _times_coordinates(self) -> list["BoxMeasure"]:
        """Each from the box's lower wall, so that the product is nowhere negative."""
        steps = displacements(self._box.rounded.low)
        return [BoxMeasure(self._polynomial * step, self._box) for step in steps]

    def moments_of(self, integrals: Callable[["BoxMeasure"], Floats]) -> Floats:
        """The given integrals of the measure, with x less the box's origin as a further factor."""
        moments = np.column_stack(list(map(integrals, self._times_coordinates)))
        return np.asarray(
            moments + np.outer(integrals(self), self._box.bounds[0] - self._box.origin)
        )

    @property
    def uniform(self) -> "BoxMeasure":
        return box_measure(one(self._box.dimension), self._box, False)


@lru_cache(maxsize=64)
def box_measure(density: Polynomial, box: SolidDomain, normalized: bool) -> BoxMeasure:
    polynomial = density.element
    if normalized:
        polynomial /= integral_over(box.rounded, polynomial)
    return BoxMeasure(polynomial, box)
