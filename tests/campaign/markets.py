"""Sizes and interactions, barycentres, their proofs, and the derivatives of every problem."""

import warnings

import numpy as np
import pytest
import scipy.sparse
import shapely
from support.kkt import assert_kkt

import geonest as gn

from . import boxes, generators, outside, priced
from .generators import pick

SIZES = [1, 2, 3, 5, 10, 30, 100, 300]
CONVEX = ["gaussian", "low rank", "diagonal", "chain"]


def _setting(rng, n, count):
    """Sites, so many densities, and the options of their diagrams."""
    if rng.random() < 0.3:
        dimension, periodic = boxes.shape_of(rng)
        names = [pick(rng, ["1", "1+x", "8*x*y*z"]) for _ in range(count)]
        densities = [boxes.in_dimension(name, dimension) for name in names]
        return boxes.sites_in(rng, n, dimension), densities, {"periodic": periodic}

    def density():
        sampled = [gn.Pixels(generators.picture(rng)), gn.Mesh(*generators.mesh(rng), at="points")]
        return pick(rng, ["1", "1+x", "4*x*y", "x^8", *sampled])

    options = {"domain": (0, 0, 1, 1), "cost": pick(rng, ["quadratic"] * 4 + ["bilinear"])}
    return generators.sites(rng, n), [density() for _ in range(count)], options


def matrix_for(rng, sites, kind):
    n = len(sites)
    squares = np.square(sites[:, None] - sites).sum(axis=2)
    squares /= squares.max() or 1
    factors = rng.integers(-4, 5, (n, 2)) / 4
    steps = scipy.sparse.eye_array(n) - scipy.sparse.eye_array(n, k=1)
    noise = rng.normal(size=(n, n))
    matrices = {
        "gaussian": np.exp(-squares * pick(rng, [1, 30])),
        "low rank": factors @ factors.T,
        "diagonal": np.diag(rng.random(n)) * n,
        "chain": steps.T @ steps * n,
        "attraction": squares,
        "noise": noise + noise.T,
    }
    return matrices[kind] * pick(rng, [1 / 64, 1, 1, 32])


def congestion_for(rng, sites, density, options, kind):
    n = len(sites)
    terms = {"fees": priced._fees(rng, sites), "energy": pick(rng, priced.ENERGIES)}
    if rng.random() < 0.4:
        terms["capacities"] = priced.capacities_for(rng, n)
    if rng.random() < 0.4 or kind is None:
        terms["sizes"] = pick(rng, [0.5 + rng.random(n), 10 ** rng.random(n), 2])
    is_cuttable = sites.shape[1] < 3 and sites.any(axis=1).all()
    if rng.random() < 0.15 and is_cuttable:
        terms["outside"] = pick(rng, [0.02, 0.2, 10])
    interaction = kind and matrix_for(rng, sites, kind)
    return gn.Congestion(sites, density=density, interaction=interaction, **terms, **options)


def interaction_case(seed, sizes=SIZES):
    rng = np.random.default_rng(seed)
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    sites, (density,), options = _setting(rng, pick(rng, sizes), 1)
    kind = pick(rng, [None, *CONVEX, "attraction", "attraction", "noise"])
    return congestion_for(rng, sites, density, options, kind), kind


def _from_elsewhere(solution, seed):
    noise = np.random.default_rng(seed).normal(size=solution.potentials.shape)
    again = gn.solve(solution.problem, initial=solution.potentials + 10.0 ** -(seed % 5) * noise)
    assert_kkt(again)
    return again


def interaction(seed, sizes=SIZES):
    problem, kind = interaction_case(seed, sizes)
    solution = gn.solve(problem)
    assert_kkt(solution)
    assert solution.convex or kind not in CONVEX
    if seed % 4 == 0:
        again = _from_elsewhere(solution, seed)
        assert not again.convex or again.value == pytest.approx(solution.value, rel=1e-8, abs=1e-8)
    return {"iterations": solution.iterations, "residual": solution.residual}


def barycenter_case(seed, sizes=SIZES):
    rng = np.random.default_rng(seed)
    warnings.filterwarnings("ignore", "float64 cannot")
    count = pick(rng, [2, 3, 3, 4, 7])
    sites, densities, options = _setting(rng, pick(rng, sizes), count)
    if "cost" in options and rng.random() < 0.3:
        options["cost"] = [pick(rng, ["quadratic", "bilinear"]) for _ in densities]
    if "cost" in options and rng.random() < 0.3:
        options["domain"] = [generators.region(rng) for _ in densities]
        densities = ["1"] * count
    weights = pick(rng, [None, None, 0.1 + rng.random(count), 10 ** (-3 * rng.random(count))])
    fees = priced._fees(rng, sites) if rng.random() < 0.4 else None
    return gn.Barycenter(sites, densities, weights, fees=fees, **options)


def barycenter(seed, sizes=SIZES):
    problem = barycenter_case(seed, sizes)
    solution = gn.solve(problem)
    assert_kkt(solution)
    if seed % 4 == 0:
        again = _from_elsewhere(solution, seed)
        assert again.value == pytest.approx(solution.value, rel=1e-8, abs=1e-8)
    return {"iterations": solution.iterations, "residual": solution.residual}


def _family(rng):
    """A kind of problem, its fixed arguments, and those that can change."""
    n, dimension = pick(rng, [2, 3, 8, 25]), pick(rng, [1, 2, 2, 2, 3])
    options = pick(rng, [{}, {}, {"cost": "bilinear"}, {"periodic": True}])
    pool = ["1", "1+x1"] + [gn.Pixels(1 + rng.random((3, 3)))] * (dimension == 2)
    first, *others = (pick(rng, pool) for _ in range(3))
    varied = {"sites": rng.random((n, dimension))}
    is_open = dimension < 3 and rng.random() < 0.25
    level = -0.2 if "cost" in options else 0.05
    kind = pick(rng, [gn.Transport, gn.Congestion, gn.Congestion, gn.Hedonic, gn.Barycenter])
    if kind is gn.Transport:
        varied["masses"] = (0.2 + rng.random(n)) / 2 / n
        people = pick(rng, [None, 2])
        return kind, options | {"density": first, "partial": is_open, "population": people}, varied
    varied["fees"] = rng.random(n) / 50
    if kind is gn.Barycenter:
        return kind, options | {"densities": [first, *others], "weights": [1, 2, 3]}, varied
    options = options | {"outside": level if is_open else None}
    if kind is gn.Hedonic:
        return kind, options | {"densities": others}, varied
    if rng.random() < 0.5:
        varied["capacities"] = (1 + rng.random(n) / 2) / n
    options |= {"density": first, "energy": pick(rng, [gn.Entropy(0.05), "s^2", None])}
    options["sizes"] = pick(rng, [None, 0.5 + rng.random(n)])
    if rng.random() < 0.4:
        options["interaction"] = matrix_for(rng, varied["sites"], pick(rng, CONVEX))
    return kind, options, varied


def derivative(seed, family=_family):
    """Beside central differences, in one argument at a time."""
    rng = np.random.default_rng(seed)
    kind, fixed, varied = family(rng)
    name = pick(rng, list(varied))
    direction = rng.normal(size=varied[name].shape) / len(varied[name])
    solution = gn.solve(kind(**varied, **fixed))
    if name == "sites" and solution.problem.outside is not None and "cost" not in fixed:
        with pytest.raises(gn.InputError, match="by balls"):
            gn.sensitivity(solution, sites=direction)
        return {"is refused": True}
    change = gn.sensitivity(solution, **{name: direction})
    anchor = int(np.argmax(solution.masses > 1e-14))

    def outputs(step):
        moved = kind(**varied | {name: varied[name] + step * direction}, **fixed)
        near = gn.solve(moved, initial=solution)
        shift = near.potentials[..., anchor, None] * (moved.outside is None)
        level = np.average(shift.ravel(), weights=getattr(moved, "weights", None))
        constant = (near.constant or 0) - level
        return np.hstack([near.masses, near.value, (near.potentials - shift).ravel(), constant])

    constant = np.nan if change.constant is None else change.constant
    # Differences are no reference for what float64 does not fix.
    potentials = np.where(solution.undetermined, np.nan, change.potentials)
    claimed = np.hstack([change.masses, change.value, potentials.ravel(), constant])
    differences = ((outputs(h) - outputs(-h)) / (2 * h) for h in (1e-5, 1e-6, 1e-7, 1e-8))
    errors = (np.nanmax(np.abs(x - claimed)) / max(1, np.abs(x).max()) for x in differences)
    error = next((error for error in errors if error <= 1e-6), None)
    assert error is not None, "no difference quotient agrees"
    assert np.isfinite(change.masses).all()
    assert np.isfinite(change.potentials[~solution.undetermined & (solution.masses > 1e-9)]).all()
    return {"is refused": False, "error": error}


def provable(rng):
    n, dimension = pick(rng, [1, 2, 3, 5, 8]), pick(rng, [1, 2, 2, 2, 3])
    lattice = np.unique(rng.integers(1, 8, (n, dimension)) / 8, axis=0)
    sites = pick(rng, [rng.random((n, dimension))] * 2 + [lattice])
    holed = shapely.box(0, 0, 1, 1) - shapely.box(0.25, 0.25, 0.5, 0.75)
    options = pick(rng, [{}, {}, {"cost": "bilinear"}, {"periodic": True}])
    pool = ["1", "1+x1", "x1^2"]
    if dimension == 2:
        pool.append(gn.Pixels(rng.integers(1, 9, (3, 3))))
        pool.append(gn.Pixels(rng.random((2, 2)), (0.1, 0.2, 0.6, 0.5)))
    densities = [pick(rng, pool) for _ in range(pick(rng, [2, 3, 4]))]
    if rng.random() < 0.5:
        kind = pick(rng, [None, *CONVEX, "attraction"])
        return congestion_for(rng, sites, densities[0], options, kind)
    if dimension == 2 and not options:
        options = {"domain": [pick(rng, [(0, 0, 1, 1), (0, 0, 2, 0.5), holed]) for _ in densities]}
    fees = rng.random(len(sites)) / 20
    if len(densities) == 2 and rng.random() < 0.5:
        return gn.Hedonic(sites, densities, fees=fees, **options)
    return gn.Barycenter(sites, densities, rng.integers(1, 4, len(densities)), fees=fees, **options)


def proof(seed):
    """A proof holds the solution, and no falsified copy loads. `check` judges if it is convex."""
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    problem = provable(np.random.default_rng(seed))
    solution = gn.solve(problem)
    answer = {"masses": solution.masses, "value": solution.value}
    assert gn.check(problem, potentials=solution.potentials, **answer)
    assert not gn.check(problem, potentials=solution.potentials, masses=solution.masses + 1e-6)
    try:
        certificate = gn.certify(problem, 20)
    except gn.InputError:
        assert not solution.convex or problem.outside is not None
        return {"is refused": True}
    except gn.ProofError:
        assert solution.undetermined.any() or solution.masses.min() < 1e-12, "it is not degenerate"
        return {"has no proof": True}
    assert list(map(float, certificate.masses)) == pytest.approx(solution.masses, abs=1e-10)
    assert float(certificate.value) == pytest.approx(solution.value, rel=1e-10, abs=1e-12)
    intervals = np.array(certificate.potentials, object)
    is_fixed = ~solution.undetermined & np.not_equal(intervals, None)
    shift = solution.potentials[..., certificate.anchor, None] * (problem.outside is None)
    expected = (solution.potentials - shift)[is_fixed]
    assert intervals[is_fixed].astype(float) == pytest.approx(expected, abs=1e-8)
    outside.assert_only_the_true_value_loads(certificate)
    return {"has no proof": False}
