"""Curved cells, beside closed forms."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import shapely
from support.regions import FRAME

import geonest as gn
from geonest._geometry.curved import diagram as curved

HOLED = shapely.box(0, 0, 1, 1) - shapely.box(0.45, 0.45, 0.55, 0.55)
SQUARES = "(x1-y1)^2+(x2-y2)^2"


def test_the_mean_distance_from_the_centre_of_a_square():
    solution = gn.solve(gn.Transport([[0.5, 0.5]], cost="euclidean"))
    assert solution.value == pytest.approx((math.sqrt(2) + math.asinh(1)) / 6, abs=1e-13)


@pytest.mark.parametrize("many", [1, 200], ids=["polar", "subdivision"])
@pytest.mark.parametrize("lead", [0, 0.2, 0.39, 0.4 - 1e-9])
def test_two_sites_meet_on_a_hyperbola(lead, many, monkeypatch):
    monkeypatch.setattr(curved, "MANY_DISTANCES", many)
    sites = [[0.25, 0.5], [0.25 + 0.4, 0.5], [0.01, 0.01], [0.02, 0.01], [0.01, 0.03]]
    diagram = gn.power_diagram(
        sites[:2] + sites[2:] * (many == 1), [lead, 0] + [-1] * 3 * (many == 1), cost="euclidean"
    )

    def area(lead):
        a, c = lead / 2, (mpmath.mpf(sites[1][0]) - 0.25) / 2
        b, wall = mpmath.sqrt(c * c - a * a), 0.75 - c
        top = min(0.5, b * mpmath.sqrt(wall**2 / a**2 - 1)) if a else 0.5
        return 2 * mpmath.quad(lambda t: wall - a * mpmath.sqrt(1 + (t / b) ** 2), [0, top])

    with mpmath.workdps(40):
        mass, step = area(mpmath.mpf(lead)), mpmath.mpf(10) ** -16
        slope = (area(lead + step) - mass) / step
    assert abs(diagram.masses()[1] - float(mass)) <= diagram.mass_error()[1] < 1e-10
    assert diagram.jacobian()[0, 1] == pytest.approx(float(slope), rel=1e-6)


def test_a_weighted_distance_makes_a_disc_in_a_cell_with_a_hole():
    """|x - y| = |x - z| / 3 is a circle of Apollonius, with the radius 3 |y - z| / 8."""
    sites = [[0.3, 0.5, 1], [0.5, 0.5, 3]]
    diagram = gn.power_diagram(sites, cost=f"y3*sqrt({SQUARES})")
    disc = math.pi * (3 * 0.2 / 8) ** 2
    assert diagram.masses() == pytest.approx([1 - disc, disc], abs=1e-13)
    assert diagram.centroids()[1] == pytest.approx([0.525, 0.5], abs=1e-12)
    assert diagram.border_sizes == pytest.approx([2 * math.pi * 0.075], abs=1e-10)
    outer, inner = diagram.polygons
    assert len(outer.interiors) == 1
    radii = np.hypot(*(shapely.get_coordinates(shapely.segmentize(inner, 1e-4)) - [0.525, 0.5]).T)
    assert np.abs(radii - 0.075).max() < 1e-6
    assert diagram.locate([[0.5, 0.5], [0.9, 0.9], [2, 0]]).tolist() == [1, 0, -1]


def test_a_cell_may_be_in_pieces_and_another_empty():
    diagram = gn.power_diagram([0, 1, 2], [0, 0, -9], cost="y*cos(4*pi*x1)", domain=(0, 0, 1, 1))
    assert diagram.masses("x1") == pytest.approx([0.25, 0.25, 0], abs=1e-14)
    assert shapely.get_num_geometries(diagram.polygons[:2]).tolist() == [3, 2]
    assert diagram.polygons[2].is_empty and np.isnan(diagram.centroids()[2]).all()
    assert diagram.neighbors.tolist() == [[0, 1]]
    assert diagram.jacobian()[0, 0] == pytest.approx(4 / (4 * math.pi))


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-6])
def test_a_narrow_feature_is_found(width):
    cost = f"y*(1+x1-2*(1+x1)*exp(-((x1-0.31)^2+(x2-0.77)^2)/{width}^2))"
    masses = gn.power_diagram([0, 1], cost=cost).masses()
    assert masses[1] == pytest.approx(math.pi * width**2 * math.log(2), rel=1e-5)


def test_on_a_line():
    diagram = gn.power_diagram([[0.2], [0.8]], [0.2, 0], cost="euclidean")
    assert diagram.masses("2*x") == pytest.approx([0.36, 0.64], abs=1e-14)
    assert diagram.transport_costs() == pytest.approx([0.1, 0.04], abs=1e-13)
    assert diagram.jacobian().toarray() == pytest.approx(np.array([[1, -1], [-1, 1]]) / 2)
    assert diagram.border_sizes == pytest.approx([1])
    assert diagram.locate([[0.59], [0.61]]).tolist() == [0, 1]


def test_the_manhattan_distance_has_cells_unless_it_ties_on_an_area():
    cost = "abs(x1-y1)+abs(x2-y2)"
    diagram = gn.power_diagram([[0.1, 0.4], [0.7, 0.6]], cost=cost)
    assert diagram.masses() == pytest.approx([0.4, 0.6], abs=1e-13)
    assert diagram.transport_costs()[1] > 0
    with pytest.raises(gn.InputError, match="tie on a whole area"):
        gn.power_diagram([[0.25, 0.25], [0.75, 0.75]], cost=cost).masses()


def test_a_cost_may_be_infinite_in_a_hole():
    diagram = gn.power_diagram([[0.4, 0.5], [0.6, 0.5]], cost=f"-1/({SQUARES})", domain=FRAME)
    assert diagram.masses() == pytest.approx([0.375, 0.375], abs=1e-13)
    assert np.ptp(diagram.transport_costs()) < 1e-11


@pytest.mark.parametrize("cost", ["euclidean", "(x1-y1)^4+(x2-y2)^4", "2*(x1-y1)^2+(x2-y2)^2"])
def test_map_coordinates_cost_few_digits(cost):
    sites = np.random.default_rng(0).integers(0, 1024, (20, 2)).astype(float)
    corner = np.array([500_000, 5_000_000])
    near = gn.power_diagram(sites, cost=cost, domain=(0, 0, 1024, 1024))
    far = gn.power_diagram(sites + corner, cost=cost, domain=(*corner, *(corner + 1024)))
    assert far.masses() == pytest.approx(near.masses(), rel=1e-11)
    assert far.transport_costs() == pytest.approx(near.transport_costs(), rel=1e-10)
    assert shapely.area(far.polygons) == pytest.approx(near.masses(), rel=1e-4)


def test_many_cells_meet_at_one_point():
    angles = 2 * np.pi * np.arange(48) / 48
    sites = 0.5 + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])
    diagram, voronoi = gn.power_diagram(sites, cost="euclidean"), gn.power_diagram(sites)
    assert diagram.masses() == pytest.approx(voronoi.masses(), abs=1e-13)
    assert len(diagram.neighbors) == 48


def test_results_do_not_depend_on_the_threads_and_survive_a_pickle():
    rng = np.random.default_rng(0)
    diagram = gn.power_diagram(rng.random((150, 2)), rng.random(150) / 50, cost="euclidean")
    before = gn.set_threads(1)
    try:
        alone = diagram.masses("1+x")
        gn.set_threads(4)
        assert (pickle.loads(pickle.dumps(diagram)).masses("1+x") == alone).all()
    finally:
        gn.set_threads(before)


@pytest.mark.parametrize("engine", ["exact", "voro"])
def test_only_the_compiled_engine_has_curves(engine):
    with pytest.raises(gn.InputError, match=r"only flat borders.*'euclidean' has curved ones"):
        gn.power_diagram([[0, 0], [1, 1]], cost="euclidean", engine=engine)


@pytest.mark.parametrize("domain", [(0, 1), (0, 0, 1, 1)])
def test_a_pole_may_lie_between_the_sites_but_outside_the_domain(domain):
    """1 / (x + 1) - 1 / (x - 2) = 1.4 is a quadratic equation."""
    masses = gn.power_diagram([-1, 2], [1.4, 0], cost="1/(x1-y)", domain=domain).masses()
    assert masses[0] == pytest.approx(np.ptp(np.roots([1.4, -1.4, 0.2])), abs=1e-13)


@pytest.mark.parametrize(
    ("bowl", "v", "domain", "expected"),
    [
        ("(x1-0.5)^2+(x2-0.5)^2", [0, 0.1, 0.19], HOLED, [0.89, 0.1, 0]),
        ("((x1-0.002)^2+(x2-0.5)^2)*10^6", [0, -0.001, 0.999], None, [1, 0, 0]),
    ],
    ids=["in a hole", "by a wall"],
)
def test_a_minimum_of_a_gap_is_not_overlooked(bowl, v, domain, expected):
    sites = [[0, 0], [0, 1], [1, 1]]
    masses = gn.power_diagram(sites, v, cost=f"y1*({bowl})+y2*x1", domain=domain).masses()
    assert masses.min() >= 0
    assert masses == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("cost", "integral"),
    [
        ("abs(x1-0.01)", 0.4901),
        ("abs(x1+x2-1.99)", 0.99 + 0.01**3 / 3),
        ("abs(x1-x2)", 1 / 3),
        (f"x1-exp(-({SQUARES})*10^5)", 0.5 - math.pi / 10**5),
        ("x1+exp(-((x1-0.71)^2+(x2-0.13)^2)*10^8)/1000", 0.5 + math.pi / 10**11),
    ],
)
def test_the_integral_of_a_cost_has_its_creases_and_peaks(cost, integral):
    diagram = gn.power_diagram([[0.4, 0.5]], cost=f"{cost}+(y1-0.4)*x1*x2")
    assert diagram.transport_costs()[0] == pytest.approx(
        integral, abs=2e-11 if "exp" in cost else 1e-9
    )
