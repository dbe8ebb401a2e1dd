"""Engines for cells with an outside option."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..._checker.arithmetic import from_float, to_float
from ..._errors import InputError
from ..._numerics.exact import Numbers
from ..._numerics.graph import Edges, without_node
from ..._util import Floats, Ints, Mask, frozen
from ..builder import DiagramBuilder
from ..density import Density, one
from ..diagram import is_path, sorted_pairs
from ..marginal import builder_for
from ..outside import naming_sites, place_of_origin, renumbered
from ..periodic.torus import torus_of
from .base import NOT_FLAT, DiagramSpec, Engine, Outlines
from .compiled import CompiledEngine
from .export import Piece, snapped
from .facets import Facets

_ARC_TOLERANCE = 1e-6  # of the domain's width: how closely polygons follow an arc
NO_POLYHEDRA = "cells that balls cut are no polyhedra: use masses, centroids and locate"


class BallEngine(CompiledEngine):
    """The engine for the quadratic cost with an outside option. Floats decide which balls meet."""

    def _new_builder(self) -> DiagramBuilder[Any]:
        outside = to_float(self.outside)
        return builder_for(self.sites.floats, self.domain, self.cost, self.periodic, None, outside)

    def masses(self, density: Density) -> Floats:
        return self._cells.masses(self._measure(density))

    def jacobian(self, density: Density) -> Any:
        from scipy.sparse import diags_array

        free = diags_array(self._cells.free_weights(self._measure(density)), format="csr")
        return super().jacobian(density) + free

    @cached_property
    def nested(self) -> bool:
        return is_path(self.neighbors, self.occupied)

    def _find_occupied(self) -> Mask:
        return self.masses(one(self.domain.dimension)) > 0

    def _facets(self) -> Edges:
        uniform = self._measure(one(self.domain.dimension))
        return Edges(*self._cells.pairs(), self._cells.sizes(uniform))

    def _find_neighbors(self) -> Ints:
        tails, heads, sizes = self._facets()
        meet = (sizes > 0) & self.occupied[tails] & self.occupied[heads]
        return sorted_pairs(tails[meet], heads[meet], len(self.sites))

    def outlines(self) -> Outlines:
        pieces, owners = self._pieces
        local, offsets = pieces.outlines(_ARC_TOLERANCE * self.domain.width)
        points = pieces.builder.domain.frame.to_global(snapped(local, 2 * self._tolerance))
        return Outlines(points, offsets, owners[pieces.cells.labels()])

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        raise InputError(NO_POLYHEDRA)

    @cached_property
    def facets(self) -> Facets:
        raise InputError(NOT_FLAT)

    def _from_sites(self, points: Floats, sites: Ints) -> Floats:
        """The shortest displacements."""
        apart = self.wrapped(points) - self.wrapped(self.sites.floats)[sites]
        return torus_of(self.domain, self.periodic).shortest(apart) if self.periodic else apart

    def _owners(self, points: Floats) -> Ints:
        return self._cells.locate(self.potentials.floats, points)

    def locate(self, points: Numbers) -> Ints:
        found = super().locate(points)
        squares = np.square(self._from_sites(points.floats, found)).sum(axis=1)
        return np.where(
            squares <= self.potentials.floats[found] + to_float(self.outside), found, -1
        )


def _with_row(numbers: Numbers, place: int, value: Any) -> Numbers:
    floats = np.insert(numbers.floats, place, to_float(value), axis=0)
    if numbers.are_floats and from_float(to_float(value)) == value:
        return Numbers(floats)
    return Numbers(floats, np.insert(np.array(numbers.exact, object), place, value, axis=0))


class ExtraSiteEngine(Engine):
    """The engine for the cost -x.y: any other, with one more site that stands for staying out."""

    def __init__(self, spec: DiagramSpec, kind: Callable[[DiagramSpec], Engine]) -> None:
        super().__init__(spec)
        self._place = place = place_of_origin(self.sites.floats)
        sites = _with_row(self.sites, place, from_float(0.0))
        potentials = _with_row(self.potentials, place, -spec.outside)  # type: ignore[operator]
        self._whole = kind(DiagramSpec(sites, potentials, self.domain, self.cost))
        self._tolerance = self._whole._tolerance  # noqa: SLF001

    def __reduce__(self) -> tuple[Any, ...]:
        return ExtraSiteEngine, (self.spec, type(self._whole))

    def _own(self, find: Callable[[], Any]) -> Any:
        with naming_sites(self._place, *self.sites.floats.shape):
            return find()

    def masses(self, density: Density) -> Any:
        return np.delete(self._own(lambda: self._whole.masses(density)), self._place)

    def mass_error(self, density: Density) -> Any:
        return np.delete(self._own(lambda: self._whole.mass_error(density)), self._place)

    def jacobian(self, density: Density) -> Any:
        whole, k = self._own(lambda: self._whole.jacobian(density)), self._place
        if isinstance(whole, dict):
            return {(i - (i > k), j - (j > k)): x for (i, j), x in whole.items() if k not in (i, j)}
        sites = np.delete(np.arange(whole.shape[0]), k)
        return whole[sites][:, sites]

    def centroids(self, density: Density) -> Any:
        return np.delete(self._own(lambda: self._whole.centroids(density)), self._place, axis=0)

    def transport_costs(self, density: Density) -> Any:
        return np.delete(self._own(lambda: self._whole.transport_costs(density)), self._place)

    def locate(self, points: Numbers) -> Ints:
        return renumbered(self._own(lambda: self._whole.locate(points)), self._place)

    def outlines(self) -> Outlines:
        points, offsets, labels = self._whole.outlines()
        is_own, counts = labels != self._place, np.diff(offsets)
        ends = np.append(0, counts[is_own].cumsum())
        return Outlines(
            points[is_own.repeat(counts)], ends, renumbered(labels[is_own], self._place)
        )

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        points, pieces = self._whole._surfaces()  # noqa: SLF001
        return points, [(i - (i > self._place), faces) for i, faces in pieces if i != self._place]

    def _facets(self) -> Edges:
        pairs = self._whole.neighbors
        whole = Edges(pairs[:, 0], pairs[:, 1], self._whole.border_sizes)
        return without_node(whole, self._place, len(self.sites))[0]

    @cached_property
    def facets(self) -> Facets:
        whole = self._own(lambda: self._whole.facets)
        site, neighbor, *rest = (x[whole.site != self._place] for x in whole)
        renamed = (renumbered(x, self._place) for x in (site, neighbor))
        return Facets._make(map(frozen, (*renamed, *rest)))

    def _find_occupied(self) -> Mask:
        return np.asarray(np.delete(self._own(lambda: self._whole.occupied), self._place))

    def _find_neighbors(self) -> Ints:
        pairs = renumbered(self._own(lambda: self._whole.neighbors), self._place)
        return np.asarray(pairs[pairs.min(axis=1, initial=0) >= 0])
