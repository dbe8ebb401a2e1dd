"""Coordinate ascent (Oliker and Prussner, 1988): solve m_i(v) = nu_i(v) for v_i alone.

Newton's method serves cells of about the right mass. Any other site is taken out of the diagram,
and inserted again at the potential that solves its own equation, however far that is. A site that
then has neither a cell nor a target is *excluded*: Newton steps run on the *working set* of the
others.
"""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.insertion import IncrementalDiagram, has_memory, insert, mass_at, threshold_of
from .._geometry.marginal import covering_shift
from .._numerics.double_double import EPS, NEGLIGIBLE_MASS
from .._numerics.graph import degrees_of, joined
from .._numerics.jit import inline, kernel
from .._numerics.laplacian import dot
from .._util import Floats, Ints, Mask, frozen
from .energy import NEARLY_ONE, CompiledEnergy, entry_or, max_potential, target_mass
from .options import OPTIONS
from .problem import Iterate, Problem

_MAX_TRIALS = 200  # enough for the bisections among them to exhaust float64
_BATCH = 4096  # sites between two chances for Ctrl-C
_GOLDEN = (5**0.5 - 1) / 2

Diagrams = tuple[IncrementalDiagram, ...]  # one for each marginal


class _Sites(NamedTuple):
    potentials: Floats
    rises: Floats  # of each potential over its threshold, at its last update
    is_unused: Mask  # whether it had neither a cell nor a target then


class _Search(NamedTuple):
    """A safeguarded secant method for the root of an increasing function of v_i."""

    low: float
    high: float  # infinite until a trial has had too much mass
    last: float  # the last trial with any mass
    last_error: float


@inline
def _is_exhausted(search: _Search, threshold: float) -> bool:
    return search.high - search.low <= EPS * max(abs(search.low), abs(threshold))


@inline
def _secant(
    search: _Search, v: float, mass: float, target: float, is_two_sided: bool
) -> tuple[_Search, float]:
    """A small cell's mass goes as the square of its width, so the roots of masses are compared."""
    low, high, last, last_error = search
    error = math.sqrt(mass) - math.sqrt(target)
    if is_two_sided and min(mass, target) > 0:  # both may fall through many decades
        error = math.log(mass / target)
    low, high = (low, v) if error > 0 else (v, high)
    if mass > 0 and (target > 0 or not is_two_sided):
        return _Search(low, high, v, error), v - error * (v - last) / (error - last_error)
    return _Search(low, high, last, last_error), math.nan


@inline
def _update(
    diagrams: Diagrams,
    energy: CompiledEnergy,
    site: int,
    sites: _Sites,
    relaxation: float,
    tol: float,
) -> tuple[float, float, bool]:
    """The site's potential, its threshold, and whether it is unused. If not, it is inserted."""
    first, second = diagrams[0], diagrams[-1]
    is_two_sided = len(diagrams) > 1
    fee = entry_or(energy.fees, site, 0.0) if is_two_sided else 0.0
    threshold, apart = threshold_of(first, site)
    threshold += fee
    ceiling = -threshold_of(second, site)[0] if is_two_sided else math.inf
    if ceiling <= threshold:
        return (threshold + ceiling) / 2, threshold, True
    target = 1.0 if is_two_sided else relaxation * target_mass(energy, site, threshold)
    highest = max_potential(energy, site)
    if target <= NEGLIGIBLE_MASS or highest <= threshold:
        return threshold, threshold, True

    # The first trial is the former potential; or else a small part of a cube of the target's mass.
    side = (target * first.insertion.volume) ** (1 / first.insertion.dimension)
    rise = ceiling - threshold if is_two_sided else side * apart / 10
    rise = max(rise, 2 * EPS * abs(threshold))
    v = threshold + sites.rises[site] if sites.is_unused[site] else sites.potentials[site]
    if not threshold < v < ceiling:
        v = threshold + rise if threshold + rise < ceiling else (threshold + ceiling) / 2
    search = _Search(threshold, ceiling, math.nan, math.nan)
    for trial in range(1, _MAX_TRIALS):
        v = min(v, highest)
        mass = mass_at(first, site, v - fee)
        if is_two_sided:
            target = mass_at(second, site, -v)
        else:
            target = relaxation * target_mass(energy, site, v)
        if v == highest:
            target = min(target, mass)
        if max(mass, target) <= NEGLIGIBLE_MASS:
            return v, threshold, True
        is_close = abs(math.sqrt(mass) - math.sqrt(target)) <= tol * math.sqrt(target)
        if is_close or _is_exhausted(search, threshold):
            break
        search, secant = _secant(search, v, mass, target, is_two_sided)
        # A large cell is slow to measure, so trials approach it from below. Every third bisects.
        farthest = threshold + max(4 * (search.low - threshold), rise)
        v = min((search.low + search.high) / 2, farthest)
        if _is_exhausted(search, threshold):
            v = search.high
        elif search.low < secant < (farthest if search.high == math.inf else search.high):
            v = secant if trial % 3 else v
    insert(first, site, v - fee)
    if is_two_sided:
        insert(second, site, -v)
    return v, threshold, False


@kernel
def _update_all(
    diagrams: Diagrams,
    energy: CompiledEnergy,
    queue: Ints,
    sites: _Sites,
    relaxation: float,
    tol: float,
) -> int:
    """Update the queued sites in turn. Returns how many there was memory for."""
    for k in range(len(queue)):
        if not (has_memory(diagrams[0].insertion) and has_memory(diagrams[-1].insertion)):
            return k
        site = queue[k]
        potential, threshold, is_unused = _update(diagrams, energy, site, sites, relaxation, tol)
        sites.potentials[site] = potential
        sites.rises[site] = potential - threshold
        sites.is_unused[site] = is_unused
    return len(queue)


def _sweep(
    problem: Problem, sites: _Sites, queue: Ints, multiplier: float | None, relaxation: float
) -> None:
    """Update the queued sites in turn, each to `relaxation` times its target. Some must stay."""
    excluded = sites.is_unused.copy()
    excluded[queue] = True
    diagrams = []
    for marginal, own in zip(
        problem.marginals, problem.potentials_of(sites.potentials), strict=True
    ):
        if (diagram := marginal.incremental(own, excluded)) is None:
            return
        problem.statistics.diagrams += 1
        diagrams.append(diagram)
    energy = problem.energy.compiled(multiplier)
    tol = OPTIONS.coordinate_tolerance
    while len(batch := queue[:_BATCH]):
        done = _update_all(tuple(diagrams), energy, batch, sites, relaxation, tol)
        if done < len(batch):
            diagrams = [diagram.enlarged() for diagram in diagrams]
        queue = queue[done:]


@kernel
def _are_comparable(masses: Floats, targets: Floats, least: float, most: float) -> bool:
    for i in range(len(masses)):
        if not max(least * targets[i], NEGLIGIBLE_MASS) < masses[i] <= most * targets[i]:
            return False
    return True


def _needs_update(iterate: Iterate) -> Mask | None:
    """The sites whose mass is far from what it would be, if each alone met its target."""
    problem, masses, targets = iterate.problem, iterate.masses, iterate.target.masses
    least = OPTIONS.min_mass_ratio
    most = 1 / least if problem.has_two_marginals else float(OPTIONS.max_mass_ratio)
    if problem.is_model or _are_comparable(masses, frozen(targets.view()), least, most):
        return None
    if problem.has_multiplier:
        degrees = degrees_of(joined(iterate.laplacians), len(masses)) + iterate.free_weights
        slopes = problem.energy.secant_slopes(iterate.potentials, masses, iterate.target)
        targets = (masses * slopes + targets * degrees) / (degrees + slopes + 1e-300)
    is_far = (masses <= np.maximum(least * targets, NEGLIGIBLE_MASS)) | (masses > most * targets)
    if is_far.all():
        is_far[np.argmax(iterate.matched + NEGLIGIBLE_MASS * masses)] = False
    return np.asarray(is_far)


def projected(iterate: Iterate) -> Iterate:
    """Project v onto the dual bounds v_i <= C - fees_i of a linear energy."""
    problem, v = iterate.problem, iterate.potentials
    highest = problem.energy.max_potentials(iterate.target) if problem.has_multiplier else None
    if highest is None:
        return iterate
    is_above = (iterate.target.masses == 0) & (iterate.masses != 0) & (v > highest)
    return problem.at(np.where(is_above, highest, v)) if is_above.any() else iterate


def levelled(iterate: Iterate) -> Iterate:
    """While nobody stays out, a common shift moves no cell. Take the best one, however long."""
    problem, v = iterate.problem, iterate.potentials
    if not (problem.has_outside and problem.has_multiplier) or problem.is_model:
        return iterate
    is_balanced = abs(iterate.target.masses.sum() - 1) < OPTIONS.rough_residual**3
    if is_balanced or iterate.masses.sum() < 1 - OPTIONS.rough_residual**3:
        return iterate
    known, energy = problem.energy.multiplier or 0, problem.energy.with_multiplier(None)
    shift = min(covering_shift(problem.marginals[0], v), 0)
    if energy.upper is None or energy.upper.sum() > 1:
        shift = max(shift, known - (energy.target(v).multiplier or 0))
    return problem.at(v + shift) if shift else iterate


def with_enough_capacity(problem: Problem, v: Floats, chosen: Ints) -> Ints:
    """The chosen sites, and as many of the cheapest others as make the capacities total 1."""
    upper = None if problem.has_outside else problem.capacities
    if upper is None or (total := upper[chosen].sum()) >= NEARLY_ONE:
        return chosen
    others = np.setdiff1d(np.flatnonzero(upper), chosen)
    others = others[np.argsort(problem.energy.prices(v)[others])]
    count = np.searchsorted(total + upper[others].cumsum(), NEARLY_ONE) + 1
    return np.union1d(chosen, others[:count])


class WorkingSet:
    """The sites that take part in Newton steps. Its iterates are those of a problem on them."""

    def __init__(self, problem: Problem) -> None:
        n = len(problem)
        self._problem = problem
        self._members = np.arange(n)
        self._sites = _Sites(np.zeros(n), np.zeros(n), np.zeros(n, bool))
        self._priorities = np.zeros(n)  # about the mass that each will have

    @property
    def is_complete(self) -> bool:
        """Whether every excluded site was unused at its last update."""
        unused = int(np.count_nonzero(self._sites.is_unused))
        return len(self._members) + unused >= len(self._problem)

    def _follow(self, iterate: Iterate) -> None:
        """The excluded sites move as the others do on average, which changes only the gauge."""
        v = self._sites.potentials
        if not self._problem.has_outside:
            v += dot(iterate.masses, iterate.potentials - v[self._members])
        v[self._members] = iterate.potentials

    def _restricted(self, members: Ints, last: Iterate) -> Iterate:
        members = with_enough_capacity(self._problem, self._sites.potentials, members)
        self._sites.is_unused[members] = False
        v = self._sites.potentials[members]
        if np.array_equal(members, self._members):
            return last if np.array_equal(v, last.potentials) else last.problem.at(v)
        self._members = members
        is_whole = len(members) == len(self._problem)
        return (self._problem if is_whole else self._problem.restrict(members)).at(v)

    def _swept(self, iterate: Iterate, queue: Ints, relaxation: float) -> Iterate:
        """Large targets come first, so that a tail of ever smaller cells forms in one sweep."""
        self._follow(iterate)
        sizes = iterate.target.masses
        if self._problem.has_two_marginals:
            sizes = np.sqrt(iterate.masses * sizes)
        self._priorities[self._members] = sizes
        octaves = np.frexp(self._priorities[queue] + 1e-300)[1]
        scrambled = queue * _GOLDEN % 1  # among equals, that keeps the conflict regions small
        queue = queue[np.lexsort((scrambled, -octaves))]
        _sweep(self._problem, self._sites, queue, iterate.target.multiplier, relaxation)
        return self._restricted(np.flatnonzero(~self._sites.is_unused), iterate)

    def update(self, iterate: Iterate, is_last: bool = False) -> Iterate:
        """An iterate in which every member has a cell of about the right mass.

        An inserted site may empty the cell of an earlier one, which then gets another turn, with a
        smaller relaxation.
        """
        iterate = projected(levelled(iterate))
        is_far = _needs_update(iterate)
        if is_far is None and len(self._members) == len(self._problem):
            return iterate
        # Excluded sites are many, so they get a turn only when they are likely to enter.
        may_enter = is_last or self._problem.capacities is not None
        may_enter |= is_far is not None and bool(is_far.any())
        is_queued = ~self._sites.is_unused | may_enter
        is_queued[self._members] = False if is_far is None else is_far
        queue = np.flatnonzero(is_queued)
        for relaxation in OPTIONS.relaxations if len(queue) else ():
            iterate = self._swept(iterate, queue, relaxation)
            masses = iterate.matched if self._problem.has_two_marginals else iterate.masses
            is_emptied = masses <= NEGLIGIBLE_MASS * OPTIONS.min_mass_ratio
            if not is_emptied.any() or is_emptied.all():
                return projected(iterate)
            queue = self._members[is_emptied]
        self._follow(iterate)
        members = np.setdiff1d(self._members, queue, assume_unique=True)
        return projected(self._restricted(members, iterate))

    def potentials(self, iterate: Iterate) -> Floats:
        """The potentials of all sites, also those outside the working set."""
        if iterate.problem is self._problem:
            return iterate.potentials
        self._follow(iterate)
        v, is_unused = self._sites.potentials.copy(), self._sites.is_unused
        if not (self._problem.has_two_marginals or self._problem.has_outside):  # v will shift
            v[is_unused] = self._problem.below_threshold(v[is_unused], v)
        return v


def fill_empty_cells(iterate: Iterate) -> Iterate:
    """Coordinate ascent on empty cells alone. That cannot lower the dual function."""
    iterate = projected(iterate)
    problem, n = iterate.problem, len(iterate.problem)
    for relaxation in () if problem.is_model else OPTIONS.relaxations[1:]:
        targets = iterate.target.masses
        if not len(queue := np.flatnonzero(iterate.is_held & (targets > NEGLIGIBLE_MASS))):
            break
        sites = _Sites(iterate.potentials.copy(), np.zeros(n), np.zeros(n, bool))
        queue = queue[np.argsort(-targets[queue])]
        _sweep(problem, sites, queue, iterate.target.multiplier, relaxation)
        iterate = problem.at(sites.potentials)
    return iterate
