"""The paper's theory of nestedness, as functions. Indices start at 0.

Line i at level k bounds ``X(i, k) = {x : c(x, y_{i+1}) - c(x, y_i) >= k}``, the points that
prefer site i to site i + 1. Functions of lines take one polynomial density on a convex domain.
"""

from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ._api.problems import Congestion, Problem, Transport, read_problem
from ._api.read.numbers import read_array, read_count
from ._api.solution import Solution
from ._demand.choice import demand_for, elastic_of
from ._demand.protocol import Demand
from ._errors import InputError
from ._geometry.data import Record
from ._geometry.density import Polynomial
from ._geometry.marginal import geometries_of
from ._geometry.nested.model import Chain
from ._numerics.exact import MAX_POTENTIAL
from ._solve.sweep import levels_for, sweep
from ._solve.theory import constant_range, limits_and_masses, potential_bounds, suprema
from ._solvers.dual import dual_of
from ._solvers.relaxation import require_relaxation
from ._util import Floats, brief, record_of

__all__ = [
    "constant_bounds",
    "error_function",
    "guaranteed",
    "k_max",
    "levels",
    "margins",
    "mass_bounds",
    "minimal_mass",
    "worst_minimal_mass",
]

_Kind = TypeVar("_Kind")

_SAFETY = 1e-12  # a guarantee needs this much mass to spare, far above the rounding of D_min


def _require(value: Any, kind: type[_Kind], name: str) -> _Kind:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {brief(value)}")
    return value


def _chain(problem: Problem, population: int = 0) -> Chain:
    chains = require_relaxation(dual_of(record_of(read_problem(problem))), "this function").chains
    return chains[read_count(population, "population", 0, len(chains) - 1)]


def _has_theory(record: Record) -> bool:
    return bool(record.energy) and record.capacities is None


def _demand(congestion: Congestion) -> Demand:
    record = record_of(_require(congestion, Congestion, "congestion"))
    if not _has_theory(record):
        raise InputError("congestion must have an energy, and no capacities, as in the paper")
    return demand_for(record)


def _potential_bounds(congestion: Congestion) -> tuple[Floats, Floats]:
    return potential_bounds(geometries_of(record_of(congestion))[0])


def _read_levels(values: Any, name: str) -> Floats:
    if isinstance(values, str) or not np.iterable(values):
        return read_array([values], name, (1,), MAX_POTENTIAL).floats.reshape(())
    return read_array(values, name, (None,), MAX_POTENTIAL).floats


def _at_level(problem: Problem, i: int, k: Any, population: int) -> list[Any]:
    chain = _chain(problem, population)
    if len(chain.sites) < 3:
        raise InputError("problem needs three sites to have two consecutive lines")
    index = np.array(read_count(i, "i", 0, len(chain.sites) - 3))
    return [
        x if x.ndim else float(x) for x in limits_and_masses(chain, index, _read_levels(k, "k"))
    ]


def levels(transport: Transport) -> Floats:
    """(N - 1,) splitting levels: ``X(i, k_i)`` has the mass of sites 0 to i.

    If the problem is nested, they are the differences of its potentials.
    """
    masses = _require(transport, Transport, "transport").masses
    return levels_for(_chain(transport), masses)


def k_max(problem: Problem, i: int, k: Any, *, population: int = 0) -> Any:
    """The highest level k' with ``X(i, k)`` inside ``X(i + 1, k')``; infinite if it is empty.

    `k` may be an array. `population` is 1 for the second side of a hedonic market.
    """
    return _at_level(problem, i, k, population)[0]


def minimal_mass(problem: Problem, i: int, k: Any, *, population: int = 0) -> Any:
    """D_min: the mass of ``X(i + 1, k_max)`` outside ``X(i, k)``. Arguments as in `k_max`."""
    return _at_level(problem, i, k, population)[1]


def worst_minimal_mass(problem: Problem, *, population: int = 0) -> Floats:
    """(N - 2,): the supremum of D_min over k, from the critical points of its polynomial pieces."""
    chain = _chain(problem, population)
    density = record_of(problem).densities[population]
    assert isinstance(density, Polynomial)  # or there would be no chain
    return suprema(chain, density.degree)


def margins(solution: Solution) -> Floats:
    """(N - 2,): ``nu_{i+1} - D_min(i, k_i)`` at the splitting levels of the solution's masses.

    All > 0 is sufficient for nestedness, and all >= 0 is necessary if no cell is empty. A
    hedonic market gets the smaller of its two margins.
    """
    masses = _require(solution, Solution, "solution").masses
    problem = solution.problem
    lines = np.arange(len(masses) - 2)
    needs = []
    for population in range(len(record_of(problem).densities)):
        chain = _chain(problem, population)
        needs.append(limits_and_masses(chain, lines, levels_for(chain, masses)[:-1])[1])
    return np.asarray(masses[1:-1] - np.max(needs, axis=0))


def constant_bounds(congestion: Congestion) -> tuple[float, float]:
    """Bounds on C, without solving.

    They are the paper's, with the exact range of ``c(x, y_i) - c(x, y_0)`` over the domain in
    place of the Lipschitz bound ``M_c |y_i - y_0|`` on v_i.
    """
    return constant_range(_demand(congestion), *_potential_bounds(congestion))


def mass_bounds(congestion: Congestion) -> tuple[Floats, Floats]:
    """(N,) lower and upper bounds on ``nu_i = (f')^-1(C - v_i - fee_i)``, without solving."""
    least, most = constant_bounds(congestion)
    low, high = _potential_bounds(congestion)
    record = record_of(congestion)
    if record.fees is not None:
        low, high = low + record.fees.floats, high + record.fees.floats
    demand = elastic_of(record.energy)
    with np.errstate(over="ignore"):
        return demand.inverse(least - high)[0], np.minimum(demand.inverse(most - low)[0], 1)


def _in_line(problem: Problem) -> bool:
    """Whether the sites, exactly as given, go along a straight line in order."""
    steps = np.diff(problem.sites, axis=0)
    turns = steps[1:, :, None] * steps[:-1, None] - steps[1:, None] * steps[:-1, :, None]
    if record_of(problem).periodic or np.any(
        np.abs(turns) > 1e-14 * np.abs(problem.sites).max() ** 2
    ):
        return False
    exact = (np.subtract(b, a) for a, b in pairwise(record_of(problem).sites.exact))
    return all((along := u @ w) > 0 and along**2 == (u @ u) * (w @ w) for u, w in pairwise(exact))


def _safety(problem: Problem) -> float:
    """D_min is rounded more, the further the sites are from the domain."""
    record = record_of(problem)
    origin, scales = record.domain.origin, record.domain.scales
    if record.costs[0] == "bilinear":
        return _SAFETY * (1 + float(np.abs(origin).max()))
    return _SAFETY * (1 + float(np.abs(problem.sites - origin).max() / scales.min()))


def guaranteed(problem: Problem) -> bool:
    """True if a sufficient condition shows, without solving, that the solution is nested.

    Either the supremum of D_min is below each mass (Transport) or below its lower bound
    (Congestion), or the sites go along a straight line. False says nothing.
    """
    if _in_line(read_problem(problem)):
        return True
    if isinstance(problem, Transport) or (
        isinstance(problem, Congestion) and _has_theory(record_of(problem))
    ):
        masses = problem.masses if isinstance(problem, Transport) else mass_bounds(problem)[0]
        return bool(np.all(worst_minimal_mass(problem) + _safety(problem) < masses[1:-1]))
    return False


def error_function(congestion: Congestion, C: Any, *, corrected: bool = False) -> Any:
    """Error(C): the mass that the forward sweep leaves for the last site, less what it asks for.

    It is ``-inf`` if the mass runs out earlier. With `corrected` it is the appendix's h(C), whose
    sweep lowers each level to k_max where lines would cross. `C` may be an array.
    """
    demand = _demand(congestion)
    chain = _chain(congestion)
    constants = _read_levels(C, "C")
    errors = [sweep(chain, demand, float(c), bool(corrected)).error for c in constants.flat]
    return np.array(errors) if constants.ndim else errors[0]


def __dir__() -> list[str]:
    return __all__
