"""The cells of Voro++, clipped to the domain. They come in units of its width, from its origin."""

from typing import Any

import numpy as np
import shapely

from .._data.box import Box
from .._data.domain import Domain
from .._geometry.plane.diagram.cells import Polygons
from .._geometry.space.polyhedra import Faces, Polyhedra
from .._types import Floats, Ints

TOLERANCE = 1e-10  # Voro++ merges points that are closer than about this

_Face = tuple[Floats, int]  # corners, and what is beyond


def _polygon(cell: Any, domain: Any, walls: Any) -> tuple[Floats, Ints]:
    """The corners of the cell within the domain, and what is beyond the edge after each."""
    corners = np.array(cell["vertices"])
    inside = shapely.intersection(shapely.convex_hull(shapely.multipoints(corners)), domain)
    if inside.area < TOLERANCE * inside.length or inside.is_empty:
        return np.empty((0, 2)), np.empty(0, np.int32)
    ring = shapely.get_coordinates(shapely.orient_polygons(shapely.convex_hull(inside)))
    ring = ring[np.append(np.abs(np.diff(ring, axis=0)).max(axis=1) > TOLERANCE, False)]
    faces = [face for face in cell["faces"] if len(face["vertices"]) == 2]
    sides = shapely.linestrings([corners[face["vertices"]] for face in faces])
    middles = shapely.points((ring + np.roll(ring, -1, axis=0)) / 2)[:, None]
    nearest = shapely.distance(middles, sides).argmin(axis=1)
    sites = np.array([face["adjacent_cell"] for face in faces])[nearest]
    to_walls = shapely.distance(middles, walls)
    return ring, np.where(to_walls.min(axis=1) > TOLERANCE, sites, ~to_walls.argmin(axis=1))


def voro_polygons(cells: list[Any], domain: Domain) -> Polygons:
    ring = (domain.ring - domain.origin) / domain.width
    walls = shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1))
    hull = shapely.Polygon(ring)
    corners, beyond = zip(*(_polygon(cell, hull, walls) for cell in cells))
    local = domain.frame._replace(x=0.0, y=0.0).floats_to_local(
        domain.width * np.concatenate(corners)
    )
    offsets = np.cumsum([0, *map(len, beyond)], dtype=np.int32)
    across = np.concatenate(beyond).astype(np.int32)
    return Polygons(local, offsets, np.arange(len(local), dtype=np.int32), across)


def _below(ring: Floats, heights: Floats) -> Floats:
    """The part of a convex face where the heights are at most 0."""
    kept = []
    for a, b, here, there in zip(ring, np.roll(ring, -1, axis=0), heights, np.roll(heights, -1)):
        if here <= TOLERANCE:
            kept.append(a)
        if min(here, there) < -TOLERANCE and max(here, there) > TOLERANCE:
            kept.append(a + here / (here - there) * (b - a))
    return np.reshape(kept, (-1, 3))


def _cap(points: Floats, wall: int) -> Floats:
    """The hull of some points on a wall, counterclockwise from outside."""
    axis, is_high = divmod(wall, 2)
    others = [(axis + 1) % 3, (axis + 2) % 3]
    hull = shapely.convex_hull(shapely.multipoints(points[:, others]))
    if not hull.area > TOLERANCE * hull.length:
        return np.empty((0, 3))
    outline = shapely.get_coordinates(shapely.orient_polygons(hull, exterior_cw=not is_high))[:-1]
    cap = np.full((len(outline), 3), points[0, axis])
    cap[:, others] = outline
    return cap


def _faces(cell: Any, walls: Floats) -> list[_Face]:
    corners = np.array(cell["vertices"])
    faces = [(corners[face["vertices"][::-1]], face["adjacent_cell"]) for face in cell["faces"]]
    for wall, place in enumerate(walls):
        points = np.concatenate([ring for ring, _ in faces])
        sign = 1 if wall % 2 else -1
        heights = sign * (points[:, wall // 2] - place)
        if heights.min() > -TOLERANCE:
            return []
        if heights.max() > -TOLERANCE:
            clipped = [(_below(ring, sign * (ring[:, wall // 2] - place)), j) for ring, j in faces]
            points = np.concatenate([ring for ring, _ in clipped])
            is_on = np.abs(points[:, wall // 2] - place) <= TOLERANCE
            faces = [
                (ring, j)
                for ring, j in clipped
                if (np.abs(ring[:, wall // 2] - place) > TOLERANCE).any()
            ]
            faces.append((_cap(points[is_on], wall), ~wall))
            faces = [(ring, j) for ring, j in faces if len(ring) > 2]
    return faces


def voro_polyhedra(cells: list[Any], box: Box) -> Polyhedra:
    walls = ((box.bounds - box.origin) / box.width).T.ravel()
    rings: list[Floats] = []
    sides = []
    apexes = np.zeros((len(cells), 3))
    for i, cell in enumerate(cells):
        for ring, j in _faces(cell, walls):
            apexes[i] = ring[0]
            if j < i:
                rings.append(ring)
                sides.append((i, j))
    offsets = np.cumsum([0, *map(len, rings)], dtype=np.int32)
    inner, outer = np.array(sides, np.int32).T.copy()
    faces = Faces(offsets, np.arange(offsets[-1], dtype=np.int32), inner, outer)
    vertices = np.concatenate([*rings, apexes]) * (box.width / box.scales)
    return Polyhedra(vertices, faces, offsets[-1] + np.arange(len(cells), dtype=np.int32))
