"""What every `Marginal` must do. A new geometry joins by a line in `SETTINGS`."""

from typing import NamedTuple

import numpy as np
import pytest
from support.kkt import assert_kkt
from support.oracles import assert_same_cells, dense
from support.regions import FRAME
from support.solids import OCTAHEDRON, cubes

import geonest as gn
from geonest._numerics.graph import laplacian_matrix
from geonest._solve.problem import marginals_of
from geonest._util import data_of

N = 7
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
DISGUISED = "abs(x1-y1)^2 + abs(x2-y2)^2"  # the quadratic cost, on the curved path
SLAB = gn.Parallelepiped([[1, 0, 0], [0.5, 0.875, 0], [0.25, 0.125, 1]])
SETTINGS = {
    "line": (1, "1 + x", {}),
    "circle": (1, "1 + x", {"periodic": True}),
    "plane": (2, "1 + x*y^2", {}),
    "bilinear": (2, "1 + x*y^2", {"cost": "bilinear"}),
    "region": (2, "1 + x", {"domain": FRAME}),
    "pixels": (2, gn.Pixels([[1, 2, 1], [3, 1, 2]]), {}),
    "mesh": (2, gn.Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]], [1, 2, 3, 1]), {}),
    "cylinder": (2, "1 + x*y", {"periodic": [True, False]}),
    "torus": (2, "1 + x*y", {"periodic": True}),
    "space": (3, "1 + x*y*z", {}),
    "periodic space": (3, "1 + z", {"periodic": [True, False, True]}),
    "polytope": (3, "1 + x*y*z", {"domain": OCTAHEDRON}),
    "skew torus": (
        2,
        "1 + x*y^2",
        {"domain": gn.Parallelepiped([[1, 0], [2.3, 1]]), "periodic": True},
    ),
    "skew slab": (3, "1 + z", {"domain": SLAB, "periodic": [True, True, False]}),
    "intervals": (1, gn.Pixels([1, 3, 2]), {}),
    "voxels": (3, gn.Pixels(np.arange(1, 13).reshape(2, 3, 2)), {}),
    "tetrahedra": (3, gn.Mesh(*cubes(np.ones((1, 1, 1))), np.arange(1, 9)), {}),
    "flat formula": (2, "1 + x*y^2", {"cost": "2*(x1-y1)^2 + (x1-y1)*(x2-y2) + (x2-y2)^2"}),
    "curved": (2, "1 + x*y^2", {}),
    "curved, on pixels": (2, gn.Pixels([[1, 2, 1], [3, 1, 2]]), {}),
    "nested": (5, "1 + x1*x5", {}),
}


class Case(NamedTuple):
    sites: object
    density: object
    options: dict
    marginal: object
    potentials: object

    def exact(self, potentials):
        return gn.power_diagram(self.sites, potentials, engine="exact", **self.options)

    def on_hull(self, potentials):
        options = self.options | ({"domain": None} if self.options.get("domain") is FRAME else {})
        return gn.power_diagram(self.sites, potentials, engine="exact", **options).masses()


@pytest.fixture(params=SETTINGS, scope="module")
def case(request):
    dimension, density, options = SETTINGS[request.param]
    rng = np.random.default_rng(1)
    sites = rng.random((N, dimension))
    if dimension > 3:  # a gentle curve
        t = np.linspace(0.1, 0.9, N)[:, None]
        sites = t + 0.02 * t**2 * rng.random(dimension)
    own = {"cost": DISGUISED} if request.param.startswith("curved") else options
    (marginal,) = marginals_of(data_of(gn.Transport(sites, density=density, **own)))
    return Case(sites, density, options, marginal, marginal.initial_potentials())


def test_the_initial_potentials_leave_no_cell_of_the_hull_empty(case):
    assert all(case.on_hull(case.potentials))


def test_the_cells_are_the_exact_ones(case):
    points = np.random.default_rng(0).random((20, case.sites.shape[1]))
    assert_same_cells(case.sites, case.potentials, case.density, points, **case.options)


def test_masses_laplacian_and_moments(case):
    diagram, exact = case.marginal.diagram(case.potentials), case.exact(case.potentials)
    masses = exact.masses(case.density).astype(float)
    total = masses.sum()
    assert diagram.masses == pytest.approx(masses / total, abs=case.marginal.mass_error)
    jacobian = laplacian_matrix(diagram.laplacian(), N).toarray()
    assert jacobian == pytest.approx(dense(exact.jacobian(case.density), N) / total, abs=1e-11)
    moments = diagram.moments()
    costs = exact.transport_costs(case.density).astype(float)
    assert moments.costs() == pytest.approx(costs / total, abs=1e-14)
    centroids = exact.centroids(case.density).astype(float)
    assert moments.centroids()[masses > 0] == pytest.approx(centroids[masses > 0], abs=1e-12)


@pytest.mark.parametrize("site", [0, 3, N - 1])
def test_a_cell_appears_at_its_threshold(case, site):
    v = case.potentials.copy()
    (threshold,) = case.marginal.thresholds(v, np.arange(N) == site).values
    for rise in (-1e-9, 1e-9):
        v[site] = threshold + rise
        assert (case.on_hull(v)[site] > 0) == (rise > 0)


def test_a_restriction_has_the_cells_of_the_chosen_sites(case):
    chosen = np.array([5, 3, 2, 0])
    v = case.potentials[chosen]
    exact = gn.power_diagram(case.sites[chosen], v, engine="exact", **case.options)
    masses = exact.masses(case.density)
    expected = (masses / masses.sum()).astype(float)
    assert case.marginal.restrict(chosen).diagram(v).masses == pytest.approx(expected, abs=1e-14)


def test_a_potential_below_the_oscillation_of_the_cost_has_no_cell(case):
    for site in range(N):
        v = -1.001 * case.marginal.cost_oscillation() * (np.arange(N) == site)
        assert case.exact(v).masses()[site] == 0


@pytest.mark.parametrize("kind", ["transport", "entropy", "capacities", "hedonic"])
def test_every_problem_is_solved_proved_and_checked(case, kind):
    sites, density, options = case.sites[:4], case.density, case.options
    if kind == "transport":
        problem = gn.Transport(sites, [1, 2, 3, 4], density=density, **options)
    elif kind == "hedonic":
        problem = gn.Hedonic(sites, [density, 1], **options)
    else:
        terms = {"energy": "s^2", "capacities": [0.2, 0.4, 0.3, 1], "fees": [0, 0.01, 0, 0.02]}
        terms = terms if kind == "capacities" else {}
        problem = gn.Congestion(sites, density=density, **terms, **options)
    solution = gn.solve(problem)
    assert_kkt(solution, tol=1e-12)
    assert gn.check(problem, potentials=solution.potentials, value=solution.value, tol=1e-10)
    assert not gn.check(problem, value=solution.value + 1e-6)
