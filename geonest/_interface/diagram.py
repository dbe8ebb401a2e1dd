"""The cells of given sites and potentials, from any engine."""

from typing import Any

import numpy as np

from .._data.numbers import MAX_COORDINATE
from .._data.problem import Density
from .._engines.engine import Engine
from .._errors import InputError
from .._face import public
from .._input.density import read_density
from .._input.numbers import read_array
from .._plotting.figures import plot_diagram
from .._types import Floats, Ints
from .paint import read_paint


@public
class Diagram:
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Made by `power_diagram`. Results come in site order. A `density` is a number, a polynomial
    in x1, x2, ... (string or sympy), a dict ``{(p, q, ...): coefficient}``, or in the plane
    `Pixels` or a `Mesh`. It is not rescaled. A diagram knows no problem: a `Solution` has
    centroids and costs under its own density.
    """

    def __init__(self, engine: Engine) -> None:
        self._record = engine

    def _density(self, source: Any) -> Density:
        return read_density(source, self._record.domain)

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
        """(N, d), in float64."""
        return self._record.sites.floats

    @property
    def potentials(self) -> Floats:
        """(N,), in float64."""
        return self._record.potentials.floats

    def masses(self, density: Any = 1) -> Any:
        """(N,): the integral of the density over each cell; 0 for an empty one."""
        return self._record.masses(self._density(density))

    def jacobian(self, density: Any = 1) -> Any:
        """``d mass_i / d v_j``, as a `scipy.sparse.csr_array` (exact engine: a dict).

        Off the diagonal it is minus the integral of the density along the shared edge, over
        ``|grad_x (c(x, y_i) - c(x, y_j))|``. Rows sum to 0. Where the density jumps across an
        edge, the mean of its two values counts.
        """
        return self._record.jacobian(self._density(density))

    def centroids(self, density: Any = 1) -> Any:
        """(N, d): each cell's centre of mass; NaN for a cell without mass.

        In a periodic box it is the site plus the mean of its people's shortest displacements.
        """
        return self._record.centroids(self._density(density))

    def transport_costs(self, density: Any = 1) -> Any:
        """(N,): the integral of ``c(x, y_i)`` times the density over cell i."""
        return self._record.transport_costs(self._density(density))

    @property
    def neighbors(self) -> Ints:
        """(E, 2): the sorted pairs i < j of cells that share a border of positive size.

        It is exact, so a near tie gives borders whose `border_sizes` round to 0.
        """
        return self._record.neighbors

    @property
    def border_sizes(self) -> Floats:
        """(E,): the length or area of all that each pair of `neighbors` shares."""
        return self._record.border_sizes

    @property
    def nested(self) -> bool:
        """Whether, leaving out empty cells, each cell borders the previous and the next only."""
        return self._record.nested

    @property
    def polygons(self) -> Any:
        """(N,) valid shapely polygons, in the plane. A cell in several pieces is a MultiPolygon.

        They form a coverage: neighbours share their edges exactly. Coordinates closer than 1e-14
        of the domain's width are made equal, so a thinner cell comes out empty.
        """
        return self._record.polygons

    @property
    def polyhedra(self) -> list[list[tuple[Floats, list[list[int]]]]]:
        """In space: for each site, its convex pieces in the box, as ``(vertices, faces)``.

        A face lists rows of the (V, 3) vertices, counterclockwise as seen from outside. Each piece
        is closed, and its vertices are merged as those of `polygons` are.
        """
        return self._record.polyhedra

    def locate(self, points: Any) -> Any:
        """The cell that holds each of (M, d) points, or one point; -1 outside the domain.

        A point on an edge goes to the lower index; one at a vertex, to a cell that meets there.
        Along a periodic axis no point is outside.
        """
        first = next(iter(points), None) if np.iterable(points) else points
        if hasattr(first, "geom_type"):
            raise InputError("points must be coordinates: use shapely.get_coordinates(points)")
        is_one = np.iterable(points) and first is not None and not np.iterable(first)
        dimension = self._record.domain.dimension
        if is_one and dimension == 1 and len(points := list(points)) > 1:
            raise InputError("points must have shape (M, 1): give each its own row")
        shape = 1 if is_one else None, dimension
        found = self._record.locate(
            read_array([points] if is_one else points, "points", shape, MAX_COORDINATE)
        )
        return int(found[0]) if is_one else found

    def plot(self, ax: Any = None, *, color: Any = "site", cmap: Any = None) -> Any:
        """Draw the cells and sites with matplotlib. Returns the axes.

        Each cell has the colour of its site, and a line leads to a site that lies outside it. With
        `color` = ``"mass"``, ``"potential"`` or N numbers, the colours come from the colour map
        `cmap`, and a bar explains them. Above three dimensions, it draws a section.
        """
        named = {"mass": lambda: self.masses().astype(float), "potential": lambda: self.potentials}
        paint = read_paint(color, cmap, named)
        if isinstance(color, str) and paint.label == "mass":  # a solution's plot knows its density
            paint = paint._replace(label="mass, with density 1")
        return plot_diagram(self._record, None, ax, paint)
