"""What every engine offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._geometry.cells import is_path
from .._input.domain import Domain
from .._input.numbers import MAX_COORDINATE, Numbers, read_array
from .._types import Floats, Ints, Mask, frozen


class Diagram(ABC):
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Made by `power_diagram`. Results come in site order. A `density` is a number, a polynomial
    in x1 and x2 (string or sympy), a dict ``{(p, q): coefficient}``, `Pixels` or a
    `Mesh`. It is not rescaled.
    """

    def __init__(self, sites: Numbers, potentials: Numbers, domain: Domain, cost: str) -> None:
        self._sites, self._potentials, self._domain, self._cost = sites, potentials, domain, cost

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._sites, self._potentials, self._domain, self._cost)

    def __len__(self) -> int:
        return len(self._sites)

    def __repr__(self) -> str:
        empty = len(self) - np.count_nonzero(self._occupied)
        shape = "nested" if self.nested else "not nested"
        return f"<Diagram: {len(self)} sites, {empty} empty cells, {self._cost} cost, {shape}>"

    @property
    def sites(self) -> Floats:
        """(N, 2), in float64."""
        return self._sites.floats

    @property
    def potentials(self) -> Floats:
        """(N,), in float64."""
        return self._potentials.floats

    @abstractmethod
    def masses(self, density: Any = 1) -> Any:
        """(N,): the integral of the density over each cell; 0 for an empty one."""

    @abstractmethod
    def jacobian(self, density: Any = 1) -> Any:
        """``d mass_i / d v_j``, as a `scipy.sparse.csr_array` (exact engine: a dict).

        Off the diagonal it is minus the integral of the density along the shared edge, over
        ``|grad_x (c(x, y_i) - c(x, y_j))|``. Rows sum to 0. Where the density jumps across an
        edge, the mean of its two values counts.
        """

    @abstractmethod
    def centroids(self, density: Any = 1) -> Any:
        """(N, 2): each cell's centre of mass; NaN for a cell without mass."""

    @abstractmethod
    def transport_costs(self, density: Any = 1) -> Any:
        """(N,): the integral of ``c(x, y_i)`` times the density over cell i."""

    @cached_property
    def neighbors(self) -> Ints:
        """(E, 2): the sorted pairs i < j of cells that share an edge of positive length."""
        return frozen(self._find_neighbors())

    @cached_property
    def nested(self) -> bool:
        """Whether, leaving out empty cells, each cell borders the previous and the next only."""
        return is_path(self.neighbors, self._occupied)

    @cached_property
    def polygons(self) -> Any:
        """(N,) valid shapely polygons, or MultiPolygons on a domain that is not convex.

        A cell too thin for float64 comes out empty.
        """
        from .shapes import clipped, valid_polygons

        polygons = valid_polygons(*self._outlines())
        if self._domain.is_convex:
            return polygons
        return clipped(polygons, self._occupied, self._domain.shape)

    def locate(self, points: Any) -> Any:
        """The cell that holds each of (M, 2) points, or one point; -1 outside the domain.

        A point on an edge goes to the lower index; one at a vertex, to a cell that meets there.
        """
        first = next(iter(points), None) if np.iterable(points) else points
        if hasattr(first, "geom_type"):
            raise InputError("points must be coordinates: use shapely.get_coordinates(points)")
        if np.iterable(points) and first is not None and not np.iterable(first):
            return int(self._locate(read_array([points], "points", (1, 2), MAX_COORDINATE))[0])
        return self._locate(read_array(points, "points", (None, 2), MAX_COORDINATE))

    def plot(self, ax: Any = None) -> Any:
        """Draw the cells and sites with matplotlib. Returns the axes."""
        from .._plotting import plot_diagram

        return plot_diagram(self, None, ax)

    @cached_property
    def _occupied(self) -> Mask:
        return self._find_occupied()

    @abstractmethod
    def _find_occupied(self) -> Mask: ...

    @abstractmethod
    def _find_neighbors(self) -> Ints: ...

    @abstractmethod
    def _outlines(self) -> tuple[Floats, Ints, Ints]:
        """The vertices of all cells in a row, where each cell's start, and whose they are."""

    @abstractmethod
    def _locate(self, points: Numbers) -> Ints: ...
