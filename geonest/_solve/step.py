"""The Newton step d, regularised so that it holds far from the solution too.

    (L + S + R) d = -residual

L is the Jacobian of the diagrams, and S is diagonal, with the secant slopes of the target.
R = |residual| / cost scale is a Levenberg-Marquardt term: it keeps d within the range of the costs
where L is singular. Facets of low density get extra weight in L, and sites at a bound of the energy
are dealt with by `active_set`. The matrix stays a Laplacian plus a diagonal, so d ascends; and all
that is added vanishes at the solution, so convergence stays fast.
"""

import math

import numpy as np

from .._geometry.diagram import NO_LIMITS
from .._numerics.double_double import EPS, NEGLIGIBLE_MASS
from .._numerics.graph import Edges, joined
from .._numerics.jit import kernel
from .._numerics.laplacian import LaplacianSolver, dot, laplacian_times, solve_laplacian
from .._util import Floats, frozen
from .active_set import active_set_step
from .options import OPTIONS, forcing_term
from .problem import Iterate


@kernel
def _scale_weights(edges: Edges, masses: Floats, targets: Floats, most: float, out: Floats) -> None:
    for k in range(len(out)):
        i, j = edges.tails[k], edges.heads[k]
        growth = max(
            targets[i] / max(masses[i], NEGLIGIBLE_MASS),
            targets[j] / max(masses[j], NEGLIGIBLE_MASS),
        )
        out[k] = edges.weights[k] * (1 + math.sqrt(min(max(growth, 1.0), most))) / 2


def _secant_laplacian(iterate: Iterate) -> Edges:
    """A small cell's mass goes as the square of its width, so its tangent would overshoot."""
    if iterate.problem.is_model:
        return joined(iterate.laplacians)
    most = 16 if iterate.problem.has_two_marginals else 1e6  # of two marginals, both cells move
    sides = [frozen(side.view()) for side in (iterate.masses, iterate.target.masses)]
    graphs = []
    for k, edges in enumerate(iterate.laplacians):
        weights = np.empty(len(edges.weights))
        _scale_weights(edges, sides[k], sides[1 - k], float(most), weights)
        graphs.append(Edges(edges.tails, edges.heads, weights))
    return joined(graphs)


def _step_limits(iterate: Iterate) -> Edges:
    """Edges whose weights bound d_tail - d_head."""
    graphs = []
    least = EPS * iterate.problem.cost_scale
    for sign, diagram in zip(iterate.problem.signs, iterate.diagrams, strict=True):
        neighbors, owners, limits = diagram.step_limits()
        ends = (neighbors, owners) if sign > 0 else (owners, neighbors)
        graphs.append(Edges(*ends, OPTIONS.facet_fraction * np.maximum(limits, least)))
    return joined(graphs)


class NewtonSystem:
    """The linear solves of one step."""

    def __init__(self, iterate: Iterate, solver: LaplacianSolver, accuracy: float) -> None:
        self.edges = _secant_laplacian(iterate)
        self.regularization = np.abs(iterate.residuals) / iterate.problem.cost_scale
        self.solver = solver
        self._iterate = iterate
        self._accuracy = accuracy
        has_limits = iterate.problem.limit_flow and not iterate.problem.is_model
        self._limits = _step_limits(iterate) if has_limits else None

    def times(self, step: Floats) -> Floats:
        """The change of the masses, to first order."""
        return laplacian_times(self.edges, step) + self._iterate.free_weights * step

    def limit_edges(self) -> tuple[Edges, Floats]:
        """A first guess of the weights that keep a step within its limits; and those limits.

        A facet outside the support has no weight. It is given the flow that must cross it, over the
        distance that it may go.
        """
        iterate = self._iterate
        tails, heads, limits = self._limits or Edges(*NO_LIMITS)
        # Far above the error of a mass, so that rounding sends no facet out of its place.
        flows = np.maximum(np.abs(iterate.residuals), 1000 * iterate.problem.mass_error)
        flows *= iterate.problem.limit_flow
        return Edges(tails, heads, np.maximum(flows[tails], flows[heads]) / limits), limits

    def solve(self, slopes: Floats, b: Floats) -> Floats:
        """Solve within the step limits, by iteratively reweighted least squares."""
        statistics = self._iterate.problem.statistics
        diagonal = slopes + self.regularization + self._iterate.free_weights
        if self._limits is None:
            statistics.linear_solves += 1
            return self.solver.solve(self.edges, diagonal, b, self._accuracy)
        extra, limits = self.limit_edges()
        for _ in range(OPTIONS.max_solves):
            statistics.linear_solves += 1
            step = solve_laplacian(joined([self.edges, extra]), diagonal, b, self._accuracy)
            if not reweigh(extra, limits, step):
                break
        return step


def reweigh(edges: Edges, limits: Floats, step: Floats) -> bool:
    """Take each flow from the last solve. Returns whether that overshot a limit."""
    overshoot = (step[edges.tails] - step[edges.heads]) / limits
    edges.weights[:] *= np.maximum(overshoot, 1)
    return bool(OPTIONS.progress * overshoot.max(initial=0) > 1)


def _with_bounded_growth(iterate: Iterate, step: Floats) -> Floats:
    """Limit a step's fall. With little congestion, a potential just too low has a target near 1."""
    lowest = iterate.problem.energy.min_potentials(iterate.masses, iterate.target)
    if lowest is None or iterate.problem.is_model:
        return step
    bounded: Floats = np.maximum(step, np.minimum(lowest - iterate.potentials, 0))
    still_ascends = dot(bounded, iterate.residuals) < dot(step, iterate.residuals) / 4
    return bounded if still_ascends else step


def newton_step(iterate: Iterate, solver: LaplacianSolver, error: float) -> Floats:
    """The linear solves are about as accurate as the `error` of the iterate is small."""
    problem, energy = iterate.problem, iterate.problem.energy
    system = NewtonSystem(iterate, solver, forcing_term(error))
    b = -iterate.residuals
    can_shift = not (problem.has_multiplier or problem.has_outside)
    if not problem.is_model and np.count_nonzero(iterate.masses) < len(b):
        b[iterate.is_held] = 0
        if can_shift:
            b -= b.sum() * iterate.masses
    if not problem.has_multiplier:
        step = system.solve(np.zeros(len(b)), b)
        if can_shift:  # a shift changes nothing, but would tilt the line search
            step -= dot(step, iterate.masses)
        return step
    state = iterate.potentials, iterate.masses, iterate.target
    if (model := energy.local_model(*state)) is None:
        return _with_bounded_growth(iterate, system.solve(energy.secant_slopes(*state), b))
    return active_set_step(iterate, model, system)
