"""Densities of every kind; and those of a population, which are nowhere negative and not zero."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from .._checker.numbers import to_float
from .._checker.plane.polygons import convex_hull
from .._checker.plane.positivity import negative_point_in
from .._data.domain import Domain
from .._data.polynomial import ONE, Polynomial
from .._data.problem import Density
from .._data.sampled import Sampled
from .._errors import InputError
from .._face import Face, record_of
from .domain import UNIT_SQUARE, require_width
from .polynomial import read_polynomial
from .sampled import Mesh, Pixels

_BATCH = 1024  # patches tried at once; the first batch nearly always settles it


def read_density(source: Any, name: str = "density") -> Density:
    is_array = isinstance(source, list) or getattr(source, "ndim", 0) > 1
    if is_array or hasattr(source, "getbands"):
        raise InputError(f"{name} is an array: say where it lies with Pixels(array, extent)")
    if isinstance(source, Pixels | Mesh):
        sampled: Face[Sampled] = source
        return record_of(sampled)
    return read_polynomial(source, name)


def _hull(density: Face[Sampled]) -> Domain:
    return require_width(record_of(density).hull, "points")


def default_domain(densities: Iterable[Any]) -> Domain:
    """The hull of the pictures and meshes among the densities, or else the unit square."""
    hulls = (_hull(density) for density in densities if isinstance(density, Pixels | Mesh))
    corners = [corner for hull in hulls for corner in hull.corners]
    return Domain(convex_hull(corners)) if corners else UNIT_SQUARE


@lru_cache(maxsize=64)
def _require_population(density: Polynomial, domain: Domain, name: str) -> None:
    if not density.terms:
        raise InputError(f"{name} is zero")
    polynomial = density.element
    point = negative_point_in(polynomial, domain.corners, domain.pieces())
    if point is not None:
        x1, x2 = map(to_float, point)
        value = to_float(polynomial(*point))
        raise InputError(f"{name} is negative at (x1, x2) = ({x1}, {x2}), where it is {value:.3g}")


def _meets(density: Sampled, domain: Domain) -> bool:
    """Whether some patch that is not zero has area in the domain."""
    import shapely

    points = density.points()
    corners = density.patches()[0]
    low, high = domain.ring.min(axis=0), domain.ring.max(axis=0)
    for start in range(0, len(corners), _BATCH):
        patches = points[corners[start : start + _BATCH]]
        near = ((patches.max(axis=1) > low) & (patches.min(axis=1) < high)).all(axis=1)
        shapes = shapely.polygons(patches[near])
        shapes = shapes[(shapely.area(shapes) > 0) & shapely.intersects(domain.shape, shapes)]
        if any(not domain.shape.touches(shape) for shape in shapes):
            return True
    return False


def read_population(source: Any, domain: Domain, name: str) -> Density:
    density = read_density(source, name)
    if density is ONE:
        return density
    if isinstance(density, Polynomial):
        _require_population(density, domain, name)
    elif not _meets(density, domain):
        raise InputError(f"{name} is zero all over the domain")
    return density
