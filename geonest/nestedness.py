"""The paper's theory of nestedness, as functions. Indices start at 0.

Line i at level k bounds ``X(i, k) = {x : c(x, y_{i+1}) - c(x, y_i) >= k}``, the points that
prefer site i to site i + 1. Functions of lines take one polynomial density on a convex domain,
and a cost that is twisted: the gradient of that difference must not vanish in the domain.
"""

from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ._api.problems import Congestion, Problem, Transport, read_problem
from ._api.read.numbers import read_array, read_count
from ._api.solution import Solution
from ._errors import InputError
from ._geometry.cost import BILINEAR, Cost
from ._geometry.density import Polynomial
from ._geometry.nested.model import NestedModel
from ._numerics.exact import MAX_POTENTIAL
from ._solve.congestion import function_of
from ._solve.data import ProblemData
from ._solve.energy import Energy, SeparableEnergy
from ._solve.nested import require_nested
from ._solve.problem import marginals_of, problem_of
from ._solve.solver import beyond_the_paper
from ._solve.sweep import levels_for, sweep
from ._solve.theory import constant_range, limits_and_masses, potential_bounds, suprema
from ._util import Floats, brief, data_of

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


def _data(problem: Problem) -> ProblemData:
    data = data_of(read_problem(problem))
    if feature := beyond_the_paper(data._replace(capacities=None)):
        raise InputError(f"the paper's theory has no {feature}")
    return data


def _model(problem: Problem, population: int = 0) -> NestedModel:
    models = require_nested(problem_of(_data(problem)), "this function").models
    return models[read_count(population, "population", 0, len(models) - 1)]


def _has_theory(data: ProblemData) -> bool:
    return bool(data.energy) and data.capacities is None


def _energy(congestion: Congestion) -> Energy:
    data = _data(_require(congestion, Congestion, "congestion"))
    if not _has_theory(data):
        raise InputError("congestion must have an energy, and no capacities, as in the paper")
    fees = None if data.fees is None else data.fees.floats
    return SeparableEnergy(function_of(data.energy), fees, None)


def _potential_bounds(congestion: Congestion) -> tuple[Floats, Floats]:
    return potential_bounds(marginals_of(data_of(congestion))[0])


def _read_levels(values: Any, name: str) -> Floats:
    if isinstance(values, str) or not np.iterable(values):
        return read_array([values], name, (1,), MAX_POTENTIAL).floats.reshape(())
    return read_array(values, name, (None,), MAX_POTENTIAL).floats


def _at_level(problem: Problem, i: int, k: Any, population: int) -> list[Any]:
    model = _model(problem, population)
    if len(model.sites) < 3:
        raise InputError("problem needs three sites to have two consecutive lines")
    index = np.array(read_count(i, "i", 0, len(model.sites) - 3))
    return [
        x if x.ndim else float(x) for x in limits_and_masses(model, index, _read_levels(k, "k"))
    ]


def levels(transport: Transport) -> Floats:
    """(N - 1,) splitting levels: ``X(i, k_i)`` has the mass of sites 0 to i.

    If the problem is nested, they are the differences of its potentials.
    """
    masses = _require(transport, Transport, "transport").masses
    return levels_for(_model(transport), masses)


def k_max(problem: Problem, i: int, k: Any, *, population: int = 0) -> Any:
    """The highest level k' with ``X(i, k)`` inside ``X(i + 1, k')``; infinite if it is empty.

    `k` may be an array. `population` is 1 for the second side of a hedonic market.
    """
    return _at_level(problem, i, k, population)[0]


def minimal_mass(problem: Problem, i: int, k: Any, *, population: int = 0) -> Any:
    """D_min: the mass of ``X(i + 1, k_max)`` outside ``X(i, k)``. Arguments as in `k_max`."""
    return _at_level(problem, i, k, population)[1]


def worst_minimal_mass(problem: Problem, *, population: int = 0) -> Floats:
    """(N - 2,): the supremum of D_min over k, from the critical points of its polynomial pieces.

    For curved borders it comes from a search round the highest of some samples.
    """
    model = _model(problem, population)
    density = data_of(problem).densities[population]
    assert isinstance(density, Polynomial)  # or there would be no nested model
    return suprema(model, density.degree if data_of(problem).costs[population].is_flat else None)


def margins(solution: Solution) -> Floats:
    """(N - 2,): ``nu_{i+1} - D_min(i, k_i)`` at the splitting levels of the solution's masses.

    All > 0 is sufficient for nestedness, and all >= 0 is necessary if no cell is empty. A
    hedonic market gets the smaller of its two margins.
    """
    masses = _require(solution, Solution, "solution").masses
    problem = solution.problem
    lines = np.arange(len(masses) - 2)
    needs = []
    for population in range(len(data_of(problem).densities)):
        model = _model(problem, population)
        needs.append(limits_and_masses(model, lines, levels_for(model, masses)[:-1])[1])
    return np.asarray(masses[1:-1] - np.max(needs, axis=0))


def constant_bounds(congestion: Congestion) -> tuple[float, float]:
    """Bounds on C, without solving.

    They are the paper's, with the exact range of ``c(x, y_i) - c(x, y_0)`` over the domain in
    place of the Lipschitz bound ``M_c |y_i - y_0|`` on v_i.
    """
    return constant_range(_energy(congestion), *_potential_bounds(congestion))


def mass_bounds(congestion: Congestion) -> tuple[Floats, Floats]:
    """(N,) lower and upper bounds on ``nu_i = (f')^-1(C - v_i - fee_i)``, without solving."""
    least, most = constant_bounds(congestion)
    low, high = _potential_bounds(congestion)
    data = data_of(congestion)
    if data.fees is not None:
        low, high = low + data.fees.floats, high + data.fees.floats
    f = function_of(data.energy)
    with np.errstate(over="ignore"):
        return f.inverse(least - high)[0], np.minimum(f.inverse(most - low)[0], 1)


def _in_line(problem: Problem) -> bool:
    """Whether the sites, exactly as given, go along a straight line in order."""
    if not all(isinstance(cost, Cost) for cost in data_of(problem).costs):
        return False
    steps = np.diff(problem.sites, axis=0)
    turns = steps[1:, :, None] * steps[:-1, None] - steps[1:, None] * steps[:-1, :, None]
    if data_of(problem).periodic or np.any(
        np.abs(turns) > 1e-14 * np.abs(problem.sites).max() ** 2
    ):
        return False
    exact = (np.subtract(b, a) for a, b in pairwise(data_of(problem).sites.exact))
    return all((along := u @ w) > 0 and along**2 == (u @ u) * (w @ w) for u, w in pairwise(exact))


def _safety(problem: Problem) -> float:
    """D_min is rounded more, the further the sites are from the domain."""
    data = data_of(problem)
    origin, scales = data.domain.origin, data.domain.scales
    if not isinstance(data.costs[0], Cost):
        marginal = marginals_of(data)[0]
        return _SAFETY * len(problem.sites) * (1 + marginal.cost_size / marginal.cost_scale)
    if data.costs[0] == BILINEAR:
        return _SAFETY * (1 + float(np.abs(origin).max()))
    return _SAFETY * (1 + float(np.abs(problem.sites - origin).max() / scales.min()))


def guaranteed(problem: Problem) -> bool:
    """True if a sufficient condition shows, without solving, that the solution is nested.

    Either the supremum of D_min is below each mass (Transport) or below its lower bound
    (Congestion), or the sites go along a straight line. False says nothing.
    """
    _data(problem)
    if _in_line(problem):
        return True
    if isinstance(problem, Transport) or (
        isinstance(problem, Congestion) and _has_theory(data_of(problem))
    ):
        masses = problem.masses if isinstance(problem, Transport) else mass_bounds(problem)[0]
        return bool(np.all(worst_minimal_mass(problem) + _safety(problem) < masses[1:-1]))
    return False


def error_function(congestion: Congestion, C: Any, *, corrected: bool = False) -> Any:
    """Error(C): the mass that the forward sweep leaves for the last site, less its target.

    It is ``-inf`` if the mass runs out earlier. With `corrected` it is the appendix's h(C), whose
    sweep lowers each level to k_max where lines would cross. `C` may be an array.
    """
    energy = _energy(congestion)
    model = _model(congestion)
    constants = _read_levels(C, "C")
    errors = [sweep(model, energy, float(c), bool(corrected)).error for c in constants.flat]
    return np.array(errors) if constants.ndim else errors[0]


def __dir__() -> list[str]:
    return __all__
