"""What every engine offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..._errors import InputError
from ..._numerics.exact import Numbers
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask, frozen
from ..density import Density
from ..diagram import is_path
from ..domain import Box, Domain, Region
from ..formula import AnyCost
from ..marginal import measure_for, total_mass
from ..polygons import as_floats
from .export import TOLERANCE, Piece, Polyhedron, closed_solids, on_the_boundary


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
    """`Diagram` says what each result means."""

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
        """In the plane."""

    @abstractmethod
    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        """In space: all vertices, and the faces of each convex piece."""

    @abstractmethod
    def _facets(self) -> Edges:
        """With their lengths or areas. A pair may repeat, or meet only outside the domain."""

    @abstractmethod
    def _find_occupied(self) -> Mask: ...

    @abstractmethod
    def _find_neighbors(self) -> Ints: ...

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
        """Which of these lie in the domain."""
        if isinstance(self.domain, Box):
            low, high = self.domain.bounds
            return np.asarray(((low <= points) & (points <= high)).all(axis=1))
        import shapely

        return np.asarray(shapely.intersects_xy(self.domain.shape, points))

    def wrapped(self, points: Floats) -> Floats:
        """Into the box, along periodic axes."""
        low, high = self.domain.bounds
        points = points.copy()
        for axis in self.periodic:
            x = points[:, axis]
            is_out = (x < low[axis]) | (x > high[axis])
            x[is_out] = np.minimum(
                low[axis] + (x[is_out] - low[axis]) % (high - low)[axis], high[axis]
            )
        return points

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
        """In space: each convex piece, with its site."""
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
