"""The engine for curved borders. Which cells meet is decided in floats."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._numerics.exact import Numbers, float_or_none
from ..._numerics.graph import Edges, laplacian_matrix
from ..._util import Floats, Ints, Mask
from ..curved.builder import CurvedBuilder
from ..curved.diagram import CurvedCells
from ..curved.marginal import QUADRATURE_ERROR, moments_of
from ..curved.totals import Totals
from ..density import Density
from ..formula import FormulaCost
from ..marginal import in_a_strip, measure_for
from .base import DiagramSpec, Engine, Outlines, require_dimension
from .export import Piece


class CurvedEngine(Engine):
    cost: FormulaCost
    is_compiled = True

    def __init__(self, spec: DiagramSpec, cells: CurvedCells | None = None) -> None:
        super().__init__(spec)
        self._known_cells = cells

    @cached_property
    def _cells(self) -> CurvedCells:
        if self._known_cells:
            return self._known_cells
        outside = float_or_none(self.outside)
        builder = CurvedBuilder(self.sites.floats, self.domain, self.cost, outside)
        return CurvedCells(builder, self.potentials.floats)

    @property
    def _resolved(self) -> CurvedCells:
        if obstacle := self._cells.uniform.obstacle():
            raise InputError(obstacle)
        return self._cells

    def _measure(self, density: Density) -> Any:
        return measure_for(density, self.domain, False)

    def _totals(self, density: Density) -> Totals:
        totals = self._cells.totals(self._measure(density))
        if obstacle := totals.obstacle():
            raise InputError(obstacle)
        return totals

    def masses(self, density: Density) -> Floats:
        return self._totals(density).masses

    def mass_error(self, density: Density) -> Floats:
        totals = self._totals(density)
        relative = self._measure(density).mass_error + QUADRATURE_ERROR
        return np.asarray(2 * totals.errors + totals.guessed + relative * totals.size)

    def jacobian(self, density: Density) -> Any:
        from scipy.sparse import diags_array

        edges, free = self._totals(density).graph()
        matrix = laplacian_matrix(edges, len(free))
        return matrix + diags_array(free, format="csr") if free.any() else matrix

    def centroids(self, density: Density) -> Floats:
        self._totals(density)
        return moments_of(self._cells, self._measure(density)).centroids()

    def transport_costs(self, density: Density) -> Floats:
        self._totals(density)
        return moments_of(self._cells, self._measure(density)).costs()

    def locate(self, points: Numbers) -> Ints:
        inside, found = self.holds(points.floats), np.full(len(points), -1)
        frame = self._cells.builder.region.frame
        found[inside] = self._cells.locate(frame.floats_to_local(in_a_strip(points.floats[inside])))
        return found

    @cached_property
    def polygons(self) -> Any:
        from ..curved.outlines import polygons_of

        require_dimension(self.domain, 2, "polygons")
        return polygons_of(self._resolved)

    def outlines(self) -> Outlines:
        """The largest first. A hole has the label -1, and comes before what fills it."""
        import shapely

        parts, owners = shapely.get_parts(self.polygons, return_index=True)
        rings, polygons = shapely.get_rings(parts, return_index=True)
        labels = np.where(np.diff(polygons, prepend=-1), owners[polygons], -1)
        order = np.argsort(-shapely.area(shapely.polygons(rings)) * (1 + 1e-9 * (labels < 0)))
        offsets = np.append(0, shapely.get_num_coordinates(rings[order]).cumsum())
        return Outlines(shapely.get_coordinates(rings[order]), offsets, labels[order])

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        raise TypeError("curved cells are planar")

    def _facets(self) -> Edges:
        return self._cells.facets()

    def _find_occupied(self) -> Mask:
        return self._cells.occupied()

    def _find_neighbors(self) -> Ints:
        return self._cells.neighbors()
