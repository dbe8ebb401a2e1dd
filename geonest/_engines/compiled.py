"""The compiled engine."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._data.box import Box
from .._data.numbers import Numbers
from .._data.polynomial import one
from .._data.problem import Density
from .._geometry.choice import in_a_strip, layout_for, measure_for
from .._geometry.division import Division, Solid, is_path
from .._geometry.layout import Layout
from .._geometry.plane.division import PlaneDivision
from .._geometry.plane.measures.pieces import MARGIN
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask
from .engine import Engine, Outlines, Setting
from .snapping import snapped
from .solids import Piece, faces_by_cell
from .within import Within

_SLIVER = 1e-13  # of the total mass: far above its rounding error


class CompiledEngine(Engine):
    def __init__(self, setting: Setting, cells: Division | None = None) -> None:
        super().__init__(setting)
        self._known_cells = cells

    def _new_layout(self) -> Layout:
        return layout_for(self.sites.floats, self.domain, self.cost, self.periodic)

    @cached_property
    def _cells(self) -> Division:
        return self._known_cells or self._new_layout().divide(self.potentials.floats)

    def _measure(self, density: Density) -> Any:
        return measure_for(density, self.domain, False)

    def masses(self, density: Density) -> Floats:
        masses = self._cells.masses(self._measure(density))
        if not self.domain.is_convex:  # rounding may give a sliver to a cell that only touches it
            is_slight = (masses != 0) & (np.abs(masses) < _SLIVER * np.abs(masses).sum())
            if is_slight.any():
                masses[~self.occupied] = 0
        return masses

    def jacobian(self, density: Density) -> Any:
        matrix = self._cells.jacobian(self._measure(density))
        if self.periodic:  # a pair may have several borders
            matrix.sum_duplicates()
        return matrix

    def centroids(self, density: Density) -> Floats:
        return self._cells.moments(self._measure(density)).centroids()

    def transport_costs(self, density: Density) -> Floats:
        return self._cells.moments(self._measure(density)).costs()

    @cached_property
    def _within(self) -> Division | Within:
        if isinstance(cells := self._cells, PlaneDivision) and not self.domain.is_convex:
            return Within(cells.layout, self.potentials.floats, cells.cells)
        return cells

    @cached_property
    def nested(self) -> bool:
        if self._cells.is_nested():  # taking parts of the domain away makes no new neighbours
            return True
        return not self.domain.is_convex and is_path(self.neighbors, self.occupied)

    def _find_occupied(self) -> Mask:
        return self._within.occupied()

    def _find_neighbors(self) -> Ints:
        return self._within.neighbors()

    def _borders(self) -> Edges:
        uniform = self._measure(one(self.domain.dimension))
        borders = Edges(*self._cells.pairs(), self._cells.sizes(uniform))
        if isinstance(within := self._within, Within):
            return within.mended(borders, self._cells.sizes(uniform._replace(growth=-MARGIN)))
        return borders

    @cached_property
    def _pieces(self) -> tuple[Any, Ints]:
        """Convex cells with explicit facets, and the site of each."""
        cells: Any = self._cells
        if self.periodic:
            return cells.pieces, cells.owners
        if not isinstance(cells, Solid):
            cells = cells.layout.divide_solid(self.potentials.floats)
        return cells, np.arange(len(self.sites))

    def outlines(self) -> Outlines:
        pieces, owners = self._pieces
        vertices, offsets, starts, _ = pieces.cells.polygons
        points = pieces.layout.domain.frame.to_global(
            snapped(vertices[starts], 2 * self._tolerance)
        )
        return Outlines(points, offsets, owners[pieces.cells.labels()])

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        pieces, owners = self._pieces
        box = pieces.layout.domain
        points = box.origin + box.scales * snapped(pieces.cells.vertices, 2 * self._tolerance)
        return points, list(zip(owners[pieces.labels].tolist(), faces_by_cell(pieces.cells)))

    def wrapped(self, points: Floats) -> Floats:
        """Into the box, along periodic axes."""
        low, high = self.domain.bounds
        points = points.copy()
        for axis in self.periodic:
            x = points[:, axis]
            outside = (x < low[axis]) | (x > high[axis])
            x[outside] = np.minimum(
                low[axis] + (x[outside] - low[axis]) % (high - low)[axis], high[axis]
            )
        return points

    def _holds(self, points: Floats) -> Mask:
        if isinstance(self.domain, Box):
            low, high = self.domain.bounds
            return np.asarray(((low <= points) & (points <= high)).all(axis=1))
        import shapely

        return np.asarray(shapely.intersects_xy(self.domain.shape, points))

    def wall_faces(self) -> Iterator[tuple[int, int, Floats]]:
        """In space: the wall, the site and the corners of each face on the boundary."""
        pieces, owners = self._pieces
        box = pieces.layout.domain
        offsets, corners, _, _ = pieces.cells.faces
        for piece, wall, face in zip(*pieces.wall_facets()):
            local = pieces.cells.vertices[corners[offsets[face] : offsets[face + 1]]]
            yield wall, owners[piece], box.origin + box.scales * local

    def locate(self, points: Numbers) -> Ints:
        moved = self.wrapped(points.floats)
        inside = self._holds(moved)
        moved = in_a_strip(moved)
        potentials = self.potentials.floats
        holders = self._cells.locate(potentials, moved[inside])
        if not (self.domain.is_convex or self.occupied[holders].all()):
            # A cell of the hull may touch the coast from the sea. Without it, the land is the same.
            chosen = np.flatnonzero(self.occupied)
            cells = self._cells.layout.among(chosen).divide(potentials[chosen])
            holders = chosen[cells.locate(potentials[chosen], moved[inside])]
        found = np.full(len(points), -1)
        found[inside] = holders
        return found
