"""A diagram that is repaired from the last one is the diagram that is built afresh."""

import numpy as np

import geonest as gn
from geonest._geometry.marginal import builder_for
from geonest._solve.problem import marginals_of
from geonest._util import data_of

from . import boxes, generators
from .generators import pick


def _problem(rng):
    dimension = pick(rng, [1, 2, 2, 3, 3])
    periodic = (rng.random(dimension) < pick(rng, [0, 0, 0.6])).tolist()
    cost = pick(rng, ["quadratic", "quadratic", "bilinear"][: 3 - any(periodic)])
    sites = boxes.sites_in(rng, pick(rng, [2, 3, 5, 8, 27, 64, 200, 1000]), dimension)
    has_region = dimension == 2 and not any(periodic) and rng.random() < 0.3
    domain = generators.region(rng) if has_region else [0] * dimension + [1] * dimension
    return gn.Transport(sites, domain=domain, cost=cost, periodic=periodic)


def attempt(seed):
    """The potentials leave a start by steps of any size, and come back to its ties."""
    rng = np.random.default_rng(seed)
    data = data_of(_problem(rng))
    (marginal,) = marginals_of(data)
    n, dimension = data.sites.floats.shape
    voronoi = (data.costs[0].q - 1) * np.square(data.sites.floats).sum(axis=1) / 2
    v = start = pick(rng, [voronoi, voronoi, marginal.initial_potentials()])
    for _ in range(8):
        size = pick(rng, [1e-16, 1e-6, 1e-3, 0.01, 0.03, 0.1, 1]) * n ** (-2 / dimension)
        step = size * rng.normal(size=n) * (rng.random(n) < pick(rng, [1, 0.1]))
        v = pick(rng, [start, v + step, v + step, v + step])
        repaired = marginal.diagram(v)
        builder = builder_for(data.sites.floats, data.domain, data.costs[0], data.periodic)
        fresh = builder.build(v)
        assert np.array_equal(repaired.cells.neighbors(), fresh.neighbors())
        assert np.array_equal(repaired.cells.occupied(), fresh.occupied())
        assert np.abs(repaired.masses - fresh.masses(marginal.measure)).max() < 1e-14
    return {}
