"""The faces of whole cells: as a table, and the periodic images that cut them out."""

from typing import Any, NamedTuple

import numpy as np

from ..._checker.geometry.lattice import moved, unit_cell
from ..._numerics.exact import as_floats
from ..._util import Floats, Ints, frozen, public
from ..diagram import FacetRows
from ..domain import Box, Domain, Region, parallelepiped, rectangle, without_periods


@public
class Facets(NamedTuple):
    """A row for each face of each whole cell, sorted by site. An inner face comes twice.

    Attributes
    ----------
    site : (F,) ints
    neighbor : (F,) ints
        The site beyond the face, which on a torus may be `site` itself. It is -1 on the domain's
        boundary, and towards those who stay out.
    shift : (F, d) ints
        The face is between ``sites[site]`` and ``sites[neighbor]`` plus so many of each period.
    size : (F,) floats
        Its length or area.
    normal : (F, d) floats
        Of length 1, out of the cell.
    """

    site: Ints
    neighbor: Ints
    shift: Ints
    size: Floats
    normal: Floats

    def __repr__(self) -> str:
        return f"<Facets: {len(self.site)} rows of {', '.join(self._fields)}>"


def _lexicographic(keys: Ints) -> tuple[Ints, Ints]:
    """The order that sorts the rows, and where in it each new row begins."""
    order = np.lexsort(keys.T[::-1])
    is_new = np.ones(len(keys), bool)
    is_new[1:] = np.diff(keys[order], axis=0).any(axis=1)
    return order, np.flatnonzero(is_new)


def facets_of(rows: FacetRows, dimension: int) -> Facets:
    """Periodic walls cut a face into several rows. A line has none along its strip."""
    rows = rows.only(np.asarray(rows.normals[:, :dimension].any(axis=1)))
    inner = rows.only(rows.heads >= 0)
    backwards = FacetRows(inner.heads, inner.tails, -inner.shifts, inner.sizes, -inner.normals)
    tails, heads, shifts, sizes, normals = rows.joined(backwards)
    keys = np.column_stack([tails, heads, shifts[:, :dimension]]).astype(np.int64)
    order, starts = _lexicographic(keys)
    keys, normals = keys[order[starts]], normals[order[starts], :dimension]
    normals /= np.abs(normals).max(axis=1, keepdims=True)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    sizes = np.add.reduceat(sizes[order], starts)
    columns = keys[:, 0], keys[:, 1].clip(-1), keys[:, 2:], sizes, normals + 0.0
    # Engines number the walls differently, so a cell's faces on them go by their normals.
    by_normal = np.round(normals * (keys[:, 1:2] < 0), 9).T[::-1]
    order = np.lexsort((*by_normal, columns[1], columns[0]))
    return Facets._make(frozen(column[order]) for column in columns)


def boundary_rows(polygons: Any, domain: Region) -> FacetRows:
    """The boundary facets of a domain that is not convex: a coverage's edges without a twin."""
    import shapely

    parts, owners = shapely.get_parts(polygons, return_index=True)
    rings, places = shapely.get_rings(parts, return_index=True)
    points, numbers = shapely.get_coordinates(rings, return_index=True)
    is_edge = np.diff(numbers) == 0
    a, b, tails = points[:-1][is_edge], points[1:][is_edge], owners[places[numbers[1:][is_edge]]]
    keys = np.unique(np.vstack([np.hstack([a, b]), np.hstack([b, a])]), axis=0, return_inverse=True)
    forwards, backwards = keys[1].reshape(2, -1)
    is_free = ~np.isin(forwards, backwards)
    a, b, tails = a[is_free], b[is_free], tails[is_free]
    starts = as_floats(corner for ring in domain.rings for corner in ring)
    stops = as_floats(corner for ring in domain.rings for corner in (*ring[1:], ring[0]))
    sides = shapely.STRtree(shapely.linestrings(np.stack([starts, stops], axis=1)))
    walls = sides.nearest(shapely.points((a + b) / 2))
    x, y = (stops - starts)[walls].T
    return FacetRows(tails, ~walls, 0 * a, np.hypot(*(b - a).T), np.column_stack([y, -x]))


def images_round(rows: FacetRows, shifts: Floats) -> tuple[Ints, Floats]:
    """The sites after these shifts, and then the other images that bound their cells."""
    tails, heads, steps, _, _ = rows.only(rows.heads >= 0)
    owners = np.concatenate([np.arange(len(shifts)), heads, tails])
    every = np.vstack([shifts, shifts[tails] + steps, shifts[heads] - steps])
    order, starts = _lexicographic(np.column_stack([owners, every]).astype(np.int64))
    firsts = np.sort(order[starts])
    return owners[firsts], every[firsts]


def widened(domain: Domain, axes: tuple[int, ...], counts: list[int]) -> Domain:
    """The domain, longer by so many periods at both ends of each periodic axis."""
    cell = unit_cell(domain.rings, domain.edges, axes)
    extra = dict(zip(axes, counts, strict=True))
    origin = moved(cell.origin, [-count for count in counts], cell.periods)
    edges = tuple(tuple((1 + 2 * extra.get(k, 0)) * x for x in e) for k, e in enumerate(cell.edges))
    if domain.edges:
        return without_periods(parallelepiped(origin, edges))
    high = moved(origin, [1] * len(edges), edges)
    return rectangle(*origin, *high) if isinstance(domain, Region) else Box(origin, high)
