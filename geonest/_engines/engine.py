"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._data.domain import Domain
from .._data.numbers import Numbers
from .._data.problem import Density
from .._geometry.plane.diagram.cells import is_path
from .._types import Floats, Ints, Mask, frozen


class Setting(NamedTuple):
    sites: Numbers
    potentials: Numbers
    domain: Domain
    cost: str


class Engine(ABC):
    """`Diagram` says what each result means."""

    def __init__(self, setting: Setting) -> None:
        self.sites, self.potentials, self.domain, self.cost = setting

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (Setting(self.sites, self.potentials, self.domain, self.cost),)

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
    def outlines(self) -> tuple[Floats, Ints, Ints]:
        """The vertices of all cells in a row, where each cell's start, and whose they are."""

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

    def polygon_blocks(self, size: int) -> Iterator[tuple[Ints, Any]]:
        """Runs of so many sites, each with its cells as shapely geometries."""
        from .shapes import clipped, valid_polygons

        points, offsets, labels = self.outlines()
        places = np.argsort(labels)
        for start in range(0, len(labels), size):
            chosen = places[start : start + size]
            counts = offsets[chosen + 1] - offsets[chosen]
            rows = np.repeat(offsets[chosen] - (counts.cumsum() - counts), counts) + np.arange(
                counts.sum()
            )
            polygons = valid_polygons(points[rows], counts)
            if not self.domain.is_convex:
                polygons = clipped(polygons, self.occupied[labels[chosen]], self.domain.shape)
            yield labels[chosen], polygons

    @cached_property
    def polygons(self) -> Any:
        return next(self.polygon_blocks(len(self.sites)))[1]
