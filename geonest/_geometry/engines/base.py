"""What every engine offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..._errors import InputError
from ..._numerics.exact import Numbers, as_floats
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask, frozen
from ..density import Density
from ..diagram import FacetRows, is_path
from ..domain import Domain, Region
from ..formula import AnyCost
from ..marginal import measure_for, total_mass
from .export import TOLERANCE, Piece, Polyhedron, closed_solids, on_the_boundary
from .facets import Facets, boundary_rows, facets_of, images_round, widened
from .membership import holds, require_countable, wrapped

NOT_FLAT = "facets needs flat borders, but these cells have curved ones: use border_sizes"


class DiagramSpec(NamedTuple):
    sites: Numbers
    potentials: Numbers
    domain: Domain
    cost: AnyCost
    periodic: tuple[int, ...] = ()
    outside: fmpq | None = None


class Outlines(NamedTuple):
    """Polygon k has the points ``offsets[k]:offsets[k + 1]``. A site may have several."""

    points: Floats
    offsets: Ints
    labels: Ints


def require_dimension(domain: Domain, dimension: int, user: str) -> None:
    if (own := domain.dimension) != dimension:
        hint = {2: ": use polygons, or .geojson", 3: ": use polyhedra, or .vtu"}.get(own, "")
        raise InputError(f"{user} needs {dimension} dimensions, but the sites have {own}{hint}")


class Engine(ABC):
    """Computes the results of a `Diagram`, which says what each means."""

    is_compiled = False
    _tolerance = TOLERANCE  # of the domain's width: coordinates so close are made equal

    def __init__(self, spec: DiagramSpec) -> None:
        self.spec = spec
        self.sites, self.potentials, self.domain, self.cost, self.periodic, self.outside = spec

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spec,)

    @abstractmethod
    def masses(self, density: Density) -> Any: ...

    def mass_error(self, density: Density) -> Any:
        """Flat borders are placed exactly, so only their vertices and integrals are rounded."""
        size = max(np.abs(self.masses(density)).sum(), abs(total_mass(density, self.domain)))
        relative = self._tolerance / TOLERANCE * measure_for(density, self.domain, False).mass_error
        return np.full(len(self.sites), relative * size)

    @abstractmethod
    def jacobian(self, density: Density) -> Any: ...

    @abstractmethod
    def centroids(self, density: Density) -> Any: ...

    @abstractmethod
    def transport_costs(self, density: Density) -> Any: ...

    @abstractmethod
    def locate(self, points: Numbers) -> Ints: ...

    @abstractmethod
    def outlines(self) -> Outlines:
        """The outlines of the cells, in the plane."""

    @abstractmethod
    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        """All vertices, and the faces of each convex piece, in space."""

    @abstractmethod
    def _facets(self) -> Edges:
        """The facets with their sizes. A pair may repeat, or meet only outside the domain."""

    @abstractmethod
    def _find_occupied(self) -> Mask: ...

    @abstractmethod
    def _find_neighbors(self) -> Ints: ...

    def _facet_rows(self) -> FacetRows:
        """The facets between cells and on walls, each listed once, on a convex domain."""
        raise InputError(NOT_FLAT)

    def _of_images(self, owners: Ints, shifts: Floats, domain: Domain) -> "Engine":
        """The engine of these images of the sites, in a domain that does not wrap round."""
        raise TypeError("only the quadratic cost has periodic images")

    @cached_property
    def _rows(self) -> FacetRows:
        if self.periodic:
            require_countable(self.domain, self.periodic, self.sites.floats, "sites")
        return self._facet_rows()

    @cached_property
    def facets(self) -> Facets:
        if (dimension := self.domain.dimension) > 3:
            raise InputError(f"facets works in up to three dimensions, not {dimension}")
        if self.domain.is_convex or not self.cost.is_flat:
            return facets_of(self._rows, dimension)
        assert isinstance(self.domain, Region)
        tails, heads = self.neighbors.T
        normals = self.sites.floats[heads] - self.sites.floats[tails]
        inner = FacetRows(tails, heads, 0 * normals, self.border_sizes, normals)
        return facets_of(inner.joined(boundary_rows(self.polygons, self.domain)), dimension)

    @cached_property
    def occupied(self) -> Mask:
        return self._find_occupied()

    @cached_property
    def neighbors(self) -> Ints:
        return frozen(self._find_neighbors())

    @cached_property
    def nested(self) -> bool:
        return is_path(self.neighbors, self.occupied)

    @cached_property
    def border_sizes(self) -> Floats:
        tails, heads, sizes = self._facets()
        n = len(self.sites)
        known = self.neighbors[:, 0] * n + self.neighbors[:, 1]
        keys = np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads)
        rows = np.searchsorted(known, keys)
        is_known = np.append(known, -1)[rows] == keys
        return frozen(np.bincount(rows[is_known], sizes[is_known], len(known)).astype(float))

    @property
    def has_points(self) -> bool:
        """Whether the sites lie in the space of the domain, so that a picture can show them."""
        return len(self.sites.floats[0]) == self.domain.dimension

    def holds(self, points: Floats) -> Mask:
        return holds(self.domain, self.periodic, points)

    def wrapped(self, points: Floats) -> Floats:
        return wrapped(self.domain, self.periodic, points)

    @property
    def _resolution(self) -> float:
        """More than snapping and rounding move a vertex."""
        ulp = float(np.spacing(np.abs(self.domain.bounds).max()))
        return 4 * (self._tolerance * self.domain.width + ulp)

    @cached_property
    def polygons(self) -> Any:
        from .coverage import clipped, coverage_of, united

        require_dimension(domain := self.domain, 2, "polygons")
        assert isinstance(domain, Region)
        points, offsets, labels = self.outlines()
        corners = as_floats(corner for ring in domain.rings for corner in ring)
        points = on_the_boundary(points, corners, self._tolerance)
        reach = self._resolution
        order = np.argsort(labels, kind="stable")
        pieces = coverage_of(points, offsets, reach)[order]
        cells = united(pieces, labels[order], len(self.sites))
        return cells if domain.is_convex else clipped(cells, self.occupied, domain.shape, reach)

    def solids(self) -> list[tuple[int, Polyhedron]]:
        """Each convex piece with its site, in space."""
        points, pieces = self._surfaces()
        points = on_the_boundary(points, self.domain.bounds, self._tolerance)
        return closed_solids(points, pieces, 4 * self._resolution)

    @cached_property
    def polyhedra(self) -> list[list[Polyhedron]]:
        require_dimension(self.domain, 3, "polyhedra")
        pieces: list[list[Polyhedron]] = [[] for _ in range(len(self.sites))]
        for site, piece in self.solids():
            pieces[site].append(piece)
        return pieces

    def _unwrapped(self) -> tuple["Engine", Floats]:
        """An engine whose first N cells are the whole ones; and how far each lies from its site."""
        from ..periodic.torus import torus_of

        torus, rows = torus_of(self.domain, self.periodic), self._rows
        shifts = torus.central_shifts(self.sites.floats)
        domain = widened(self.domain, self.periodic, torus.counts)
        return self._of_images(*images_round(rows, shifts), domain), torus.shifted(
            0 * shifts, -shifts
        )

    @cached_property
    def whole_cells(self) -> Any:
        n, dimension = len(self.sites), self.domain.dimension
        if dimension not in (2, 3):
            raise InputError(f"whole_cells needs 2 or 3 dimensions, but the sites have {dimension}")
        engine, moves = self._unwrapped() if self.periodic else (self, np.zeros((n, dimension)))
        if dimension == 2:
            import shapely

            cells = np.where(self.occupied, engine.polygons[:n], shapely.Polygon())
            points, sites = shapely.get_coordinates(cells, return_index=True)
            return shapely.set_coordinates(cells, points + moves[sites])
        solids: list[Polyhedron] = [(np.zeros((0, 3)), []) for _ in range(n)]
        for site, (vertices, faces) in engine.solids():
            if site < n and self.occupied[site]:
                solids[site] = vertices + moves[site], faces
        return solids
