"""A polynomial that stands for a function, and only on some domain."""

from collections.abc import Mapping
from fractions import Fraction

from .._data.domain import AnyDomain
from .._errors import InputError

_SLACK = 1e-9  # of the width: a domain may have been rounded


class Approximation(dict[tuple[int, ...], Fraction]):
    def __init__(self, terms: Mapping[tuple[int, ...], Fraction], domain: AnyDomain) -> None:
        super().__init__(terms)
        self._domain = domain

    def __repr__(self) -> str:
        degree = max(map(sum, self), default=0)
        box = tuple(self._domain.bounds.ravel().tolist())
        return f"<Approximation on {box}: {len(self)} terms, degree {degree}>"

    def copy(self) -> "Approximation":
        return Approximation(self, self._domain)


def home_of(approximation: Approximation) -> AnyDomain:
    return approximation._domain  # noqa: SLF001


def require_covered(approximation: Approximation, domain: AnyDomain, name: str) -> None:
    home = home_of(approximation)
    if home.dimension != domain.dimension:
        raise InputError(f"{name} has {home.dimension} variables, not {domain.dimension}")
    below, above = home.bounds - domain.bounds
    if max(below.max(), -above.min()) > _SLACK * home.width:
        fitted, needed = (tuple(box.bounds.ravel().tolist()) for box in (home, domain))
        raise InputError(
            f"{name} approximates its function only on {fitted}, but the domain reaches to "
            f"{needed}: give gn.approximate that domain too"
        )
