"""Curved cells as shapely polygons. All borders are noded together, so they form a coverage."""

from typing import Any

import numpy as np
import shapely
from numpy.polynomial.chebyshev import chebval
from scipy.spatial import KDTree

from ..._errors import GeonestError
from ..._numerics.graph import linked_groups
from ..._util import Floats, Ints
from .arcs import TERMS
from .diagram import CurvedCells
from .leaf import Records

TOLERANCE = 1e-6  # of the domain's width: how closely a polygon follows its cell
_SAG = TOLERANCE / 3  # between a chord and its arc, in local coordinates
_JOINED = 1e-7  # ends of arcs that are so near are one vertex
_MARKOV = np.arange(TERMS) ** 2 * (np.arange(TERMS) ** 2 - 1) / 3  # bounds on T_k''


def _joined(ends: Floats) -> Floats:
    groups = linked_groups(KDTree(ends).query_pairs(_JOINED, output_type="ndarray"), len(ends))
    return np.asarray(ends[np.unique(groups, return_index=True)[1]][groups])


def _polylines(pieces: Records, ends: Floats) -> tuple[Floats, Ints]:
    """The points of polylines along the pieces, and the piece that each is on."""
    rows, axes = np.arange(len(pieces)), pieces["axis"]
    first, last = (pieces["ends"][rows, k, 1 - axes] for k in range(2))
    bends = np.abs(pieces["series"]) @ _MARKOV / pieces["radius"] ** 2
    counts = 1 + (np.abs(last - first) * np.sqrt(bends / (8 * _SAG))).astype(int)
    owners = np.repeat(rows, counts + 1)
    starts = np.cumsum(counts + 1) - counts - 1
    t = (
        first[owners]
        + (np.arange(len(owners)) - starts[owners]) * ((last - first) / counts)[owners]
    )
    s = (t - pieces["middle"][owners]) / pieces["radius"][owners]
    h = chebval(s, pieces["series"][owners].T, tensor=False)
    points = np.where(axes[owners, None], np.column_stack([t, h]), np.column_stack([h, t]))
    points[starts], points[starts + counts] = ends[:, 0], ends[:, 1]
    return points, owners


def _lines(cells: CurvedCells) -> Any:
    """A border that ends on the boundary goes on a little, so that rounding leaves no gap."""
    builder, pieces = cells.builder, cells.borders()
    if not len(pieces):
        return []
    ring, frame = builder.setting.ring, builder.region.frame
    ends = _joined(pieces["ends"].reshape(-1, 2))
    points, owners = _polylines(pieces, ends.reshape(-1, 2, 2))
    shapely.prepare(boundary := shapely.linearrings(ring))
    outer = np.unique(ends[shapely.dwithin(boundary, shapely.points(ends), 2 * _JOINED)], axis=0)
    rounding = np.spacing(np.abs(builder.region.bounds).max()) / builder.region.scales.min()
    beyond = outer + (outer - ring[:-1].mean(axis=0)) * 64 * (_JOINED + rounding)
    spurs = frame.to_global(np.hstack([outer, beyond]).reshape(-1, 2)).reshape(-1, 2, 2)
    lines = shapely.linestrings(frame.to_global(points), indices=owners)
    return [*lines[shapely.length(lines) > 0], *shapely.linestrings(spurs)]


def _inner_points(faces: Any, width: float) -> Floats:
    points = shapely.point_on_surface(faces)
    is_near = shapely.dwithin(points, shapely.boundary(faces), 2 * TOLERANCE * width)
    is_near &= shapely.area(faces) > TOLERANCE * width * shapely.length(faces)
    centres = shapely.get_point(shapely.maximum_inscribed_circle(faces[is_near]), 0)
    points[is_near] = centres
    return np.asarray(shapely.get_coordinates(points))


def polygons_of(cells: CurvedCells) -> Any:
    region, n = cells.builder.region, len(cells.potentials)
    edges = shapely.union_all(
        [shapely.multilinestrings([*_lines(cells), *shapely.get_parts(region.shape.boundary)])]
    )
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    points = _inner_points(faces, region.width)
    owners = cells.locate(region.frame.floats_to_local(points))
    owners[~shapely.intersects_xy(region.shape, points)] = -1
    owners[~cells.occupied()[owners]] = -1
    polygons = np.full(n, shapely.Polygon(), dtype=object)
    order = np.argsort(owners, kind="stable")
    sites, starts = np.unique(owners[order], return_index=True)
    for site, own in zip(sites.tolist(), np.split(faces[order], starts[1:]), strict=True):
        if site >= 0:
            polygons[site] = own[0] if len(own) == 1 else shapely.union_all(own)
    errors = np.abs(shapely.area(polygons) - cells.areas())
    allowed = TOLERANCE * region.width * (shapely.length(polygons) + 8 * region.width)
    for i in np.flatnonzero(errors > allowed)[:1]:
        raise GeonestError(
            f"the borders of cell {i} do not close in float64: use masses and locate"
        )
    return shapely.orient_polygons(polygons)
