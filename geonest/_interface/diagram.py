"""The cells of given sites and potentials, from any engine."""

from typing import Any

import numpy as np

from .._data.numbers import MAX_COORDINATE
from .._engines.engine import Engine
from .._errors import InputError
from .._face import public
from .._input.density import read_density
from .._input.numbers import read_array
from .._plotting import plot_diagram
from .._types import Floats, Ints


@public
class Diagram:
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Made by `power_diagram`. Results come in site order. A `density` is a number, a polynomial
    in x1 and x2 (string or sympy), a dict ``{(p, q): coefficient}``, `Pixels` or a
    `Mesh`. It is not rescaled.
    """

    def __init__(self, engine: Engine) -> None:
        self._record = engine

    def __len__(self) -> int:
        return len(self._record.sites)

    def __repr__(self) -> str:
        empty = len(self) - np.count_nonzero(self._record.occupied)
        shape = "nested" if self.nested else "not nested"
        return (
            f"<Diagram: {len(self)} sites, {empty} empty cells, {self._record.cost} cost, {shape}>"
        )

    @property
    def sites(self) -> Floats:
        """(N, 2), in float64."""
        return self._record.sites.floats

    @property
    def potentials(self) -> Floats:
        """(N,), in float64."""
        return self._record.potentials.floats

    def masses(self, density: Any = 1) -> Any:
        """(N,): the integral of the density over each cell; 0 for an empty one."""
        return self._record.masses(read_density(density))

    def jacobian(self, density: Any = 1) -> Any:
        """``d mass_i / d v_j``, as a `scipy.sparse.csr_array` (exact engine: a dict).

        Off the diagonal it is minus the integral of the density along the shared edge, over
        ``|grad_x (c(x, y_i) - c(x, y_j))|``. Rows sum to 0. Where the density jumps across an
        edge, the mean of its two values counts.
        """
        return self._record.jacobian(read_density(density))

    def centroids(self, density: Any = 1) -> Any:
        """(N, 2): each cell's centre of mass; NaN for a cell without mass."""
        return self._record.centroids(read_density(density))

    def transport_costs(self, density: Any = 1) -> Any:
        """(N,): the integral of ``c(x, y_i)`` times the density over cell i."""
        return self._record.transport_costs(read_density(density))

    @property
    def neighbors(self) -> Ints:
        """(E, 2): the sorted pairs i < j of cells that share an edge of positive length."""
        return self._record.neighbors

    @property
    def nested(self) -> bool:
        """Whether, leaving out empty cells, each cell borders the previous and the next only."""
        return self._record.nested

    @property
    def polygons(self) -> Any:
        """(N,) valid shapely polygons, or MultiPolygons on a domain that is not convex.

        A cell too thin for float64 comes out empty.
        """
        return self._record.polygons

    def locate(self, points: Any) -> Any:
        """The cell that holds each of (M, 2) points, or one point; -1 outside the domain.

        A point on an edge goes to the lower index; one at a vertex, to a cell that meets there.
        """
        first = next(iter(points), None) if np.iterable(points) else points
        if hasattr(first, "geom_type"):
            raise InputError("points must be coordinates: use shapely.get_coordinates(points)")
        if np.iterable(points) and first is not None and not np.iterable(first):
            return int(
                self._record.locate(read_array([points], "points", (1, 2), MAX_COORDINATE))[0]
            )
        return self._record.locate(read_array(points, "points", (None, 2), MAX_COORDINATE))

    def plot(self, ax: Any = None) -> Any:
        """Draw the cells and sites with matplotlib. Returns the axes."""
        return plot_diagram(self._record, None, ax)
