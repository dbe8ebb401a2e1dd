import pickle
from fractions import Fraction as F

import numpy as np
import pytest
import shapely
from campaign import generators
from hypothesis import given
from hypothesis import strategies as st
from support.oracles import HARD_INPUTS, assert_masses, assert_partition

import geonest as gn
from geonest._api.read.domain import read_domain
from geonest._geometry.cost import COSTS
from geonest._geometry.plane.builder import PlaneBuilder

engines = pytest.mark.parametrize("engine", ["compiled", "exact"])
costs = st.sampled_from(["quadratic", "bilinear"])
seeds = st.integers(0, 2**32)
DEGREE_SIX = (1, "x^3*y^3", "(x - y)^2 * (1 + x*y)^2")
DOMAINS = [
    (0, 0, 4, 4),
    shapely.Polygon([(0, 0), (4, 0), (0, 4)]),
    shapely.Polygon([(2, 0), (0, 2), (2, 4), (4, 2)]),
    shapely.Polygon([(1, 0), (2, 0), (3, 0), (4, 2), (3, 4), (1, 4), (0, 2)]),
]


@engines
@pytest.mark.parametrize("case", HARD_INPUTS, ids=lambda case: case["kind"][:30])
def test_inputs_that_broke_other_libraries(case, engine):
    d = gn.power_diagram(case["sites"], case["potentials"], domain=case["domain"], engine=engine)
    assert_masses(d.masses(), [F(area) for area in case["areas"]])
    assert shapely.area(d.polygons) == pytest.approx(case["areas"], rel=1e-12)
    assert_partition(case["sites"], case["potentials"], (1, "x^4*y^2"), domain=case["domain"])


def test_the_mass_check_rejects_a_wrong_answer():
    with pytest.raises(AssertionError):
        assert_masses([0.5 + 1e-14, 0.5], [F(1, 2), F(1, 2)])


small = st.integers(-1, 5)


@given(
    st.lists(st.tuples(small, small, st.integers(-6, 6)), min_size=1, max_size=12),
    st.sampled_from(DOMAINS),
    costs,
)
def test_small_integers_where_everything_ties(rows, domain, cost):
    rows = np.array(rows)
    assert_partition(rows[:, :2], rows[:, 2], domain=domain, cost=cost)


@given(seeds, st.sampled_from(DOMAINS))
def test_nested_cells_that_touch_or_barely_cross(seed, domain):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    normals = np.column_stack([rng.integers(1, 3, n - 1), rng.integers(-1, 2, n - 1)])
    points = np.column_stack([np.sort(rng.integers(0, 5, n - 1)), rng.choice([0, 2, 4], n - 1)])
    sites = np.vstack([[0, 0], normals.cumsum(axis=0)])
    potentials = np.append(0, -(normals * points).sum(axis=1).cumsum())
    assert_partition(sites, potentials, domain=domain, cost="bilinear")


def hard_kind(kind, rng, n):
    t, zeros, domain = rng.random(n), np.zeros(n), None
    sites, potentials = rng.random((n, 2)), rng.random(n) / n
    match kind:
        case "collinear":
            sites, potentials = np.column_stack([t, 0.1 + 0.7 * t]), zeros
        case "cocircular":
            sites, potentials = 0.5 + 0.3 * np.column_stack([np.cos(7 * t), np.sin(7 * t)]), zeros
        case "one corner":
            sites, potentials = gn.curves.quarter_circle(n), zeros
        case "grid":
            sites, potentials = np.array([(i / 7, j / 7) for i in range(7) for j in range(6)]), None
        case "one ulp apart":
            sites, potentials = 0.7 + rng.integers(0, 5, (n, 2)) * 2.0**-53, zeros
        case "subnormal":
            sites, potentials = rng.integers(0, 5, (n, 2)) * 5e-324, zeros
        case "map":
            sites = sites + np.array([6e5, 5e6])
            domain = 6e5, 5e6, 6e5 + 1, 5e6 + 1
        case "hidden":
            potentials = rng.random(n)
        case "shared constant":
            potentials += 1e12
        case "far":
            sites = 1e6 * np.column_stack([np.cos(7 * t), np.sin(7 * t)])
        case "thin domain":
            domain = shapely.Polygon([(0, 0), (1, 1), (1, 1 + 1e-9), (0, 1e-9)])
        case "many walls":
            domain = shapely.Point(0.5, 0.5).buffer(0.5)
    return sites, potentials, domain


KINDS = [
    "collinear",
    "cocircular",
    "one corner",
    "grid",
    "one ulp apart",
    "subnormal",
    "map",
    "hidden",
    "shared constant",
    "far",
    "thin domain",
    "many walls",
]


@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_hard_kind(kind, cost):
    for seed, n in enumerate([2, 5, 17, 60]):
        sites, potentials, domain = hard_kind(kind, np.random.default_rng(seed), n)
        assert_partition(sites, potentials, DEGREE_SIX, domain=domain, cost=cost)


@pytest.mark.parametrize("kind", ["scattered", "collinear", "cocircular", "hidden", "map"])
def test_large_diagrams_tile_the_domain_and_agree_with_brute_force(kind):
    rng = np.random.default_rng(1)
    sites, potentials, domain = hard_kind(kind, rng, 60_000)
    d = gn.power_diagram(sites, potentials, domain=domain)
    assert d.masses().sum() == pytest.approx(1, abs=1e-12)
    assert abs(d.jacobian() - d.jacobian().T).max() <= 1e-9 * d.jacobian().max()
    points = rng.random((50, 2)) + (domain[:2] if domain else 0)
    best = [np.argmin(((sites - p) ** 2).sum(axis=1) - potentials) for p in points]
    assert d.locate(points).tolist() == best


@engines
def test_identical_sites(engine):
    def masses(potentials):
        return gn.power_diagram([[0.3, 0.3]] * 3, potentials, engine=engine).masses().tolist()

    assert masses([0, 0, 0]) == [1, 0, 0]
    assert masses([0, 1e-300, 1e-300]) == [0, 1, 0]


@engines
def test_a_cell_that_is_a_segment_is_empty_and_no_neighbour(engine):
    d = gn.power_diagram([[0, 0], [0.5, 0], [1, 0]], [0, -0.25, 0], engine=engine)
    assert d.masses().tolist() == [0.5, 0, 0.5]
    assert d.neighbors.tolist() == [[0, 2]]
    assert d.nested
    assert np.isnan(d.centroids()[1].astype(float)).all()


@engines
def test_nested_means_in_site_order(engine):
    assert gn.power_diagram(gn.curves.line(5), engine=engine).nested
    assert not gn.power_diagram(gn.curves.line(5)[[0, 2, 1, 3, 4]], engine=engine).nested
    assert gn.power_diagram([[9, 9]], engine=engine).nested


@engines
def test_locate(engine):
    d = gn.power_diagram([[0.75, 0.5], [0.25, 0.5]], engine=engine)
    assert d.locate([[0.1, 0.2], [0.5, 0.5], [1, 1], [1.5, 0.5]]).tolist() == [1, 0, 0, -1]
    assert d.locate([0.1, 0.2]) == 1


def test_the_exact_engine_keeps_values_as_written():
    d = gn.power_diagram([["0.1", 0], [F(1, 3), 0]], engine="exact")
    assert d.masses().tolist() == [F(13, 60), F(47, 60)]
    assert d.jacobian() == {k: F(15, 7) * (-1) ** sum(k) for k in [(0, 0), (0, 1), (1, 0), (1, 1)]}


@engines
def test_diagrams_pickle(engine):
    d = gn.power_diagram(gn.curves.parabola(5), engine=engine)
    assert pickle.loads(pickle.dumps(d)).masses().tolist() == d.masses().tolist()


@given(st.integers(0, 2**32), st.sampled_from(["quadratic", "bilinear"]))
def test_cells_are_kept_only_while_they_are_right(seed, cost):
    rng = np.random.default_rng(seed)
    sites = rng.random((rng.integers(2, 12), 2))
    potentials = -(sites**2).sum(axis=1) / 2 * (cost == "bilinear")
    builder = PlaneBuilder(sites, read_domain(None), COSTS[cost])
    for size in 10 ** rng.uniform(-4, -0.5, 8):
        potentials = potentials + size * rng.normal(size=len(sites))
        exact = gn.power_diagram(sites, potentials, cost=cost, engine="exact")
        assert builder.build(potentials).neighbors().tolist() == exact.neighbors.tolist()


@pytest.mark.parametrize("engine", ["compiled", "exact"])
def test_locate_passes_over_a_cell_that_only_touches_the_domain(engine):
    ell = shapely.box(0, 0, 1, 1) - shapely.box(0.5, 0.5, 1, 1)
    sites = [[0.75, 0.75], [0.25, 0.75], [0.75, 0.25]]
    assert gn.power_diagram(sites, domain=ell, engine=engine).locate([0.5, 0.75]) == 1


def test_locate_beside_a_cell_with_many_neighbours():
    sites = np.vstack([[0.5, 0.5], generators.circle(500)])
    points = np.random.default_rng(0).random((2000, 2))
    nearest = np.square(points[:, None] - sites).sum(axis=2).argmin(axis=1)
    assert gn.power_diagram(sites).locate(points).tolist() == nearest.tolist()
