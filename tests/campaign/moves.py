"""Moving sites in every geometry: they end at the centroids of fresh cells, at no higher value."""

import numpy as np

import geonest as gn

from . import boxes, generators
from .generators import pick


def attempt(seed):
    rng = np.random.default_rng(seed)
    n = pick(rng, [1, 2, 3, 5, 10, 30])
    dimension, periodic = boxes.shape_of(rng) if rng.random() < 0.4 else (2, False)
    density = boxes.in_dimension(pick(rng, ["1", "1+x", "8*x*y*z"]), dimension)
    sites = rng.random((n, dimension)) * pick(rng, [1, 1, 0.01, 3])
    options = {"periodic": periodic, "domain": [0] * dimension + [1] * dimension}
    if dimension == 2 and rng.random() < 0.3:
        density = gn.Pixels(generators.picture(rng))
    terms = {"fees": rng.normal(size=n) / 100, "capacities": np.full(n, 1.2 / n)}
    terms = {name: value for name, value in terms.items() if n > 1 and rng.random() < 0.4}
    problem = pick(
        rng,
        [
            gn.Transport(sites, 0.1 + rng.random(n), density=density, **options),
            gn.Congestion(sites, density=density, energy=None, **terms, **options),
            gn.Congestion(sites, density=density, energy=gn.Entropy(0.05), **terms, **options),
            gn.Hedonic(sites, [1, density], **options),
        ],
    )
    best = gn.optimize_sites(problem)
    assert best.value <= gn.solve(problem).value + 1e-12
    moved, served = best.problem.sites, best.masses > 1e-9
    centroids = [
        gn.power_diagram(moved, (-1) ** k * best.potentials, **options).centroids(density)
        for k, density in enumerate(problem.densities)
    ]
    assert np.abs(np.mean(centroids, axis=0) - moved)[served].max() <= 1.01e-8
    return {"moves": best.iterations}
