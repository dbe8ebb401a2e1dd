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
        self.capacities = statement.capacities or [fmpq(1)] * len(statement.sites)
        self.has_walls = statement.energy == 0
        self.cost_range = near.dual.cost_range
        self.slope = near.dual.demand.precise_slope

    def disown(self) -> None:
        """Forget a witness that failed: the sites that it took to be all full may not be."""
        self.demand = self._stated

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

    def curvature(self) -> arb:
        """f'' at an ordinary mass; 0 if there is no energy."""
        mass = arb(1) / (len(self.capacities) + 1)
        return arb(0) if self.energy is None else self.energy.at(2, mass).mid()

    def _as_mass(self, price: arb, mass: arb) -> arb:
        """About the mass that a change of price moves, so that the two compare in any units."""
        assert self.energy is not None
        return (price / (self.energy.at(2, mass) + self.cost_range)).mid()

    def full_sites(self, v: list[fmpq], sites: list[int], margin: arb) -> set[int]:
        """Those whose capacity binds rather than their price; or that are within a margin of it."""
        if self.energy is None or min(self.capacities) == 1:
            return set()
        masses = self.at(v)[0].masses
        prices = {i: self._as_mass(v[i] + self.energy.at(1, masses[i]), masses[i]) for i in sites}
        limited = (i for i in sites if self.capacities[i] < 1)
        full = {i for i in limited if masses[i] - self.capacities[i] > prices[i].min(-margin)}
        if len(full) == len(sites):  # but there is room to spare
            full.remove(max(sites, key=prices.__getitem__))
        return full

    def all_served(self, potentials: list[fmpq], sites: list[int]) -> bool:
        return all(tiling.masses[i] > 0 for tiling in self.at(potentials) for i in sites)
