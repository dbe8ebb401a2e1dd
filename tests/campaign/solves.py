"""`solve` converges, and its answer satisfies the equations on cells that are built afresh."""

import warnings
from typing import NamedTuple

import numpy as np
import shapely
from support.kkt import assert_kkt

import geonest as gn

from . import generators
from .generators import MARGINALS, POLYNOMIALS, WEIGHTS, pick

SIZES = [1, 2, 3, 4, 6, 10, 10, 20, 20, 50, 50, 120, 300, 1000]


class Case(NamedTuple):
    problem: object
    initial: object


def _setting(rng):
    """A domain, two densities on it, and a map from the unit square to its coordinates."""
    kind = pick(rng, ["square", "square", "picture", "picture", "mesh", "region", "both"])
    scale, shift = pick(rng, [(1, 0)] * 5 + [(1e-3, 0), (1e3, 5e5)])

    def place(points):
        return np.asarray(points) * scale + shift

    def density():
        if kind == "mesh":
            points, triangles, values = generators.mesh(rng)
            return gn.Mesh(place(points), triangles, values)
        if kind in ("picture", "both"):
            floor = 1e-3 * (kind == "both")  # or the region might miss the support
            return gn.Pixels(generators.picture(rng) + floor, place([0, 0, 1, 1]))
        text = pick(rng, POLYNOMIALS if kind == "square" else ["1", "1", "x^2+y^2", "(x-y)^2"])
        return text.replace("x", f"((x-{shift})/{scale})").replace("y", f"((y-{shift})/{scale})")

    domain = generators.region(rng) if kind in ("region", "both") else shapely.box(0, 0, 1, 1)
    return shapely.transform(domain, place), [density(), density()], place


def _start(rng, n, scale):
    starts = [np.zeros(n), rng.normal(size=n) * scale, rng.normal(size=n) * scale * 1e6]
    return pick(rng, [None] * 6 + starts)


def case_of(seed, sizes=SIZES):
    rng = np.random.default_rng(seed)
    n = pick(rng, sizes)
    domain, densities, place = _setting(rng)
    sites = place(generators.sites(rng, n))
    costs = [pick(rng, ["quadratic", "quadratic", "bilinear"]) for _ in range(2)]
    return any_problem(rng, sites, densities, domain, costs, (place(1) - place(0)) ** 2)


def any_problem(rng, sites, densities, domain, costs, scale, periodic=False):
    setting = {"domain": domain, "periodic": periodic}
    options = {"density": densities[0], "cost": costs[0], **setting}
    kind = pick(rng, ["transport", "transport", "entropy", "formula", "hedonic"])
    if kind == "transport":
        problem = gn.Transport(sites, generators.masses(rng, len(sites)), **options)
    elif kind == "hedonic":
        problem = gn.Hedonic(sites, densities, cost=costs, **setting)
    elif kind == "entropy":
        weight = pick(rng, WEIGHTS)
        problem = gn.Congestion(sites, energy=gn.Entropy(weight), **options)
    else:
        text = pick(rng, list(MARGINALS))
        problem = gn.Congestion(sites, energy=text, **options)
    return Case(problem, _start(rng, len(sites), scale))


def attempt(seed, case_of=case_of):
    case = case_of(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "float64 cannot")
        solution = gn.solve(case.problem, initial=case.initial)
    return {"iterations": solution.iterations, "mass error": assert_kkt(solution)}
