"""Cells as shapely geometries."""

from typing import Any

import numpy as np
import shapely

from .._types import Floats, Ints


def valid_polygons(points: Floats, offsets: Ints, labels: Ints) -> Any:
    """Rounding can dent or fold a convex cell, so each is the hull of its rounded vertices."""
    counts = np.diff(offsets)
    rows = np.repeat(np.arange(np.count_nonzero(counts)), counts[counts > 0])
    hulls = shapely.convex_hull(shapely.linestrings(points, indices=rows))
    sound = (shapely.get_type_id(hulls) == shapely.GeometryType.POLYGON) & shapely.is_valid(hulls)
    polygons = np.full(len(labels), shapely.Polygon(), dtype=object)
    polygons[labels[counts > 0][sound]] = shapely.orient_polygons(hulls[sound])
    return polygons
