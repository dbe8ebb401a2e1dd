"""Cells as shapely geometries."""

from typing import Any

import numpy as np
import shapely

from .._types import Floats, Ints, Mask


def valid_polygons(points: Floats, counts: Ints) -> Any:
    """Rounding can dent or fold a convex cell, so each is the hull of its rounded vertices."""
    polygons = np.full(len(counts), shapely.Polygon(), dtype=object)
    if not counts.any():
        return polygons
    rows = np.repeat(np.arange(np.count_nonzero(counts)), counts[counts > 0])
    hulls = shapely.convex_hull(shapely.linestrings(points, indices=rows))
    sound = (shapely.get_type_id(hulls) == shapely.GeometryType.POLYGON) & shapely.is_valid(hulls)
    polygons[np.flatnonzero(counts)[sound]] = shapely.orient_polygons(hulls[sound])
    return polygons


def clipped(cells: Any, occupied: Mask, domain: Any) -> Any:
    """The parts of the cells that have area in the domain."""
    cells = np.where(occupied, cells, shapely.Polygon())
    for i in np.flatnonzero(~shapely.is_empty(cells) & ~shapely.contains_properly(domain, cells)):
        parts = shapely.get_parts(shapely.intersection(cells[i], domain))
        parts = shapely.orient_polygons(parts[shapely.area(parts) > 0])
        cell = parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))
        cells[i] = cell if len(parts) and cell.is_valid else shapely.Polygon()
    return cells


def united(pieces: Any, owners: Ints, count: int) -> Any:
    """The cell of each of so many sites, from pieces that are sorted by their owners."""
    cells = np.full(count, shapely.Polygon(), dtype=object)
    is_solid = ~shapely.is_empty(pieces)
    pieces, owners = pieces[is_solid], owners[is_solid]
    cells[owners] = pieces
    for i in np.flatnonzero(np.bincount(owners) > 1):
        own = pieces[slice(*np.searchsorted(owners, [i, i + 1]))]
        cells[i] = shapely.orient_polygons(shapely.union_all(own))  # a cell may border itself
    return cells
