"""Cells, problems and proofs in a box of three dimensions."""

from fractions import Fraction as F
from itertools import pairwise, product

import numpy as np
import pytest
import sympy
from scipy.spatial import ConvexHull, HalfspaceIntersection
from support.oracles import assert_same_cells, dense

import geonest as gn

RNG = np.random.default_rng(0)
SCATTERED = RNG.random((24, 3))
LATTICE = np.array(list(product([0.125, 0.5, 0.875], repeat=3)))
SPHERE = np.array([p for p in product(range(-3, 4), repeat=3) if np.dot(p, p) == 9]) / 8 + 0.5
HARD = {
    "scattered": (SCATTERED, RNG.random(24) / 20),
    "lattice": (LATTICE, None),
    "thirds": (np.array(list(product([1 / 6, 1 / 2, 5 / 6], repeat=3))), None),
    "coplanar": (np.column_stack([SCATTERED[:, :2], np.full(24, 0.3)]), None),
    "slanted plane": (np.array([[a, b, 8 - a - b] for a in range(4) for b in range(4)]) / 8, None),
    "collinear": (RNG.permutation(9)[:, None] * [1, 0.5, 0.25] / 8, None),
    "cospherical": (SPHERE, None),
    "on the walls": (np.array(list(product([0, 0.5, 1], repeat=3))), None),
    "outside": (SCATTERED * 6 - 3, None),
    "an ulp apart": (np.vstack([SCATTERED[:6], np.nextafter(SCATTERED[:6], 2)]), None),
    "a subnormal apart": ([[0, 0, 0], [5e-324, 5e-324, -5e-324], [1, 1, 1]], None),
    "hidden": (SCATTERED, RNG.random(24)),
    "flat cell": ([[0.25, 0.5, 0.5], [0.5, 0.5, 0.5], [0.75, 0.5, 0.5]], [0, -0.0625, 0]),
    "copies": (np.vstack([SCATTERED[:5]] * 2), None),
    "very far": ([[1e30, 0, 0], [-1e30, 1, 0], [0.5, 1e30, 1e-300], [0, 0, -1e30]], None),
}
DEGREE_6 = "x^3*y^2*z + (x - 1/2)^6 + y"
x, y, z = sympy.symbols("x y z")


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
def test_hard_cells_are_the_exact_ones(name, cost):
    sites, potentials = HARD[name]
    assert_same_cells(sites, potentials, DEGREE_6, RNG.random((5, 3)), cost=cost)


@pytest.mark.parametrize(
    ("low", "width"), [(1e6, 1), (-1e12, 1e3), (0.1, 1e-20 + 1e-9), (0, 1e-20)]
)
def test_far_off_boxes(low, width):
    density = f"(x - {F(low)})^2 * (z - {F(low)})^4"
    domain = [low] * 3 + [low + width, low + 2 * width, low + width]
    assert_same_cells(low + width * SCATTERED, None, density, domain=domain)


@pytest.mark.parametrize(
    "density", ["(x*y*z)^4", "(1 - x)^16*y^16", sympy.chebyshevt(8, 2 * z - 1) ** 2]
)
def test_high_degrees(density):
    assert_same_cells(SCATTERED[:4], None, density)
    assert_same_cells([[0.1, 0.2, 0.3], [0.5, 0.5, 0.5], [0.9, 0.7, 0.8]], None, density)


@pytest.mark.parametrize("engine", ["compiled", "exact", "voro"])
@pytest.mark.parametrize("third", [[], [[0, 0, 3]]], ids=["nested", "solid"])
def test_every_integral_against_sympy(engine, third):
    """Site 0 has the corner x + y + z < 3/4. A third site, whose cell is empty, comes last."""
    sites = [[0, 0, 0], [0.5, 0.5, 0.5], *third]
    d = gn.power_diagram(sites, engine=engine)
    density = 1 + x * y**2 * z
    r = sympy.Rational(3, 4)

    def below(f):
        return float(sympy.integrate(f * density, (z, 0, r - x - y), (y, 0, r - x), (x, 0, r)))

    flux = float(sympy.integrate(density.subs(z, r - x - y), (y, 0, r - x), (x, 0, r)))
    close = {"rel": 1e-9 if engine == "voro" else 4e-15}
    assert d.masses(density)[0] == pytest.approx(below(1), **close)
    assert d.centroids(density)[0, 2] == pytest.approx(below(z) / below(1), **close)
    assert d.transport_costs(density)[0] == pytest.approx(below(x**2 + y**2 + z**2), **close)
    assert d.jacobian(density)[0, 1] == pytest.approx(-flux, **close)
    assert d.border_sizes == pytest.approx([9 / 32 * 3**0.5], **close)


def test_volumes_against_qhull():
    sites = np.random.default_rng(1).random((300, 3))
    walls = np.column_stack([np.vstack([-np.eye(3), np.eye(3)]), [0, 0, 0, -1, -1, -1]])
    squares = np.square(sites).sum(axis=1)
    masses = gn.power_diagram(sites).masses()
    for i in range(0, 300, 10):
        planes = np.delete(
            np.column_stack([2 * (sites - sites[i]), squares[i] - squares]), i, axis=0
        )
        corners = HalfspaceIntersection(np.vstack([planes, walls]), sites[i]).intersections
        assert masses[i] == pytest.approx(ConvexHull(corners).volume, rel=1e-10)


@pytest.mark.parametrize("periodic", [False, True, [True, False, True]])
def test_the_three_engines_agree(periodic):
    sites, potentials = SCATTERED[:9], np.arange(9) / 300
    fast, exact = assert_same_cells(sites, potentials, periodic=periodic)
    voro = gn.power_diagram(sites, potentials, engine="voro", periodic=periodic)
    assert voro.neighbors.tolist() == exact.neighbors.tolist()
    for d, error in ((fast, 1e-14), (voro, 1e-9)):
        assert (
            np.abs(d.jacobian("x+z").toarray() - dense(exact.jacobian("x+z"), 9)).max() < 10 * error
        )
        for name in ("masses", "centroids", "transport_costs"):
            truth = getattr(exact, name)("x*y*z").astype(float)
            assert np.abs(getattr(d, name)("x*y*z") - truth).max() < error


def volume_of(vertices, faces):
    """Positive only if the faces are closed, and turn left as seen from outside."""
    edges = [(a, b) for face in faces for a, b in zip(face, face[1:] + face[:1], strict=True)]
    assert sorted(edges) == sorted((b, a) for a, b in edges)
    fans = (vertices[[face[0], a, b]] for face in faces for a, b in pairwise(face[1:]))
    return sum(map(np.linalg.det, fans)) / 6


@pytest.mark.parametrize("engine", ["compiled", "exact"])
@pytest.mark.parametrize("name", ["lattice", "hidden", "cospherical", "flat cell", "collinear"])
@pytest.mark.parametrize("periodic", [False, [False, True, False]])
def test_polyhedra_are_closed_and_hold_the_volumes(engine, name, periodic):
    d = gn.power_diagram(*HARD[name], engine=engine, periodic=periodic)
    volumes = [sum(volume_of(*piece) for piece in pieces) for pieces in d.polyhedra]
    assert volumes == pytest.approx(d.masses().astype(float), abs=1e-14)
    assert [bool(pieces) for pieces in d.polyhedra] == [mass > 0 for mass in d.masses()]


def test_a_large_diagram_on_any_number_of_threads():
    rng = np.random.default_rng(2)
    sites, potentials, points = (
        rng.random((40_000, 3)),
        rng.random(40_000) / 1000,
        rng.random((40, 3)),
    )
    results = []
    for count in (1, 3):
        before = gn.set_threads(count)
        results.append((d := gn.power_diagram(sites, potentials)).masses("x"))
        gn.set_threads(before)
    assert np.array_equal(*results) and results[0].sum() == pytest.approx(0.5, abs=1e-14)
    costs = np.square(points[:, None] - sites).sum(axis=2) - potentials
    assert d.locate(points).tolist() == costs.argmin(axis=1).tolist()
    assert d.locate([0.5, 0.5, 1.01]) == -1


def test_a_diagram_of_quadratic_size():
    """Two skew rows of sites: each borders all of the other row, so the memory must grow."""
    t = (np.arange(60) + 0.5) / 60
    rows = [
        np.column_stack([t, 0 * t + 0.5, 0 * t + 0.1]),
        np.column_stack([0 * t + 0.5, t, 0 * t + 0.9]),
    ]
    d = gn.power_diagram(np.vstack(rows))
    assert len(d.neighbors) == 60 * 60 + 2 * 59
    assert d.masses().sum() == pytest.approx(1, abs=1e-14)


def curve(n):
    t = np.linspace(0.1, 0.9, n)
    return np.column_stack([t, 0.3 + t / 2 + t**2 / 20, 0.5 - t**3 / 30])


def problems(sites):
    return [
        gn.Transport(sites, density="1 + x*z"),
        gn.Congestion(sites, density="1 + y"),
        gn.Hedonic(sites, [1, "2 + z"]),
    ]


@pytest.mark.parametrize(
    "method", ["auto", "newton", "damped_newton", "nested_newton", "nested_bisection"]
)
@pytest.mark.parametrize("kind", range(3))
def test_every_method_on_a_curve(method, kind):
    problem = problems(curve(6))[kind]
    solution = gn.solve(problem, method)
    assert solution.nested
    assert gn.check(problem, potentials=solution.potentials, masses=solution.masses, tol=1e-11).ok


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("kind", [gn.Transport, gn.Congestion, gn.Hedonic])
def test_the_site_gradient_is_the_slope_of_the_value(kind, periodic):
    def solved(sites):
        more = {"densities": [1, "1 + x*y"]} if kind is gn.Hedonic else {"density": "1 + x*y"}
        return gn.solve(kind(sites, periodic=periodic, **more))

    sites, step = SCATTERED[:8] - periodic, 1e-5 * SCATTERED[8:16]
    slope = (solved(sites + step).value - solved(sites - step).value) / 2
    assert (solved(sites).site_gradient * step).sum() == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("kind", range(3))
def test_certify_and_check(kind):
    problem = problems(SCATTERED[:8])[kind]
    solution = gn.solve(problem)
    proof = gn.certify(problem, 70)
    assert proof.nested is False
    assert list(map(float, proof.potentials)) == pytest.approx(solution.potentials, abs=1e-13)
    assert float(proof.value) == pytest.approx(solution.value, abs=1e-14)
    wrong = gn.check(problem, potentials=solution.potentials + 1e-6 * (np.arange(8) == 5))
    assert not wrong.ok and wrong.worst_site == 5


def test_a_proof_against_a_closed_form():
    """The corner x + y + z < r has the volume r^3 / 6, and v_1 = 3 - 2 r."""
    proof = gn.certify(gn.Transport([[0, 0, 0], [1, 1, 1]], [1, 11]), 100)
    ends = ((3 - end) / 2 for end in (proof.potentials[1].upper, proof.potentials[1].lower))
    assert next(ends) ** 3 <= F(1, 2) <= next(ends) ** 3
