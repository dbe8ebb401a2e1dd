"""`solve` arrives, and its answer satisfies the equations on cells that are built afresh."""

import warnings
from typing import NamedTuple

import numpy as np
import shapely

import geonest as gn
from geonest._util import data_of

from . import ingredients
from .ingredients import MARGINALS, POLYNOMIALS, WEIGHTS, pick

SIZES = [1, 2, 3, 4, 6, 10, 10, 20, 20, 50, 50, 120, 300, 1000]
MOST_EXACT = 20  # sites that the exact engine checks
EPS = 2.0**-52


class Case(NamedTuple):
    problem: object
    domain: object
    costs: list
    marginal: object  # f', for a congestion
    initial: object
    periodic: object = False


def _setting(rng):
    """A domain, two densities on it, and a map from the unit square to its coordinates."""
    kind = pick(rng, ["square", "square", "picture", "picture", "mesh", "region", "both"])
    scale, shift = pick(rng, [(1, 0)] * 5 + [(1e-3, 0), (1e3, 5e5)])

    def place(points):
        return np.asarray(points) * scale + shift

    def density():
        if kind == "mesh":
            points, triangles, values = ingredients.mesh(rng)
            return gn.Mesh(place(points), triangles, values)
        if kind in ("picture", "both"):
            floor = 1e-3 * (kind == "both")  # or the region might miss all the people
            return gn.Pixels(ingredients.picture(rng) + floor, place([0, 0, 1, 1]))
        text = pick(rng, POLYNOMIALS if kind == "square" else ["1", "1", "x^2+y^2", "(x-y)^2"])
        return text.replace("x", f"((x-{shift})/{scale})").replace("y", f"((y-{shift})/{scale})")

    domain = ingredients.region(rng) if kind in ("region", "both") else shapely.box(0, 0, 1, 1)
    return shapely.transform(domain, place), [density(), density()], place


def _start(rng, n, scale):
    starts = [np.zeros(n), rng.normal(size=n) * scale, rng.normal(size=n) * scale * 1e6]
    return pick(rng, [None] * 6 + starts)


def case_of(seed, sizes=SIZES):
    rng = np.random.default_rng(seed)
    n = pick(rng, sizes)
    domain, densities, place = _setting(rng)
    sites = place(ingredients.sites(rng, n))
    costs = [pick(rng, ["quadratic", "quadratic", "bilinear"]) for _ in range(2)]
    return any_problem(rng, sites, densities, domain, costs, (place(1) - place(0)) ** 2)


def any_problem(rng, sites, densities, domain, costs, scale, periodic=False):
    setting = {"domain": domain, "periodic": periodic}
    options = {"density": densities[0], "cost": costs[0], **setting}
    marginal = None
    kind = pick(rng, ["transport", "transport", "entropy", "formula", "hedonic"])
    if kind == "transport":
        problem = gn.Transport(sites, ingredients.masses(rng, len(sites)), **options)
    elif kind == "hedonic":
        problem = gn.Hedonic(sites, densities, cost=costs, **setting)
    elif kind == "entropy":
        weight = pick(rng, WEIGHTS)
        problem = gn.Congestion(sites, energy=gn.Entropy(weight), **options)
        marginal = lambda s: weight * np.log(s)  # noqa: E731
    else:
        text = pick(rng, list(MARGINALS))
        problem = gn.Congestion(sites, energy=text, **options)
        marginal = MARGINALS[text]
    return Case(problem, domain, costs, marginal, _start(rng, len(sites), scale), periodic)


def _shares(case, potentials, k):
    engine = "exact" if len(potentials) <= MOST_EXACT else "compiled"
    options = {
        "domain": case.domain,
        "cost": case.costs[k],
        "engine": engine,
        "periodic": case.periodic,
    }
    diagram = gn.power_diagram(case.problem.sites, (-1) ** k * potentials, **options)
    masses = diagram.masses(case.problem.densities[k])
    return (masses / masses.sum()).astype(float)


def _require_equilibrium(case, solution):
    """f' at the reported masses brackets C - v, up to the rounding of both."""
    v, masses = solution.potentials, solution.masses
    costs = data_of(case.problem).domain.width * np.ptp(case.problem.sites, axis=0).max()
    slack = 64 * EPS * (np.abs(v).max() + abs(solution.constant) + costs)
    with np.errstate(all="ignore"):
        below = case.marginal(np.maximum(masses - 1e-13, 0))
        above = case.marginal(masses + 1e-13)
    assert (solution.constant - v <= above + slack).all(), "a site would take more"
    assert ((solution.constant - v >= below - slack) | (masses < 1e-13)).all(), "one has too much"


def _resolution(case, solution):
    """The most mass that a few ulps of the potentials move, found by moving them."""
    rng = np.random.default_rng(0)
    v = solution.potentials
    nudges = 64 * EPS * np.abs(v).max() * rng.choice([-1, 1], (8, len(v)))
    populations = range(len(case.problem.densities))
    return max(np.ptp([_shares(case, v + x, k) for x in nudges], axis=0).max() for k in populations)


def require_solved(case, solution):
    """Returns the largest error of a mass."""
    populations = range(len(case.problem.densities))
    wanted = getattr(case.problem, "masses", solution.masses)
    error = max(np.abs(_shares(case, solution.potentials, k) - wanted).max() for k in populations)
    assert error <= solution.residual + 1e-10, f"the residual hides an error of {error:.1e}"
    assert error <= 1e-10 or error <= _resolution(case, solution), f"a mass is off by {error:.1e}"
    assert abs(solution.masses.sum() - 1) <= 1e-12 + len(wanted) * error
    assert solution.potentials[0] == 0
    if case.marginal:
        _require_equilibrium(case, solution)
    return error


def attempt(seed, case_of=case_of):
    case = case_of(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "float64 cannot")
        solution = gn.solve(case.problem, initial=case.initial)
    return {"iterations": solution.iterations, "mass error": require_solved(case, solution)}
