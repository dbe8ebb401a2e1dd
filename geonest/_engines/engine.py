"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._data.domain import AnyDomain, Domain
from .._data.numbers import Numbers
from .._data.problem import Density
from .._errors import InputError
from .._geometry.division import is_path
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask, frozen

Polyhedron = tuple[Floats, list[list[int]]]  # vertices, and faces that turn left seen from outside


class Setting(NamedTuple):
    sites: Numbers
    potentials: Numbers
    domain: AnyDomain
    cost: str
    periodic: tuple[int, ...] = ()


class Outlines(NamedTuple):
    """Polygon k has the points ``offsets[k]:offsets[k + 1]``. A site may have several."""

    points: Floats
    offsets: Ints
    labels: Ints


def require_dimension(domain: AnyDomain, dimension: int, user: str) -> None:
    if (own := domain.dimension) != dimension:
        hint = {2: ": use polygons, or .geojson", 3: ": use polyhedra, or .vtu"}.get(own, "")
        raise InputError(f"{user} needs {dimension} dimensions, but the sites have {own}{hint}")


class Engine(ABC):
    """`Diagram` says what each result means."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.sites, self.potentials, self.domain, self.cost, self.periodic = setting

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.setting,)

    @abstractmethod
    def masses(self, density: Density) -> Any: ...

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
    def solids(self) -> Iterator[tuple[int, Polyhedron]]:
        """In space: each convex piece, with its site."""

    @abstractmethod
    def _borders(self) -> Edges:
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
        tails, heads, sizes = self._borders()
        n = len(self.sites)
        known = self.neighbors[:, 0] * n + self.neighbors[:, 1]
        keys = np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads)
        rows = np.searchsorted(known, keys)
        is_known = np.append(known, -1)[rows] == keys
        return frozen(np.bincount(rows[is_known], sizes[is_known], len(known)).astype(float))

    def polygon_blocks(self, size: int) -> Iterator[tuple[Ints, Any]]:
        """Runs of so many sites, each with its cells as shapely geometries."""
        from .shapes import clipped, united, valid_polygons

        points, offsets, labels = self.outlines()
        places = np.argsort(labels, kind="stable")
        n = len(self.sites)
        ends = np.searchsorted(labels[places], [*range(0, n, size), n])
        for start, (first, last) in zip(range(0, n, size), pairwise(ends)):
            sites = np.arange(start, min(start + size, n))
            chosen = places[first:last]
            counts = offsets[chosen + 1] - offsets[chosen]
            rows = np.repeat(offsets[chosen] - (counts.cumsum() - counts), counts) + np.arange(
                counts.sum()
            )
            polygons = valid_polygons(points[rows], counts)
            if self.periodic:
                polygons = united(polygons, labels[chosen] - start, len(sites))
            if isinstance(self.domain, Domain) and not self.domain.is_convex:
                polygons = clipped(polygons, self.occupied[sites], self.domain.shape)
            yield sites, polygons

    @cached_property
    def polygons(self) -> Any:
        require_dimension(self.domain, 2, "polygons")
        return next(self.polygon_blocks(len(self.sites)))[1]

    @cached_property
    def polyhedra(self) -> list[list[Polyhedron]]:
        require_dimension(self.domain, 3, "polyhedra")
        pieces: list[list[Polyhedron]] = [[] for _ in range(len(self.sites))]
        for site, piece in self.solids():
            pieces[site].append(piece)
        return pieces
