"""The cells of given sites and potentials, from any engine."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._errors import InputError
from .._geometry.cost import QUADRATIC
from .._geometry.density import Density
from .._geometry.domain import without_periods
from .._geometry.engines.base import DiagramSpec, Engine
from .._geometry.engines.choice import ENGINES, engine_for
from .._geometry.engines.facets import Facets
from .._numerics.exact import MAX_COORDINATE, MAX_POTENTIAL, Numbers
from .._util import Floats, Ints, brief, public
from .plot.figures import plot_diagram
from .plot.plane import ColorSpec
from .read.cost import cost_text, dimensions_in, read_cost, require_usable
from .read.density import read_density
from .read.domain import dimension_of, read_domain
from .read.numbers import read_array, read_choice, read_sites
from .read.outside import power_sites, read_outside, require_near_box
from .read.sites import read_periodic
from .read.solids import domain_and_periodicity

# What the colours of a picture are to show.


def read_color(color: Any, cmap: Any, named: Mapping[str, Callable[[], Floats]]) -> ColorSpec:
    if isinstance(color, str):
        if read_choice(color, "color", ["site", *named]) == "site":
            return ColorSpec()
        return ColorSpec(named[color](), color, cmap)
    try:
        values = np.array(color, float)
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim != 1:
        raise InputError(
            f"color must be 'site', 'mass', 'potential' or N numbers, not {brief(color)}"
        )
    return ColorSpec(values, str(getattr(color, "name", None) or ""), cmap)


def _as_rows(points: Any, dimension: int) -> tuple[Any, tuple[int, ...]]:
    """A grid of points as rows, and the shape of that grid."""
    with suppress(ValueError, TypeError):
        if np.ndim(points) > 2:
            grid = points if isinstance(points, np.ndarray) else np.array(points, object)
            shape = grid.shape
            return grid.reshape(-1, dimension) if shape[-1] == dimension else grid, shape[:-1]
    return points, (-1,)


@public
class Diagram:
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Made by `power_diagram`. Results come in site order. A `density` is a number, a polynomial
    in x1, x2, ... (string or sympy), a dict ``{(p, q, ...): coefficient}``, `Pixels` or a `Mesh`.
    It is not rescaled. A diagram knows no problem: a `Solution` has
    centroids and costs under its own density.
    """

    def __init__(self, engine: Engine) -> None:
        self._data = engine

    def _density(self, source: Any) -> Density:
        return read_density(source, self._data.domain)

    def __len__(self) -> int:
        return len(self._data.sites)

    def __repr__(self) -> str:
        empty = len(self) - np.count_nonzero(self._data.occupied)
        shape = "nested" if self.nested else "not nested"
        cost = cost_text(self._data.cost)
        return f"<Diagram: {len(self)} sites, {empty} empty cells, {cost} cost, {shape}>"

    @property
    def sites(self) -> Floats:
        """(N, d), in float64."""
        return self._data.sites.floats

    @property
    def potentials(self) -> Floats:
        """(N,), in float64."""
        return self._data.potentials.floats

    def masses(self, density: Any = 1) -> Any:
        """(N,): the integral of the density over each cell; 0 for an empty one."""
        return self._data.masses(self._density(density))

    def mass_error(self, density: Any = 1) -> Floats:
        """(N,): an estimate of the error of each of `masses`; 0 for the exact engine.

        For curved borders it sums, along each cell's boundary, the error of the fitted arcs and of
        the cost's rounding.
        """
        return np.asarray(self._data.mass_error(self._density(density)))

    def jacobian(self, density: Any = 1) -> Any:
        """``d mass_i / d v_j``, as a `scipy.sparse.csr_array` (exact engine: a dict).

        Off the diagonal it is minus the integral of the density along the shared edge, over
        ``|grad_x (c(x, y_i) - c(x, y_j))|``. Rows sum to 0, but for the borders with those
        who stay out. Where the density jumps across an edge, the mean of its two values counts.
        """
        return self._data.jacobian(self._density(density))

    def centroids(self, density: Any = 1) -> Any:
        """(N, d): each cell's centre of mass; NaN for a cell without mass.

        In a periodic box it is the site plus the mean shortest displacement in its cell.
        """
        return self._data.centroids(self._density(density))

    def transport_costs(self, density: Any = 1) -> Any:
        """(N,): the integral of ``c(x, y_i)`` times the density over cell i."""
        return self._data.transport_costs(self._density(density))

    @property
    def neighbors(self) -> Ints:
        """(E, 2): the sorted pairs i < j of cells that share a border of positive size.

        It is exact, so a near tie gives borders whose `border_sizes` round to 0. A curved border
        counts if it is longer than 1e-10 of the domain's width.
        """
        return self._data.neighbors

    @property
    def border_sizes(self) -> Floats:
        """(E,): the length or area of all that each pair of `neighbors` shares."""
        return self._data.border_sizes

    @property
    def nested(self) -> bool:
        """Whether, leaving out empty cells, each cell borders the previous and the next only."""
        return self._data.nested

    @property
    def polygons(self) -> Any:
        """(N,) valid shapely polygons, in the plane. A cell in several pieces is a MultiPolygon.

        They form a coverage: neighbours share their edges exactly. Coordinates closer than 1e-14
        of the domain's width are made equal, so a thinner cell comes out empty. Curves are followed
        to 1e-6 of that width.
        """
        return self._data.polygons

    @property
    def polyhedra(self) -> list[list[tuple[Floats, list[list[int]]]]]:
        """In space: for each site, its convex pieces in the domain, as ``(vertices, faces)``.

        A face lists rows of the (V, 3) vertices, counterclockwise as seen from outside. Each piece
        is closed, and its vertices are merged as those of `polygons` are.
        """
        return self._data.polyhedra

    @property
    def whole_cells(self) -> Any:
        """One polygon, or one ``(vertices, faces)``, for each site; without any if it has no cell.

        On a torus it is not cut by the periodic walls, and lies round the site as it was given.
        """
        return self._data.whole_cells

    @property
    def facets(self) -> Facets:
        """A row for each face of each whole cell: its site, neighbor, shift, size and normal.

        As for `neighbors`, the rows are exact. It needs flat borders, in up to three dimensions.
        """
        return self._data.facets

    def locate(self, points: Any) -> Any:
        """The cell that holds each of (..., d) points: an array of shape (...), or one int.

        It is -1 outside the domain, and for those who stay out. A point on an edge goes to the
        lower index; one at a vertex, to a cell that meets there.
        Along a periodic axis no point is outside.
        """
        first = next(iter(points), None) if np.iterable(points) else points
        if hasattr(first, "geom_type"):
            raise InputError("points must be coordinates: use shapely.get_coordinates(points)")
        is_one = np.iterable(points) and first is not None and not np.iterable(first)
        dimension = self._data.domain.dimension
        if is_one and dimension == 1 and len(points := list(points)) > 1:
            raise InputError("points must have shape (M, 1): give each its own row")
        rows, shape = ([points], ()) if is_one else _as_rows(points, dimension)
        found = self._data.locate(read_array(rows, "points", (None, dimension), MAX_COORDINATE))
        return int(found[0]) if is_one else found.reshape(shape)

    def plot(self, ax: Any = None, *, color: Any = "site", cmap: Any = None) -> Any:
        """Draw the cells and sites with matplotlib. Returns the axes.

        Each cell has the colour of its site, and a line leads to a site that lies outside it. With
        `color` = ``"mass"``, ``"potential"`` or N numbers, the colours come from the colour map
        `cmap`, and a bar explains them. Above three dimensions, it draws a section.
        """
        named = {"mass": lambda: self.masses().astype(float), "potential": lambda: self.potentials}
        color_spec = read_color(color, cmap, named)
        if isinstance(color, str) and color == "mass":  # only a solution knows its density
            color_spec = color_spec._replace(label="mass, with density 1")
        return plot_diagram(self._data, None, ax, color_spec)


def power_diagram(
    sites: Any,
    potentials: Any = None,
    *,
    domain: Any = None,
    cost: Any = "quadratic",
    engine: str = "compiled",
    periodic: Any = None,
    outside: Any = None,
) -> Diagram:
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Parameters
    ----------
    sites : (N, d) array_like, or ase.Atoms
        The points y_i, anywhere, in 1 to 6 dimensions. Of identical sites the larger potential
        takes the cell, then the lower index. Above three dimensions the cells must be nested.
        Atoms bring their cell and periodicity, unless `domain` or `periodic` is given.
    potentials : (N,) array_like, optional
        The v_i. Zero by default, which gives the Voronoi diagram.
    domain : (lows..., highs...), Polytope, Parallelepiped or polygon, optional
        A box, by default the unit one. In the plane also any valid Polygon or MultiPolygon: from
        shapely, or as WKT or GeoJSON.
    cost : {"quadratic", "bilinear", "euclidean"}, string or sympy expression
        ``|x - y|^2``, ``-x.y``, ``|x - y|``, or a formula in x1 ... xd and y1 ... yk. For a formula
        the sites are (N, k) or (N,), and d is that of the domain. ``a(x) - x.phi(y) + psi(y)`` has
        flat borders, and works in any dimension. Any other cost has curved borders, and works in
        floats for d = 1 and 2.
    engine : {"compiled", "exact", "voro"}
        Float64 in O(N log N); Fractions in O(N^2); or cells from Voro++, as a second opinion.
    periodic : bool, or one for each axis
        Whether a box or a `Parallelepiped` wraps round, in up to three dimensions. The cost is then
        the least ``|x - y - shift|^2`` over whole periods.
    outside : float, optional
        The cost of taking no site: cell i holds only points with ``c(x, y_i) - v_i <= outside``.
        Under the quadratic cost that cuts it by a ball, which in space needs a constant density.

    Examples
    --------
    >>> power_diagram([[0.25, 0.5], [0.75, 0.5]], [0.125, 0]).masses()
    array([0.625, 0.375])
    """
    read_choice(engine, "engine", ENGINES)
    domain, periodic = domain_and_periodicity(sites, domain, periodic)
    indices = dimensions_in([cost])
    points = read_sites(sites, may_be_flat=bool(indices))
    count, size = points.floats.shape
    heights = (
        Numbers(np.zeros(count))
        if potentials is None
        else read_array(potentials, "potentials", (count,), MAX_POTENTIAL)
    )
    region = read_domain(domain, dimension_of(domain) or indices[0] if indices else size)
    chosen = read_cost(cost, region, size)
    axes = read_periodic(periodic, points.floats, region, [chosen])
    region = region if axes else without_periods(region)
    limit = read_outside(outside, region, [chosen])
    require_usable(chosen, points.floats, region, limit is not None, allows_twins=True)
    if limit is not None and region.dimension == 3 and engine == "compiled":
        base, centres = power_sites(chosen, points.floats, region)
        if base == QUADRATIC:
            require_near_box(centres, region, axes)
    return Diagram(engine_for(engine, DiagramSpec(points, heights, region, chosen, axes, limit)))
