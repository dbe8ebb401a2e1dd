"""Districts, populations, fixed sites, and arguments that are read back."""

import inspect
import pickle

import numpy as np
import pytest
import shapely
from support.kkt import assert_kkt

import geonest as gn

SHAPES = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)]
TOWNS = gn.Districts(SHAPES, [300, 100])
SITES = [[0, 0.5], [2, 0.5]]


def layer(shapes, counts):
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {"people": count}}
        for shape, count in zip(shapes, counts, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize("seed", range(5))
def test_masses_are_the_counts_by_shares_of_area(seed):
    rng = np.random.default_rng(seed)
    land = shapely.Point(0.5, 0.5).buffer(0.5) - shapely.Point(0.6, 0.5).buffer(0.1)
    shapes = gn.power_diagram(0.2 + 0.6 * rng.random((12, 2)), domain=land).polygons
    counts = rng.integers(0, 1000, 12)
    diagram = gn.power_diagram(rng.random((7, 2)))
    shared = shapely.area(shapely.intersection(diagram.polygons[:, None], shapes))
    expected = shared @ (counts / shapely.area(shapes))
    for given in ((shapes, counts), (layer(shapes, counts.tolist()), "people")):
        assert diagram.masses(gn.Districts(*given)) == pytest.approx(expected, rel=1e-11)


def test_beds_are_people():
    problem = gn.Congestion(
        SITES, density=TOWNS, energy=None, capacities=[150, np.inf], population="sum"
    )
    solution = gn.solve(problem)
    assert_kkt(solution)
    assert problem.population == 400 and problem.domain.equals(shapely.box(0, 0, 3, 1))
    assert solution.loads == pytest.approx([150, 250])
    assert solution.masses == pytest.approx([0.375, 0.625])
    assert solution.tolls == pytest.approx([2, 0])  # at the border, 1.5^2 - 0.5^2


def test_a_partial_transport_moves_people():
    problem = gn.Transport([[0.5, 0.5]], [100], density=7, partial=True, population=1000)
    solution, certificate = gn.solve(problem), gn.certify(problem, 20)
    assert solution.loads == pytest.approx([100]) and solution.masses == pytest.approx([0.1])
    assert solution.potentials == pytest.approx([0.1 / np.pi])
    assert float(certificate.masses[0]) == 0.1
    assert float(certificate.value) == pytest.approx(solution.value) == 0.005 / np.pi


def test_the_population_of_a_picture():
    assert (
        gn.Transport(SITES, density=gn.Pixels([[1, 2], [3, 4]]), population="sum").population == 10
    )


def test_a_new_site_among_fixed_ones():
    """The border is at (1 + y) / 2, and y is the middle of what lies beyond."""
    problem = gn.Congestion([[1], [1.5]], domain=(0, 4), energy=None)
    sites = gn.optimize_sites(problem, fixed=[True, False]).problem.sites
    assert sites[0, 0] == 1 and sites[1, 0] == pytest.approx(3, abs=1e-6)
    assert gn.optimize_sites(problem, fixed=[True, True]).problem.sites.tolist() == [[1], [1.5]]
    with pytest.raises(gn.InputError, match="True or False"):
        gn.optimize_sites(problem, fixed=[0, 1])


@pytest.mark.parametrize(
    "problem",
    [
        gn.Transport(
            SITES, [30, 50], density=TOWNS, partial=True, population="sum", names=["a", "b"]
        ),
        gn.Transport(SITES, domain=(0, 0, 3, 1), periodic=[True, False]),
        gn.Congestion(SITES, energy="s^2", fees=1, capacities=60, sizes=[1, 2], population=100),
        gn.Congestion(SITES, energy=gn.Entropy(2), interaction=np.eye(2), outside=3),
        gn.Hedonic(SITES, [1, "x"], cost=["bilinear", "quadratic"], fees=[0, 1]),
        gn.Barycenter(SITES, [1, "x", TOWNS], [1, 2, 3], domain=[None, (0, 0, 2, 2), None]),
    ],
)
def test_the_attributes_rebuild_the_problem(problem):
    kind = type(problem)
    again = kind(**{name: getattr(problem, name) for name in inspect.signature(kind).parameters})
    solution = pickle.loads(pickle.dumps(gn.solve(problem)))
    assert gn.solve(again).potentials == pytest.approx(solution.potentials, abs=1e-13)
    assert solution.all_centroids.shape == (len(problem.densities), 2, 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gn.Districts(SHAPES, [1]), "shape"),
        (lambda: gn.Districts(SHAPES, [1, -1]), "negative"),
        (lambda: gn.Districts(SHAPES, "people"), "column"),
        (lambda: gn.Districts([shapely.Point(0, 0)], [1]), "not a polygon"),
        (lambda: gn.Districts(["POLYGON((0 0, 1 1, 1 0, 0 1, 0 0))"], [1]), "not valid"),
        (lambda: gn.Transport(SITES, population="sum"), "Districts or Pixels"),
        (lambda: gn.Transport(SITES, population=0), "population"),
        (lambda: gn.Congestion(SITES, capacities=40, population=100), "total 80"),
        (lambda: gn.Transport(SITES, [60, 60], partial=True, population=100), "only 100"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(gn.InputError, match=message):
        make()
