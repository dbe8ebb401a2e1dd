"""The door to the engines."""

from typing import Any

import numpy as np

from .._data.numbers import MAX_POTENTIAL, Numbers
from .._data.problem import COSTS
from .._engines.compiled import CompiledEngine
from .._engines.engine import Engine, Setting
from .._engines.rational import MAX_EXACT_SITES, ExactEngine
from .._engines.voro import VoroEngine
from .._errors import InputError
from .._input.domain import read_domain
from .._input.numbers import read_array, read_choice, read_sites
from .diagram import Diagram

_ENGINES: dict[str, type[Engine]] = {
    "compiled": CompiledEngine,
    "exact": ExactEngine,
    "voro": VoroEngine,
}


def power_diagram(
    sites: Any,
    potentials: Any = None,
    *,
    domain: Any = None,
    cost: str = "quadratic",
    engine: str = "compiled",
) -> Diagram:
    """The cells ``{x in the domain : c(x, y_i) - v_i <= c(x, y_j) - v_j for all j}``.

    Parameters
    ----------
    sites : (N, 2) array_like
        The points y_i, anywhere. Of identical sites the larger potential takes the cell, then
        the lower index.
    potentials : (N,) array_like, optional
        The v_i. Zero by default, which gives the Voronoi diagram.
    domain : (xmin, ymin, xmax, ymax) or polygon, optional
        Any valid Polygon or MultiPolygon: from shapely, or as WKT or GeoJSON. The unit square
        by default.
    cost : {"quadratic", "bilinear"}
        ``|x - y|^2`` or ``-x.y``.
    engine : {"compiled", "exact", "voro"}
        Float64 in O(N log N); Fractions in O(N^2); or cells from Voro++, as a second opinion.

    Examples
    --------
    >>> power_diagram([[0.25, 0.5], [0.75, 0.5]], [0.125, 0]).masses()
    array([0.625, 0.375])
    """
    kind = _ENGINES[read_choice(engine, "engine", _ENGINES)]
    points = read_sites(sites)
    if kind is ExactEngine and len(points) > MAX_EXACT_SITES:
        raise InputError(f"sites has {len(points)} rows; engine='exact' takes {MAX_EXACT_SITES}")
    heights = (
        Numbers(np.zeros(len(points)))
        if potentials is None
        else read_array(potentials, "potentials", (len(points),), MAX_POTENTIAL)
    )
    setting = Setting(points, heights, read_domain(domain), read_choice(cost, "cost", COSTS))
    return Diagram(kind(setting))
