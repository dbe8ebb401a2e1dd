"""What every engine offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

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

    @cached_property
    def polygons(self) -> Any:
        from .shapes import clipped, valid_polygons

        polygons = valid_polygons(*self.outlines())
        if self.domain.is_convex:
            return polygons
        return clipped(polygons, self.occupied, self.domain.shape)
