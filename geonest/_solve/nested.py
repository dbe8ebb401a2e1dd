"""Solve the problem as if its cells were nested, and then test whether they are.

The nested model's dual function is concave too, and its Hessian is tridiagonal, so a Newton step
takes linear time. If the cells at its maximum are nested, that is the true solution (Abdul Halim,
Omarov and Pass). If not, it is often a good start.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from operator import itemgetter

import numpy as np

from .._errors import InputError, NotNestedError, not_nested
from .._geometry.marginal import LaguerreDiagram
from .._geometry.nested.model import NestedModel, model_masses
from .._geometry.outside import place_of_origin
from .._numerics.double_double import NEGLIGIBLE_MASS
from .._numerics.graph import Edges, without_node
from .._util import Floats, Ints, Mask
from .continuation import regularizations
from .coordinate import with_enough_capacity
from .newton import STALLED, Newton, maximize
from .options import OPTIONS, Run
from .problem import Iterate, Problem
from .sweep import levels_for, potentials_of, splitting_levels
from .termination import (
    Outcome,
    after_a_shift,
    error_beyond,
    is_converged,
    rounding_bound,
)

_FEW_SUBSETS = 4  # most problems need no more
_MAX_SUBSETS = 100  # a tail of tiny cells may come back one at a time
_TAIL = 1e-12  # of smaller masses, the rounding bound excuses much


class NestedProblem(Problem):
    is_model = True

    def __init__(self, problem: Problem, models: list[NestedModel]) -> None:
        vars(self).update(vars(problem))
        self.models = models

    def diagrams(self, v: Floats) -> list[LaguerreDiagram]:
        raise TypeError("the nested model has masses, but no diagram")

    def _evaluate(self, v: Floats) -> Iterate:
        masses, laplacian = model_masses(self.models, self.potentials_of(v))
        iterate = Iterate(self, v, masses)
        iterate.laplacians = [laplacian]
        return iterate

    def split(self, bisect: bool = False) -> Floats:
        """The solution if there is no multiplier: one scalar equation places each facet."""
        masses = self.energy.lower
        return potentials_of(splitting_levels(self.models, masses, self.coupling_fees, bisect))

    def with_masses(self, masses: Floats) -> Iterate:
        return self.at(potentials_of(levels_for(self.models[0], masses)))


class _ModelWithOutside(NestedProblem):
    """A nested problem whose models have one more site, which stands for staying out."""

    @cached_property
    def _place(self) -> int:
        return place_of_origin(self.sites)

    @cached_property
    def _outsides(self) -> list[float]:
        return [marginal.outside or 0.0 for marginal in self.marginals]

    def _evaluate(self, v: Floats) -> Iterate:
        sides = zip(self.potentials_of(v), self._outsides, strict=True)
        padded = [np.insert(own, self._place, -outside) for own, outside in sides]
        masses, laplacian = model_masses(self.models, padded)
        iterate = Iterate(self, v, [np.delete(x, self._place) for x in masses])
        laplacian, iterate.free_weights = without_node(laplacian, self._place, len(v))
        iterate.laplacians = [laplacian]
        return iterate

    def _from_levels(self, levels: Floats) -> Floats:
        v = potentials_of(levels)
        return np.delete(v - v[self._place] - self.signs[-1] * self._outsides[-1], self._place)

    def split(self, bisect: bool = False) -> Floats:
        if (masses := self.energy.lower) is not None:
            padded = np.insert(masses, self._place, max(1 - masses.sum(), 0))
            return self._from_levels(levels_for(self.models[0], padded))
        fees = np.insert(self.energy.prices(np.zeros(len(self))), self._place, sum(self._outsides))
        return self._from_levels(splitting_levels(self.models, None, fees))

    def with_masses(self, masses: Floats) -> Iterate:
        """The iterate with half of these masses, while the rest stay out."""
        padded = np.insert(masses, self._place, 1) / 2
        return self.at(self._from_levels(levels_for(self.models[0], padded)))


def nested_problem(problem: Problem) -> NestedProblem | None:
    """The nested model; None unless each cost is twisted and `require_nested` would pass."""
    if problem.has_outside and len({place_of_origin(m.sites) for m in problem.marginals}) > 1:
        return None
    models = [model for marginal in problem.marginals if (model := marginal.nested_model())]
    kind = _ModelWithOutside if problem.has_outside else NestedProblem
    return kind(problem, models) if len(models) == len(problem.marginals) else None


def require_nested(problem: Problem, user: str) -> NestedProblem:
    if (nested := nested_problem(problem)) is None:
        for marginal in problem.marginals:
            marginal.require_twisted()
        raise InputError(
            f"{user} needs one polynomial density on a convex domain, not periodic. In space that "
            "must be a box; and staying out must have one place in the order for all populations"
        )
    return nested


def _start(problem: NestedProblem) -> Iterate:
    """Equal masses; or with many sites, those of a coarser model, which save most steps."""
    n, size = len(problem), OPTIONS.coarsest
    if n < 2 * size**2:
        return problem.with_masses(np.full(n, 1 / n))
    chosen = np.arange(size // 2, n, size)
    coarse = problem.restrict(chosen, problem.energy.coarsen(chosen - size // 2, n))
    run = Run(OPTIONS.rough_residual**3 / len(chosen), OPTIONS.stage_steps)
    if (model := nested_problem(coarse)) is None:  # distant sites need not be twisted
        return problem.with_masses(np.full(n, 1 / n))
    rough = _roughly(model, run)
    masses = np.interp(np.arange(n), chosen, np.maximum(rough.target.masses, 0))
    masses += 1e-6 / n
    masses /= masses.sum()
    return problem.with_masses(masses)


def _roughly(problem: NestedProblem, run: Run) -> Iterate:
    """Run Newton's method while it is quick. Where it is not, the cells are seldom nested."""
    newton = Newton(problem, run.for_steps(OPTIONS.stage_steps))
    return newton.phase(_start(problem), patience=2).iterate


def nested_guess(problem: NestedProblem, run: Run) -> tuple[Floats | None, list[Edges] | None]:
    """Potentials, unless they are of no use; and the model's Laplacian at them, if it is known."""
    if not problem.has_multiplier:
        return problem.split(), None
    iterate = _roughly(problem, run)
    if iterate.residual * len(problem) > OPTIONS.rough_residual**3:
        is_useless = error_beyond(iterate, rounding_bound(iterate)) > 1 / 2
        return None if is_useless else iterate.potentials, None
    if iterate.target.masses.min() >= _TAIL:
        return iterate.potentials, iterate.laplacians
    # Errors that each cell may have add up along a tail until its facets cross, so it is rebuilt.
    masses = np.maximum(iterate.target.masses, 0)
    is_in_tail = np.maximum(masses[1:], masses[:-1]) < _TAIL
    changes = levels_for(problem.models[0], masses) - np.diff(iterate.potentials)
    return iterate.potentials + potentials_of(changes * is_in_tail), None


def solve_model(problem: NestedProblem, initial: Floats | None, run: Run) -> Outcome:
    if initial is not None and (start := problem.at(initial)).masses.min() > 0:
        return maximize(start, run)
    if not problem.has_multiplier or len(problem.models[0].sites) == 1:
        return Outcome(problem.at(problem.split()))
    outcome = maximize(_start(problem), run, watchdog=False)
    if outcome.failure == STALLED and _has_mass(outcome.iterate).all():
        return maximize(outcome.iterate, run)
    return outcome  # if it stalled, it is for a site that should be left out


# The model has a cell for every site. If some get no mass, it is built again without them.

ModelSolver = Callable[[NestedProblem, Floats | None, Run], Outcome]


def _crossing(iterate: Iterate, chosen: Ints) -> NotNestedError:
    """Name two cells that meet across a third; or else those round the cell that lost most."""
    dimension = iterate.problem.sites.shape[1]
    for cells in (diagram.cells for diagram in iterate.diagrams):
        if not cells.is_nested():
            pairs = cells.neighbors()
            i, j = pairs[np.argmax(np.diff(np.cumsum(cells.occupied())[pairs]) > 1)]
            return not_nested(int(i), int(j), dimension)
    worst = int(np.argmin(iterate.residuals))
    sites = np.union1d(chosen, [worst])
    middle = int(np.clip(np.searchsorted(sites, worst), 1, max(len(sites) - 2, 1)))
    after = min(middle + 1, len(sites) - 1)
    return not_nested(int(sites[middle - 1]), int(sites[after]), dimension)


def _has_mass(model: Iterate) -> Mask:
    masses = model.target.masses if model.problem.energy.f else model.matched
    return masses > NEGLIGIBLE_MASS


def _subsets_from_cells(model: Iterate, whole: Iterate, chosen: Ints) -> Iterator[Ints]:
    """Other subsets to try, the likeliest first, from the true cells at the model's solution."""
    allows_zero = whole.problem.energy.allows_zero
    if allows_zero:
        yield np.flatnonzero(~whole.is_empty)
    if not (has_mass := _has_mass(model)).all():
        yield chosen[has_mass]
        return
    excluded = np.setdiff1d(np.arange(len(whole.problem)), chosen)
    is_missed = np.maximum(whole.masses, whole.target.masses)[excluded] > whole.problem.mass_error
    if is_missed.any():
        yield np.union1d(chosen, excluded[is_missed])
    elif allows_zero:  # a site whose facets cross may have no cell; so may the first
        yield np.delete(chosen, np.argmax(np.abs(whole.residuals[chosen]) / model.target.masses))
        yield chosen[1:]


def _subsets_from_thresholds(problem: Problem, model: Iterate, chosen: Ints) -> Iterator[Ints]:
    """The same where there are no true cells to look at, since they are not nested."""
    if not (has_mass := _has_mass(model)).all():
        yield chosen[has_mass]
        return
    if not problem.energy.allows_zero:
        return
    v = np.zeros(len(problem))
    v[chosen] = model.potentials
    excluded = np.ones(len(problem), bool)
    excluded[chosen] = False
    try:
        thresholds = problem.thresholds(v, excluded)
    except NotNestedError as error:
        first, last = np.searchsorted(chosen, error.cells).clip(max=len(chosen) - 1)
        yield from (np.delete(chosen, k) for k in ((first + last) // 2, first, last))
        return
    violations = np.subtract(*problem.unused_range(thresholds, excluded, model.target.multiplier))
    entering = np.flatnonzero(excluded)[np.argsort(-violations)[: np.count_nonzero(violations > 0)]]
    yield from (np.union1d(chosen, more) for more in (entering, entering[:1]))


def _subsets_from_entropy(problem: Problem) -> Iterator[Ints]:
    """Sets of sites in use. Local changes seldom find a swap of sites that capacities force.

    An entropy keeps every target positive, so the model serves all sites while its weight falls.
    """
    last = None
    least = OPTIONS.rough_residual**3 / len(problem)
    for stage, _ in reversed(regularizations(problem)):
        model = require_nested(stage, "a nested method")
        start = _start(model) if last is None else model.at(last.potentials)
        last = maximize(start, Run(least, OPTIONS.stage_steps), watchdog=False).iterate
    if last is not None:
        yield np.flatnonzero(last.target.masses > least)


def _extended(problem: Problem, chosen: Ints, model: Iterate) -> Iterate | NotNestedError:
    try:
        return after_a_shift(problem.extend(chosen, model.potentials, model.target.multiplier))
    except NotNestedError as error:
        return error


def _is_solution(model: Iterate, whole: Iterate, run: Run) -> bool:
    problem = whole.problem
    is_fragile = problem.marginals[0].is_nested_only and problem.energy.allows_zero
    if is_fragile and problem.energy.f and not model.target.masses.all():
        return False  # a site is just at its threshold, where an ulp would make facets cross
    is_nested = all(diagram.cells.is_nested() for diagram in whole.diagrams)
    return is_nested and (run.met(whole.residual) or is_converged(whole, allowance=run.allowance))


def on_best_subset(
    solver: ModelSolver, problem: Problem, initial: Floats | None, run: Run
) -> Outcome:
    """A best-first search for the sites that have mass. Raises NotNestedError if it finds none."""
    problem.statistics.enter("nested model")
    n = len(problem)
    waiting = [(0.0, np.arange(n))]  # each with the residual that suggested it
    tried: list[Ints] = []
    crossing = None
    fallback = _subsets_from_entropy(problem)
    while len(tried) < _MAX_SUBSETS:
        if not waiting or len(tried) == _FEW_SUBSETS:
            waiting[:0] = ((0.0, x) for x in fallback)
        if not waiting:
            break
        _, chosen = waiting.pop(0)
        if len(chosen):
            chosen = with_enough_capacity(problem, np.zeros(n), chosen)
        if not len(chosen) or any(np.array_equal(chosen, earlier) for earlier in tried):
            continue
        tried.append(chosen)
        run.history.clear()  # each subset has all of max_iter, and the last one is reported
        nested = require_nested(problem.restrict(chosen), "a nested method")
        model, failure = solver(nested, None if initial is None else initial[chosen], run)
        if failure == STALLED:
            waiting.insert(0, (0.0, chosen[_has_mass(model)]))
            continue
        if failure and crossing:
            continue
        whole = _extended(problem, chosen, model)
        if failure:
            if isinstance(whole, NotNestedError):  # one cell alone is nested
                whole = problem.extend(chosen[:1], np.zeros(1))
            return Outcome(whole, failure)
        if isinstance(whole, NotNestedError):
            crossing = crossing or whole
            waiting += ((1.0, x) for x in _subsets_from_thresholds(problem, model, chosen))
        else:
            if _is_solution(model, whole, run):
                return Outcome(whole)
            crossing = crossing or _crossing(whole, chosen)
            waiting += ((whole.residual, x) for x in _subsets_from_cells(model, whole, chosen))
        waiting.sort(key=itemgetter(0))
    if crossing is None:
        return Outcome(problem.extend(tried[0][:1], np.zeros(1)), STALLED)
    raise crossing
