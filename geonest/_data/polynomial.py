"""Polynomials in two variables with rational coefficients."""

from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly

from .._checker.plane.integrals import RING, terms_of

MAX_DEGREE = 32


@dataclass(frozen=True)
class Polynomial:
    """The sum of ``c * x1**p * x2**q`` over `terms` (p, q, c). Hashable, and it pickles."""

    terms: tuple[tuple[int, int, fmpq], ...]

    def __hash__(self) -> int:
        return hash((len(self.terms), str(self.terms[:1])))  # a rational's own hash is slow

    @classmethod
    def of(cls, element: fmpq_mpoly) -> "Polynomial":
        return cls(tuple(terms_of(element)))

    @property
    def element(self) -> fmpq_mpoly:
        """The same polynomial in `RING`, for algebra."""
        return RING.from_dict({(p, q): c for p, q, c in self.terms})

    @property
    def degree(self) -> int:
        return max((p + q for p, q, _ in self.terms), default=0)

    def __str__(self) -> str:
        return str(self.element)


ONE = Polynomial(((0, 0, fmpq(1)),))
