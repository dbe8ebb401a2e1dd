"""A line, and nested cells in up to six dimensions."""

from fractions import Fraction as F
from itertools import product
from math import factorial, prod

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog
from support.oracles import assert_same_cells

import geonest as gn
from geonest import nestedness

METHODS = ["auto", "nested_newton", "nested_bisection"]


def curve(n, dimension, bend=0.02):
    t = np.linspace(0.1, 0.9, n)[:, None]
    k = np.arange(dimension)
    return 0.5 + (t - 0.5) * (-0.7) ** k + bend * t**2 * np.sin(k)


def volume_below(normal, level):
    """Inclusion and exclusion over the corners of the unit box, in Fractions."""
    normal = [a for a in normal if a]
    terms = (
        (-1) ** sum(corner)
        * max(level - sum(a * c for a, c in zip(normal, corner, strict=True)), 0) ** len(normal)
        for corner in product((0, 1), repeat=len(normal))
    )
    return sum(terms) / (factorial(len(normal)) * prod(normal))


@pytest.mark.parametrize(
    "step",
    [
        [1, 1, 1, 1, 1, 1],
        [1, 1e-12, 1e-12, -1e-12, 1e-12, 1e-12],
        [0, 1e-12, 0, -0.3, 1, 1e-6],
        [1, -1e-3, 1e-6, 1e-9, -1e-12],
        [1e-300, 0, 1, 0.5],
        [1, 1e-12, 0],
    ],
)
@pytest.mark.parametrize("share", [1e-13, 1e-5, 0.31, 0.5, 1 - 1e-12])
def test_normals_with_tiny_entries(step, share):
    normal = [2 * F(x) for x in step]
    lowest = sum(min(a, 0) for a in normal)
    square = sum(F(x) ** 2 for x in step)
    v = float(square - lowest - F(share) * sum(map(abs, normal)))
    sites = [[0] * len(step), step]
    fast, exact = (gn.power_diagram(sites, [0, v], engine=e) for e in ("compiled", "exact"))
    density = "1 + x1^3*x2*x3^2 + (x3 - x1)^2"
    assert np.abs(fast.masses(density) - exact.masses(density)).max() < 1e-15
    assert exact.masses()[0] == (truth := volume_below(normal, square - F(v)))
    assert fast.masses()[0] == pytest.approx(float(truth), abs=1e-15)


@pytest.mark.parametrize("dimension", [1, 4, 5, 6])
@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
def test_every_integral_in_a_far_off_box(dimension, cost):
    sites = curve(5, dimension) * 2 + 1000
    potentials = -np.square(sites).sum(axis=1) / 2 * (cost == "bilinear")
    potentials[2] -= 5  # it is hidden
    options = {"domain": [1000] * dimension + [1002] * dimension, "cost": cost}
    density = f"1 + (x1 - 1000)*(x{dimension} - 1001)^2"
    fast, exact = assert_same_cells(sites, potentials, density, sites, **options)
    for name in ("centroids", "transport_costs"):
        truth = getattr(exact, name)(density).astype(float)
        assert getattr(fast, name)(density) == pytest.approx(truth, rel=1e-13, nan_ok=True)
    assert fast.jacobian(density)[1, 3] == pytest.approx(
        float(exact.jacobian(density)[1, 3]), rel=1e-13
    )


def test_borders_that_touch_in_the_box_are_still_nested():
    """All three borders hold the wall x1 = 0 where x2 = 1/2. An ulp later, they cross."""
    sites = np.array([[0, 0, 0, 0], [1, 4, 0, 0], [1, 8, 0, 0], [0, 12, 0, 0]]) / 4
    potentials = -sites[:, 1] / 2
    fast, _ = assert_same_cells(sites, potentials, cost="bilinear")
    assert fast.nested and fast.masses() == pytest.approx([3 / 8, 1 / 8, 1 / 8, 3 / 8])
    potentials[1] = np.nextafter(potentials[1], -1)
    with pytest.raises(gn.NotNestedError):
        gn.power_diagram(sites, potentials, cost="bilinear").masses()


@pytest.mark.parametrize("dimension", range(1, 7))
@pytest.mark.parametrize("method", METHODS)
def test_all_problems_along_a_curve(dimension, method):
    sites = curve(7, dimension)
    density = f"1 + x1*x{dimension}"
    masses = np.arange(7.0)  # the first gets none
    for problem in (
        gn.Transport(sites, masses, density=density),
        gn.Congestion(sites, density=density),
        gn.Congestion(4 * sites, energy="s^2"),
        gn.Hedonic(sites, [1, density]),
    ):
        solution = gn.solve(problem, method)
        assert solution.nested and solution.site_gradient.shape == (7, dimension)
        for k, density_k in enumerate(problem.densities):
            exact = gn.power_diagram(problem.sites, (-1) ** k * solution.potentials, engine="exact")
            held = exact.masses(density_k)
            assert np.abs(held / held.sum() - solution.masses).max() < 1e-13


@pytest.mark.parametrize("dimension", [1, 4, 6])
def test_certify_and_check(dimension):
    problem = gn.Congestion(curve(9, dimension), density="1 + x1")
    solution = gn.solve(problem)
    proof = gn.certify(problem, 65)
    assert proof.nested and float(proof.constant) == pytest.approx(solution.constant, abs=1e-13)
    assert float(proof.value) == pytest.approx(solution.value, abs=1e-13)
    assert gn.check(problem, potentials=solution.potentials, constant=solution.constant).ok
    assert "opposite sign" in gn.check(problem, potentials=-solution.potentials).hint
    assert not gn.check(problem, potentials=np.zeros(9))


def test_check_refutes_potentials_whose_cells_it_cannot_measure():
    problem = gn.Congestion(curve(150, 6, 0.1))
    report = gn.check(problem, potentials=gn.solve(problem).potentials * 5 / 16)
    assert not report.ok and report.errors["potentials"] > 0.01


@pytest.mark.parametrize("method", METHODS)
def test_on_a_line_sites_come_in_any_order(method):
    """With density 2 x, the border after the k-th site from the left is at sqrt(k / N)."""
    y = np.random.default_rng(0).permutation(np.linspace(-1, 2, 50))
    solution = gn.solve(gn.Transport(y[:, None], density="2*x"), method)
    order = np.argsort(y)
    borders = np.sqrt(np.arange(1, 50) / 50)
    steps = np.diff(y[order] ** 2) - 2 * borders * np.diff(y[order])
    assert np.diff(solution.potentials[order]) == pytest.approx(steps, abs=1e-14)
    assert solution.diagram.border_sizes == pytest.approx([1] * 49)
    assert solution.diagram.locate([0.001]) == order[0]
    lifted = gn.solve(gn.Transport(np.outer(y, [1, 0, 0, 0, 0]), density="2*x"), method)
    assert lifted.potentials == pytest.approx(solution.potentials, abs=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [gn.Transport, gn.Congestion])
def test_above_three_dimensions_only_nested_problems_are_solved(method, kind):
    problem = kind(np.random.default_rng(0).random((12, 4)))
    with pytest.raises(gn.NotNestedError, match="supports only nested cells") as caught:
        gn.solve(problem, method)
    assert len(caught.value.cells) == 2


@pytest.mark.parametrize("dimension", [3, 5])
def test_k_max_is_a_linear_program(dimension):
    sites = curve(4, dimension, 0.3)
    normals, constants = 2 * np.diff(sites, axis=0), np.diff(np.square(sites).sum(axis=1))
    for k in np.linspace(-0.5, 0.5, 11):
        best = linprog(-normals[2], [normals[1]], [constants[1] - k], bounds=(0, 1))
        truth = constants[2] + best.fun if best.success else np.inf
        assert nestedness.k_max(gn.Transport(sites), 1, k) == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize("dimension", [3, 4, 6])
def test_the_worst_minimal_mass_is_the_supremum(dimension):
    problem = gn.Transport(curve(5, dimension, 0.1), density="1 + x1*x2^2")
    for i, worst in enumerate(nestedness.worst_minimal_mass(problem)):
        sampled = nestedness.minimal_mass(problem, i, np.linspace(-1, 1, 20_001)).max()
        assert sampled - 1e-15 <= worst <= sampled * (1 + 1e-6)


def test_the_sufficient_condition_in_five_dimensions():
    gentle, sharp = (gn.Transport(curve(20, 5, bend)) for bend in (0.02, 1))
    assert nestedness.guaranteed(gentle) and not nestedness.guaranteed(sharp)
    solution = gn.solve(gentle)
    assert (nestedness.margins(solution) > 0).all()
    assert np.diff(solution.potentials) == pytest.approx(nestedness.levels(gentle), abs=1e-14)
    congestion = gn.Congestion(gentle.sites)
    assert abs(nestedness.error_function(congestion, gn.solve(congestion).constant)) < 1e-12


SQUARES = " + ".join(f"(x{k} - 1/3)^2" for k in range(1, 6))


@pytest.mark.parametrize(
    "density",
    [
        SQUARES,
        "(x1 - 2/7)^2",
        "(x1 - x2)^2 + (x2 - x3)^2",
        "(x*y - 1/3)^2 + (z - 1/7)^4",
        "x^4*y^2 + x^2*y^4 + z^6 - 3*(x*y*z)^2",
    ],
)
def test_a_density_may_touch_zero_but_not_dip_below(density):
    gn.Transport(curve(2, 5), density=density)
    with pytest.raises(gn.InputError, match=r"negative at \(x1, x2, x3, x4, x5\)"):
        gn.Transport(curve(2, 5), density=f"{density} - 1e-24")


@pytest.mark.parametrize(
    ("dimension", "options", "message"),
    [
        (7, {}, "d from 1 to 6"),
        (3, {"density": gn.Pixels([[1]])}, "has 2 dimensions"),
        (1, {"density": gn.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], [1])}, "has 2 dimensions"),
        (3, {"domain": shapely.box(0, 0, 1, 1)}, "regions are planar"),
        (3, {"domain": (0, 0, 1, 1)}, "must have 6 numbers"),
        (3, {"domain": (0, 0, 1, 1, 1, 1)}, "along x3"),
        (3, {"density": "x4"}, "unknown name 'x4'"),
        (1, {"density": "y"}, "unknown name 'y'"),
        (3, {"density": {(1, 0): 1}}, "tuples of 3"),
        (3, {"density": "z^33"}, "limit of 32"),
        (4, {"density": "x4^13"}, "limit of 12 in 4 dimensions"),
    ],
)
def test_refusals(dimension, options, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Transport(np.full((1, dimension), 0.5), **options)


def test_each_shape_belongs_to_its_dimension():
    with pytest.raises(gn.InputError, match="use polyhedra"):
        _ = gn.power_diagram([[0, 0, 0]]).polygons
    with pytest.raises(gn.InputError, match="use polygons"):
        _ = gn.power_diagram([[0, 0]]).polyhedra
    with pytest.raises(gn.InputError, match="up to three"):
        gn.power_diagram([[0, 0, 0, 0]], engine="voro")


def test_points_on_a_line_need_their_own_rows():
    with pytest.raises(gn.InputError, match=r"\(M, 1\)"):
        gn.power_diagram([[0], [1]]).locate([0.1, 0.2, 0.9])
