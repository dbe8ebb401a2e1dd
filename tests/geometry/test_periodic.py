"""Boxes that wrap round."""

from fractions import Fraction as F
from itertools import product

import numpy as np
import pytest
import shapely
from support.oracles import assert_same_cells, dense

import geonest as gn

BCC = [[0, 0, 0], [0.5, 0.5, 0.5]]
FCC = [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]


def tripled(sites):
    """In a box of three times the size, no two sites share more than one face."""
    return [np.add(site, shift) for site in sites for shift in product(range(3), repeat=3)]


@pytest.mark.parametrize(
    ("sites", "value"), [(BCC, F(19, 128)), (FCC, F(3, 32)), ([[7.3, 0, 0]], F(1, 4))]
)
def test_the_values_of_cubic_lattices(sites, value):
    problem = gn.Transport(sites, periodic=True)
    solution = gn.solve(problem)
    assert solution.value == pytest.approx(float(value), abs=1e-15)
    assert np.abs(solution.site_gradient).max() < 1e-15
    assert sum(gn.power_diagram(sites, periodic=True, engine="exact").transport_costs()) == value
    assert value in gn.certify(problem, 40).value


def test_the_faces_of_cubic_lattices():
    bcc, fcc = (
        gn.power_diagram(tripled(s), domain=(0, 0, 0, 3, 3, 3), periodic=True) for s in (BCC, FCC)
    )
    assert set(np.bincount(bcc.neighbors.ravel())) == {14}
    assert set(np.bincount(fcc.neighbors.ravel())) == {12}
    assert fcc.border_sizes == pytest.approx(2**0.5 / 8, abs=1e-14)
    # In the unit cube each pair shares four of those faces; and the eight hexagons of the other.
    assert gn.power_diagram(FCC, periodic=True).border_sizes == pytest.approx([2**0.5 / 2] * 6)
    assert gn.power_diagram(BCC, periodic=True).border_sizes == pytest.approx([1.5 * 3**0.5])


@pytest.mark.parametrize("engine", ["compiled", "exact", "voro"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_one_site_borders_only_itself(engine, dimension):
    site = [[0.3, -4.1, 0.9][:dimension]]
    d = gn.power_diagram(site, periodic=True, engine=engine)
    assert d.neighbors.shape == (0, 2) and d.nested
    assert d.masses().astype(float) == pytest.approx([1])
    assert d.centroids().astype(float) == pytest.approx(np.array(site))
    assert d.transport_costs().astype(float) == pytest.approx([dimension / 12])


@pytest.mark.parametrize("engine", ["compiled", "exact", "voro"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_border_on_the_wall_counts_with_the_mean_of_the_density(engine, dimension):
    sites = [[0.25] + [0.5] * (dimension - 1), [0.75] + [0.5] * (dimension - 1)]
    d = gn.power_diagram(sites, periodic=True, engine=engine)
    assert d.border_sizes == pytest.approx([2])
    assert float(d.jacobian("x^2")[0, 1]) == pytest.approx(-(1 / 4 + 1 / 2))


def test_a_picture_that_reaches_beyond_the_box_counts_only_inside():
    picture = gn.Pixels([[9, 1, 3, 9]], (-0.5, 0, 1.5, 1))
    for engine in ("compiled", "exact"):
        d = gn.power_diagram([[0.25, 0.5], [0.75, 0.5]], periodic=True, engine=engine)
        assert float(d.jacobian(picture)[0, 1]) == pytest.approx(-4)


@pytest.mark.parametrize(
    "periodic", [[True, True], [False, True], [True] * 3, [True, False, False]]
)
@pytest.mark.parametrize("spread", [0, 0.002, 0.3])
def test_against_the_plain_diagram_of_all_copies(periodic, spread):
    """Large potentials carry cells far from their sites, so the first guess of copies is short."""
    rng = np.random.default_rng(0)
    sites = rng.integers(0, 2**20, (1500, len(periodic))) / 2**20  # so that the copies are floats
    waves = np.sin(2 * np.pi * sites).sum(axis=1) / 20 if spread else 0
    potentials = waves + spread * rng.random(1500) ** 8
    shifts = np.array(list(product(*([-1, 0, 1] if flag else [0] for flag in periodic))))
    plain = gn.power_diagram(
        np.vstack([sites + s for s in shifts]), np.tile(potentials, len(shifts))
    )
    moved = sites + np.multiply(periodic, rng.integers(-1000, 1000, sites.shape))
    d = gn.power_diagram(moved, potentials, periodic=periodic)
    for name in ("masses", "transport_costs"):
        summed = getattr(plain, name)("1 + x*y").reshape(len(shifts), -1).sum(axis=0)
        assert np.abs(getattr(d, name)("1 + x*y") - summed).max() < 1e-15
    pairs = {tuple(sorted(pair)) for pair in (plain.neighbors % 1500).tolist()}
    assert d.neighbors.tolist() == sorted([i, j] for i, j in pairs if i != j)
    points = rng.random((50, len(periodic)))
    assert np.array_equal(d.locate(points + shifts[-1]), plain.locate(points) % 1500)


@pytest.mark.parametrize("domain", [(0.1, 0.3, 0.7, 2.9), (1e-300, 1e6, 1, 1e6 + 0.1)])
def test_periods_that_are_no_floats(domain):
    low, high = np.reshape(domain, (2, 2))
    sites = low + (high - low) * np.array([[0, 0], [1, 0.5], [-7, 0.5], [0.5, 3], [100.25, -1]])
    fast, exact = assert_same_cells(sites, None, "1 + x", domain=domain, periodic=True)
    assert fast.centroids() == pytest.approx(exact.centroids().astype(float), rel=1e-14, abs=1e-14)


def test_sites_any_number_of_periods_away():
    sites = [[1e30, 0.25], [-1e17, 0.5], [2.0**40 + 0.5, -1e-300]]
    fast, exact = assert_same_cells(sites, periodic=True)
    assert fast.jacobian().toarray() == pytest.approx(dense(exact.jacobian(), 3))


@pytest.mark.parametrize("engine", ["compiled", "exact"])
def test_polygons_are_the_pieces_in_the_box(engine):
    d = gn.power_diagram(
        [[0, 0], [0.5, 0.5], [0.5, 0.55]], [0, 0, -1], periodic=True, engine=engine
    )
    assert shapely.is_valid(d.polygons).all()
    assert shapely.get_num_geometries(d.polygons[0]) == 4 and d.polygons[2].is_empty
    assert shapely.area(d.polygons) == pytest.approx([0.5, 0.5, 0])
    assert gn.power_diagram([[0.1, 0.2]], periodic=True, engine=engine).polygons[
        0
    ].area == pytest.approx(1)


def test_a_shift_of_all_sites_changes_nothing_on_a_uniform_torus():
    sites = np.random.default_rng(1).random((200, 3))
    first, second = (
        gn.solve(gn.Congestion(s, energy="s^2", periodic=True)) for s in (sites, sites + 0.37)
    )
    assert second.masses == pytest.approx(first.masses, abs=1e-13)
    assert second.value == pytest.approx(first.value, abs=1e-14)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_two_sites_against_a_closed_form(dimension):
    """Sites a quarter apart: a rise of v moves one border by 2 v, and the other by 2 v / 3."""
    sites = [[0] * dimension, ["9/4"] + [0] * (dimension - 1)]
    proof = gn.certify(gn.Transport(sites, [1, 2], periodic=True), 80)
    assert F(1, 16) in proof.potentials[1] and proof.nested


@pytest.mark.parametrize(("periodic", "nested"), [([True, False], False), ([False, True], True)])
def test_stripes_are_nested_only_across_an_axis_that_does_not_wrap(periodic, nested):
    problem = gn.Transport([[F(k, 8), F(1, 3)] for k in (1, 3, 5, 7)], periodic=periodic)
    assert gn.solve(problem).nested is gn.certify(problem, 20).nested is nested


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        ([[0, 0]], {"cost": "bilinear"}, "quadratic cost"),
        ([[0, 0]], {"periodic": [True]}, "each of the 2 axes"),
        ([[0, 0]], {"periodic": [0, 1]}, "True, False"),
        ([[0, 0]], {"periodic": "xy"}, "True, False"),
        ([[0, 0]], {"domain": shapely.Polygon([(0, 0), (1, 0), (0, 1)])}, "rectangle"),
        ([[0] * 4], {}, "up to three dimensions"),
        ([[0, 0.5], [1, 0.5]], {}, "duplicates"),
        ([["0.1", 0, 0], ["1.1", 0, -3]], {}, "duplicates"),
        ([[1e20, 0]], {"domain": (1e-20, 0, 1, 1)}, "periods from the domain"),
    ],
)
def test_refusals(sites, options, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Transport(sites, **({"periodic": True} | options))


def test_the_nested_route_is_closed():
    problem = gn.Congestion(gn.curves.line(4), periodic=True)
    with pytest.raises(gn.InputError, match="not periodic"):
        gn.solve(problem, "nested_newton")
    low, high = gn.nestedness.constant_bounds(problem)
    assert low <= gn.solve(problem).constant <= high
