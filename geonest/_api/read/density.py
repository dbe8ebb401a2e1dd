"""Densities of every kind; and those of a population, which are nowhere negative and not zero."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import fmpq_mpoly

from ..._checker.arithmetic import to_float
from ..._checker.geometry.polygons import convex_hull
from ..._checker.geometry.polytopes import Cuboid
from ..._checker.geometry.positivity import negative_point_in, negative_point_in_box
from ..._checker.statement import Point, Unproved
from ..._errors import InputError
from ..._geometry.density import Density, PiecewiseDensity, Polynomial, one
from ..._geometry.domain import Domain, Region, unit_box
from ..._util import HasData, data_of
from .districts import Districts, union_of
from .domain import UNIT_SQUARE, read_domain, require_width
from .formulas import read_polynomial
from .sampled import Mesh, Pixels

# A polynomial that stands for a function, and only on some domain.

_SLACK = 1e-9  # of the width: a domain may have been rounded


class Approximation(dict[tuple[int, ...], Fraction]):
    def __init__(self, terms: Mapping[tuple[int, ...], Fraction], domain: Domain) -> None:
        super().__init__(terms)
        self._domain = domain

    def __repr__(self) -> str:
        degree = max(map(sum, self), default=0)
        box = tuple(self._domain.bounds.ravel().tolist())
        return f"<Approximation on {box}: {len(self)} terms, degree {degree}>"

    def copy(self) -> "Approximation":
        return Approximation(self, self._domain)


def home_of(approximation: Approximation) -> Domain:
    return approximation._domain  # noqa: SLF001


def require_covered(approximation: Approximation, domain: Domain, name: str) -> None:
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


_BATCH = 1024  # elements tried at once; the first batch nearly always settles it


def read_density(source: Any, domain: Domain, name: str = "density") -> Density:
    dimension = domain.dimension
    if isinstance(source, Approximation):
        require_covered(source, domain, name)
    if hasattr(source, "__geo_interface__"):
        raise InputError(
            f"{name} is a layer of shapes, which gives sites or a domain. For a density, "
            "give Districts(layer, counts)"
        )
    is_array = isinstance(source, list) or getattr(source, "ndim", 0) > 1
    is_array = is_array or hasattr(source, "getbands")
    if dimension != 2 and (is_array or isinstance(source, Pixels | Mesh)):
        raise InputError(
            f"{name} must be a polynomial, since the sites have dimension {dimension}: "
            "pictures and meshes are planar"
        )
    if is_array:
        raise InputError(f"{name} is an array: say where it lies with Pixels(array, extent)")
    if isinstance(source, Pixels | Mesh):
        sampled: HasData[PiecewiseDensity] = source
        return data_of(sampled)
    return read_polynomial(source, name, dimension)


def _hull(density: HasData[PiecewiseDensity]) -> Region:
    return require_width(data_of(density).hull, "points")


def default_domain(densities: Collection[Any], dimension: int) -> Domain:
    """That of districts, of pictures and meshes, or of an approximation; else the unit box."""
    pictures = [density for density in densities if isinstance(density, Pixels | Mesh)]
    layers = [density for density in densities if isinstance(density, Districts)]
    if dimension == 2 and layers and len(layers) == len(pictures):
        return read_domain(union_of(layers))
    if pictures and dimension == 2:
        return Region(convex_hull([x for picture in pictures for x in _hull(picture).corners]))
    homes = (home_of(density) for density in densities if isinstance(density, Approximation))
    unit = UNIT_SQUARE if dimension == 2 else unit_box(dimension)
    return next((home for home in homes if home.dimension == dimension), unit)


def _negative_point(polynomial: fmpq_mpoly, domain: Domain, name: str) -> Point | None:
    if isinstance(domain, Region):
        return negative_point_in(polynomial, domain.corners, domain.pieces())
    try:
        return negative_point_in_box(polynomial, Cuboid(domain.low, domain.high))
    except Unproved:
        raise InputError(
            f"{name} cannot be shown to be nowhere negative on the domain. If it touches zero, "
            "add a small constant"
        ) from None


@lru_cache(maxsize=64)
def _require_population(density: Polynomial, domain: Domain, name: str) -> None:
    if not density.terms:
        raise InputError(f"{name} is zero")
    polynomial = density.element
    if (point := _negative_point(polynomial, domain, name)) is not None:
        variables = ", ".join(polynomial.context().names())
        values = ", ".join(str(to_float(x)) for x in point)
        value = to_float(polynomial(*point))
        raise InputError(
            f"{name} is negative at ({variables}) = ({values}), where it is {value:.3g}"
        )


def _meets(density: PiecewiseDensity, domain: Region) -> bool:
    """Whether some element that is not zero has area in the domain."""
    import shapely

    points = density.points()
    corners = density.elements()[0]
    low, high = domain.ring.min(axis=0), domain.ring.max(axis=0)
    for start in range(0, len(corners), _BATCH):
        elements = points[corners[start : start + _BATCH]]
        near = ((elements.max(axis=1) > low) & (elements.min(axis=1) < high)).all(axis=1)
        shapes = shapely.polygons(elements[near])
        shapes = shapes[(shapely.area(shapes) > 0) & shapely.intersects(domain.shape, shapes)]
        if any(not domain.shape.touches(shape) for shape in shapes):
            return True
    return False


def read_population(source: Any, domain: Domain, name: str) -> Density:
    density = read_density(source, domain, name)
    if density is one(domain.dimension):
        return density
    if isinstance(density, Polynomial):
        _require_population(density, domain, name)
    elif isinstance(domain, Region) and not _meets(density, domain):
        raise InputError(f"{name} is zero all over the domain")
    return density


def dimension_shown(density: Any) -> int | None:
    """That of the domain which it brings."""
    if isinstance(density, Approximation):
        return home_of(density).dimension
    return 2 if isinstance(density, Pixels | Mesh) else None
