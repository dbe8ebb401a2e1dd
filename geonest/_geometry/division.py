"""The cells at some potentials, whoever lives in them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._linear.graph import Edges, laplacian_matrix
from .._types import Floats, Ints, Mask
from .moments import Moments
from .protocol import Cliffs

NO_CLIFFS = Cliffs(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
STEEP = 8  # a cell's mean density over its border's: up to this, a line search is cheaper


class WallFacets(NamedTuple):
    cells: Ints
    walls: Ints  # 2 k at the low end of axis k, and 2 k + 1 at the high end
    numbers: Ints  # among the division's facets


def is_path(neighbors: Ints, occupied: Mask) -> bool:
    """Whether each occupied cell touches only the occupied cells before and after it."""
    rank = np.cumsum(occupied)
    return bool(np.all(rank[neighbors[:, 1]] - rank[neighbors[:, 0]] == 1))


def sorted_pairs(tails: Ints, heads: Ints, n: int) -> Ints:
    """Each pair once, with the lower site first."""
    keys = np.sort(np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], n))


class Division(ABC):
    """Results come in site order. A `measure` is a density in the form that the layout needs."""

    layout: Any

    @abstractmethod
    def masses(self, measure: Any) -> Floats: ...

    @abstractmethod
    def pairs(self) -> tuple[Ints, Ints]:
        """The sites on the two sides of each border. A pair may have several borders."""

    @abstractmethod
    def weights(self, measure: Any) -> Floats:
        """For each border, the integral along it, over the slope of its sites' cost gap."""

    @abstractmethod
    def sizes(self, uniform: Any) -> Floats:
        """The length or area of each border."""

    @abstractmethod
    def moments(self, measure: Any) -> Moments: ...

    @abstractmethod
    def occupied(self) -> Mask:
        """Which cells have volume."""

    @abstractmethod
    def relabelled(self, layout: Any, labels: Ints) -> "Division":
        """The same cells in a layout in which site k is called ``labels[k]``."""

    @abstractmethod
    def locate(self, potentials: Floats, points: Floats) -> Ints:
        """The site whose cell holds each point. The points must lie in the domain."""

    def couplings(self, measure: Any) -> Edges:
        """The Jacobian of a density that is nowhere negative, as a graph on the sites."""
        edges = Edges(*self.pairs(), self.weights(measure))
        if edges.weights.min(initial=1) > 0:
            return edges
        return Edges._make(part[edges.weights > 0] for part in edges)

    def jacobian(self, measure: Any) -> Any:
        return laplacian_matrix(Edges(*self.pairs(), self.weights(measure)), len(self.layout.sites))

    def cliffs(self, measure: Any, masses: Floats) -> Cliffs:
        return NO_CLIFFS

    def neighbors(self) -> Ints:
        return sorted_pairs(*self.pairs(), len(self.layout.sites))

    def is_nested(self) -> bool:
        rank = np.cumsum(self.occupied())
        tails, heads = self.pairs()
        return bool(np.all(np.abs(rank[heads] - rank[tails]) == 1))


class Solid(Division):
    """A division with explicit facets, which a torus can be made of."""

    @abstractmethod
    def wall_facets(self) -> WallFacets:
        """In a box or a rectangle."""

    @abstractmethod
    def on_walls(self, measure: Any, facets: WallFacets) -> Floats:
        """The integral over each of these, of the density just inside."""
