"""Densities of every kind; and those of a population, which are nowhere negative and not zero."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, cast

from flint import fmpq_mpoly

from ..._checker.arithmetic import to_float
from ..._checker.geometry.polygons import convex_hull
from ..._checker.geometry.polytopes import Cuboid
from ..._checker.geometry.positivity import negative_point_in, negative_point_in_solid
from ..._checker.statement import Point, Unproved
from ..._errors import InputError
from ..._geometry.density import Density, PiecewiseDensity, Polynomial, SolidDensity, one
from ..._geometry.domain import Box, Domain, Region, SolidDomain, hull_or_box, unit_box
from ..._geometry.marginal import measure_for
from ..._numerics.exact import Numbers
from ..._util import HasData, data_of
from .districts import Districts, union_of
from .domain import UNIT_SQUARE, read_domain
from .formulas import read_polynomial
from .sampled import Mesh, Pixels
from .solids import require_thick, require_width

# A polynomial that stands for a function, and only on some domain.

_SLACK = 1e-9  # of the width: a domain may have been rounded
_NOT_VOXELS = ": for colours, give Pixels a Pillow image; for voxels in a file, write dimension = 3"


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
    if is_array and dimension <= 3:
        raise InputError(f"{name} is an array: say where it lies with Pixels(array, extent)")
    if is_array or dimension_shown(source) not in (None, dimension):
        own = "is an array" if is_array else f"has {dimension_shown(source)} dimensions"
        is_voxels = isinstance(source, Pixels) and dimension_shown(source) == 3
        hint = _NOT_VOXELS * (is_voxels and dimension == 2)
        raise InputError(f"{name} {own}, but the sites have dimension {dimension}{hint}")
    if isinstance(source, Pixels | Mesh):
        return _sampled(source)
    return read_polynomial(source, name, dimension)


def _sampled(density: Pixels | Mesh) -> PiecewiseDensity | SolidDensity:
    return data_of(cast(HasData[PiecewiseDensity | SolidDensity], density))


def _hull(densities: list[Pixels | Mesh]) -> Domain:
    try:
        hulls = [_sampled(density).hull for density in densities]
    except Unproved:
        raise InputError("points is flat: the mesh has no volume") from None
    if isinstance(hulls[0], Region):
        rings = (require_width(cast(Region, hull), "points").corners for hull in hulls)
        return Region(convex_hull(corner for ring in rings for corner in ring))
    solids = [cast(SolidDomain, hull).exact for hull in hulls]
    corners = [x for s in solids for x in (s.corners() if isinstance(s, Cuboid) else s.corners)]
    if hulls[0].dimension == 1:
        return Box(min(corners), max(corners))
    hull = hulls[0] if len(set(hulls)) == 1 else hull_or_box(Numbers.of(corners))
    require_thick(hull.vertices, "the hull of the density")
    return hull


def default_domain(densities: Collection[Any], dimension: int) -> Domain:
    """The domain of districts, of pictures and meshes, or of an approximation; or the unit box."""
    pictures = [density for density in densities if isinstance(density, Pixels | Mesh)]
    layers = [density for density in densities if isinstance(density, Districts)]
    if dimension == 2 and layers and len(layers) == len(pictures):
        return read_domain(union_of(layers))
    if fitting := [picture for picture in pictures if dimension_shown(picture) == dimension]:
        return _hull(fitting)
    homes = (home_of(density) for density in densities if isinstance(density, Approximation))
    unit = UNIT_SQUARE if dimension == 2 else unit_box(dimension)
    return next((home for home in homes if home.dimension == dimension), unit)


def _negative_point(polynomial: fmpq_mpoly, domain: Domain, name: str) -> Point | None:
    if isinstance(domain, Region):
        return negative_point_in(polynomial, domain.corners, domain.pieces())
    try:
        return negative_point_in_solid(polynomial, domain.exact)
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


def _has_mass(density: PiecewiseDensity | SolidDensity, domain: Domain) -> bool:
    if isinstance(density, PiecewiseDensity):
        return _meets(density, cast(Region, domain))
    try:
        measure_for(density, domain, normalized=True)  # a solve would need it next
    except InputError:
        return False
    return True


def read_population(source: Any, domain: Domain, name: str) -> Density:
    density = read_density(source, domain, name)
    if density is one(domain.dimension):
        return density
    if isinstance(density, Polynomial):
        _require_population(density, domain, name)
    elif not _has_mass(density, domain):
        raise InputError(f"{name} is zero all over the domain")
    return density


def dimension_shown(density: Any) -> int | None:
    """The dimension of the domain that a density brings, if it brings one."""
    if isinstance(density, Approximation):
        return home_of(density).dimension
    return _sampled(density).dimension if isinstance(density, Pixels | Mesh) else None
