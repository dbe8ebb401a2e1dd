"""Cells from Voro++, clipped to the domain: a second opinion from unrelated geometry code."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..._checker.arithmetic import to_float
from ..._checker.geometry.box import integral_over
from ..._errors import GeonestError, InputError
from ..._util import Floats, Ints
from ..builder import DiagramBuilder
from ..cost import BILINEAR
from ..density import one
from ..diagram import ExplicitDiagram, is_path
from ..domain import Domain, Region, SolidDomain
from ..marginal import builder_for, measure_for
from ..plane.builder import PlaneBuilder
from ..plane.cells import Cells, Polygons
from ..plane.diagram import PlaneDiagram
from ..regular import TriangulationBuilder
from ..space.cells import Faces, Polyhedra
from ..space.diagram import SpaceBuilder, SpaceDiagram
from ..space.walls import walls_in_space
from .compiled import CompiledEngine

# The cells of Voro++, clipped to the domain. They come in units of its width, from its origin.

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


def voro_polygons(cells: list[Any], domain: Region) -> Polygons:
    ring = (domain.ring - domain.origin) / domain.width
    walls = shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1))
    hull = shapely.Polygon(ring)
    corners, beyond = zip(*(_polygon(cell, hull, walls) for cell in cells), strict=True)
    local = domain.frame._replace(x=0.0, y=0.0).floats_to_local(
        domain.width * np.concatenate(corners)
    )
    offsets = np.cumsum([0, *map(len, beyond)], dtype=np.int32)
    across = np.concatenate(beyond).astype(np.int32)
    return Polygons(local, offsets, np.arange(len(local), dtype=np.int32), across)


def _below(ring: Floats, heights: Floats) -> Floats:
    """The part of a convex face where the heights are at most 0."""
    kept = []
    for a, b, here, there in zip(
        ring, np.roll(ring, -1, axis=0), heights, np.roll(heights, -1), strict=True
    ):
        if here <= TOLERANCE:
            kept.append(a)
        if min(here, there) < -TOLERANCE and max(here, there) > TOLERANCE:
            kept.append(a + here / (here - there) * (b - a))
    return np.reshape(kept, (-1, 3))


def _cap(points: Floats, normal: Floats) -> Floats:
    """The hull of some points on a wall, counterclockwise from outside."""
    axis = int(np.abs(normal).argmax())
    others = [(axis + 1) % 3, (axis + 2) % 3]
    hull = shapely.convex_hull(shapely.multipoints(points[:, others]))
    if not hull.area > TOLERANCE * hull.length:
        return np.empty((0, 3))
    outline = shapely.get_coordinates(shapely.orient_polygons(hull, exterior_cw=normal[axis] < 0))
    rows = (outline[:-1, None] == points[:, others]).all(axis=2).argmax(axis=1)
    return np.asarray(points[rows])


def _faces(cell: Any, normals: Floats, levels: Floats) -> list[_Face]:
    corners = np.array(cell["vertices"])
    faces = [(corners[face["vertices"][::-1]], face["adjacent_cell"]) for face in cell["faces"]]
    for wall, (normal, level) in enumerate(zip(normals, levels, strict=True)):
        heights = np.concatenate([ring for ring, _ in faces]) @ normal - level
        if heights.min() > -TOLERANCE:
            return []
        if heights.max() > -TOLERANCE:
            clipped = [(_below(ring, ring @ normal - level), j) for ring, j in faces]
            points = np.concatenate([ring for ring, _ in clipped])
            is_on = np.abs(points @ normal - level) <= TOLERANCE
            faces = [(x, j) for x, j in clipped if (np.abs(x @ normal - level) > TOLERANCE).any()]
            faces.append((_cap(points[is_on], normal), ~wall))
            faces = [(ring, j) for ring, j in faces if len(ring) > 2]
    return faces


def voro_polyhedra(cells: list[Any], box: SolidDomain) -> Polyhedra:
    walls = walls_in_space(box)
    normals = walls.normals / np.linalg.norm(walls.normals, axis=1, keepdims=True)
    levels = (normals * (walls.feet - box.origin)).sum(axis=1) / box.width
    rings: list[Floats] = []
    sides = []
    apexes = np.zeros((len(cells), 3))
    for i, cell in enumerate(cells):
        for ring, j in _faces(cell, normals, levels):
            apexes[i] = ring[0]
            if j < i:
                rings.append(ring)
                sides.append((i, j))
    offsets = np.cumsum([0, *map(len, rings)], dtype=np.int32)
    inner, outer = np.array(sides, np.int32).T.copy()
    faces = Faces(offsets, np.arange(offsets[-1], dtype=np.int32), inner, outer)
    vertices = np.concatenate([*rings, apexes]) * (box.width / box.scales)
    return Polyhedra(vertices, faces, offsets[-1] + np.arange(len(cells), dtype=np.int32))


_PADDINGS = (0.5, 8.0, 128.0)  # in domain widths


def _radical_cells(points: Floats, weights: Floats, padding: float) -> list[Any] | None:
    """Voro++ takes radii, and needs every site and some of every cell inside its box."""
    try:
        import pyvoro
    except ImportError:
        raise GeonestError("engine='voro' needs pyvoro: install geonest's extra 'voro'") from None
    low = np.minimum(points.min(axis=0), -1) - padding
    high = np.maximum(points.max(axis=0), 1) + padding
    block = (high - low).max() / np.ceil(len(points) ** (1 / len(low)))
    arguments = points.tolist(), np.column_stack([low, high]).tolist(), block
    radii = np.sqrt(weights - weights.min()).tolist()
    try:
        if len(low) == 3:
            return list(pyvoro.compute_voronoi(*arguments, radii))
        return list(pyvoro.compute_2d_voronoi(*arguments, radii, z_height=block / 2))
    except (pyvoro.voroplusplus.VoronoiPlusPlusError, AssertionError):
        return None


def _voro_cells(builder: TriangulationBuilder[Any], potentials: Floats) -> list[Any]:
    """The cells from Voro++, measured from the domain's origin in units of its width."""
    origin, size = builder.domain.origin, builder.domain.width
    points = builder.pivots() / size
    weights = (potentials - potentials.max()) / size**2
    if builder.cost == BILINEAR:  # -x.y - v is half of |x - y|^2 - (|y|^2 + 2 v), less |x|^2
        spread = np.ptp(builder.sites, axis=0).max() or 1.0
        apart = builder.sites - builder.sites.mean(axis=0)
        points = apart / spread
        weights = (points**2).sum(axis=1) + 2 * (size**2 * weights + apart @ origin) / (
            spread * size
        )
    if len(np.unique(points, axis=0)) < len(points):
        raise InputError("Voro++ cannot answer: sites has duplicates. Use another engine")
    for padding in _PADDINGS:
        if (cells := _radical_cells(points, weights, padding)) is not None:
            return cells
    raise GeonestError(
        "Voro++ cannot answer: a cell is empty, or too thin for it, even in a much larger box. "
        "Use another engine"
    )


def _require_tiling(cells: ExplicitDiagram[Any], domain: Domain, volume: float) -> None:
    total = cells.masses(measure_for(one(domain.dimension), domain, False)).sum()
    if abs(total - volume) > 10 * TOLERANCE * volume:
        raise GeonestError("Voro++ cannot answer: its cells do not tile the domain")


class _VoroPlane(PlaneBuilder):
    def build_nested(self, potentials: Floats) -> None:
        return None

    def build_explicit(self, potentials: Floats) -> PlaneDiagram:
        polygons = voro_polygons(_voro_cells(self, potentials), self.domain)
        cells = PlaneDiagram(self, Cells(polygons, np.arange(len(potentials), dtype=np.int32)))
        _require_tiling(cells, self.domain.hull, self.domain.hull.shape.area)
        return cells


class _VoroLine(_VoroPlane):
    dimension = 1


class _VoroSpace(SpaceBuilder):
    def build_nested(self, potentials: Floats) -> None:
        return None

    def build_explicit(self, potentials: Floats) -> SpaceDiagram:
        polyhedra = voro_polyhedra(_voro_cells(self, potentials), self.domain)
        labels = np.arange(len(potentials), dtype=np.int32)
        cells = SpaceDiagram(self, polyhedra, self.weighted(potentials, labels), labels)
        _require_tiling(
            cells, self.domain, to_float(integral_over(self.domain.rounded, one(3).element))
        )
        return cells


class VoroEngine(CompiledEngine):
    _tolerance = TOLERANCE

    def _new_builder(self) -> DiagramBuilder[Any]:
        kind = (_VoroLine, _VoroPlane, _VoroSpace)[self.domain.dimension - 1]
        return builder_for(self.sites.floats, self.domain, self.cost, self.periodic, kind)

    @cached_property
    def nested(self) -> bool:
        return is_path(self.neighbors, self.occupied)
