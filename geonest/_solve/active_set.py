"""A semismooth Newton step, which finds the sites that will be at a bound of the energy.

The cells are linearised, but the target keeps its breakpoints. The step d solves

    m + L d = clip(nu - slopes * (d - shifts), 0, upper).

The primal-dual active set method (Hintermueller, Ito and Kunisch, 2002) guesses which bound holds
at each site, solves the linear system, and corrects the guess. With steep slopes the edge of an
active region moves by only one site a round. So if a few rounds do not settle it, the slopes are
capped at a small multiple of L's diagonal, and the cap is raised by stages.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._numerics.graph import degrees_of
from .._numerics.laplacian import dot, is_a_path, laplacian_times
from .._util import Floats, Ints
from .congestion import TINY
from .energy import LocalModel
from .options import OPTIONS
from .problem import Iterate

if TYPE_CHECKING:
    from .step import NewtonSystem

_LOWER, _FREE, _UPPER = -1, 0, 1


class _Round(NamedTuple):
    step: Floats
    assumed: Ints  # the state of each site
    corrected: Ints
    is_settled: bool


class _ActiveSet:
    def __init__(self, iterate: Iterate, model: LocalModel, system: NewtonSystem) -> None:
        n = len(iterate.masses)
        problem = iterate.problem
        self._masses = iterate.masses
        self._model = model
        self._system = system
        self._is_empty = np.zeros(n, bool) if problem.is_model else iterate.is_held
        # In the nested model, a site at its breakpoint keeps its mass, even a negative one.
        self.lower = -np.inf if problem.is_model and problem.energy.f is None else 0.0
        self.degrees = degrees_of(system.edges, n) + iterate.free_weights
        jacobi = self._jacobi(model.slopes, 0.0, self._masses)
        self.first_guess = self._states(jacobi)
        # Just off its breakpoint a site has a large residual, though little mass has to move.
        moves = np.clip(jacobi, self.lower, model.upper) - self._masses
        size = min(np.abs(iterate.residuals).sum(), np.abs(moves).sum())
        self._tolerance = OPTIONS.active_set_tolerance * size

    def _jacobi(self, slopes: Floats, step: Floats | float, masses: Floats) -> Floats:
        """The mass of each site, if it alone moved on to meet its target, ignoring the bounds."""
        share = self.degrees / np.maximum(slopes + self.degrees, TINY)
        target = self._model.masses - masses + slopes * (self._model.shifts - step)
        return np.asarray(masses + share * target)

    def _states(self, masses: Floats) -> Ints:
        return np.subtract(masses > self._model.upper, masses < self.lower, dtype=np.int8)

    def _round(self, slopes: Floats, states: Ints) -> _Round:
        nu, _, shifts, upper = self._model
        is_free = states == _FREE
        base = shifts * (is_free & (slopes > self.degrees))  # slopes * shifts might swamp the rest
        b = np.where(is_free, nu + slopes * (shifts - base), upper * (states == _UPPER))
        b -= self._masses
        b -= self._system.times(base)
        b[self._is_empty] = 0
        step = base + self._system.solve(slopes * is_free, b)
        masses = self._masses + self._system.times(step)
        jacobi = self._jacobi(slopes, step, masses)
        corrected = np.where(self._is_empty, states, self._states(jacobi))
        corrected[corrected * states < 0] = _FREE  # jumps from bound to bound would cycle
        wrong = np.flatnonzero(corrected != states)
        misplaced = np.abs(np.clip(jacobi[wrong], self.lower, upper[wrong]) - masses[wrong]).sum()
        return _Round(step, states, corrected, bool(misplaced <= self._tolerance))

    def iterate(self, states: Ints, rounds: int) -> _Round:
        last = self._round(self._model.slopes, states)
        for _ in range(rounds - 1):
            if last.is_settled:
                break
            self._system.solver.forget()
            last = self._round(self._model.slopes, last.corrected)
        return last

    def by_homotopy(self) -> Ints:
        """The states, by a rising cap. At the first, a change is felt across the whole graph."""
        cap = float(len(self._masses)) ** -2
        states = self._states(self._masses)
        while cap < 1:
            self._system.solver.forget()
            last = self._round(np.minimum(self._model.slopes, cap * self.degrees), states)
            states = last.corrected
            cap *= OPTIONS.stiffening ** (3 if last.is_settled else 1)
        return states

    def by_isotonic_regression(self) -> Ints | None:
        """The exact states in linear time, for a linear energy on a path.

        The spare capacity of sites 0 to i cannot fall with i. So it is the isotonic regression of
        what it would be with every site at its breakpoint. Without this, 10^4 sites on a parabola
        with capacities take a thousand times as long.
        """
        edges = self._system.edges
        if self.lower == 0 or not (is_a_path(edges) and edges.weights.min() > 0):
            return None
        from scipy.optimize import isotonic_regression  # slow to import, and seldom needed

        _, _, shifts, upper = self._model
        spare = np.cumsum(upper - self._masses - laplacian_times(edges, shifts))
        fitted = isotonic_regression(spare[:-1], weights=1 / edges.weights).x.clip(0, spare[-1])
        return np.where(np.diff(fitted, prepend=0, append=spare[-1]) > 0, _FREE, _UPPER)


def active_set_step(iterate: Iterate, model: LocalModel, system: NewtonSystem) -> Floats:
    is_linear = iterate.problem.energy.f is None
    if is_linear:
        system.solver.forget()
    active_set = _ActiveSet(iterate, model, system)
    last = active_set.iterate(active_set.first_guess, OPTIONS.max_solves // 2)
    if not last.is_settled:
        states = None if iterate.problem.has_outside else active_set.by_isotonic_regression()
        states = active_set.by_homotopy() if states is None else states
        system.solver.forget()
        last = active_set.iterate(states, OPTIONS.max_solves)
    highest = model.shifts if is_linear else np.inf
    step = np.minimum(last.step, highest)
    # The one-sided gradient: a site that leaves its breakpoint is at once at its upper bound.
    leaves = (last.assumed == _UPPER) & is_linear
    if dot(step, np.where(leaves, iterate.masses - model.upper, iterate.residuals)) < 0:
        return step
    slopes = 0 if is_linear else model.slopes * (model.shifts == 0)
    diagonal = active_set.degrees + system.regularization + slopes + TINY
    return np.asarray(np.minimum(-iterate.residuals / diagonal, highest))  # a Jacobi step ascends
