"""The derivative of a solution along a change of its problem, by the implicit function theorem.

It exists where each site is clearly used or unused, and clearly full or not.
"""

from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._numerics.graph import components
from .._numerics.laplacian import laplacian_times
from .._util import Floats, Ints, Mask
from .barycenter.linear import solve_coupled
from .barycenter.problem import BarycenterIterate
from .options import SMALL_MASS
from .problem import Iterate, Problem
from .response import Change, Response, with_feedback
from .solver import Solved

_ACCURACY = 1e-11
_NEAR = 1e-9  # of the cost's scale, or of a mean mass: so near a breakpoint, a site is on it


class Direction(NamedTuple):
    motion: Floats | None
    fees: Floats
    bounds: Floats  # of the given masses, or of the capacities


class Derivative(NamedTuple):
    potentials: Floats  # NaN where they are not unique
    masses: Floats
    constant: float | None


def _refuse(is_there: Mask, state: str) -> None:
    for i in np.flatnonzero(is_there)[:1]:
        raise InputError(f"the solution has no derivative, since site {i} {state}").in_row(i)


def _require_balanced(labels: Ints, is_loose: Mask, gains: Floats, size: float) -> None:
    is_off = np.abs(np.bincount(labels, gains))[labels] > _NEAR * size
    _refuse(is_loose & is_off, "would need mass that no border of its group of cells can bring")


def _relative_size(motion: Floats | None, problem: Problem) -> float:
    """Flows of about this size may cancel, as on a torus, and leave only their rounding errors."""
    spread = max(float(np.ptp(x.sites, axis=0).max()) for x in problem.marginals)
    return float(np.abs(motion).max()) / spread if motion is not None and spread else 0.0


def _require_regular(iterate: Iterate) -> None:
    problem, energy, v, nu = iterate.problem, iterate.problem.energy, iterate.potentials, iterate.nu
    near, little = _NEAR * problem.cost_scale, _NEAR / len(v) + iterate.residual
    if (upper := problem.capacities) is not None:
        is_full = (nu > upper - little) & (upper > 0) & (upper < 1)
        _refuse(is_full & (iterate.tolls() < near), "is just full")
    is_unused = (nu <= little) & (upper is None or upper > 0)
    if energy.allows_zero and is_unused.any() and not is_unused.all():
        if problem.has_outside:  # thresholds are then only bounds, so try a slightly lower fee
            cheaper = problem.with_energy(energy.with_fees(np.where(is_unused, -2 * near, 0.0)))
            trial = cheaper.at(v + (-near if problem.has_two_marginals else near) * is_unused)
            _refuse(is_unused & (trial.matched > 0), "is just unused")
            return
        thresholds = problem.thresholds(v, is_unused)
        bottom, top = problem.unused_range(thresholds, is_unused, iterate.target.multiplier)
        is_unused[is_unused] = np.abs(top - bottom) < near
        _refuse(is_unused, "is just unused")


def _derivative(iterate: Iterate, direction: Direction) -> Derivative:
    problem, (motion, fees, bounds) = iterate.problem, direction
    _require_regular(iterate)
    response = Response(iterate)
    drifts = [
        np.zeros(len(fees)) if motion is None else x.mass_changes(motion) for x in iterate.diagrams
    ]
    is_bound = True if problem.capacities is None else iterate.nu >= problem.capacities
    _refuse(is_bound & (bounds != 0) & (iterate.masses == 0), "has no cell to grow or shrink")
    gains = bounds * is_bound - drifts[0] + sum(drifts[1:])
    labels, is_loose = response.groups
    size = float(np.abs([bounds, *drifts]).sum()) + _relative_size(motion, problem)
    _require_balanced(labels, is_loose, gains, size)
    u, masses = response.to(fees, _ACCURACY, gains)
    if (change := with_feedback(response, Change(u, masses + drifts[0]), _ACCURACY)) is None:
        raise InputError("the solution has no derivative, since it is no strict local minimum")
    u, masses = change
    has_mass = iterate.matched > SMALL_MASS
    anchor = int(np.argmax(has_mass))
    shift = 0.0 if problem.has_outside else u[anchor]
    is_known = ~is_loose | ((labels == labels[anchor]) & (not problem.has_outside))
    is_known &= has_mass & (labels == labels[anchor] if is_loose[anchor] else True)
    is_counted = problem.has_outside or (has_mass[0] and not is_loose[0])  # C goes with v_0 = 0
    constant = 0.0 - shift if is_counted else np.nan
    return Derivative(
        np.where(is_known, u - shift, np.nan),
        masses,
        constant if problem.has_multiplier else None,
    )


def _barycenter_derivative(iterate: BarycenterIterate, direction: Direction) -> Derivative:
    problem, (motion, fees, _) = iterate.problem, direction
    is_unused, n = iterate.nu <= _NEAR / len(fees), len(fees)
    if is_unused.any():
        sides = zip(problem.marginals, iterate.potentials, strict=True)
        margins = problem.mean(
            np.array([m.thresholds(v, is_unused).values - v[is_unused] for m, v in sides])
        )
        is_near = is_unused.copy()
        is_near[is_unused] = np.abs(margins) < _NEAR * problem.marginals[0].cost_scale
        _refuse(is_near, "is just unused")
    is_unused = iterate.nu <= SMALL_MASS
    graphs = [diagram.laplacian() for diagram in iterate.diagrams]
    anchor = int(np.argmin(is_unused))
    apart = [(labels := components(edges, n)) != labels[anchor] for edges in graphs]
    _refuse((np.sum(apart, axis=0) > 1) & ~is_unused, "lies beyond a gap in two of the supports")
    drifts = np.array(
        [np.zeros(n) if motion is None else x.mass_changes(motion) for x in iterate.diagrams]
    )
    b = np.array([laplacian_times(edges, fees) for edges in graphs]) - drifts
    u = solve_coupled(graphs, np.zeros(b.shape), problem.weights, b, _ACCURACY) - fees
    masses = problem.mean(np.array(list(map(laplacian_times, graphs, u))) + drifts)
    constant = np.nan if anchor else -float(problem.mean(u)[0])
    return Derivative(np.where(is_unused, np.nan, u - u[:, anchor, None]), masses, constant)


def derivative_of(iterate: Solved, direction: Direction) -> Derivative:
    if isinstance(iterate, Iterate):
        return _derivative(iterate, direction)
    return _barycenter_derivative(iterate, direction)
