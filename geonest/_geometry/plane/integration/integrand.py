"""A rational polynomial, moved exactly to a domain's local frame and only then rounded."""

from typing import Any

import numpy as np
from flint import fmpq

from ...._checker.numbers import from_float, to_float
from ...._checker.plane.integrals import X1, X2, integrate, terms_of
from ...._data.domain import Domain
from ...._data.polynomial import Polynomial
from ...._errors import InputError
from .formulas import MONOMIALS, weight
from .simplex import CANCELLING, CONSTANT, GENERAL, MAX_VERTICES, QUADRATIC, Integrand

# How far the terms may exceed their sum: in floats, and in pairs of floats.
_MILD = 4
_HOPELESS = 2**60


def _size_of_terms(local: Polynomial) -> fmpq:
    """The mean over [-1, 1]^2 with every term taken positive."""
    return sum((abs(c) / ((p + 1) * (q + 1)) for p, q, c in local.terms), fmpq(0))


def _kind(local: Polynomial, domain: Domain) -> int:
    if local.degree == 0:
        return CONSTANT
    rings = list(map(domain.frame.to_local, domain.rounded.rings))

    def integral(polynomial: Any) -> fmpq:
        return sum(integrate(terms_of(polynomial), ring) for ring in rings)

    size = _size_of_terms(local)
    area = integral(X1**0)
    average = abs(integral(local.element)) / area
    if size <= _MILD * average:
        return QUADRATIC if local.degree <= 2 else GENERAL
    if size > _HOPELESS * average:
        mean_square = integral(local.element**2) / area
        if size**2 > _HOPELESS**2 * mean_square:
            raise InputError("density cancels over 18 digits on this domain: use engine='exact'")
    return CANCELLING


def _pair(value: fmpq) -> tuple[float, float]:
    high = to_float(value)
    if not abs(high) < 1e290:
        raise InputError("density is too large for float64 on this domain: scale it down")
    return high, to_float(value - from_float(high))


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
        weighted[:, p, q] = [_pair(c * weight(n, p, q)) for n in range(2, MAX_VERTICES + 1)]
    coefficients = {(p, q): c for p, q, c in local.terms}
    quadratic = tuple(to_float(coefficients.get(powers, fmpq(0))) for powers in MONOMIALS)
    return Integrand(_kind(local, domain), quadratic, weighted, lengths)
