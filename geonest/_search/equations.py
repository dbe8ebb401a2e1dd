"""The checker's equations, with the derivatives that Newton's method needs."""

from functools import cached_property
from typing import Any

from flint import arb, fmpq

from .._checker.dual import ExactDual
from .._checker.energies import energy_of
from .._checker.statement import Statement
from .._data.problem import Record
from .._exact.measure import ExactMeasure
from .._solvers.dual import Iterate
from .proposal import hints_at

Coupling = tuple[int, int, arb]


class Equations(ExactDual):
    def __init__(self, record: Record, statement: Statement, near: Iterate) -> None:
        super().__init__(statement, hints_at(near))
        self._record = record
        self.has_pieces = near.dual.has_pieces
        self.has_constant = self.demand.has_constant
        self.energy = None if statement.energy is None else energy_of(statement.energy)
        self.slope = near.dual.demand.precise_slope

    @cached_property
    def measures(self) -> list[ExactMeasure]:
        return [ExactMeasure(density, self._record.domain) for density in self._record.densities]

    def couplings(self, potentials: list[fmpq]) -> list[Coupling]:
        tilings: list[Any] = self.at(potentials)
        return [
            (i, j, arb(weight) / tiling.plane.total)
            for measure, tiling in zip(self.measures, tilings)
            for (i, j), weight in measure.couplings(tiling.scene, tiling.cells, False).items()
            if weight > 0
        ]

    def all_served(self, potentials: list[fmpq], sites: list[int]) -> bool:
        return all(tiling.masses[i] > 0 for tiling in self.at(potentials) for i in sites)
