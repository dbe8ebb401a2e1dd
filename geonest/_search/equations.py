"""The checker's equations, with the derivatives that Newton's method needs."""

from functools import cached_property

from flint import arb, fmpq

from .._checker.dual import ExactDual
from .._checker.energies import energy_of
from .._checker.statement import Statement
from .._data.problem import Record
from .._exact.survey import AnyMeasure, Survey, exact_measure
from .._solvers.dual import Iterate
from .proposal import hints_at

Coupling = tuple[int, int, arb]


class Equations(ExactDual):
    def __init__(self, record: Record, statement: Statement, near: Iterate) -> None:
        super().__init__(statement, hints_at(near))
        self._record = record
        self.has_pieces = near.dual.has_pieces
        self.has_jumps = self.has_pieces or bool(statement.periodic)  # at the walls
        self.has_constant = self.demand.has_constant
        self.energy = None if statement.energy is None else energy_of(statement.energy)
        self.slope = near.dual.demand.precise_slope

    @cached_property
    def _measures(self) -> list[AnyMeasure]:
        return [exact_measure(density, self._record.domain) for density in self._record.densities]

    def surveys(self, potentials: list[fmpq]) -> list[tuple[Survey, fmpq]]:
        """The cells of each population, with its total."""
        surveys = []
        for measure, tiling in zip(self._measures, self.at(potentials)):
            pieces = tiling.pieces
            survey = Survey(measure, pieces.cutter, pieces.cells, self.copies)
            surveys.append((survey, pieces.flat.total))
        return surveys

    def couplings(self, potentials: list[fmpq]) -> list[Coupling]:
        return [
            (i, j, arb(weight) / total)
            for survey, total in self.surveys(potentials)
            for i, j, weight, _ in survey.borders(exactly=False)
            if weight > 0
        ]

    def all_served(self, potentials: list[fmpq], sites: list[int]) -> bool:
        return all(tiling.masses[i] > 0 for tiling in self.at(potentials) for i in sites)
