"""The nested methods find every nested solution, whichever cells are empty."""

import numpy as np

import geonest as gn

from .generators import pick

CURVES = [gn.curves.line, gn.curves.parabola, gn.curves.scaled_parabola, gn.curves.three_halves]
DENSITIES = ["1", "4*x*y", "x^6", "1+x", "(1-y)^2"]


def case_of(seed):
    rng = np.random.default_rng(seed)
    sites = pick(rng, CURVES)(pick(rng, [2, 3, 4, 6, 12, 30]))[:: pick(rng, [1, -1])]
    sites = (sites - 0.5) * pick(rng, [1, 1, 4]) + 0.5
    if rng.random() < 0.3:
        sites[rng.integers(len(sites))] += rng.normal(size=2)
    cost = pick(rng, ["quadratic", "bilinear"])
    if rng.random() < 0.25:
        return gn.Hedonic(sites, [pick(rng, DENSITIES), pick(rng, DENSITIES)], cost=cost)
    energy = pick(rng, ["s^2", "s^2/10", "10*s^2", "s^3 + s^2", "exp(s)"])
    return gn.Congestion(sites, density=pick(rng, DENSITIES), energy=energy, cost=cost)


def attempt(seed):
    problem = case_of(seed)
    truth = gn.solve(problem)
    try:
        solution = gn.solve(problem, ["nested_newton", "nested_bisection"][seed % 2])
    except gn.NotNestedError as error:
        if truth.nested or error.cells[0] >= error.cells[1]:
            raise
        return {"nested": False}
    assert np.abs(solution.masses - truth.masses).max() < 1e-9
    return {"nested": True, "has an empty cell": solution.masses.min() == 0}
