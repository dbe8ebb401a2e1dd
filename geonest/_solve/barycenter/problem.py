"""The dual of a barycentre. Each marginal sees it as a transport to the mean of their masses."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import to_float
from ..._geometry.diagram import CellMoments
from ..._geometry.marginal import Marginal
from ..._util import Floats, Ints
from ..data import ProblemData, shares_of
from ..energy import FixedMasses
from ..options import Statistics
from ..problem import Iterate, Problem, marginals_of, without_level


class BarycenterProblem(NamedTuple):
    marginals: list[Marginal]
    weights: Floats  # they total 1
    fees: Floats
    fee_level: fmpq
    statistics: Statistics

    def restrict(self, chosen: Ints) -> BarycenterProblem:
        marginals = [marginal.restrict(chosen) for marginal in self.marginals]
        return self._replace(marginals=marginals, fees=self.fees[chosen])

    def mean(self, rows: Floats) -> Floats:
        """The weighted mean over the marginals."""
        return np.asarray(np.einsum("k,kn->n", self.weights, rows))

    def feasible(self, potentials: Floats) -> Floats:
        """Project onto the constraint, with the same change in every row."""
        return potentials - (self.mean(potentials) + self.fees)

    def at(self, potentials: Floats) -> BarycenterIterate:
        return BarycenterIterate(self, potentials)


class BarycenterIterate:
    """The counterpart of an `Iterate`, with a row of potentials and masses for each marginal."""

    def __init__(self, problem: BarycenterProblem, potentials: Floats) -> None:
        problem.statistics.diagrams += len(potentials)
        self.problem = problem
        self.potentials = potentials
        self.weights: list[float] = problem.weights.tolist()
        self.diagrams = [m.diagram(v) for m, v in zip(problem.marginals, potentials, strict=True)]
        self.masses = np.array([diagram.masses for diagram in self.diagrams])
        self.nu = problem.mean(self.masses)
        self.residuals = self.masses - self.nu
        self.residual = float(np.abs(self.residuals).max())

    @cached_property
    def transports(self) -> list[Iterate]:
        problem = self.problem
        energy = FixedMasses(self.nu)
        alone = (Problem([m], energy, statistics=problem.statistics) for m in problem.marginals)
        sides = zip(alone, self.potentials, self.diagrams, strict=True)
        return [own.on(v, [diagram]) for own, v, diagram in sides]

    @property
    def _level(self) -> float:
        """The level of the prices, which is not 0 once the rows have been shifted."""
        return float((self.problem.mean(self.potentials) + self.problem.fees)[self.nu.argmax()])

    @property
    def constant(self) -> float:
        return self._level + to_float(self.problem.fee_level)

    def value(self, moments: list[CellMoments]) -> float:
        """The value of the dual function, without the level of the fees."""
        costs = np.array([cells.costs() for cells in moments]) - self.potentials * self.masses
        return float(self.problem.mean(costs).sum()) + self._level

    def tolls(self) -> Floats:
        return np.zeros(len(self.nu))

    def finish(self) -> None:
        for diagram in self.diagrams:
            diagram.cells.release()


def barycenter_of(data: ProblemData) -> BarycenterProblem:
    assert data.weights is not None
    marginals = marginals_of(data)
    fees, level = without_level(data.fees_or_zeros, None)
    # A site with a larger fee has no mass anyway.
    fees = np.minimum(fees, 2 * max(marginal.cost_oscillation() for marginal in marginals))
    return BarycenterProblem(marginals, shares_of(data.weights), fees, level, Statistics())
