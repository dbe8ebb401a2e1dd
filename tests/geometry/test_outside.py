"""Cells with an outside option, against closed forms, other engines and differences."""

import math
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
import shapely
from scipy.integrate import quad
from support.oracles import dense

import geonest as gn


@pytest.mark.parametrize("radius", [0.2, 1e-4, 2.0**-30])
def test_two_discs_and_two_balls_a_radius_apart(radius):
    pair = np.array([[-0.5, 0, 0], [0.5, 0, 0]]) * radius
    squares = [radius**2] * 2
    discs = gn.power_diagram(pair[:, :2], squares, domain=(-1, -1, 1, 1), outside=0)
    area = radius**2 * (2 * math.pi / 3 + math.sqrt(3) / 4)
    assert discs.masses() == pytest.approx([area] * 2, rel=1e-15 / radius, abs=0)
    assert discs.border_sizes == pytest.approx([math.sqrt(3) * radius], rel=1e-15 / radius)
    balls = gn.power_diagram(pair, squares, domain=(-1, -1, -1, 1, 1, 1), outside=0)
    volume = 9 * math.pi * radius**3 / 8
    assert balls.masses() == pytest.approx([volume] * 2, rel=1e-15 / radius, abs=0)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("corners", [0, 1, 2, 3])
def test_a_ball_on_the_boundary(dimension, corners):
    """Each coordinate that is 0 halves it."""
    site = np.where(np.arange(dimension) < corners, 0, 0.5)
    diagram = gn.power_diagram([site], [0.05], outside=0.04)
    whole = {1: 0.6, 2: math.pi * 0.09, 3: 4 * math.pi * 0.027 / 3}[dimension]
    mass = whole / 2 ** min(corners, dimension)
    assert diagram.masses() == pytest.approx([mass], abs=1e-15)
    cost = mass * 0.09 * dimension / (dimension + 2)
    assert diagram.transport_costs() == pytest.approx([cost], abs=1e-15)
    assert diagram.jacobian().toarray().item() == pytest.approx(dimension * mass / 0.18, abs=1e-14)
    shift = 0.3 * {1: 1 / 2, 2: 4 / (3 * math.pi), 3: 3 / 8}[dimension]
    assert diagram.centroids()[0] == pytest.approx(np.where(site == 0, shift, 0.5), abs=1e-14)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_ball_goes_round_a_torus(dimension):
    diagram = gn.power_diagram([[0.05] * dimension], [0.09], outside=0, periodic=True)
    alone = gn.power_diagram([[0.5] * dimension], [0.09], outside=0)
    assert diagram.masses() == pytest.approx(alone.masses(), abs=1e-15)
    assert diagram.locate([[0.95] * dimension, [0.5] * dimension]).tolist() == [0, -1]


def test_balls_are_their_sections():
    sites, squares = np.random.default_rng(0).random((4, 3)), np.array([0.1, 0.2, 0.15, 0.3])

    def area(z):
        lowered = squares - (sites[:, 2] - z) ** 2
        return gn.power_diagram(sites[:, :2], lowered, outside=0).masses()[0]

    expected, error = quad(area, 0, 1, limit=200, epsabs=1e-10)
    assert error < 1e-8
    assert gn.power_diagram(sites, squares, outside=0).masses()[0] == pytest.approx(
        expected, abs=1e-8
    )


def test_balls_that_cover_the_box_change_nothing():
    sites = np.random.default_rng(1).random((30, 3))
    cut, whole = gn.power_diagram(sites, outside=3), gn.power_diagram(sites)
    assert cut.masses(2) == pytest.approx(whole.masses(2), abs=1e-14)
    assert cut.centroids() == pytest.approx(whole.centroids(), abs=1e-13)
    assert cut.transport_costs() == pytest.approx(whole.transport_costs(), abs=1e-14)
    assert cut.neighbors.tolist() == whole.neighbors.tolist()


RING = shapely.box(0, 0, 1, 1) - shapely.box(0.4, 0.4, 0.6, 0.6)
PICTURE = gn.Pixels(np.random.default_rng(0).random((7, 5)))


@pytest.mark.parametrize(
    ("dimension", "density", "options"),
    [
        (1, "1 + x1^3", {}),
        (1, "1 + x1", {"periodic": True}),
        (2, 1, {}),
        (2, "x^7 + y", {"domain": RING}),
        (2, PICTURE, {"periodic": True}),
        (3, 2, {}),
        (3, 1, {"periodic": True}),
        (2, PICTURE, {"cost": "bilinear"}),
        (3, "x1 + x3", {"cost": "bilinear"}),
    ],
)
def test_the_jacobian_is_the_derivative(dimension, density, options):
    rng = np.random.default_rng(dimension)
    sites, v = rng.random((7, dimension)), 0.01 * dimension**2 * (0.5 + rng.random(7))
    if "cost" in options:
        v = -np.square(sites).sum(axis=1) / 2 - 0.2

    def at(potentials):
        return gn.power_diagram(sites, potentials, outside=0, **options)

    steps = (at(v + h).masses(density) - at(v - h).masses(density) for h in 1e-7 * np.eye(7))
    jacobian = at(v).jacobian(density).toarray()
    assert jacobian.sum() > 0.1
    assert jacobian == pytest.approx(np.array(list(steps)) / 2e-7, abs=1e-6)


@pytest.mark.parametrize("density", [1, "1 + x"])
def test_discs_that_meet_on_a_periodic_wall(density):
    diagram = gn.power_diagram([[0.125, 0.5], [0.875, 0.5]], [1 / 16] * 2, outside=0, periodic=True)
    mean = 1 if density == 1 else 1.5
    assert diagram.jacobian(density)[0, 1] == pytest.approx(-mean * math.sqrt(3) / 2, abs=1e-14)


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
@pytest.mark.parametrize("engine", ["compiled", "exact"])
def test_a_participation_constraint(dimension, engine):
    """Those with x1 < 1/4 buy nothing, and those with x1 > 2/3 the better good."""
    sites = np.outer([1, 2], np.eye(dimension)[0])
    prices = [F(1, 4), F(1, 4) + F(2, 3)]
    v = [F(1, 3) - price for price in prices]
    diagram = gn.power_diagram(sites, v, cost="bilinear", outside="-1/3", engine=engine)
    diagram = pickle.loads(pickle.dumps(diagram))
    tolerance = 0 if engine == "exact" else 1e-15
    assert np.abs(diagram.masses() - [F(5, 12), F(1, 3)]).max() <= tolerance
    jacobian = dense(diagram.jacobian(), 2) if engine == "exact" else diagram.jacobian().toarray()
    assert jacobian == pytest.approx(np.array([[2, -1], [-1, 1]]))
    assert diagram.centroids()[:, 0].astype(float) == pytest.approx([11 / 24, 5 / 6])
    assert diagram.locate(np.outer([0.1, 0.5, 0.9], np.ones(dimension))).tolist() == [-1, 0, 1]
    assert diagram.neighbors.tolist() == [[0, 1]] and diagram.nested
    assert diagram.border_sizes == pytest.approx([1])
    if dimension == 2:
        assert shapely.area(diagram.polygons) == pytest.approx([5 / 12, 1 / 3])
    if dimension == 3:
        assert [pieces[0][0][:, 0].min() for pieces in diagram.polyhedra] == pytest.approx(
            [1 / 4, 2 / 3]
        )


def test_a_site_at_the_origin_wins_its_tie_with_staying_out():
    diagram = gn.power_diagram([[0, 0], [1, 0]], [0, -0.5], cost="bilinear", outside=0)
    assert diagram.masses() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("options", [{}, {"domain": RING}, {"periodic": True}])
def test_polygons_follow_the_arcs(options):
    sites = np.random.default_rng(2).random((25, 2))
    diagram = gn.power_diagram(sites, outside=0.02, **options)
    assert shapely.coverage_is_valid(diagram.polygons)
    missing = diagram.masses() - shapely.area(diagram.polygons)
    assert (missing >= -1e-15).all() and (missing <= 1e-6 * shapely.length(diagram.polygons)).all()
    points = np.random.default_rng(3).random((500, 2))
    holders = shapely.intersects_xy(diagram.polygons[:, None], *points.T)
    assert (diagram.locate(points) == np.where(holders.any(0), holders.argmax(0), -1)).all()


def test_discs_apart_are_no_neighbours_and_a_negative_radius_is_no_cell():
    diagram = gn.power_diagram(
        [[0.2, 0.5], [0.8, 0.5], [0.5, 0.9]], [0.01, 0.01, -0.001], outside=0
    )
    assert not len(diagram.neighbors) and diagram.jacobian().nnz == 2
    assert diagram.masses()[2] == 0 and diagram.polygons[2].is_empty
    assert "1 empty" in repr(diagram)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gn.power_diagram([[0, 0]], outside=1, engine="exact"), "flat borders"),
        (lambda: gn.power_diagram([[0, 0]], outside=1, engine="voro"), "flat borders"),
        (lambda: gn.power_diagram([[0] * 4], outside=1), "up to three"),
        (lambda: gn.power_diagram([[0] * 3], outside=1).masses("x1"), "constant"),
        (lambda: gn.power_diagram([[0] * 3], outside=1).polyhedra, "no polyhedra"),
        (lambda: gn.power_diagram([[0, 0, 500]], outside=1), "100 widths"),
        (lambda: gn.power_diagram([[0, 0]], outside=math.inf), "outside = inf"),
        (lambda: gn.power_diagram([[0, 0]], outside=[1, 2]), "not a real number"),
        (lambda: gn.power_diagram([[0, 0]], outside=True), "not a real number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(gn.InputError, match=message):
        call()
