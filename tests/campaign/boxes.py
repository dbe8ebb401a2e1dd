"""Beyond the plane: a line, space, and boxes that wrap round."""

from fractions import Fraction as F

import numpy as np
from support.oracles import assert_same_cells

import geonest as gn

from . import generators, proofs, solves
from .generators import pick

SIZES = [1, 2, 3, 4, 6, 10, 10, 25, 25, 50, 50, 120, 300, 600]
DENSITIES = ["1", "1", "1+x", "8*x*y*z", "(x-y)^2", "(x-1/2)^2+(z-1/3)^2", "x^8", "x^2*y^2*z^2"]


def shape_of(rng):
    """A dimension, and which axes are periodic. The plain plane has campaigns of its own."""
    dimension = pick(rng, [1, 2, 2, 3, 3, 3, 3])
    periodic = rng.random(dimension) < pick(rng, [0, 0, 0.6, 1])
    periodic[rng.integers(dimension)] |= dimension == 2
    return dimension, periodic.tolist()


def in_dimension(text, dimension):
    return text.replace("z", "xyz"[dimension - 1]).replace("y", "xyy"[dimension - 1])


def _costs(rng, periodic):
    return [pick(rng, ["quadratic", "quadratic", "bilinear"][: 3 - any(periodic)]) for _ in "12"]


def degenerate(rng):
    """Small lattices make ties of every kind: copies, coplanar and cospherical sites, seams."""
    dimension, periodic = shape_of(rng)
    n = rng.integers(1, 6 if sum(periodic) == 3 else 10)
    steps = pick(rng, [2, 3, 4, 8])
    sites = rng.integers(-1, steps + 2, (n, dimension)) / steps
    for axis in range(1, dimension):
        if rng.random() < 0.25:
            sites[:, axis] = pick(rng, [0.5, 0, sites[:, 0], 1 - sites[:, 0]])
    cost = _costs(rng, periodic)[0]
    potentials = pick(rng, [0, 1]) * rng.integers(-2, 3, n) / steps**2
    sites += np.multiply(periodic, rng.integers(-3, 4, sites.shape)) * pick(rng, [0, 0, 1, 2.0**30])
    low = pick(rng, [0, 0, 0, 0.1, 2.0**20]) * (cost == "quadratic")
    sites += low
    if cost == "bilinear":
        potentials -= (sites**2).sum(axis=1) / 2
    if rng.random() < 0.3:
        sites = generators.off_by_an_ulp(rng, sites)
        potentials = generators.off_by_an_ulp(rng, potentials)
    domain = [low] * dimension + [low + 1] * dimension
    return sites, potentials, {"domain": domain, "cost": cost, "periodic": periodic}


def diagram(seed):
    rng = np.random.default_rng(seed)
    sites, potentials, options = degenerate(rng)
    dimension = sites.shape[1]
    density = in_dimension(pick(rng, ["1", "x*y^2", "x^3*y^2*z+1"]), dimension)
    points = options["domain"][0] + rng.integers(0, 5, (6, dimension)) / 4
    assert_same_cells(sites, potentials, density, points, **options)
    return {}


def sites_in(rng, n, dimension):
    t = (np.arange(n)[:, None] + 0.5) / n
    side = int(np.ceil(n ** (1 / dimension)))
    lattice = (
        np.indices([side] * dimension).reshape(dimension, -1).T[:n] + pick(rng, [0, 0.5])
    ) / side
    scattered = rng.random((n, dimension))
    curve = t ** np.arange(1, dimension + 1) / pick(rng, [1, np.arange(1, dimension + 1) ** 2])
    round_ = rng.normal(size=(n, dimension))
    clusters = rng.random((3, dimension))[rng.integers(3, size=n)]
    layouts = [
        scattered,
        scattered,
        scattered + rng.choice([-9, 4], dimension),
        2 * round_,
        clusters + pick(rng, [1e-2, 1e-4]) * round_,
        lattice,
        curve,
        rng.permutation(curve),
    ]
    if dimension > 1:
        layouts.append(0.5 + 0.3 * round_ / np.linalg.norm(round_, axis=1, keepdims=True))
        layouts.append(np.column_stack([scattered[:, 1:], np.full(n, 0.25)]))
    return pick(rng, layouts)


def case_of(seed):
    rng = np.random.default_rng(seed)
    dimension, periodic = shape_of(rng)
    scale, shift = pick(rng, [(1, 0)] * 5 + [(1e-3, 0), (1e3, 5e5)])
    sites = sites_in(rng, pick(rng, SIZES), dimension) * scale + shift
    domain = [shift] * dimension + [shift + scale] * dimension

    def density():
        if dimension == 2 and rng.random() < 0.4:
            return gn.Pixels(generators.picture(rng), domain)
        text = in_dimension(pick(rng, DENSITIES), dimension).replace("(x-x)", "x")
        return "".join(f"(({c}-{shift})/{scale})" if c in "xyz" else c for c in text)

    densities = [density(), density()]
    return solves.any_problem(
        rng, sites, densities, domain, _costs(rng, periodic), scale**2, periodic
    )


def solve(seed):
    return solves.attempt(seed, case_of)


def _symmetric_problem(rng):
    dimension, periodic = shape_of(rng)
    steps = pick(rng, [2, 2, 3, 4, 6])
    points = rng.integers(
        0, steps + 1, (rng.integers(1, 3 if sum(periodic) == 3 else 4), dimension)
    )
    points = np.vstack([points, pick(rng, [points[:, ::-1], steps - points, points + 1])])
    distinct = np.unique(np.where(periodic, points % steps, points), axis=0)
    sites = [[F(x, steps) for x in point] for point in rng.permutation(distinct).tolist()]

    def density():
        if dimension == 2 and rng.random() < 0.4:
            return gn.Pixels(rng.integers(0, 2, (3, 3)) + np.eye(3))
        return in_dimension(pick(rng, ["1", "1", "x", "x+y+z", "1+x*z"]), dimension)

    options = {"periodic": periodic, "cost": _costs(rng, periodic)[0]}
    kind = pick(rng, ["transport", "transport", "entropy", "formula", "hedonic"])
    if kind == "hedonic":
        return gn.Hedonic(sites, [density(), density()], **options)
    if kind == "transport":
        masses = pick(rng, [None, [*rng.integers(0, 3, len(sites) - 1).tolist(), 1]])
        return gn.Transport(sites, masses, density=density(), **options)
    energy = (
        gn.Entropy(pick(rng, [1, "1/20"]))
        if kind == "entropy"
        else pick(rng, list(proofs.MARGINALS))
    )
    return gn.Congestion(sites, density=density(), energy=energy, **options)


def proof(seed):
    rng = np.random.default_rng(seed)
    _, certificate = proofs.require_proved(rng, _symmetric_problem(rng))
    return {
        "has an undecided site": bool(certificate.undecided),
        "nestedness is undecided": certificate.nested is None,
    }
