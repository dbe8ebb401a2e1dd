"""The checker's equations, with the derivatives that Newton's method needs."""

from collections.abc import Iterator
from functools import cached_property
from typing import cast

from flint import arb, fmpq

from .._checker.energy.convexity import congestion_function
from .._checker.equations import ExactDual
from .._checker.geometry.outside import CutDiagram
from .._checker.statement import Statement
from .._geometry.engines.exact_measure import AnyMeasure, MeasuredCells, exact_measure
from .._solve.data import ProblemData
from .._solve.problem import Iterate
from .guess import hints_at
from .outside import CutMeasure

_FLATTEST = -600  # binary exponent: f'' may vanish at a point

Edge = tuple[int, int, arb]  # two sites, and the weight of their facet


class ExactEquations(ExactDual):
    def __init__(self, data: ProblemData, statement: Statement, near: Iterate) -> None:
        super().__init__(statement, hints_at(data, near))
        self._data = data
        self.is_piecewise = near.problem.is_piecewise
        # The density may jump across a periodic wall too.
        self.has_jumps = self.is_piecewise or bool(statement.periodic)
        self.has_multiplier = self.energy.has_multiplier
        self.f = (
            None
            if statement.energy is None
            else congestion_function(statement.energy, self.has_outside)
        )
        self.capacities = statement.capacities or [fmpq(1)] * len(statement.sites)
        self.is_linear = statement.energy == 0
        self.cost_scale = near.problem.cost_scale

    def slope(self, mass: arb) -> arb:
        """The slope 1 / f'' of the target at this mass. It is finite unless f = 0."""
        if self.f is None or self.is_linear:
            return arb.pos_inf() if self.is_linear else arb(0)
        return 1 / (self.f.at(2, mass).mid() + arb(2) ** _FLATTEST)

    def reset(self) -> None:
        """Forget a witness that failed: the sites that it took to be all full may not be."""
        self.energy = self._stated

    @cached_property
    def _measures(self) -> list[AnyMeasure]:
        return list(map(exact_measure, self._data.densities, self._data.domains))

    def measured_cells(self, potentials: list[fmpq]) -> list[tuple[MeasuredCells, fmpq]]:
        """The cells of each marginal, with its total."""
        measured_cells = []
        for measure, diagram in zip(self._measures, self.at(potentials), strict=True):
            unfolded = diagram.unfolded
            measured = MeasuredCells(measure, unfolded.clipper, unfolded.cells, self.images)
            measured_cells.append((measured, unfolded.marginal.total))
        return measured_cells

    def _cut_edges(self, diagram: CutDiagram) -> Iterator[Edge]:
        measure, total = CutMeasure(diagram), diagram.marginal.total
        measured = MeasuredCells(measure, diagram.clipper, diagram.cells, self.images)
        yield from ((i, j, weight / total) for i, j, weight, _ in measured.facets(exactly=False))
        for k in range(len(diagram.cells)):
            yield self.images.owners[k], len(self.capacities), measure.free_weight(k) / total

    def edges(self, potentials: list[fmpq]) -> list[Edge]:
        """An outside option is one more site, after the last."""
        if self.has_outside:
            diagrams = (cast(CutDiagram, diagram.unfolded) for diagram in self.at(potentials))
            return [edge for x in diagrams for edge in self._cut_edges(x) if edge[2] > 0]
        return [
            (i, j, arb(weight) / total)
            for measured, total in self.measured_cells(potentials)
            for i, j, weight, _ in measured.facets(exactly=False)
            if weight > 0
        ]

    def curvature(self) -> arb:
        """f'' at an ordinary mass; 0 if there is no energy."""
        mass = arb(1) / (len(self.capacities) + 1)
        return arb(0) if self.f is None else self.f.at(2, mass).mid()

    def _as_mass(self, price: arb, mass: arb) -> arb:
        """Roughly the mass that a change of price moves, so that the two compare in any units."""
        assert self.f is not None
        return (price / (self.f.at(2, mass) + self.cost_scale)).mid()

    def full_sites(self, v: list[fmpq], sites: list[int], margin: arb) -> set[int]:
        """The sites whose capacity binds rather than their price, or nearly so within a margin."""
        if self.f is None or min(self.capacities) == 1:
            return set()
        masses = self.at(v)[0].masses
        prices = {i: self._as_mass(v[i] + self.f.at(1, masses[i]), masses[i]) for i in sites}
        limited = (i for i in sites if self.capacities[i] < 1)
        full = {i for i in limited if masses[i] - self.capacities[i] > prices[i].min(-margin)}
        if len(full) == len(sites) and not self.has_outside:  # their capacities total over 1
            full.remove(max(sites, key=prices.__getitem__))
        return full

    def all_have_mass(self, potentials: list[fmpq], sites: list[int]) -> bool:
        return all(diagram.masses[i] > 0 for diagram in self.at(potentials) for i in sites)
