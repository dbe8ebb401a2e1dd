"""Polytopes, skew periodic cells, voxels and tetrahedra."""

from fractions import Fraction as F

import numpy as np
from scipy.spatial import Delaunay
from support.oracles import assert_same_cells
from support.solids import assert_same_facets, assert_same_integrals, assert_whole, cubes

import geonest as gn

from . import boxes, generators, proofs, solves
from .generators import pick


def polytope(rng):
    """Points of a lattice give corners of any degree, and walls that sites tie on."""
    while True:
        count = rng.integers(4, 14)
        points = pick(rng, [rng.integers(0, 3, (count, 3)) / 2, rng.random((count, 3))])
        points = points + pick(rng, [0, 0, 1e-16]) * rng.normal(size=points.shape)
        if np.linalg.svd(points - points[0], compute_uv=False)[2] > 0.2:
            return gn.Polytope(points)


def parallelepiped(rng, dimension, skew=2):
    """Of either hand. Halves and quarters give facets on the walls; tenths, corners that round."""
    while True:
        unit = pick(rng, [1, 0.5, 0.5, 0.3, np.sqrt(0.75)])
        shear = np.tril(rng.integers(-skew, skew + 1, (dimension, dimension)), -1) * unit
        vectors = pick(rng, [np.eye(dimension) + shear] * 3 + [rng.normal(size=shear.shape)])
        if np.linalg.cond(vectors) < 6 * skew:
            origin = pick(rng, [0, 0, 0.1, -0.25]) * np.ones(dimension)
            return gn.Parallelepiped(
                rng.permutation(vectors)[:, rng.permutation(dimension)], origin
            )


def setting(rng, skew=2):
    """A dimension and the options of a diagram."""
    if rng.random() < 0.35:
        return 3, {"domain": polytope(rng), "cost": pick(rng, ["quadratic", "bilinear"])}
    dimension = pick(rng, [2, 3])
    periodic = rng.random(dimension) < pick(rng, [0.6, 1])
    periodic[rng.integers(dimension)] |= dimension == 2
    domain = parallelepiped(rng, dimension, skew)
    return dimension, {"domain": domain, "periodic": periodic.tolist(), "cost": "quadratic"}


def _tied(rng, dimension, options, most):
    n, steps = rng.integers(1, most + 1), pick(rng, [2, 3, 4, 8])
    sites = rng.integers(-1, steps + 2, (n, dimension)) / steps
    potentials = pick(rng, [0, 1]) * rng.integers(-2, 3, n) / steps**2
    if options["cost"] == "bilinear":
        potentials -= (sites**2).sum(axis=1) / 2
    return sites, potentials


def diagram(seed):
    rng = np.random.default_rng(seed)
    dimension, options = setting(rng)
    if rng.random() < 0.2:
        dimension, periodic = boxes.shape_of(rng)
        options = {"periodic": periodic, "cost": "quadratic"}
    sites, potentials = _tied(
        rng, dimension, options, 3 if sum(options.get("periodic", [])) == 3 else 8
    )
    if rng.random() < 0.3:
        sites, potentials = (generators.off_by_an_ulp(rng, x) for x in (sites, potentials))
    density = boxes.in_dimension(pick(rng, ["1", "x^2*y^2+z^2"]), dimension)
    points = rng.integers(-1, 6, (4, dimension)) / 4 if "periodic" not in options else ()
    fast, exact = assert_same_cells(sites, potentials, density, points, **options)
    points = rng.normal(size=(5, dimension))
    assert fast.locate(points).tolist() == exact.locate(points).tolist()
    assert_same_facets(fast, exact)
    if dimension > 1:
        periods = getattr(options.get("domain"), "vectors", np.eye(dimension))
        assert_whole(pick(rng, [fast, fast, fast, exact]), periods)
    return {}


def solid_density(rng, most=4):
    """On the unit cube, with holes; or on scattered points."""
    shape = rng.integers(1, most + 1, 3)
    values = rng.random(shape) ** pick(rng, [1, 8]) * (rng.random(shape) < pick(rng, [0.3, 0.7, 1]))
    values[tuple(shape // 2)] = 1
    kind = pick(rng, ["voxels", "voxels", "cubes", "scattered"])
    if kind == "voxels":
        return gn.Pixels(values)
    if kind == "cubes":
        points, corners = cubes(values > 0)
    else:
        points = np.vstack([rng.random((most**2, 3)), np.indices([2] * 3).reshape(3, -1).T])
        corners = Delaunay(points).simplices
        corners = corners[(rng.random(len(corners)) < 0.8) | (np.arange(len(corners)) == 0)]
    at, count = pick(rng, [("points", len(points)), ("tetrahedra", len(corners))])
    return gn.Mesh(points, rng.permuted(corners, axis=1), 0.1 + rng.random(count), at=at)


def integrals(seed):
    """Sites on a lattice put faces on the jumps of the density."""
    rng = np.random.default_rng(seed)
    options = pick(rng, [{}, {}, {"domain": polytope(rng)}, {"domain": [0.25, -1, 0, 1, 0.75, 2]}])
    options |= {"cost": pick(rng, ["quadratic", "bilinear"])}
    if rng.random() < 0.3:
        domain = pick(rng, [None, gn.Parallelepiped([[1, 0, 0], [0.5, 1, 0], [0, 0.5, 1]])])
        options = {
            "cost": "quadratic",
            "periodic": (rng.random(3) < 0.5).tolist(),
            "domain": domain,
        }
    sites, potentials = _tied(rng, 3, options, 3 if "periodic" in options else 6)
    if is_scattered := rng.random() < 0.4:
        sites = sites + 0.1 * rng.random(sites.shape)
    else:  # thirds would be rounded, and a face within an ulp of a jump may take either side
        sites, potentials = np.round(sites * 8) / 8, np.round(potentials * 64) / 64
    density = solid_density(rng, 3 if is_scattered else 2)
    fast = gn.power_diagram(sites, potentials, **options)
    exact = gn.power_diagram(sites, potentials, engine="exact", **options)
    masses = exact.masses(density).astype(float)
    error = np.abs(fast.masses(density) - masses).max()
    assert error <= 1e-14 * max(masses.sum(), 0.1)
    assert np.abs(fast.masses(density)[masses == 0]).sum() <= 1e-16
    assert_same_integrals(fast, exact, density)
    return {"error": error}


def case_of(seed):
    rng = np.random.default_rng(seed)
    dimension, options = setting(rng, pick(rng, [1, 2, 10]))
    if is_measured := dimension == 3 and rng.random() < 0.6:
        options = pick(
            rng,
            [
                options | {"domain": gn.Parallelepiped([[1, 0, 0], [0.3, 1, 0], [0, 0.2, 1]])},
                {"domain": None, "cost": "quadratic"},
            ],
        )

    def density():
        if is_measured:
            return solid_density(rng, pick(rng, [2, 5, 12]))
        return boxes.in_dimension(pick(rng, ["1", "1", "(x-y)^2", "x^8", "9+x*z^2*x"]), dimension)

    sites = boxes.sites_in(rng, pick(rng, boxes.SIZES), dimension)
    periodic = options.get("periodic", False)
    if np.any(periodic):  # a lattice of sites may have copies on this torus
        sites = sites * 0.987
    costs = [options["cost"]] * 2
    densities = [density(), density()]
    return solves.any_problem(rng, sites, densities, options["domain"], costs, 1, periodic)


def solve(seed):
    return solves.attempt(seed, case_of)


def proof(seed):
    rng = np.random.default_rng(seed)
    dimension, options = setting(rng, 1)
    steps = pick(rng, [2, 3, 4])
    count = rng.integers(1, 3 if sum(options.get("periodic", [])) == 3 else 5)
    sites = np.unique(rng.integers(0, steps, (count, dimension)), axis=0) * F(1, steps)
    if "periodic" in options:
        sites = sites @ np.vectorize(F)(options["domain"].vectors)
    density = boxes.in_dimension(pick(rng, ["1", "1", "1+x^2", "z^2"]), dimension)
    problem = pick(
        rng,
        [
            lambda: gn.Transport(sites, rng.integers(1, 3, len(sites)), density=density, **options),
            lambda: gn.Congestion(sites, density=density, **options),
            lambda: gn.Hedonic(sites, [density, 1], **options),
        ],
    )()
    _, certificate = proofs.require_proved(rng, problem)
    return {"has an undecided site": bool(certificate.undecided)}
