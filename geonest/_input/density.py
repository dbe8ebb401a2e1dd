"""The density of a population: a polynomial that is nowhere negative, and not zero."""

from functools import lru_cache
from typing import Any

from .._errors import InputError
from .domain import Domain
from .numbers import to_float
from .polynomial import Polynomial, read_polynomial
from .positivity import negative_point


@lru_cache(maxsize=64)
def _require_population(density: Polynomial, domain: Domain, name: str) -> None:
    if not density.terms:
        raise InputError(f"{name} is zero")
    if (point := negative_point(density.element, domain.corners)) is not None:
        x1, x2 = map(to_float, point)
        value = to_float(density.element(*point))
        raise InputError(f"{name} is negative at (x1, x2) = ({x1}, {x2}), where it is {value:.3g}")


def read_population(source: Any, domain: Domain, name: str) -> Polynomial:
    density = read_polynomial(source, name)
    _require_population(density, domain, name)
    return density
