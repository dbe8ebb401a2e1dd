"""Staying out: cells that discs cut, every problem in every geometry, and proofs."""

import json
import tempfile
import warnings
from fractions import Fraction as F
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import shapely
from flint import arb, fmpq
from support.kkt import assert_kkt

import geonest as gn
from geonest._checker.arithmetic import displacements, polynomial_of, precision
from geonest._checker.geometry.discs import DiscIntegrand
from geonest._checker.geometry.polygons import vertices
from geonest._geometry.engines.exact_measure import exact_measure
from geonest._util import data_of

from . import boxes, generators, priced
from .generators import pick

POLYNOMIALS = ["1", "1+x", "4*x*y", "(x-y)^2", "x^5*y^2", "(2*x-1)^12", "x^16*y^16"]


def exact_integrals(sites, potentials, density, **options):
    """Masses, first moments and costs: exact polygons, and the checker's sectors in balls."""
    diagram = gn.power_diagram(sites, potentials, engine="exact", **options)
    engine = data_of(diagram)
    measure = exact_measure(diagram._density(density), engine.domain)
    _, _, cells, images = engine._plain
    sums = np.full((len(sites), 4), arb(0))
    with precision(2000):  # powers of a far centre cancel
        for k, cell in enumerate(cells):
            i, centre = images.owners[k], images.points[k]
            dx, dy = displacements(centre)
            for part, f in measure.fragments(cell):
                for column, factor in enumerate((1, dx, dy, dx**2 + dy**2)):
                    polynomial = polynomial_of(f.terms) * factor
                    disc = DiscIntegrand(polynomial, centre, fmpq(engine.potentials.at(i)))
                    sums[i, column] += disc.over(vertices(part))
    return sums.astype(float)


def _discs(rng):
    """On a lattice, circles touch edges and pass through vertices."""
    n = pick(rng, [1, 2, 3, 5, 9])
    if rng.random() < 0.5:
        sites = np.unique(rng.integers(-1, 10, (n, 2)) / 8, axis=0)
        squares = pick(rng, [rng.integers(0, 26, len(sites)), np.full(len(sites), rng.integers(9))])
        return sites, generators.off_by_an_ulp(
            rng, squares / 64
        ) if rng.random() < 0.3 else squares / 64
    sites = rng.random((n, 2))
    squares = rng.random(n) * pick(rng, [1e-30, 1e-14, 1e-6, 0.03, 0.1, 0.5])
    if rng.random() < 0.2:  # far away, so that the arcs are flat
        far = sites + pick(rng, [3, 1e3, 1e6]) * rng.normal(size=2)
        return far, np.square(far - sites).sum(axis=1)
    return sites, squares


def discs(seed):
    rng = np.random.default_rng(seed)
    sites, squares = _discs(rng)
    triangle = shapely.Polygon([(0, 0), (1, 0.9), (0.9, 1)])
    holed = shapely.box(0, 0, 1, 1) - shapely.box(0.25, 0.25, 0.5, 0.75)
    domain = pick(rng, [(0, 0, 1, 1)] * 3 + [(0, 0, 1, 0.125), triangle, holed])
    periodic = pick(rng, [False, True, [True, False]]) if isinstance(domain, tuple) else False
    sampled = [gn.Pixels(rng.random((4, 8))), gn.Mesh(*generators.mesh(rng), at="points")]
    density = pick(rng, POLYNOMIALS + sampled)
    options = {"domain": domain, "periodic": periodic}
    expected = exact_integrals(sites, squares, density, **options)
    diagram = gn.power_diagram(sites, squares, outside=0, **options)
    total = gn.power_diagram(sites[:1], domain=domain).masses(density)[0]
    masses = diagram.masses(density)
    error = np.abs(masses - expected[:, 0]).max() / (total or 1)
    assert error <= 1e-14
    reach = 1 + np.abs(sites).max()
    first = np.nan_to_num(masses[:, None] * (diagram.centroids(density) - sites))
    assert np.abs(first - expected[:, 1:3]).max() <= 2e-14 * total * reach
    assert (
        np.abs(diagram.transport_costs(density) - expected[:, 3]).max() <= 4e-14 * total * reach**2
    )
    assert shapely.is_valid(diagram.polygons).all()
    assert shapely.area(diagram.polygons) == pytest.approx(diagram.masses(), abs=5e-6)
    return {"error of a mass": error}


def _setting(rng, n):
    """Sites, two densities, and the options of their diagrams."""
    kind = rng.random()
    if kind < 0.1:
        sites = rng.normal(size=(min(n, 300), pick(rng, [1, 3])))
        return sites, ["1", "1+x1"], {"cost": "bilinear"}
    if kind < 0.35:
        dimension, periodic = boxes.shape_of(rng)
        names = ["1"] if dimension == 3 else ["1", "1+x", "8*x*y*z"]
        densities = [boxes.in_dimension(pick(rng, names), dimension) for _ in "12"]
        return boxes.sites_in(rng, min(n, 300), dimension), densities, {"periodic": periodic}
    sampled = [gn.Pixels(generators.picture(rng)), gn.Mesh(*generators.mesh(rng), at="points")]
    densities = [pick(rng, ["1", "1", "4*x*y", "x^8", *sampled]) for _ in "12"]
    is_plain = all(isinstance(density, str) for density in densities)
    domain = generators.region(rng) if is_plain and rng.random() < 0.2 else (0, 0, 1, 1)
    if not isinstance(domain, tuple) and min(domain.bounds) < 0:
        densities = [density.replace("4*x*y", "1") for density in densities]
    options = {"domain": domain, "cost": pick(rng, ["quadratic"] * 3 + ["bilinear"])}
    sites = generators.sites(rng, n)
    return sites + 0.01 * (~sites.any(axis=1)).any(), densities, options


def problem_for(rng, sites, densities, options):
    n, kind = len(sites), rng.random()
    if kind < 0.4:
        alone = gn.power_diagram(sites[:1], domain=options.get("domain"))
        masses = generators.masses(rng, n)
        share = pick(rng, [1e-4, 0.1, 0.5, 0.9, 0.999, 1]) * alone.masses(densities[0])[0]
        masses *= share / masses.sum()
        return gn.Transport(sites, masses, density=densities[0], partial=True, **options)
    is_flat = options.get("cost") == "bilinear"
    outside = pick(rng, [-1, -0.3, -0.05, 0, 0.5] if is_flat else [-0.1, 0, 1e-3, 0.02, 0.2, 10])
    terms = {"fees": priced._fees(rng, sites), "outside": outside}
    if kind < 0.55:
        return gn.Hedonic(sites, densities, **terms, **options)
    capacities = priced.capacities_for(rng, n)
    terms["capacities"] = None if capacities is None else capacities * pick(rng, [1, 0.3])
    energy = pick(rng, priced.ENERGIES)
    return gn.Congestion(sites, density=densities[0], energy=energy, **terms, **options)


def case_of(seed, sizes=priced.SIZES):
    rng = np.random.default_rng(seed)
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    return problem_for(rng, *_setting(rng, pick(rng, sizes)))


def solve(seed, sizes=priced.SIZES):
    problem = case_of(seed, sizes)
    solution = gn.solve(problem)
    assert_kkt(solution)
    if seed % 4 == 0:
        noise = np.random.default_rng(seed).normal(size=len(problem.sites))
        again = gn.solve(problem, initial=solution.potentials + 10.0 ** -(seed % 5) * noise)
        assert_kkt(again)
        assert again.value == pytest.approx(solution.value, rel=1e-7, abs=1e-7)
    return {
        "iterations": solution.iterations,
        "residual": solution.residual / data_of(problem).unit,
    }


def lifted(seed):
    """Screening in the plane, with idle coordinates added. Where it is nested, both must agree."""
    rng = np.random.default_rng(seed)
    n, dimension = pick(rng, [1, 2, 3, 5, 10, 30]), pick(rng, [4, 6])
    t = np.linspace(pick(rng, [0.2, 0.05, -0.43]), 1, n)
    sites = np.column_stack([t, t**2 / pick(rng, [8, 30])])[:: pick(rng, [1, -1])]
    terms = {
        "fees": np.square(sites).sum(axis=1) / 2,
        "outside": pick(rng, [-1, -0.2, -0.05, 0, 1]),
    }
    masses = (1 + rng.random(n)) * pick(rng, [1e-4, 0.3, 0.49]) / n
    kind = pick(
        rng,
        [
            partial(gn.Transport, masses=masses, partial=True),
            partial(gn.Congestion, energy=pick(rng, [*priced.ENERGIES[1:-3], "s^2"]), **terms),
            partial(gn.Hedonic, densities=["1", "1+x1"], **terms),
        ],
    )
    plane = gn.solve(kind(sites, cost="bilinear"))
    try:
        solution = gn.solve(kind(np.pad(sites, [(0, 0), (0, dimension - 2)]), cost="bilinear"))
    except gn.NotNestedError:
        order = np.argsort(np.append(sites[:, 0], 0))
        with_origin = np.vstack([sites, [0, 0]])[order]
        own = (np.append(d.potentials, -plane.problem.outside)[order] for d in plane.diagrams)
        assert not all(gn.power_diagram(with_origin, v, cost="bilinear").nested for v in own)
        return {"is refused": True}
    assert_kkt(solution)
    assert solution.masses == pytest.approx(plane.masses, abs=1e-10)
    assert solution.value == pytest.approx(plane.value, abs=1e-10)
    return {"is refused": False}


def _provable(rng):
    n = pick(rng, [1, 2, 3, 5, 8])
    sites = pick(rng, [rng.random((n, 2)), np.unique(rng.integers(1, 8, (n, 2)) / 8, axis=0)])
    holed = shapely.box(0, 0, 1, 1) - shapely.box(0.25, 0.25, 0.5, 0.75)
    options = pick(rng, [{}, {}, {"cost": "bilinear"}, {"periodic": True}, {"domain": holed}])
    densities = [pick(rng, ["1", "1+x", "4*x*y"]) for _ in "12"]
    return problem_for(rng, sites, densities, options)


def assert_only_the_true_value_loads(certificate):
    shift = F(1, 10 ** (certificate.digits - 1))
    with tempfile.TemporaryDirectory() as folder:
        gn.save(certificate, path := Path(folder, "proof.json"))
        assert gn.load(path).value == certificate.value
        document = json.loads(path.read_text())
        document["value"] = {end: str(F(x) + shift) for end, x in document["value"].items()}
        path.write_text(json.dumps(document))
        with pytest.raises(gn.ProofError):
            gn.load(path)


def proof(seed):
    """A proof holds the solution, and no falsified copy loads. `check` always judges."""
    warnings.filterwarnings("ignore", "float64 cannot|capacities are shares")
    problem = _provable(np.random.default_rng(seed))
    solution = gn.solve(problem)
    answer = {"masses": solution.masses, "value": solution.value}
    assert gn.check(problem, potentials=solution.potentials, **answer)
    assert not gn.check(problem, masses=solution.masses + 1e-6)
    if data_of(problem).is_saturated:
        return {}
    try:
        certificate = gn.certify(problem, 25)
    except gn.ProofError:
        assert solution.undetermined.any() or solution.masses.min() < 1e-12, "it is not degenerate"
        return {"has no proof": True}
    assert list(map(float, certificate.masses)) == pytest.approx(solution.masses, abs=1e-10)
    assert float(certificate.value) == pytest.approx(solution.value, rel=1e-10, abs=1e-12)
    for interval, v, is_loose in zip(
        certificate.potentials, solution.potentials, solution.undetermined, strict=True
    ):
        assert is_loose or float(interval) == pytest.approx(v, abs=1e-8)
    assert_only_the_true_value_loads(certificate)
    return {"has no proof": False}
