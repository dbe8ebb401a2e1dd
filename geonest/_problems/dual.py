"""The concave dual function that all three problems share.

Its gradient is minus the *excess*: the mass of each cell, less what the site asks for. In a
hedonic market the second population, at potentials -v, does the asking.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._geometry.cells import Cells
from .._geometry.layout import Layout
from .._measures.jacobian import Edges, coupling
from .._measures.measure import Measure
from .._measures.smooth import Smooth
from .._types import Floats, Ints
from .energy import Energy, Response


class Population(NamedTuple):
    layout: Layout
    measure: Measure
    sign: float  # it sees the potentials sign * v


@dataclass
class Iterate:
    """The dual function at one point."""

    dual: "Dual"
    potentials: Floats
    supply: Floats  # the masses of the first population's cells
    response: Response
    cells: list[Cells]  # for each population
    stale: bool = False  # sites without mass have moved since the cells were built

    @property
    def sides(self) -> tuple[Floats, Floats]:
        """Supply and demand."""
        return self.supply, self.response.masses

    @cached_property
    def excess(self) -> Floats:
        return self.supply - self.response.masses

    @cached_property
    def residual(self) -> float:
        return float(max(self.excess.max(), -self.excess.min()))

    @cached_property
    def couplings(self) -> list[Edges]:
        """The derivative of the excess is the Laplacian of these, plus the response's slopes."""
        pairs = zip(self.dual.populations, self.cells)
        return [coupling(layout, cells, measure) for (layout, measure, _), cells in pairs]


@dataclass
class Dual:
    populations: list[Population]
    demand: Floats | Energy | None  # given masses, an energy, or a second population

    @property
    def sites(self) -> Floats:
        return self.populations[0].layout.sites

    @property
    def has_pieces(self) -> bool:
        return not all(isinstance(p.measure, Smooth) for p in self.populations)

    @cached_property
    def cost_range(self) -> float:
        """About how much a difference of two sites' costs can vary over the domain."""
        width = np.ptp(self.populations[0].layout.domain.ring, axis=0).max()
        return max(float(width * max(np.ptp(column) for column in self.sites.T)), 1e-200)

    def respond(self, potentials: Floats) -> Response:
        """What the sites ask for, where there is only one population."""
        assert self.demand is not None
        if isinstance(self.demand, Energy):
            return self.demand._respond(potentials)
        return Response(self.demand)

    def on_cells(self, potentials: Floats, cells: list[Cells]) -> Iterate:
        masses = [c.by_site(p.measure.masses(c.polygons)) for p, c in zip(self.populations, cells)]
        for values in masses:
            np.maximum(values, 0, out=values)  # rounding can leave a sliver below zero
        response = Response(masses[1]) if self.demand is None else self.respond(potentials)
        return Iterate(self, potentials, masses[0], response, cells)

    def at(self, potentials: Floats) -> Iterate:
        cells = [p.layout.cells(p.sign * potentials) for p in self.populations]
        return self.on_cells(potentials, cells)

    def among(self, chosen: Ints) -> "Dual":
        """The same problem with only the chosen sites, in that order."""
        sites = self.sites.take(chosen, axis=0)
        populations = [
            p._replace(layout=Layout(sites, p.layout.domain, p.layout.cost))
            for p in self.populations
        ]
        demand = self.demand[chosen] if isinstance(self.demand, np.ndarray) else self.demand
        return Dual(populations, demand)
