"""Fees and capacities in every geometry: the conditions of equilibrium hold on fresh cells."""

import warnings
from fractions import Fraction as F

import numpy as np
from support.kkt import assert_kkt

import geonest as gn

from . import boxes, generators, proofs
from .generators import pick

SIZES = [1, 2, 3, 5, 10, 10, 30, 30, 100, 300, 1000]
ENERGIES = [None, None, gn.Entropy(1), gn.Entropy(0.01), gn.Entropy(1e-4), "s^2", "s^3"]


def capacities_for(rng, n):
    kinds = [
        np.full(n, pick(rng, [1, 1.01, 1.3, 3]) / n),
        rng.random(n) * 3 / n,
        np.where(rng.random(n) < 0.5, np.inf, rng.random(n) / n),
        rng.random(n) * 5 / n * (rng.random(n) < 0.6),
        10 ** (-5 * rng.random(n)),
    ]
    capacities = pick(rng, kinds)
    capacities[rng.integers(n)] += max(1 - capacities.sum(), 0) * 1.1
    return pick(rng, [capacities] * 4 + [None])


def _fees(rng, sites):
    n = len(sites)
    kinds = [
        None,
        rng.normal(size=n) * pick(rng, [1e-3, 0.03, 1]),
        sites[:, 0] * pick(rng, [0.1, -1]),
        1000.0 * (rng.random(n) < 0.2),
    ]
    fees = pick(rng, kinds)
    return fees + 150 if fees is not None and n % 4 == 2 else fees  # a common level


def _setting(rng, n):
    """Sites, two densities, and the options of their diagrams."""
    if rng.random() < 0.3:
        dimension, periodic = boxes.shape_of(rng)
        densities = [
            boxes.in_dimension(pick(rng, ["1", "1+x", "8*x*y*z"]), dimension) for _ in "12"
        ]
        return boxes.sites_in(rng, min(n, 300), dimension), densities, {"periodic": periodic}
    densities = [pick(rng, ["1", "4*x*y", "x^8", gn.Pixels(generators.picture(rng))]) for _ in "12"]
    options = {"domain": (0, 0, 1, 1), "cost": pick(rng, ["quadratic"] * 3 + ["bilinear"])}
    return generators.sites(rng, n), densities, options


def solve(seed, sizes=SIZES):
    rng = np.random.default_rng(seed)
    sites, densities, options = _setting(rng, pick(rng, sizes))
    fees = _fees(rng, sites)
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    if rng.random() < 0.15:
        problem = gn.Hedonic(sites, densities, fees=fees, **options)
    else:
        terms = {"fees": fees, "capacities": capacities_for(rng, len(sites))}
        energy = pick(rng, ENERGIES)
        problem = gn.Congestion(sites, density=densities[0], energy=energy, **terms, **options)
    return _solved(problem)


def _solved(problem):
    solution = gn.solve(problem)
    assert_kkt(solution, engine="compiled")
    return {"iterations": solution.iterations, "residual": solution.residual}


def near_ties(seed, n=3000):
    """Close sites on a curve, with rough fees and little congestion: many are nearly in use."""
    rng = np.random.default_rng(seed)
    curve = pick(rng, [gn.curves.line, gn.curves.scaled_parabola, gn.curves.quarter_circle])
    sites = pick(rng, [curve(n)] * 3 + [rng.permutation(curve(n))])
    density = pick(rng, ["1", "4*x*y"])
    fees = pick(rng, [rng.random(n), rng.normal(size=n)]) * pick(rng, [1e-3, 0.01, 0.1])
    capacities = pick(rng, [np.ones(n), 0.1 + 1.8 * rng.random(n)]) * pick(rng, [1.2, 3, 20]) / n
    energy = pick(rng, ENERGIES[:2] + ENERGIES[4:])
    return gn.Congestion(sites, density=density, energy=energy, fees=fees, capacities=capacities)


def solve_near_ties(seed):
    return _solved(near_ties(seed))


def proof(seed):
    """Round numbers put sites exactly at their capacity, or at their threshold."""
    rng = np.random.default_rng(seed)
    plain = proofs.case_of(seed).problem
    sites, n = proofs.case_of(seed).sites, len(plain.sites)
    fees = pick(rng, [None, [F(int(k), 8) for k in rng.integers(-1, 3, n)]])
    if rng.random() < 0.2:
        problem = gn.Hedonic(sites, (plain.densities * 2)[:2], fees=fees)
    else:
        capacities = [
            pick(rng, [1, 1, F(1, 2), F(1, 3), F(1, 4), F(1, n), 0.3, 0]) for _ in range(n)
        ]
        capacities[-1] = F(capacities[-1]) + max(1 - sum(map(F, capacities)), 0)
        terms = {
            "fees": fees,
            "capacities": pick(rng, [None, capacities, capacities, [F(1, n)] * n]),
        }
        energy = pick(rng, [None, None, gn.Entropy(1), gn.Entropy("1/20"), "s^2"])
        problem = gn.Congestion(sites, density=plain.densities[0], energy=energy, **terms)
    _, certificate = proofs.require_proved(rng, problem)
    return {"has an undecided site": bool(certificate.undecided)}
