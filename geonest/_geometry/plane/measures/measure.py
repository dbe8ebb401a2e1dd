"""A density, ready to be integrated over polygons."""

from functools import lru_cache
from typing import Protocol
from weakref import WeakKeyDictionary

from ...._checker.plane.integrals import integrate
from ...._data.domain import Domain
from ...._data.polynomial import Polynomial
from ...._data.problem import Density
from ...._data.sampled import Sampled
from ...._types import Floats
from ..diagram.cells import Polygons
from ..integration.integrand import local_integrand
from .assembly import on_patches, on_region
from .smooth import Smooth


class Measure(Protocol):
    """Integrals in local coordinates, in the order of the polygons."""

    @property
    def noise(self) -> float:
        """About how far rounding moves a mass, if the total is 1."""

    @property
    def has_pieces(self) -> bool:
        """Whether the density may jump, or vanish on some area."""

    def masses(self, polygons: Polygons) -> Floats: ...

    def edge_means(self, polygons: Polygons) -> Floats:
        """The mean of the density along each edge between two polygons."""

    def moments(self, polygons: Polygons) -> Floats:
        """(N, 6): the integrals of 1, u, w, u^2, uw, w^2, measured from each first vertex."""


@lru_cache(maxsize=64)
def _of_polynomial(density: Polynomial, domain: Domain, normalized: bool) -> Measure:
    element = density.element
    if normalized:
        element /= sum(integrate(density.terms, ring) for ring in domain.rounded.rings)
    integrand = local_integrand(element, domain)
    return Smooth(integrand) if domain.is_convex else on_region(integrand, domain)


# These are large, so only the last is kept, and only as long as its density is.
_last: WeakKeyDictionary[Sampled, tuple[tuple[Domain, bool], Measure]] = WeakKeyDictionary()


def measure_of(density: Density, domain: Domain, normalized: bool) -> Measure:
    if isinstance(density, Polynomial):
        return _of_polynomial(density, domain, normalized)
    if (known := _last.get(density)) is None or known[0] != (domain, normalized):
        known = _last[density] = (domain, normalized), on_patches(density, domain, normalized)
    return known[1]
