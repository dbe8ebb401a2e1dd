"""Fees and capacities in every geometry: the conditions of equilibrium hold on fresh cells."""

import warnings
from fractions import Fraction as F

import numpy as np

import geonest as gn

from . import boxes, ingredients, proofs
from .ingredients import pick

SIZES = [1, 2, 3, 5, 10, 10, 30, 30, 100, 300, 1000]
ENERGIES = [
    (None, lambda s: 0 * s),
    (None, lambda s: 0 * s),
    (gn.Entropy(1), np.log),
    (gn.Entropy(0.01), lambda s: np.log(s) / 100),
    (gn.Entropy(1e-4), lambda s: np.log(s) / 1e4),
    ("s^2", lambda s: 2 * s),
    ("s^3", lambda s: 3 * s**2),
]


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
    return pick(rng, kinds)


def _setting(rng, n):
    """Sites, two densities, and the options of their diagrams."""
    if rng.random() < 0.3:
        dimension, periodic = boxes.shape_of(rng)
        densities = [
            boxes.in_dimension(pick(rng, ["1", "1+x", "8*x*y*z"]), dimension) for _ in "12"
        ]
        return boxes.sites_in(rng, min(n, 300), dimension), densities, {"periodic": periodic}
    densities = [
        pick(rng, ["1", "4*x*y", "x^8", gn.Pixels(ingredients.picture(rng))]) for _ in "12"
    ]
    options = {"domain": (0, 0, 1, 1), "cost": pick(rng, ["quadratic"] * 3 + ["bilinear"])}
    return ingredients.sites(rng, n), densities, options


def shares(sites, potentials, density, **options):
    masses = gn.power_diagram(sites, potentials, **options).masses(density)
    return masses / masses.sum()


def require_equilibrium(solution, held, marginal, fees, capacities):
    """Prices are at most C where there is mass, and at least C where there is room."""
    masses, prices = solution.masses, solution.potentials + fees
    assert np.abs(held - masses).max() <= solution.residual + 1e-12
    assert (masses >= 0).all() and (masses <= capacities + 1e-15).all()
    slack = 1e-12 * (1 + np.abs(solution.potentials).max() + abs(solution.constant))
    with np.errstate(all="ignore"):
        below, above = (prices + marginal(np.maximum(masses + x, 0)) for x in (-1e-13, 1e-13))
    assert (below <= solution.constant + slack)[masses > 1e-13].all(), "a site has too much"
    assert (above >= solution.constant - slack)[masses < capacities - 1e-13].all(), "one has room"


def solve(seed, sizes=SIZES):
    rng = np.random.default_rng(seed)
    sites, densities, options = _setting(rng, pick(rng, sizes))
    fees = _fees(rng, sites)
    charged = 0 if fees is None else fees
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    if rng.random() < 0.15:
        solution = gn.solve(gn.Hedonic(sites, densities, fees=fees, **options))
        sold = shares(sites, solution.potentials - charged, densities[0], **options)
        bought = shares(sites, -solution.potentials, densities[1], **options)
        assert np.abs(sold - bought).max() <= 2 * solution.residual + 1e-9
    else:
        capacities = capacities_for(rng, len(sites))
        energy, marginal = pick(rng, ENERGIES)
        terms = {"energy": energy, "fees": fees, "capacities": capacities}
        solution = gn.solve(gn.Congestion(sites, density=densities[0], **terms, **options))
        held = shares(sites, solution.potentials, densities[0], **options)
        require_equilibrium(
            solution, held, marginal, charged, np.inf if capacities is None else capacities
        )
    return {"iterations": solution.iterations, "residual": solution.residual}


def near_ties(seed, n=3000):
    """Close sites on a curve, with rough fees and little congestion: many are nearly in use."""
    rng = np.random.default_rng(seed)
    curve = pick(rng, [gn.curves.line, gn.curves.scaled_parabola, gn.curves.quarter_circle])
    sites = pick(rng, [curve(n)] * 3 + [rng.permutation(curve(n))])
    density = pick(rng, ["1", "4*x*y"])
    fees = pick(rng, [rng.random(n), rng.normal(size=n)]) * pick(rng, [1e-3, 0.01, 0.1])
    capacities = pick(rng, [np.ones(n), 0.1 + 1.8 * rng.random(n)]) * pick(rng, [1.2, 3, 20]) / n
    energy, marginal = pick(rng, ENERGIES[:2] + ENERGIES[4:])
    terms = {"energy": energy, "fees": fees, "capacities": capacities}
    return gn.Congestion(sites, density=density, **terms), marginal, fees, capacities


def solve_near_ties(seed):
    problem, *terms = near_ties(seed)
    solution = gn.solve(problem)
    held = shares(problem.sites, solution.potentials, problem.densities[0])
    require_equilibrium(solution, held, *terms)
    return {"iterations": solution.iterations, "residual": solution.residual}


def proof(seed):
    """Round numbers put sites exactly at their capacity, or on the verge of mass."""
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
