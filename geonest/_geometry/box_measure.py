"""A polynomial on a box, in the forms in which cells integrate it."""

from functools import cached_property, lru_cache

from flint import fmpq_mpoly

from .._checker.box.integrals import integral_over
from .._checker.numbers import from_float
from .._checker.polynomials import displacements
from .._data.box import Box
from .._data.polynomial import Polynomial, one
from .chain.monomials import Monomials, monomials_of
from .space.simplex import SpaceIntegrand, space_integrand

_NOISE = 1e-14  # the error of a mass


class BoxMeasure:
    noise = _NOISE
    has_pieces = False

    def __init__(self, polynomial: fmpq_mpoly, box: Box) -> None:
        self._polynomial = polynomial
        self._box = box

    @cached_property
    def integrand(self) -> SpaceIntegrand:
        """For polyhedra."""
        return space_integrand(self._polynomial, self._box)

    @cached_property
    def monomials(self) -> Monomials:
        """For slabs."""
        return monomials_of(self._polynomial, self._box.rounded)

    @cached_property
    def moment_monomials(self) -> list[Monomials]:
        """Times each coordinate, from the box's origin; and times the sum of their squares."""
        steps = displacements(tuple(map(from_float, self._box.origin.tolist())))
        factors = [*steps, sum(step**2 for step in steps)]
        return [monomials_of(self._polynomial * factor, self._box.rounded) for factor in factors]

    @property
    def uniform(self) -> "BoxMeasure":
        return box_measure(one(self._box.dimension), self._box, False)


@lru_cache(maxsize=64)
def box_measure(density: Polynomial, box: Box, normalized: bool) -> BoxMeasure:
    polynomial = density.element
    if normalized:
        polynomial /= integral_over(box.rounded, polynomial)
    return BoxMeasure(polynomial, box)
