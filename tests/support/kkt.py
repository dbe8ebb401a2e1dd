"""The optimality conditions of any problem, on cells that are built afresh.

m_k(v_k) = nu                          for each marginal k
v_i + fee_i + f'(nu_i) <= C            where nu_i > 0
v_i + fee_i + f'(nu_i) >= C            where nu_i < capacity_i

An interaction adds K nu to the fees, and f' is taken at nu_i / sizes_i. A barycentre has f = 0,
with the weighted mean of its potentials as v.

With an outside option, C is 0 for the literal derivative. Masses here are shares of the population.
"""

from functools import cache

import numpy as np
import sympy

import geonest as gn
from geonest._api.certificate import _obstacle_in
from geonest._checker.arithmetic import to_float
from geonest._solve.problem import marginals_of
from geonest._util import data_of

MOST_EXACT = 20  # sites for the exact engine
EPS = 2.0**-52
TINY = 1e-13  # a mass


def cell_masses(problem, potentials, engine="exact"):
    """[marginal, site], as shares of the population."""
    data = data_of(problem)
    own = np.atleast_2d(potentials)
    if isinstance(problem, gn.Hedonic):
        own = [potentials - data.fees_or_zeros.floats, -potentials]
    domains = problem.domain if data.own_domains else [problem.domain] * len(own)
    rows = []
    for v, cost, density, domain in zip(own, data.costs, problem.densities, domains, strict=True):
        options = {"domain": domain, "cost": cost.name, "periodic": problem.periodic}
        diagram = gn.power_diagram(problem.sites, v, engine=engine, outside=data.outside, **options)
        masses = total = diagram.masses(density)
        if data.outside is not None:
            total = gn.power_diagram([[0] * data.domain.dimension], domain=domain).masses(density)
        rows.append((masses / total.sum()).astype(float))
    return np.array(rows)


def mass_error(problem, potentials, masses, engine="exact"):
    return np.abs(cell_masses(problem, potentials, engine) - masses).max()


def _resolution(problem, v, engine):
    """The most mass that a few ulps of the potentials move, found by moving them."""
    size = np.abs(v).max() + abs(problem.outside or 0)
    size += max(marginal.cost_size for marginal in marginals_of(data_of(problem))) / 16
    nudges = 64 * EPS * size * np.random.default_rng(0).choice([-1, 1], (8, *v.shape))
    return np.ptp([cell_masses(problem, v + x, engine) for x in nudges], axis=0).max()


@cache
def _derivative(energy):
    """f', by sympy. An entropy comes as its weight."""
    if not isinstance(energy, str):
        return lambda s: to_float(energy) * np.log(s) if energy else 0 * s
    return sympy.lambdify("s", sympy.sympify(energy).diff("s"))


def _assert_complementarity(solution):
    """f' at the reported masses brackets C - v - fee, up to the rounding of both."""
    data = data_of(solution.problem)
    v, nu, constant = solution.potentials, solution.masses, solution.constant
    v = v if data.weights is None else solution.problem.weights @ v
    sizes = 1 if data.sizes is None else data.sizes.floats
    capacities = np.inf if data.capacities is None else data.capacities.floats
    assert (nu >= 0).all() and (nu <= capacities + 1e-15).all(), "a mass is out of bounds"
    if data.outside is not None:
        assert constant == (0 if isinstance(data.energy, str) else -to_float(data.energy))
    size = np.abs(v).max() + abs(constant)
    slack = 64 * EPS * (size + data.domain.width * np.ptp(data.sites.floats, axis=0).max())
    if data.fees is not None or data.capacities is not None or not data.energy:
        slack = 1e-12 * (1 + size)  # a breakpoint is met only to the rounding of all its terms
    with np.errstate(all="ignore"):
        slope = _derivative(data.energy)
        below, above = (slope(np.maximum(nu + x, 0) / sizes) for x in (-TINY, TINY))
    prices = v + data.fees_or_zeros.floats - constant
    if data.interaction is not None:
        matrix = solution.problem.interaction
        prices += matrix @ nu
        slack = 1e-11 * (1 + size + abs(matrix).max())
    assert (prices + below <= slack)[nu > TINY].all(), "a site has too much"
    assert (prices + above >= -slack)[nu < capacities - TINY].all(), "a site has too little"


def assert_kkt(solution, tol=None, engine=None):
    """Returns the largest error of a mass. Without `tol`, that may be what rounding explains."""
    problem, v = solution.problem, solution.potentials
    engine = engine or ("exact" if tol or len(solution.masses) <= MOST_EXACT else "compiled")
    is_rational = problem.outside is None and not any(
        _obstacle_in(c, data_of(problem)) for c in data_of(problem).costs
    )
    engine = engine if is_rational else "compiled"
    unit = data_of(problem).unit
    masses = getattr(problem, "masses", solution.masses)
    if getattr(problem, "partial", False):
        masses = masses / (problem.population or 1)
    error = mass_error(problem, v, masses / unit, engine)
    is_same_arithmetic = engine == "compiled" and len(problem.densities) == 1
    hidden = error - solution.residual / unit
    assert hidden <= (1e-12 if is_same_arithmetic else 1e-10), f"the residual hides {hidden:.1e}"
    is_small = error < tol if tol else error <= 1e-10 or error <= _resolution(problem, v, engine)
    assert is_small, f"a mass is off by {error:.1e}"
    shortage = 1 - solution.masses.sum() / unit
    assert (abs(shortage) if problem.outside is None else -shortage) <= 1e-12 + v.size * error
    assert problem.outside is not None or not v[..., 0].any()
    if isinstance(problem, gn.Congestion | gn.Barycenter):
        _assert_complementarity(solution)
    return error
