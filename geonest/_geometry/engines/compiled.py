"""The engine in float64, on the diagrams that the solver uses."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._numerics.exact import Numbers
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask, Vector
from ..builder import DiagramBuilder
from ..cost import Cost
from ..density import Density, one
from ..diagram import ExplicitDiagram, FacetRows, PowerDiagram, is_path
from ..domain import Domain
from ..lattice import lattice_of
from ..marginal import builder_for, in_a_strip, measure_for
from ..plane.diagram import PlaneDiagram
from ..plane.elements import MARGIN
from .base import DiagramSpec, Engine, Outlines
from .export import Piece, faces_by_cell, snapped
from .restricted import RestrictedDiagram

if TYPE_CHECKING:
    from ..periodic.builder import PeriodicBuilder

_SLIVER = 1e-13  # of the total mass: far above its rounding error


class CompiledEngine(Engine):
    cost: Cost
    is_compiled = True

    def __init__(self, spec: DiagramSpec, cells: PowerDiagram[Any] | None = None) -> None:
        super().__init__(spec)
        self._known_cells = cells

    def _new_builder(self) -> DiagramBuilder[Any]:
        return builder_for(self.sites.floats, self.domain, self.cost, self.periodic)

    @cached_property
    def _cells(self) -> PowerDiagram[Any]:
        cells = self._known_cells or self._new_builder().build(self.potentials.floats)
        cells.release()
        return cells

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
        if self.periodic:  # a pair may have several facets
            matrix.sum_duplicates()
        return matrix

    def centroids(self, density: Density) -> Floats:
        return self._cells.moments(self._measure(density)).centroids()

    def transport_costs(self, density: Density) -> Floats:
        return self._cells.moments(self._measure(density)).costs()

    @cached_property
    def _restricted(self) -> PowerDiagram[Any] | RestrictedDiagram:
        if isinstance(cells := self._cells, PlaneDiagram) and not self.domain.is_convex:
            return RestrictedDiagram(cells.builder, self.potentials.floats, cells.cells)
        return cells

    @cached_property
    def nested(self) -> bool:
        if self._cells.is_nested():  # taking parts of the domain away makes no new neighbours
            return True
        return not self.domain.is_convex and is_path(self.neighbors, self.occupied)

    def _find_occupied(self) -> Mask:
        return self._restricted.occupied()

    def _find_neighbors(self) -> Ints:
        return self._restricted.neighbors()

    def _facets(self) -> Edges:
        uniform = self._measure(one(self.domain.dimension))
        facets = Edges(*self._cells.pairs(), self._cells.sizes(uniform))
        if isinstance(restricted := self._restricted, RestrictedDiagram):
            return restricted.corrected(facets, self._cells.sizes(uniform._replace(growth=-MARGIN)))
        return facets

    @cached_property
    def _pieces(self) -> tuple[Any, Ints]:
        """Convex cells with explicit facets, and the site of each."""
        cells: Any = self._cells
        if self.periodic:
            return cells.unfolded, cells.owners
        if not isinstance(cells, ExplicitDiagram):
            cells = cells.builder.build_explicit(self.potentials.floats)
        return cells, np.arange(len(self.sites))

    def _facet_rows(self) -> FacetRows:
        cells = self._cells if self.periodic else self._pieces[0]
        rows: FacetRows = cast(Any, cells).facet_rows(self._measure(one(self.domain.dimension)))
        return rows

    def _of_images(self, owners: Ints, shifts: Floats, domain: Domain) -> Engine:
        periodic = cast("PeriodicBuilder[Any]", self._cells.builder)
        sites, potentials = self.sites.floats[owners], self.potentials[owners]
        lattice = lattice_of(shifts, periodic.torus.periods)
        builder = periodic.euclidean(sites, domain, periodic.cost, None, lattice)
        points = Numbers(periodic.torus.shifted(sites, shifts))
        spec = self.spec._replace(sites=points, potentials=potentials, domain=domain, periodic=())
        return type(self)(spec, builder.build_explicit(potentials.floats))

    def outlines(self) -> Outlines:
        pieces, owners = self._pieces
        vertices, offsets, starts, _ = pieces.cells.polygons
        points = pieces.builder.domain.frame.to_global(
            snapped(vertices[starts], 2 * self._tolerance)
        )
        return Outlines(points, offsets, owners[pieces.cells.labels()])

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        pieces, owners = self._pieces
        box = pieces.builder.domain
        points = box.origin + box.scales * snapped(pieces.cells.vertices, 2 * self._tolerance)
        return points, list(
            zip(owners[pieces.labels].tolist(), faces_by_cell(pieces.cells), strict=True)
        )

    def wall_faces(self) -> Iterator[tuple[Vector, int, Floats]]:
        """The normal, the site and the corners of each face on the boundary, in space."""
        pieces, owners = self._pieces
        box = pieces.builder.domain
        offsets, corners, _, _ = pieces.cells.faces
        for piece, wall, face in zip(*pieces.wall_facets(), strict=True):
            local = pieces.cells.vertices[corners[offsets[face] : offsets[face + 1]]]
            yield (
                tuple(pieces.builder.normals()[wall]),
                owners[piece],
                box.origin + box.scales * local,
            )

    def _owners(self, points: Floats) -> Ints:
        potentials = self.potentials.floats
        owners = self._cells.locate(potentials, points)
        if self.domain.is_convex or self.occupied[owners].all():
            return owners
        # A cell of the hull may touch the domain from outside. Dropping it changes no other.
        chosen = np.flatnonzero(self.occupied)
        cells = self._cells.builder.restrict(chosen).build(potentials[chosen])
        return chosen[cells.locate(potentials[chosen], points)]

    def locate(self, points: Numbers) -> Ints:
        inside = self.holds(points.floats)
        found = np.full(len(points), -1)
        found[inside] = self._owners(in_a_strip(self.wrapped(points.floats))[inside])
        return found
