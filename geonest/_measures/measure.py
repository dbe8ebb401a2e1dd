"""What the rest of the package may ask of a density."""

from functools import lru_cache
from typing import Protocol

from .._exact.integrals import polygon_integral
from .._geometry.cells import Polygons
from .._input.domain import Domain
from .._input.polynomial import Polynomial
from .._integration.integrand import local_integrand
from .._types import Floats
from .smooth import Smooth


class Measure(Protocol):
    """Integrals in local coordinates, in the order of the polygons."""

    def masses(self, polygons: Polygons) -> Floats: ...

    def edge_means(self, polygons: Polygons) -> Floats:
        """The mean of the density along each edge between two polygons."""

    def moments(self, polygons: Polygons) -> Floats:
        """(N, 6): the integrals of 1, u, w, u^2, uw, w^2, measured from each first vertex."""


@lru_cache(maxsize=64)
def measure_of(density: Polynomial, domain: Domain, normalized: bool) -> Measure:
    element = density.element
    if normalized:
        element /= polygon_integral(element, domain.rounded.corners)
    return Smooth(local_integrand(element, domain))
