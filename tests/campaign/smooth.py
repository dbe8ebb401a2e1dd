"""A random bell becomes a polynomial that is near it at random points, and serves as a density."""

import math
from fractions import Fraction as F

import numpy as np

import geonest as gn

from .generators import pick


def value_at(polynomial, point):
    x = list(map(F, point))
    return sum(c * math.prod(map(pow, x, powers)) for powers, c in polynomial.items())


def attempt(seed):
    rng = np.random.default_rng(seed)
    dimension = pick(rng, [1, 2, 2, 2, 3, 4])
    low = pick(rng, [0, 0, -3, 1000]) + np.zeros(dimension)
    size = pick(rng, [1, 1, 0.3, 50]) * (1 + rng.random(dimension) * rng.integers(2))
    centre = low + size * rng.random(dimension)
    steepness = pick(rng, [0.1, 1, 3, 10] if dimension < 3 else [0.1, 1])
    height, tol = pick(rng, [1, 1e-6, 1e6]), pick(rng, [1e-3, 1e-6, 1e-9])

    def bell(*x):
        distances = (((t - c) / s) ** 2 for t, c, s in zip(x, centre, size, strict=True))
        return height * np.exp(-steepness * sum(distances))

    domain = (*low, *(low + size))
    try:
        polynomial = gn.approximate(bell, domain=domain, tol=tol)
    except gn.InputError as error:
        if "the best reaches" not in str(error):
            raise
        return {"is out of reach": True}
    shares = np.vstack([rng.random((6, dimension)), rng.integers(2, size=(2, dimension))])
    for point in low + size * shares:
        assert abs(value_at(polynomial, point) - F(bell(*point))) <= tol * height
    sites = low + size * np.linspace(0.2, 0.8, 3)[:, None]
    assert gn.solve(gn.Transport(sites, density=polynomial, domain=domain)).residual < 1e-11
    return {"is out of reach": False}
