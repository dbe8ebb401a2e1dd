"""Polynomials with rational coefficients."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from flint import fmpq_mpoly

from .._checker.polynomials import polynomial_of, ring_of, terms_of

MAX_DEGREE = 32
_MAX_DEGREE_BEYOND_SPACE = 12  # in six variables, that makes 18,564 terms already


def max_degree(dimension: int) -> int:
    return MAX_DEGREE if dimension <= 3 else _MAX_DEGREE_BEYOND_SPACE


@dataclass(frozen=True)
class Polynomial:
    """The sum of ``c * x1**p * x2**q * ...`` over `terms` (p, q, ..., c). It hashes and pickles."""

    terms: tuple[tuple[Any, ...], ...]
    dimension: int = 2

    def __hash__(self) -> int:
        return hash((len(self.terms), str(self.terms[:1])))  # a rational's own hash is slow

    @classmethod
    def of(cls, element: fmpq_mpoly) -> "Polynomial":
        return cls(tuple(terms_of(element)), element.context().nvars())

    @property
    def element(self) -> fmpq_mpoly:
        """The same polynomial in python-flint, for algebra."""
        return polynomial_of(self.terms, self.dimension)

    @property
    def degree(self) -> int:
        return max((sum(term[:-1]) for term in self.terms), default=0)

    def __str__(self) -> str:
        return str(self.element)


@cache
def one(dimension: int) -> Polynomial:
    return Polynomial.of(ring_of(dimension).constant(1))


ONE = one(2)
