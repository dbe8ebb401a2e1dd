"""The masses at which cells, taken to first order, would meet a demand that has bounds.

A step s gives the masses m = supply + L s. Each site wants its potential plus its marginal cost to
be C, unless m is 0 or its capacity. A primal-dual interior point method, with Mehrotra's
corrector, solves that in about twenty linear systems, however many sites fill up or fall empty.
"""

from typing import NamedTuple

import numpy as np

from ..._demand.protocol import Demand
from ..._numerics.graph import Edges, degrees_of
from ..._numerics.laplacian import LaplacianSolver, dot, laplacian_times
from ..._util import Floats

_MAX_STEPS = 40
_INSIDE = 0.99  # of the way to a bound, at most
_SLACK = 1e-10  # of a mean mass: capacities that total 1 would leave no interior
_MARGIN = 1 / 8  # of a mean mass or a capacity: how far inside the bounds it starts
_ACCURACY = 1e-3  # of a linear solve: the next one makes up for it
_GROUND = 1e-3  # of the softest likely border: it bounds a step on a disconnected graph
_SIDES = np.array([[1.0], [-1.0]])  # how the distances to 0 and to the capacity grow with the mass


class Tangent(NamedTuple):
    """The cells, to first order."""

    potentials: Floats
    supply: Floats
    edges: Edges


class _Point(NamedTuple):
    """Or a change of one."""

    step: Floats
    distances: Floats  # (2, N): of each mass from 0, and from its capacity
    forces: Floats  # (2, N): the multipliers of those bounds

    def plus(self, change: "_Point", length: float) -> "_Point":
        return _Point(*(part + length * more for part, more in zip(self, change)))

    def reach(self, change: "_Point") -> float:
        """How much of the change stays inside."""
        falls = -change.distances / self.distances, -change.forces / self.forces
        return _INSIDE / max(_INSIDE, *(float(fall.max()) for fall in falls))

    @property
    def gap(self) -> float:
        return float((self.distances * self.forces).mean())


class _Linearised:
    """The conditions of equilibrium, round one point."""

    def __init__(self, cells: Tangent, demand: Demand, point: _Point, ground: float) -> None:
        masses = point.distances[0]
        costs, self._curvatures = demand.marginal_costs(masses)
        self._point = point
        self._edges = cells.edges
        self._ground = ground
        self._degrees = degrees_of(cells.edges, len(masses)) + ground
        self._surplus = cells.supply + laplacian_times(cells.edges, point.step) - masses
        self._wishes = -(cells.potentials + point.step + costs)
        self._slopes = 1 / (self._curvatures + (point.forces / point.distances).sum(axis=0))
        self._solver = LaplacianSolver()

    def error(self) -> float:
        """The mass that would move, if each site alone met its demand."""
        gains = self._wishes / (self._curvatures + 1 / self._degrees)
        masses, room = self._point.distances
        return float(np.abs(np.clip(gains, -masses, room)).sum() + np.abs(self._surplus).sum())

    def towards(self, products: Floats | float) -> _Point:
        """Newton's step, if each distance times its force is to be so much."""
        _, distances, forces = self._point
        pushes = products / distances
        aims = self._wishes + pushes[0] - pushes[1]
        shares = self._slopes / (self._slopes + self._degrees)
        base = shares * aims  # taken out first, since the slopes may be enormous
        shortfall = (self._degrees - self._ground) * base - self._surplus
        shortfall -= laplacian_times(self._edges, base)
        diagonal = self._slopes + self._ground
        step = base + self._solver.solve(self._edges, diagonal, shortfall, _ACCURACY)
        supplied = self._surplus + laplacian_times(self._edges, step) + self._ground * step
        gains = _SIDES * shares * (supplied + self._degrees * (aims - step))
        return _Point(step, gains, pushes - forces * (1 + gains / distances))


def _first_point(cells: Tangent, demand: Demand, cost_range: float) -> _Point:
    n = len(cells.supply)
    assert demand.capacities is not None
    capacities = demand.capacities + _SLACK / n
    margins = _MARGIN * np.minimum(capacities, 1 / n)
    masses = np.clip(cells.supply, margins, capacities - margins)
    distances = np.array([masses, capacities - masses])
    totals = cells.potentials + demand.marginal_costs(masses)[0]
    constant = dot(totals, masses) / masses.sum()
    scatter = np.abs(totals - constant).mean() + _SLACK * cost_range
    return _Point(np.full(n, -constant), distances, scatter / n / distances)  # so C is 0


def planned(cells: Tangent, demand: Demand, cost_range: float, tol: float) -> tuple[Floats, Floats]:
    """The step, and the masses that it gives: with a total error of `tol`, if that is in reach."""
    ground = _GROUND / len(cells.supply) / cost_range
    point = _first_point(cells, demand, cost_range)
    for _ in range(_MAX_STEPS):
        system = _Linearised(cells, demand, point, ground)
        if system.error() < tol:
            break
        bold = system.towards(0.0)
        length = point.reach(bold)
        centring = (point.plus(bold, length).gap / point.gap) ** 3
        change = system.towards(centring * point.gap - length**2 * bold.distances * bold.forces)
        point = point.plus(change, point.reach(change))
    return point.step, point.distances[0]
