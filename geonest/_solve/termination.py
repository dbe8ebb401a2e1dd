"""When to stop: whether an iterate is a solution, as far as float64 can tell.

Rounding the potentials moves the mass  EPS w_ij (|v_i| + |v_j|)  across the facet between i and j.
A residual is excused up to the sum of these over a cell's facets, plus the error of the integrals
and of the target: the *rounding bound*. The same must hold for each group of cells, with the
facets round the group. The bound grows with v, so v must be of a size that a solution can have.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._errors import NotNestedError
from .._numerics.double_double import EPS
from .._numerics.graph import Edges, components, joined
from .._numerics.jit import kernel
from .._numerics.laplacian import add_path_weights, is_a_path
from .._numerics.threads import over_blocks
from .._util import Floats, frozen
from .energy import TARGET_ERROR
from .options import OPTIONS, Run
from .problem import Iterate

if TYPE_CHECKING:
    from .solver import Solved

SAFETY = 16  # the rounding bound is an estimate, which may be too low by this factor
_HARMLESS = 1e-12  # residuals so small cannot add up to a wrong answer
_DECADES = 1000  # between the facet weights at which groups of cells are tested


class Outcome(NamedTuple):
    iterate: Iterate
    failure: str | None = None  # why it is no solution


@kernel
def _add_facet_errors(edges: Edges, v: Floats, bound: Floats) -> None:
    for k in range(len(edges.weights)):
        i, j = edges.tails[k], edges.heads[k]
        error = EPS * edges.weights[k] * (abs(v[i]) + abs(v[j]))
        bound[i], bound[j] = bound[i] + error, bound[j] + error


@kernel
def _add_target_errors(
    start: int, stop: int, slopes: Floats, v: Floats, multiplier: float, bound: Floats
) -> None:
    for i in range(start, stop):
        bound[i] += min(4 * EPS * slopes[i] * (abs(v[i]) + abs(multiplier)), TARGET_ERROR)


def _evaluation_errors(iterate: Iterate) -> Floats:
    """The error of each cell's integral, of its target, and of its free boundary."""
    _, slopes, multiplier = iterate.target
    bound = np.empty(len(iterate.residuals))
    bound[:] = iterate.problem.mass_error + iterate.cell_errors
    if slopes is not None:
        v = frozen(iterate.potentials.view())
        over_blocks(_add_target_errors, len(v), slopes, v, multiplier, bound)
    if iterate.problem.has_outside:
        outside = max(abs(marginal.outside or 0) for marginal in iterate.problem.marginals)
        bound += EPS * iterate.free_weights * (np.abs(iterate.potentials) + outside)
    return bound


def _with_facet_errors(bound: Floats, graphs: list[Edges], potentials: Floats) -> Floats:
    for edges in graphs:
        _add_facet_errors(edges, frozen(potentials.view()), bound)
    return bound


def rounding_bound(iterate: Iterate) -> Floats:
    return _with_facet_errors(_evaluation_errors(iterate), iterate.laplacians, iterate.potentials)


@kernel
def _sum_beyond(start: int, stop: int, residuals: Floats, bound: Floats, factor: float) -> float:
    total = 0.0
    for i in range(start, stop):
        over = abs(residuals[i]) - factor * bound[i]
        total += 0.0 if over <= 0 else over  # NaN counts
    return total


def error_beyond(iterate: Iterate, bound: Floats, factor: float = 1.0) -> float:
    """The 1-norm of that part of the residual which `factor` times the bound does not excuse."""
    return sum(over_blocks(_sum_beyond, len(bound), iterate.residuals, bound, float(factor)))


def _groups_balance(iterate: Iterate, edges: Edges, errors: Floats, factor: float) -> bool:
    """Two close sites cannot split their mass accurately, but their sum must be right."""
    flows = EPS * edges.weights * iterate.size
    strength = flows.max(initial=0)
    while (strength := strength / _DECADES) > _HARMLESS / _DECADES:
        is_strong = flows > strength
        groups = components(Edges(*(part[is_strong] for part in edges)), len(errors))
        tails, heads = groups[edges.tails], groups[edges.heads]
        outer = np.where(tails != heads, flows, 0)
        allowed = np.bincount(groups, errors)
        allowed += np.bincount(tails, outer, len(allowed)) + np.bincount(heads, outer, len(allowed))
        if (np.abs(np.bincount(groups, iterate.residuals)) > factor * allowed).any():
            return False
    return True


@kernel
def _path_balances(weights: Floats, residuals: Floats, unit: float, spare: float) -> bool:
    """The same for nested cells, where the groups are those before each facet."""
    before = 0.0
    for i in range(len(weights) - 1):
        before += residuals[i]
        if not abs(before) <= unit * weights[i] + spare:
            return False
    return True


def _balances(iterate: Iterate, graphs: list[Edges], errors: Floats, factor: float) -> bool:
    if iterate.residual <= _HARMLESS:
        return True
    if all(map(is_a_path, graphs)):
        weights = np.zeros(len(errors))
        for edges in graphs:
            add_path_weights(edges, weights)
        unit = factor * EPS * iterate.size
        return _path_balances(weights, iterate.residuals, unit, factor * float(errors.sum()))
    return _groups_balance(iterate, joined(graphs), errors, factor)


def is_in_range(iterate: Iterate) -> bool:
    return bool(np.ptp(iterate.potentials) <= 2 * iterate.problem.potential_range())


def _within_an_ulp(iterate: Iterate) -> Iterator[Iterate]:
    """An ulp away, a cell may appear or a facet reach the support, and rounding counts more."""
    yield iterate
    nudge = 2 * EPS * iterate.size * np.sign(iterate.residuals)
    with suppress(NotNestedError):  # above three dimensions, such a cell may have no diagram
        yield iterate.problem.at(iterate.potentials - nudge)


def is_converged(iterate: Iterate, factor: float = SAFETY, allowance: float = 0.0) -> bool:
    """Whether `factor` times the rounding bound, plus the allowance, excuses the residual."""
    if iterate.is_verified or iterate.residual <= factor * iterate.problem.mass_error + allowance:
        return True
    if not is_in_range(iterate):
        return False
    errors = _evaluation_errors(iterate)
    errors += allowance / factor
    # A solver may have counted from any site, so each potential has the rounding of the largest.
    sizes = np.full(len(errors), iterate.size / 2)
    graphs: list[Edges] = []
    for near in _within_an_ulp(iterate):
        graphs += near.laplacians
        if not error_beyond(iterate, _with_facet_errors(errors.copy(), graphs, sizes), factor):
            is_balanced = _balances(iterate, graphs, errors, factor)
            iterate.is_verified = is_balanced and not allowance
            return is_balanced
    return False


def after_a_shift(iterate: Iterate) -> Iterate:
    """A shift of all potentials rounds them again, and a flat energy must allow for that."""
    problem = iterate.problem
    is_fine = iterate.is_verified or iterate.residual <= problem.mass_error
    if is_fine or not problem.has_multiplier or not is_in_range(iterate):
        return iterate
    resolution = SAFETY * EPS * (problem.cost_scale + 2 * iterate.size)
    iterate = copy(iterate)
    iterate.aim_at(problem.energy.target(iterate.potentials, iterate.masses, resolution))
    return iterate


def _extent(potentials: Floats) -> float:
    """The range of the potentials, with the 0 of the outside option."""
    return float(max(potentials.max(), 0) - min(potentials.min(), 0))


class StoppingRule:
    """Follows the iterates of one Newton method. `direction` gives its step at an iterate."""

    def __init__(
        self, run: Run, direction: Callable[[Iterate, float], Floats], polish: bool = True
    ) -> None:
        """Without `polish`, a start within the rounding bound is accepted as it is."""
        self._run = run
        self._direction = direction
        self._polish = polish
        self.bound = np.zeros(0)  # the rounding bound at the last iterate
        self.error = math.inf  # its residual beyond that
        self.least_error = math.inf

    def _polished(self, iterate: Iterate) -> Iterate:
        """Residuals within the bound can add up over many cells: go on while full steps shrink."""
        run, last_move = self._run, math.inf
        while not (run.exhausted or run.met(iterate.residual)):
            step = self._direction(iterate, 0.0)
            extent = _extent if iterate.problem.has_outside else np.ptp
            move = float(extent(step))
            if not 8 * EPS * extent(iterate.potentials) < move < last_move / 4:
                break
            trial = iterate.problem.along(iterate.potentials, step, 1)
            if trial is None or error_beyond(trial, self.bound):
                break
            record_step(run, trial, 0)
            iterate, last_move = trial, move
        return iterate

    def measure(self, iterate: Iterate) -> None:
        self.bound = rounding_bound(iterate)
        self.error = error_beyond(iterate, self.bound)
        self.least_error = min(self.least_error, self.error)

    def converged(self, iterate: Iterate) -> Iterate | None:
        """The solution, if this iterate is one or is within rounding of one."""
        if self._run.met(iterate.residual):
            return iterate
        least_before = self.least_error
        self.measure(iterate)
        if self.error:
            has_stalled = self.error > OPTIONS.progress * least_before
            return iterate if has_stalled and is_converged(iterate) else None
        if self._polish or least_before < math.inf:
            iterate = self._polished(iterate)
        problem = iterate.problem
        if problem.is_model or iterate.residual <= SAFETY * problem.mass_error:
            return iterate  # a model is judged later, on true cells
        iterate.is_verified = is_in_range(iterate) and _balances(
            iterate, iterate.laplacians, _evaluation_errors(iterate), SAFETY
        )
        return iterate if iterate.is_verified else None


def record_step(run: Run, iterate: "Solved", halvings: int) -> None:
    iterate.problem.statistics.newton_steps += 1
    run.record(iterate.residual, halvings, iterate.constant)


def out_of_steps(iterate: Iterate, run: Run) -> Outcome:
    return Outcome(iterate, f"it reached max_iter = {run.max_iter}")
