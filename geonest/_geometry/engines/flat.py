"""The engines for a formula with flat borders: any other engine, on the sites of its `FlatForm`."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._checker.costs import exact_costs
from ..._numerics.double_double import EPS
from ..._numerics.exact import Numbers, float_or_none, to_fraction
from ..._numerics.graph import Edges
from ..._util import Floats, Ints, Mask, Vector
from ..cost import BILINEAR
from ..density import Density
from ..flat import flat_form, flat_moments
from ..formula import FormulaCost
from ..marginal import builder_for, measure_for
from .base import DiagramSpec, Engine, Outlines
from .export import Piece
from .facets import Facets


class FlatEngine(Engine):
    cost: FormulaCost

    def __init__(self, spec: DiagramSpec, kind: Callable[[DiagramSpec], Engine]) -> None:
        super().__init__(spec)
        self._kind = kind
        self.base = kind(self._base_spec())
        self.is_compiled = self.base.is_compiled
        self._tolerance = self.base._tolerance  # noqa: SLF001

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spec, getattr(self._kind, "func", self._kind))

    def _base_spec(self) -> DiagramSpec:
        has_outside = self.outside is not None
        self._form = form = flat_form(self.cost, self.sites.floats, self.domain, has_outside)
        numbers = Numbers(form.points), Numbers(form.base_potentials(self.potentials.floats))
        return DiagramSpec(*numbers, self.domain, form.base, (), form.base_outside(self.outside))

    def masses(self, density: Density) -> Any:
        return self.base.masses(density)

    def mass_error(self, density: Density) -> Any:
        rounding = 4 * EPS * (self._form.size + np.abs(self.potentials.floats).max())
        return self.base.mass_error(density) + rounding * np.abs(self.jacobian(density).diagonal())

    def jacobian(self, density: Density) -> Any:
        return self.base.jacobian(density) / self._form.scale

    def centroids(self, density: Density) -> Any:
        return self.base.centroids(density)

    @cached_property
    def _cells(self) -> Any:
        sites, potentials, domain, _, _, outside = self.base.spec
        builder = builder_for(sites.floats, domain, self._form.base, outside=float_or_none(outside))
        return builder.build(potentials.floats)

    def transport_costs(self, density: Density) -> Any:
        self.cost.require_integrable(density)
        measure = measure_for(density, self.domain, False)
        return flat_moments(
            self._form, self.potentials.floats, self._cells, measure, density
        ).costs()

    def locate(self, points: Numbers) -> Ints:
        return self.base.locate(points)

    def outlines(self) -> Outlines:
        return self.base.outlines()

    def wall_faces(self) -> Iterator[tuple[Vector, int, Floats]]:
        return self.base.wall_faces()  # type: ignore[attr-defined, no-any-return]

    def _surfaces(self) -> tuple[Floats, list[Piece]]:
        return self.base._surfaces()  # noqa: SLF001

    def _facets(self) -> Edges:
        tails, heads = self.base.neighbors.T
        return Edges(tails, heads, self.base.border_sizes)

    @cached_property
    def facets(self) -> Facets:
        return self.base.facets

    @cached_property
    def nested(self) -> bool:
        return self.base.nested

    def _find_occupied(self) -> Mask:
        return self.base.occupied

    def _find_neighbors(self) -> Ints:
        return self.base.neighbors


class ExactFlatEngine(FlatEngine):
    """The exact engine for a flat formula. Raises Unproved unless it is a rational polynomial."""

    def _base_spec(self) -> DiagramSpec:
        self._costs = exact_costs(self.cost.name, self.sites.exact, self.domain.dimension)
        points = [[-slope for slope in f[:-1]] for f in self._costs.affine]
        heights = [
            v - f[-1] for v, f in zip(self.potentials.exact, self._costs.affine, strict=True)
        ]
        return DiagramSpec(
            Numbers.of(points), Numbers.of(heights), self.domain, BILINEAR, (), self.outside
        )

    def mass_error(self, density: Density) -> Any:
        return self.base.mass_error(density)

    def jacobian(self, density: Density) -> Any:
        return self.base.jacobian(density)

    def transport_costs(self, density: Density) -> Any:
        constants = np.array([to_fraction(f[-1]) for f in self._costs.affine])
        costs = self.base.transport_costs(density) + constants * self.masses(density)
        if shared := self._costs.shared:
            costs += self.base.integrals(density, shared)  # type: ignore[attr-defined]
        return costs
