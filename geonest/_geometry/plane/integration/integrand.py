"""A rational polynomial, moved exactly to a domain's local frame and only then rounded."""

from typing import Any

import numpy as np
from flint import fmpq

from ...._checker.numbers import from_float, to_float
from ...._checker.plane.integrals import X1, X2, integrate
from ...._checker.polynomials import terms_of
from ...._data.domain import Domain
from ...._data.polynomial import Polynomial
from ...cancellation import CANCELLING, CONSTANT, GENERAL, QUADRATIC, as_pair, cancels
from .formulas import MONOMIALS, weight
from .simplex import MAX_VERTICES, Integrand

_MILD = 4  # how far the terms may exceed their sum, in plain floats


def _kind(local: Polynomial, domain: Domain) -> int:
    if local.degree == 0:
        return CONSTANT
    rings = list(map(domain.frame.to_local, domain.rounded.rings))

    def integral(polynomial: Any) -> fmpq:
        return sum(integrate(terms_of(polynomial), ring) for ring in rings)

    if cancels(local, lambda polynomial: integral(polynomial) / integral(X1**0), _MILD):
        return CANCELLING
    return QUADRATIC if local.degree <= 2 else GENERAL


def local_integrand(polynomial: Any, domain: Domain) -> Integrand:
    """The integrand whose integrals in (u, w) are those of `polynomial` in (x1, x2)."""
    x, y, width, height, shear = map(from_float, domain.frame)
    moved = polynomial.compose(x + width * X1, y + shear * width * X1 + height * X2)
    local = Polynomial.of(moved * width * height)
    lengths = np.ones(1 + max((p for p, _, _ in local.terms), default=0), np.int64)
    for p, q, _ in local.terms:
        lengths[: p + 1] = np.maximum(lengths[: p + 1], q + 1)
    weighted = np.zeros((MAX_VERTICES - 1, len(lengths), lengths[0], 2))
    for p, q, c in local.terms:
        weighted[:, p, q] = [as_pair(c * weight(n, p, q)) for n in range(2, MAX_VERTICES + 1)]
    coefficients = {(p, q): c for p, q, c in local.terms}
    quadratic = tuple(to_float(coefficients.get(powers, fmpq(0))) for powers in MONOMIALS)
    return Integrand(_kind(local, domain), quadratic, weighted, lengths)
