"""Dear sites and high levels of fees, in every dimension, and while the sites move."""

from fractions import Fraction as F

import numpy as np
import pytest

import geonest as gn


def test_a_dear_site_stays_empty_on_a_line_in_four_dimensions():
    sites = np.full((6, 4), 0.5)
    sites[:, 0] = np.linspace(0, 1, 6)
    options = {"energy": None, "fees": [0, 0, 1, 0, 0, 0], "capacities": [0.25] * 6}
    flat = gn.solve(gn.Congestion(sites[:, :2], **options))  # the other axes change nothing
    solution = gn.solve(gn.Congestion(sites, **options))
    assert flat.masses[2] == 0
    assert solution.masses == pytest.approx(flat.masses, abs=1e-10)


def test_a_common_level_of_fees_does_not_stop_a_hedonic_market():
    random = np.random.default_rng(2)
    sites = random.random((1000, 2)) * 5 - 2
    fees = 150 + 0.01 * random.random(1000)
    people = [gn.Pixels([[1, 0, 2], [0, 0, 1], [3, 1, 0]]), gn.Pixels([[0, 1], [1, 0]])]
    plain = gn.solve(gn.Hedonic(sites, people, fees=fees - 150))
    dear = gn.solve(gn.Hedonic(sites, people, fees=fees))
    assert dear.masses == pytest.approx(plain.masses, abs=1e-8)
    assert dear.iterations <= plain.iterations + 20


def test_moving_sites_in_four_dimensions_says_that_nestedness_stops_it():
    problem = gn.Transport(np.linspace(0, 1, 4)[:, None] * np.ones(4))
    with pytest.raises(gn.ConvergenceError, match="keeps the cells nested"):
        gn.optimize_sites(problem)


def test_the_fee_of_a_site_that_is_always_full_does_not_stop_the_sites_moving():
    sites = np.random.default_rng(1).random((20, 2))
    fees = np.zeros(20)
    fees[3] = 100  # the capacities total 1, so this adds a constant to the value
    problem = gn.Congestion(sites, energy=None, fees=fees, capacities=np.full(20, 1 / 20))
    solution = gn.optimize_sites(problem)
    assert solution.centroids == pytest.approx(solution.problem.sites, abs=1e-8)


@pytest.mark.parametrize("level", [10**3, 10**12, 10**30])
@pytest.mark.parametrize("energy", [None, gn.Entropy(), "s^2"])
def test_a_common_level_of_fees_changes_only_the_constant(level, energy):
    sites = np.random.default_rng(0).random((40, 2))
    fees = [F(k % 7, 100) for k in range(40)]
    options = {"energy": energy, "capacities": np.full(40, 0.04)}
    plain = gn.solve(gn.Congestion(sites, fees=fees, **options))
    dear = gn.solve(gn.Congestion(sites, fees=[fee + level for fee in fees], **options))
    assert dear.masses == pytest.approx(plain.masses, abs=1e-13)
    assert dear.constant == pytest.approx(plain.constant + level, rel=1e-15)


def test_a_dear_site_between_two_others_in_four_dimensions_is_proved():
    # Site 2 is full, so the facet is at x1 = 2/5. Each further axis costs 1/12.
    sites = [[x, *[F(1, 2)] * 3] for x in (0, F(1, 4), F(1, 2))]
    problem = gn.Congestion(sites, energy=None, fees=[0, 1, 0], capacities=["3/5"] * 3)
    proof = gn.certify(problem, 20)
    assert F(19, 300) + F(3, 12) in proof.value
    assert F(-3, 20) in proof.potentials[2]


def test_a_heavy_energy_with_a_site_exactly_at_its_capacity():
    problem = gn.Congestion(
        [[0.114], [0.465], [0.431], [0.103]],
        energy="10^40*s*log(s)",
        fees=[0, 50, 0, 0],
        capacities=[F(1, 4), 1, F(1, 3), F(1, 2)],
        periodic=True,
    )
    assert gn.solve(problem).masses == pytest.approx([0.25] * 4, abs=1e-14)
