"""Cells from Voro++, clipped by shapely: a second opinion from unrelated geometry code."""

from functools import cached_property
from typing import Any

import numpy as np

from .._errors import GeonestError, InputError
from .._geometry.plane.diagram.cells import Cells, Polygons, is_path
from .._types import Floats, Ints
from .compiled import CompiledEngine

_TOLERANCE = 1e-10  # Voro++ merges points that are closer than about this
_PADDINGS = (0.5, 8.0, 128.0)  # in domain widths


def _radical_cells(points: Floats, weights: Floats, padding: float) -> list[Any] | None:
    """Voro++ takes radii, and needs every site and some of every cell inside its box."""
    try:
        import pyvoro
    except ImportError:
        raise GeonestError("engine='voro' needs pyvoro: install geonest's extra 'voro'") from None
    low, high = (
        np.minimum(points.min(axis=0), -1) - padding,
        np.maximum(points.max(axis=0), 1) + padding,
    )
    block = (high - low).max() / np.ceil(np.sqrt(len(points)))
    radii = np.sqrt(weights - weights.min()).tolist()
    box = np.column_stack([low, high]).tolist()
    try:
        return list(
            pyvoro.compute_2d_voronoi(points.tolist(), box, block, radii, z_height=block / 2)
        )
    except (pyvoro.voroplusplus.VoronoiPlusPlusError, AssertionError):
        return None


def _clipped(cell: Any, domain: Any) -> tuple[Floats, Ints]:
    """The corners of the cell within the domain, and the site beyond the edge after each."""
    import shapely

    corners = np.array(cell["vertices"])
    inside = shapely.intersection(shapely.convex_hull(shapely.multipoints(corners)), domain)
    if inside.area < _TOLERANCE * inside.length or inside.is_empty:
        return np.empty((0, 2)), np.empty(0, np.int32)
    ring = shapely.get_coordinates(shapely.orient_polygons(shapely.convex_hull(inside)))
    faces = [face for face in cell["faces"] if len(face["vertices"]) == 2]
    sides = shapely.linestrings([corners[face["vertices"]] for face in faces])
    middles = shapely.points((ring[1:] + ring[:-1]) / 2)
    nearest = shapely.distance(middles[:, None], sides).argmin(axis=1)
    inner = shapely.distance(middles, domain.exterior) > _TOLERANCE
    inner &= np.abs(np.diff(ring, axis=0)).max(axis=1) > _TOLERANCE
    return ring[:-1], np.where(
        inner, np.array([face["adjacent_cell"] for face in faces])[nearest], -1
    )


class VoroEngine(CompiledEngine):
    def _pieces(self, points: Floats, weights: Floats, ring: Floats) -> list[tuple[Floats, Ints]]:
        import shapely

        if len(np.unique(points, axis=0)) < len(points):
            raise InputError("Voro++ cannot answer: sites has duplicates. Use another engine")
        domain = shapely.Polygon(ring)
        for padding in _PADDINGS:
            if (cells := _radical_cells(points, weights, padding)) is not None:
                pieces = [_clipped(cell, domain) for cell in cells]
                area = sum(shapely.Polygon(corners).area for corners, _ in pieces)
                if abs(area - domain.area) > 10 * _TOLERANCE * domain.area:
                    raise GeonestError("Voro++ cannot answer: its cells do not tile the domain")
                return pieces
        raise GeonestError(
            "Voro++ cannot answer: a cell is empty, or too thin for it, even in a much larger box. "
            "Use another engine"
        )

    @cached_property
    def _cells(self) -> Cells:
        frame = self.domain.frame
        origin = np.array(frame[:2])
        size = np.ptp(self.domain.ring, axis=0).max()
        points = (self.sites.floats - origin) / size
        weights = self.potentials.floats - self.potentials.floats.max()
        if self.cost == "bilinear":  # -x.y - v is half of |x - y|^2 - (|y|^2 + 2 v), less |x|^2
            spread = np.ptp(self.sites.floats, axis=0).max() or 1.0
            apart = self.sites.floats - self.sites.floats.mean(axis=0)
            points = apart / spread
            weights = (points**2).sum(axis=1) + 2 * (weights + apart @ origin) / (spread * size)
        else:
            weights = weights / size**2
        pieces = self._pieces(points, weights, (self.domain.ring - origin) / size)
        from_origin = size * np.concatenate([corners for corners, _ in pieces])
        local = frame._replace(x=0.0, y=0.0).floats_to_local(from_origin)
        across = np.concatenate([beyond for _, beyond in pieces]).astype(np.int32)
        offsets = np.cumsum([0, *(len(beyond) for _, beyond in pieces)], dtype=np.int32)
        polygons = Polygons(local, offsets, np.arange(len(local), dtype=np.int32), across)
        return Cells(polygons, np.arange(len(self.sites), dtype=np.int32))

    @cached_property
    def nested(self) -> bool:
        return is_path(self.neighbors, self.occupied)
