"""Each hard family at N = 3000, in turn: few iterations, and cells that hold their masses."""

import time

import numpy as np

import geonest as gn

from .families import FAMILIES

MOST_ITERATIONS = 150


def attempt(seed, n=3000):
    family = FAMILIES[seed % len(FAMILIES)]
    problem = family(n, np.random.default_rng(seed // len(FAMILIES)))
    start = time.perf_counter()
    solution = gn.solve(problem)
    seconds = time.perf_counter() - start
    masses = solution.diagram.masses(problem.densities[0])
    assert np.abs(masses / masses.sum() - solution.masses).max() < 1e-8
    assert solution.iterations <= MOST_ITERATIONS
    name = family.__name__
    return {f"{name}, iterations": solution.iterations, f"{name}, seconds": seconds}
