"""The checker's equations, with the derivatives that Newton's method needs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from .._checker.arithmetic import from_float
from .._checker.energy.convexity import Energy, energy_of
from .._checker.equations import ExactDual
from .._checker.statement import Hints, Statement
from .._geometry.engines.exact_measure import AnyMeasure, MeasuredCells, exact_measure
from .._solve.data import ProblemData
from .._solve.problem import Iterate
from .._util import Floats, Mask

# What float64 proposes for a proof: a start, the sites without mass, and likely neighbours.

_DOUBTFUL = 1e-14  # a float mass below this may truly be zero
_BORDERLINE = 1e-9  # of the range of the costs: far above the error of a float potential


class Proposal(NamedTuple):
    potentials: Floats
    offsets: list[fmpq]  # fee - C, or 0: in float64, a large one would swallow the potential
    doubtful: Mask  # the sites with next to no mass
    massless: Mask  # those of them that seem to have none
    borderline: Mask  # float64 cannot tell whether these have room to hide
    idle_above: Floats  # a doubtful site asks for nothing above this potential
    spread: Floats  # potentials with no empty cell, to blend in if a cell is missing
    scale: float  # of the potentials

    def exact(self, potentials: Floats) -> list[fmpq]:
        """As the checker counts them."""
        return [from_float(v) + offset for v, offset in zip(potentials.tolist(), self.offsets)]


def hints_at(iterate: Iterate) -> Hints:
    problem = iterate.problem
    sides = zip(problem.marginals, problem.potentials_of(iterate.potentials), iterate.diagrams)
    return [marginal.candidates(v, diagram) for marginal, v, diagram in sides]


def unused_range(
    solved: Iterate, v: Floats, sites: Mask, shift: float = 0
) -> tuple[Floats, Floats]:
    """The potentials at which these sites have no cell and no target, if v is shifted so far."""
    problem = solved.problem
    multiplier = (solved.target.multiplier or 0) + shift
    bottom, top = problem.unused_range(problem.thresholds(v, sites), sites, multiplier)
    return np.maximum(bottom, top - problem.cost_scale), top


def propose(iterate: Iterate, shifts: list[fmpq]) -> Proposal:
    """The checker's potentials exceed the solver's by the `shifts`."""
    problem = iterate.problem
    v = iterate.potentials.copy()
    doubtful = iterate.matched < _DOUBTFUL
    massless, borderline = np.zeros((2, len(v)), bool)
    idle_above = np.full(len(v), np.inf)
    if doubtful.any():
        bottom, top = unused_range(iterate, v, doubtful)
        idle_above[doubtful] = bottom
        massless[doubtful] = bottom < top
        borderline[doubtful] = np.abs(top - bottom) < _BORDERLINE * problem.cost_scale
        v[doubtful] = np.where(bottom < top, (np.minimum(bottom, top) + top) / 2, v[doubtful])
    constant = from_float(iterate.target.multiplier or 0.0)
    if problem.has_multiplier:
        constant += problem.fee_level
    offsets = [shift - constant for shift in shifts]
    return Proposal(
        v,
        offsets,
        doubtful,
        massless,
        borderline,
        idle_above,
        problem.initial_potentials(),
        problem.cost_scale,
    )


_FLATTEST = -600  # binary exponent: f'' may vanish at a point

Coupling = tuple[int, int, arb]


class Equations(ExactDual):
    def __init__(self, data: ProblemData, statement: Statement, near: Iterate) -> None:
        super().__init__(statement, hints_at(near))
        self._data = data
        self.is_piecewise = near.problem.is_piecewise
        self.has_jumps = self.is_piecewise or bool(statement.periodic)  # at the walls
        self.has_constant = self.demand.has_constant
        self.energy = None if statement.energy is None else energy_of(statement.energy)
        self.capacities = statement.capacities or [fmpq(1)] * len(statement.sites)
        self.has_walls = statement.energy == 0
        self.cost_range = near.problem.cost_scale

    def slope(self, mass: arb) -> arb:
        """Of the target, at this mass: 1 / f''. It is finite unless f = 0."""
        if self.energy is None or self.has_walls:
            return arb.pos_inf() if self.has_walls else arb(0)
        return 1 / (self.energy.at(2, mass).mid() + arb(2) ** _FLATTEST)

    def disown(self) -> None:
        """Forget a witness that failed: the sites that it took to be all full may not be."""
        self.demand = self._stated

    @cached_property
    def _measures(self) -> list[AnyMeasure]:
        return [exact_measure(density, self._data.domain) for density in self._data.densities]

    def surveys(self, potentials: list[fmpq]) -> list[tuple[MeasuredCells, fmpq]]:
        """The cells of each population, with its total."""
        surveys = []
        for measure, tiling in zip(self._measures, self.at(potentials)):
            pieces = tiling.pieces
            survey = MeasuredCells(measure, pieces.clipper, pieces.cells, self.copies)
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


# What a congested site asks for, in balls.

_FINER = 2.0**-20  # than the least mass that counts
_MAX_STEPS = 60  # beyond one for each bit: a root where f'' vanishes is found only linearly


def asked(energy: Energy, w: fmpq | arb, least: arb, guess: arb) -> arb:
    """The mass s with w + f'(s) = 0; but 0 if that is below `least`, and at most 1.

    Newton's method in log s, inside a bracket.
    """
    low, high = least.log().mid(), (1 - least).log().mid()
    if not w + energy.at(1, least) < 0:
        return arb(0)
    if not w + energy.at(1, 1 - least) > 0:
        return arb(1)
    t = guess.log().mid() if least < guess < 1 - least else low / 2
    for _ in range(_MAX_STEPS + ctx.prec):
        s = t.exp().mid()
        error = w + energy.at(1, s)
        if error.contains(0):
            break
        low, high = (low, t) if error > 0 else (t, high)
        step = (error / (s * energy.at(2, s))).mid()
        if abs(step) * s < least * _FINER or high - low < least * _FINER:
            break
        t = (t - step if low < t - step < high else (low + high) / 2).mid()
    return t.exp().mid()
