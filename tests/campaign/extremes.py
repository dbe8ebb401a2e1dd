"""Proofs at the ends of the limits: large fees, closed sites, and any scale of domain or energy."""

import time
from fractions import Fraction as F

import numpy as np

import geonest as gn

from .generators import pick

DIGITS = 15


def _sites(rng, dimension):
    n = int(rng.integers(2, 7))
    steps = pick(rng, [4, 1000])
    points = np.unique(rng.integers(0, steps, (n, dimension)), axis=0)
    return [[F(int(k), steps) for k in point] for point in rng.permutation(points)]


def _capacities(rng, n):
    capacities = [pick(rng, [1, F(1, 2), F(1, 2), F(1, 3), F(1, 4), 0]) for _ in range(n)]
    capacities[-1] += max(1 - sum(capacities), 0)
    return pick(rng, [None, capacities, capacities])


def problem_of(seed):
    """Fees and energies are in units of the cost, so the float solver sees an ordinary problem."""
    rng = np.random.default_rng(seed)
    dimension = pick(rng, [1, 2, 2, 2, 3])
    width = pick(rng, [F(1)] * 3 + [F(1, 10**9), F(1, 10**25), F(10**9), F(10**25)])
    sites = [[width * x for x in site] for site in _sites(rng, dimension)]
    n = len(sites)
    options = {"domain": [0] * dimension + [width] * dimension, "periodic": rng.random() < 0.4}
    dear = pick(rng, [0, 50, 10**3, 10**6]) * width**2
    fees = [dear * bool(rng.random() < 0.3) for _ in range(n)]
    if (kind := rng.random()) < 0.1:
        return gn.Transport(sites, [*rng.integers(0, 3, n - 1).tolist(), 1], **options)
    if kind < 0.3:
        return gn.Hedonic(sites, [1, pick(rng, [1, "x"])], fees=fees, **options)
    weight = pick(rng, [F(1), F(1), F(1, 20), F(10**9), F(10**17), F(10**40)]) * width**2
    formulas = [f"{weight}*{f}" for f in ("s^2", "s*log(s)", "-sqrt(s)")]
    energies = [None, gn.Entropy(weight), gn.Entropy(weight), *formulas]
    terms = {"energy": pick(rng, energies), "fees": fees, "capacities": _capacities(rng, n)}
    return gn.Congestion(sites, **terms, **options)


def attempt(seed):
    problem = problem_of(seed)
    solution = gn.solve(problem)
    start = time.perf_counter()
    proof = gn.certify(problem, DIGITS, progress=False)
    seconds = time.perf_counter() - start
    assert np.abs([float(mass) for mass in proof.masses] - solution.masses).max() < 1e-7
    answer = {name: getattr(solution, name) for name in ("potentials", "masses", "value")}
    report = gn.check(problem, **answer, tol=1e-6)
    assert report.ok or (report.hint and solution.undetermined.any()), "a right answer fails"
    return {"has an undecided site": bool(proof.undecided), "seconds": seconds}
