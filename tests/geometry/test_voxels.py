"""Densities on voxels, on intervals and on tetrahedra."""

import numpy as np
import pytest
from support.kkt import assert_kkt
from support.solids import FCC, OCTAHEDRON, cubes

import geonest as gn

RNG = np.random.default_rng(0)
VALUES = RNG.random((5, 4, 6)) * (RNG.random((5, 4, 6)) < 0.7)
SITES = RNG.random((60, 3))
VOXELS = gn.Pixels(VALUES)
MESH = gn.Mesh(*cubes(VALUES > 0), VALUES[VALUES > 0].repeat(6), at="tetrahedra")


def test_indices_rise_along_their_axes():
    values = np.zeros((2, 3, 4))
    values[1, 0, 2] = 24
    diagram = gn.power_diagram([[0, 0, 0]])
    assert diagram.centroids(gn.Pixels(values))[0] == pytest.approx([3 / 4, 1 / 6, 5 / 8])
    ramp = gn.Pixels.from_function(
        lambda x, y, z: 24.0 * ((x > 0.5) & (y < 0.3) & (abs(z - 0.6) < 0.1)), (2, 3, 4)
    )
    assert diagram.centroids(ramp)[0] == pytest.approx([3 / 4, 1 / 6, 5 / 8])
    line = gn.solve(gn.Transport([[0], [4]], density=gn.Pixels([1, 0, 3], (1, 4)), masses=[5, 3]))
    assert line.diagram.locate([[3.49], [3.51]]).tolist() == [0, 1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"domain": OCTAHEDRON},
        {"domain": [-1, 0.3, 0, 0.9, 2, 1]},
        {"domain": FCC, "periodic": True},
    ],
)
def test_voxels_and_their_tetrahedra_agree(options):
    """One goes by the divergence theorem, and the other by clipping."""
    diagram = gn.power_diagram(SITES, **options)
    assert diagram.masses(VOXELS) == pytest.approx(diagram.masses(MESH), abs=1e-16)
    assert abs(diagram.jacobian(VOXELS) - diagram.jacobian(MESH)).max() < 1e-14
    assert diagram.transport_costs(VOXELS) == pytest.approx(
        diagram.transport_costs(MESH), abs=1e-16
    )


@pytest.mark.parametrize("sites", [SITES, np.linspace(0, 1, 9)[:, None] * [1, 0.6, 0.3]])
def test_a_linear_mesh_is_its_polynomial(sites):
    points, corners = cubes(np.ones((3, 2, 2)))
    mesh = gn.Mesh(points, corners, 1 + points @ [1, 2, 3])
    cost = "(x1-y1)^2 + (x1-y1)*(x3-y3) + 2*(x2-y2)^2 + (x3-y3)^2"
    for options in ({}, {"cost": cost}):
        ours, theirs = (
            gn.solve(gn.Congestion(sites, density=x, **options)) for x in (mesh, "1+x+2*y+3*z")
        )
        assert ours.potentials == pytest.approx(theirs.potentials, abs=1e-13)
        assert ours.value == pytest.approx(theirs.value, abs=1e-13)
        moves = [gn.sensitivity(x, sites=sites[::-1]).potentials for x in (ours, theirs)]
        assert moves[0] == pytest.approx(moves[1], abs=1e-10)


def test_a_face_with_many_corners():
    angles = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * 0.4
    diagram = gn.power_diagram(0.5 + np.vstack([ring, [[0, 0.001, 0.1], [0, 0, -0.1]]]))
    assert diagram.masses(VOXELS) == pytest.approx(diagram.masses(MESH), abs=2e-16)
    assert abs(diagram.jacobian(VOXELS) - diagram.jacobian(MESH)).max() < 1e-13


@pytest.mark.parametrize("density", [VOXELS, MESH])
def test_every_problem_solves_and_is_judged_in_floats(density):
    for problem in [
        gn.Hedonic(SITES, [density, 1]),
        gn.Barycenter(SITES, [density, 1, "x"]),
        gn.Congestion(
            SITES,
            density=density,
            energy=None,
            capacities=0.02,
            periodic=True,
            domain=[0, 0, 0, 1, 1, 1],
        ),
        gn.Congestion(SITES, density=density, cost="bilinear", outside=-0.4),
        gn.Transport(SITES, density=density),
    ]:
        assert_kkt(solution := gn.solve(problem))
    report = gn.check(problem, potentials=solution.potentials)
    assert report.ok and not report.proved
    assert not gn.check(problem, potentials=solution.potentials + 1e-6 * (np.arange(60) == 7))
    with pytest.raises(gn.InputError, match="no proof for Pixels or a Mesh outside the plane"):
        gn.certify(problem)


def test_sensitivities_on_voxels_are_those_on_their_tetrahedra():
    solutions = (gn.solve(gn.Congestion(SITES, density=x)) for x in (VOXELS, MESH))
    ours, theirs = (gn.sensitivity(x, sites=SITES[::-1]).masses for x in solutions)
    assert ours == pytest.approx(theirs, abs=1e-12)


def test_the_default_domain_is_the_hull():
    points, corners = cubes(np.array([[[1], [1]], [[1], [0]]]))
    problem = gn.Transport(SITES, density=gn.Mesh(points, corners, np.ones(len(points))))
    assert gn.solve(problem).diagram.masses().sum() == pytest.approx(7 / 8)
    assert gn.Transport(SITES, density=gn.Pixels(VALUES, (0, 0, 0, 1, 2, 3))).domain[3:] == (
        1,
        2,
        3,
    )


POINTS, CORNERS = cubes(np.ones((1, 1, 1)))
ONES = np.ones(8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.Mesh(POINTS, [*CORNERS, CORNERS[0]], ONES), "overlaps"),
        (
            lambda: gn.Mesh([*POINTS, *POINTS / 9 + 0.3], [*CORNERS, CORNERS[0] + 8], [1] * 16),
            "overlaps",
        ),
        (
            lambda: gn.Mesh([*POINTS, *POINTS + 0.99], [*CORNERS, *CORNERS + 8], [1] * 16),
            "overlaps",
        ),
        (lambda: gn.Mesh(POINTS[:, :2], CORNERS, ONES), r"shape \(N, 3\)"),
        (lambda: gn.Mesh(POINTS, [range(8)], ONES), "tetrahedra"),
        (lambda: gn.Transport(SITES, density=gn.Mesh(POINTS, [[0, 1, 2, 3]], ONES)), "flat"),
        (lambda: gn.Pixels(VALUES, (0, 0, 0, 1, 1)), "6 numbers"),
        (lambda: gn.Pixels(np.ones((2,) * 4)), "shape"),
        (lambda: gn.Transport(SITES, density=VOXELS, domain=[1, 0, 0, 2, 1, 1]), "zero all over"),
        (lambda: gn.Transport(SITES, density=MESH, domain=[1, 0, 0, 2, 1, 1]), "zero all over"),
        (lambda: gn.Congestion(SITES, density=VOXELS, outside=1), "must be constant"),
        (lambda: gn.power_diagram(SITES, outside=1).masses(MESH), "must be constant"),
        (
            lambda: gn.Transport(SITES, density=MESH, cost="x1^4 - x1*y1 - x2*y2 - x3*y3"),
            "not quadratic",
        ),
        (
            lambda: gn.power_diagram(SITES[:2], engine="exact").masses(
                gn.Pixels(np.ones((33,) * 3))
            ),
            "takes 32768",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()
