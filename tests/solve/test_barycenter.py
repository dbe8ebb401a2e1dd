"""Any number of populations."""

import numpy as np
import pytest
import scipy.optimize
from support.kkt import assert_kkt

import geonest as gn

SITES = np.random.default_rng(0).random((40, 2))


def solved(*arguments, **options):
    solution = gn.solve(gn.Barycenter(*arguments, **options))
    assert_kkt(solution)
    return solution


@pytest.mark.parametrize(
    "options",
    [{}, {"periodic": True}, {"cost": ["bilinear", "quadratic"]}, {"domain": [None, (1, 0, 3, 1)]}],
)
def test_two_populations_are_a_hedonic_market(options):
    fees = SITES[:, 0] / 10
    market = gn.solve(gn.Hedonic(SITES, [1, "x*y"], fees=fees, **options))
    assert_kkt(market)
    solution = solved(SITES, [1, "x*y"], fees=fees / 2, **options)
    assert solution.masses == pytest.approx(market.masses, abs=1e-13)
    assert solution.value == pytest.approx(market.value / 2, abs=1e-13)


def test_on_a_line_it_averages_the_quantiles():
    """The mean of [0, 1], [2, 4] and [9, 12] is [5, 7.25]. A site takes what is nearest of that."""
    sites = np.arange(0.125, 12, 0.25)[:, None]
    solution = solved(sites, [1, 1, 1], [1, 1, 2], domain=[(0, 1), (2, 4), (9, 12)])
    assert solution.masses == pytest.approx((abs(sites[:, 0] - 6.125) < 1.1) / 9, abs=1e-13)
    assert solution.potentials.shape == (3, 48)


def test_the_value_is_the_least_that_scipy_finds():
    sites, densities, weights = SITES[:4], ["1", "x", "y^2"], np.array([0.5, 0.3, 0.2])

    def value(logs):
        problems = (gn.Transport(sites, np.exp(logs), density=d) for d in densities)
        return weights @ [gn.solve(problem).value for problem in problems]

    least = scipy.optimize.minimize(value, np.zeros(4), tol=1e-9).fun
    assert solved(sites, densities, weights).value == pytest.approx(least, rel=1e-6)


def test_most_of_a_fine_grid_ends_empty():
    ticks = (np.arange(40) + 0.5) / 40
    sites = np.column_stack([axis.ravel() for axis in np.meshgrid(ticks, ticks)])
    corners = [(0, 0), (0.6, 0), (0.3, 0.6)]
    solution = solved(sites, [1] * 3, domain=[(x, y, x + 0.2, y + 0.2) for x, y in corners])
    is_inside = (np.abs(sites - [0.4, 0.3]) < 0.1).all(axis=1)
    assert solution.masses == pytest.approx(is_inside / 64, abs=1e-13)


def test_free_sites_go_to_the_weighted_mean_of_their_centroids():
    problem = gn.Barycenter(SITES[:6], [1, "x", "y"], [3, 2, 1])
    solution = gn.optimize_sites(problem)
    means = np.einsum("k,knd->nd", problem.weights, solution.all_centroids)
    assert solution.problem.sites == pytest.approx(means, abs=1e-8)
    assert solution.value == pytest.approx(problem.weights @ solution.all_transport_costs.sum(1))
    assert solution.value < gn.solve(problem).value


def test_a_plot_has_each_population_on_its_own_domain():
    solution = solved(SITES[:5], [1, 1, 1], domain=[None, (0, 0, 2, 1), (0, 0, 4, 1)])
    assert [round(ax.get_xlim()[1]) for ax in solution.plot()] == [1, 2, 4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"densities": [1]}, "2 to 1000"),
        ({"weights": [1, 2]}, "shape"),
        ({"weights": [1, 0, 1]}, "not positive"),
        ({"cost": ["quadratic"] * 2}, "list of 3"),
        ({"domain": [(0, 0, 1, 1)] * 2}, "list of 3"),
        ({"domain": [None, None, (0, 0, 2, 2)], "periodic": True}, "one domain"),
        ({"sites": np.eye(4)}, "use Hedonic"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Barycenter(**{"sites": SITES, "densities": [1, 1, 1]} | arguments)
