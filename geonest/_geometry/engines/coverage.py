"""Cells as shapely geometries that form a coverage: neighbours share their edges exactly.

The rings match edge by edge, since they share their vertices. If each is also simple and turns
left, they cannot overlap. Only where rounding has folded a ring does GEOS repair the coverage.
"""

from typing import Any

import numpy as np
import shapely

from ..._util import Floats, Ints, Mask


def _areal(shapes: Any) -> Any:
    """The shapes, with an empty polygon for each point, line or missing geometry."""
    return np.where(shapely.area(shapes) > 0, shapes, shapely.Polygon())


def _cleaned(cells: Any, chosen: Ints, tolerance: float, retries: int = 4) -> Any:
    try:
        cleaned = shapely.coverage_clean(
            cells[chosen], gap_width=tolerance, snapping_distance=tolerance
        )
    except shapely.errors.GEOSException:  # its snapping fails at a few distances
        if not retries:
            raise
        return _cleaned(cells, chosen, 2 * tolerance, retries - 1)
    cells = cells.copy()
    cells[chosen] = shapely.orient_polygons(_areal(cleaned))
    return cells


def _repaired(cells: Any, faulty: Any, tolerance: float) -> Any:
    """Round some faulty shapes, if that leaves the rest fitting; else everywhere, which is slow."""
    tree = shapely.STRtree(cells)
    near = np.unique(tree.query(faulty, "dwithin", tolerance)[1])
    around = np.unique(tree.query(cells[near], "dwithin", tolerance)[1])
    corrected = _cleaned(cells, near, tolerance)
    if shapely.coverage_is_valid(corrected[around], gap_width=2 * tolerance):
        return corrected
    return _cleaned(cells, np.flatnonzero(~shapely.is_empty(cells)), tolerance)


def coverage_of(points: Floats, offsets: Ints, tolerance: float) -> Any:
    """Ring k has the points ``offsets[k]:offsets[k + 1]``. A repair moves some by `tolerance`."""
    count = len(offsets) - 1
    rings = np.repeat(np.arange(count), np.diff(offsets))
    following = np.arange(1, len(points) + 1)
    following = np.where(following < offsets[rings + 1], following, offsets[rings])
    is_kept = (points != points[following]).any(axis=1)
    is_kept &= np.bincount(rings[is_kept], minlength=count)[rings] > 2
    present, rows = np.unique(rings[is_kept], return_inverse=True)
    outlines = shapely.linearrings(points[is_kept], indices=rows)
    cells = np.full(count, shapely.Polygon(), dtype=object)
    cells[present] = shapely.polygons(outlines)
    folded = present[~(shapely.is_valid(cells[present]) & shapely.is_ccw(outlines))]
    if not len(folded):
        return cells
    hulls = shapely.convex_hull(cells[folded])
    cells[folded] = _areal(hulls)
    return _repaired(cells, hulls, tolerance)


def clipped(cells: Any, occupied: Mask, domain: Any, tolerance: float) -> Any:
    """The parts of the cells that have area in the domain."""
    cells = np.where(occupied, cells, shapely.Polygon())
    cut = np.flatnonzero(~shapely.is_empty(cells) & ~shapely.contains_properly(domain, cells))
    for i in cut:
        parts = shapely.get_parts(shapely.intersection(cells[i], domain))
        parts = shapely.orient_polygons(parts[shapely.area(parts) > 0])
        cell = parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))
        cells[i] = cell if len(parts) and cell.is_valid else shapely.Polygon()
    # Two cells may round the point where their edge meets the boundary in different ways.
    is_valid = shapely.coverage_is_valid(cells[cut], gap_width=tolerance)
    return cells if is_valid else _repaired(cells, cells[cut], tolerance)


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
