"""Cells from Voro++, clipped to the domain: a second opinion from unrelated geometry code."""

from functools import cached_property
from typing import Any

import numpy as np

from .._data.domain import AnyDomain
from .._data.polynomial import one
from .._errors import GeonestError, InputError
from .._geometry.choice import layout_for, measure_for
from .._geometry.division import Solid, is_path
from .._geometry.layout import Layout
from .._geometry.plane.diagram.cells import Cells
from .._geometry.plane.division import PlaneDivision
from .._geometry.plane.layout import PlaneLayout
from .._geometry.space.division import SpaceDivision
from .._geometry.space.layout import SpaceLayout
from .._geometry.triangulated import TriangulatedLayout
from .._types import Floats
from .compiled import CompiledEngine
from .voro_shapes import TOLERANCE, voro_polygons, voro_polyhedra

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


def _voro_cells(layout: TriangulatedLayout, potentials: Floats) -> list[Any]:
    """From the origin of the domain's frame, in units of its width."""
    origin, size = layout.domain.origin, layout.domain.width
    points = layout.pivots() / size
    weights = (potentials - potentials.max()) / size**2
    if layout.cost == "bilinear":  # -x.y - v is half of |x - y|^2 - (|y|^2 + 2 v), less |x|^2
        spread = np.ptp(layout.sites, axis=0).max() or 1.0
        apart = layout.sites - layout.sites.mean(axis=0)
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


def _require_tiling(cells: Solid, domain: AnyDomain, volume: float) -> None:
    total = cells.masses(measure_for(one(domain.dimension), domain, False)).sum()
    if abs(total - volume) > 10 * TOLERANCE * volume:
        raise GeonestError("Voro++ cannot answer: its cells do not tile the domain")


class _VoroPlane(PlaneLayout):
    def divide_nested(self, potentials: Floats) -> None:
        return None

    def divide_solid(self, potentials: Floats) -> PlaneDivision:
        polygons = voro_polygons(_voro_cells(self, potentials), self.domain)
        cells = PlaneDivision(self, Cells(polygons, np.arange(len(potentials), dtype=np.int32)))
        _require_tiling(cells, self.domain.hull, self.domain.hull.shape.area)
        return cells


class _VoroLine(_VoroPlane):
    dimension = 1


class _VoroSpace(SpaceLayout):
    def divide_nested(self, potentials: Floats) -> None:
        return None

    def divide_solid(self, potentials: Floats) -> SpaceDivision:
        polyhedra = voro_polyhedra(_voro_cells(self, potentials), self.domain)
        labels = np.arange(len(potentials), dtype=np.int32)
        cells = SpaceDivision(self, polyhedra, self.scene(potentials, labels), labels)
        _require_tiling(cells, self.domain, float(np.ptp(self.domain.bounds, axis=0).prod()))
        return cells


class VoroEngine(CompiledEngine):
    _tolerance = TOLERANCE

    def _new_layout(self) -> Layout:
        kind = (_VoroLine, _VoroPlane, _VoroSpace)[self.domain.dimension - 1]
        return layout_for(self.sites.floats, self.domain, self.cost, self.periodic, kind)

    @cached_property
    def nested(self) -> bool:
        return is_path(self.neighbors, self.occupied)
