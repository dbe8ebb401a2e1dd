"""Sites along curves in up to six dimensions."""

import warnings

import numpy as np
from support.oracles import assert_same_cells

import geonest as gn
from geonest._util import data_of

from . import nested, priced
from .generators import pick


def _polynomial(rng, dimension, degree):
    """Nowhere negative on the unit box; and often smaller than its terms."""
    axes = rng.integers(1, dimension + 1, (3, degree))
    forms = [
        " + ".join("*".join(["1", *(f"x{k}" for k in row)]) for row in axes),
        "*".join(["1", *(f"(1 - x{k})" for k in axes[0])]),
        f"(x1 - x{dimension}/2 - 1/5)^{degree // 2 * 2}",
    ]
    return pick(rng, forms)


def slabs(seed):
    """The masses of nested cells, where the normals have tiny entries, or none."""
    rng = np.random.default_rng(seed)
    dimension = rng.integers(3, 7)
    n = rng.integers(2, 8)
    t = np.sort(rng.random((n, 1)), axis=0) - 0.5
    sizes = rng.choice([1, 1, 1, 0.3, 1e-3, 1e-8, 1e-12, 0], dimension) * rng.choice(
        [-1, 1], dimension
    )
    sizes[rng.integers(dimension)] = 1
    sites = 0.5 + pick(rng, [1, 1, 3]) * sizes * (
        t + pick(rng, [0, 1e-3]) * t**2 * rng.random(dimension)
    )
    potentials = pick(rng, [0, 0.03]) * rng.normal(size=n)
    density = _polynomial(rng, dimension, pick(rng, [0, 1, 2, 3, 4, 6, 12]))
    try:
        fast, exact = assert_same_cells(sites, potentials, density, rng.random((3, dimension)))
    except gn.NotNestedError:
        assert not gn.power_diagram(sites, potentials, engine="exact").nested
        return {"nested": False}
    masses = exact.masses(density)
    error = np.abs(fast.masses(density) - masses.astype(float)).max() / float(masses.sum())
    return {"nested": True, "mass error": error}


def _lifted(problem, rng):
    """The same problem, with more axes along which nothing changes."""
    record = data_of(problem)
    more = np.tile(rng.random(rng.integers(2, 5)), (len(problem.sites), 1))
    sites = np.hstack([problem.sites, more])
    densities = list(map(str, problem.densities))
    if isinstance(problem, gn.Hedonic):
        return gn.Hedonic(sites, densities, cost=[c.name for c in record.costs])
    return gn.Congestion(
        sites, density=densities[0], energy=record.energy, cost=record.costs[0].name
    )


def lifted(seed):
    """With no full diagram, `auto` finds what the plane finds nested, and refuses the rest."""
    problem = nested.case_of(seed)
    truth = gn.solve(problem)
    try:
        solution = gn.solve(_lifted(problem, np.random.default_rng(seed)))
    except gn.NotNestedError:
        if truth.nested:
            raise
        return {"nested": False}
    assert np.abs(solution.masses - truth.masses).max() < 1e-9
    assert len(solution.undetermined) == len(truth.masses)
    return {"nested": True, "has an empty cell": solution.masses.min() == 0}


def lifted_priced(seed):
    """The same with capacities and dear sites, on a line or a gentle curve."""
    rng = np.random.default_rng(seed)
    n = pick(rng, [2, 3, 4, 6, 10, 30, 100])
    t = pick(rng, [np.linspace(0, 1, n), np.sort(rng.random(n))])
    sites = np.column_stack([t, 0.5 + pick(rng, [0, 0, 0.02]) * t**2])
    fees = pick(rng, [0.01, 1, 1000]) * (rng.random(n) < 0.25) + pick(rng, [0, 150])
    options = {
        "density": pick(rng, ["1", "1 + x1", "4*x1*x2"]),
        "energy": pick(rng, priced.ENERGIES),
        "fees": fees,
        "capacities": priced.capacities_for(rng, n),
    }
    warnings.filterwarnings("ignore", "capacities are shares")
    truth = gn.solve(gn.Congestion(sites, **options))
    more = np.full((n, rng.integers(2, 5)), 0.5)
    try:
        solution = gn.solve(gn.Congestion(np.hstack([sites, more]), **options))
    except gn.NotNestedError:
        if truth.nested:
            raise
        return {"nested": False}
    assert np.abs(solution.masses - truth.masses).max() < 1e-9
    return {"nested": True, "has an empty cell": solution.masses.min() == 0}
