"""The door to the engines."""

from typing import Any

import numpy as np

from .._data.numbers import MAX_POTENTIAL, Numbers
from .._data.problem import COSTS
from .._engines.compiled import CompiledEngine
from .._engines.engine import Engine, Setting
from .._engines.rational import MAX_EXACT_SITES, ExactEngine
from .._errors import InputError
from .._input.domain import read_domain
from .._input.numbers import read_array, read_choice, read_sites
from .._input.periodic import read_periodic
from .diagram import Diagram

_ENGINES = "compiled", "exact", "voro"


def _engine(name: str, setting: Setting) -> Engine:
    if name == "compiled":
        return CompiledEngine(setting)
    if name == "exact":
        if (count := len(setting.sites)) > MAX_EXACT_SITES:
            raise InputError(f"sites has {count} rows; engine='exact' takes {MAX_EXACT_SITES}")
        return ExactEngine(setting)
    if (dimension := setting.domain.dimension) > 3:
        raise InputError(f"engine='voro' works in up to three dimensions, not {dimension}")
    from .._engines.voro import VoroEngine

    return VoroEngine(setting)


def power_diagram(
    sites: Any,
    potentials: Any = None,
    *,
    domain: Any = None,
    cost: str = "quadratic",
    engine: str = "compiled",
    periodic: Any = False,
) -> Diagram:
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Parameters
    ----------
    sites : (N, d) array_like
        The points y_i, anywhere, in 1 to 6 dimensions. Of identical sites the larger potential
        takes the cell, then the lower index. Above three dimensions the cells must be nested.
    potentials : (N,) array_like, optional
        The v_i. Zero by default, which gives the Voronoi diagram.
    domain : (lows..., highs...) or polygon, optional
        A box, by default the unit one. In the plane also any valid Polygon or MultiPolygon: from
        shapely, or as WKT or GeoJSON.
    cost : {"quadratic", "bilinear"}
        ``|x - y|^2`` or ``-x.y``.
    engine : {"compiled", "exact", "voro"}
        Float64 in O(N log N); Fractions in O(N^2); or cells from Voro++, as a second opinion.
    periodic : bool, or one for each axis
        Whether the box wraps round, in up to three dimensions. The cost is then the least
        ``|x - y - shift|^2`` over whole periods.

    Examples
    --------
    >>> power_diagram([[0.25, 0.5], [0.75, 0.5]], [0.125, 0]).masses()
    array([0.625, 0.375])
    """
    read_choice(engine, "engine", _ENGINES)
    points = read_sites(sites)
    heights = (
        Numbers(np.zeros(len(points)))
        if potentials is None
        else read_array(potentials, "potentials", (len(points),), MAX_POTENTIAL)
    )
    region = read_domain(domain, points.floats.shape[1])
    axes = read_periodic(periodic, points.floats, region, [read_choice(cost, "cost", COSTS)])
    return Diagram(_engine(engine, Setting(points, heights, region, cost, axes)))
