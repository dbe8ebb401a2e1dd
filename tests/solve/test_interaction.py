"""Sizes and interactions."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support.kkt import assert_kkt

import geonest as gn

rng = np.random.default_rng(0)
SITES, SIZES = rng.random((30, 2)), 0.2 + rng.random(30)
SQUARES = np.square(SITES[:, None] - SITES).sum(axis=2)


def solved(sites=SITES, **terms):
    solution = gn.solve(gn.Congestion(sites, **terms))
    assert_kkt(solution)
    return solution


def assert_same(first, second):
    for name in ("masses", "potentials", "constant", "value"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), abs=1e-12)


def test_the_sizes_of_an_entropy_are_fees():
    energy = gn.Entropy(0.1)
    assert_same(
        solved(energy=energy, sizes=SIZES), solved(energy=energy, fees=-0.1 * np.log(SIZES))
    )


def test_the_sizes_of_a_square_are_a_diagonal_interaction():
    assert_same(
        solved(energy="s^2", sizes=SIZES), solved(energy=None, interaction=np.diag(2 / SIZES))
    )
    assert_same(solved(energy="s^3", sizes=2), solved(energy="s^3/4"))


@pytest.mark.parametrize("matrix", [2 * np.eye(30), 2 * scipy.sparse.eye_array(30)])
@pytest.mark.parametrize("terms", [{}, {"capacities": 0.036}, {"outside": 0.05}])
def test_twice_the_identity_is_a_square(matrix, terms):
    solution = solved(energy=None, interaction=matrix, **terms)
    assert_same(solution, solved(energy="s^2", **terms))
    assert solution.convex


@pytest.mark.parametrize("terms", [{}, {"outside": 0.05}])
def test_a_large_diagonal_beside_an_entropy(terms):
    first = solved(energy=gn.Entropy("0.01"), interaction=600 * np.eye(30), **terms)
    second = solved(energy="s*log(s)/100 + 300*s^2", **terms)
    assert first.masses == pytest.approx(second.masses, abs=1e-13)
    assert first.value == pytest.approx(second.value, abs=1e-12)
    assert first.constant == pytest.approx(second.constant - 0.01, abs=1e-11)


def test_the_value_is_the_least_that_scipy_finds():
    sites, matrix = SITES[:4], np.exp(-3 * SQUARES[:4, :4])

    def value(logs):
        nu = np.exp(logs) / np.exp(logs).sum()
        return gn.solve(gn.Transport(sites, nu)).value + nu @ np.log(nu) / 10 + nu @ matrix @ nu / 2

    least = scipy.optimize.minimize(value, np.zeros(4)).fun
    assert solved(sites, energy=gn.Entropy(0.1), interaction=matrix).value == pytest.approx(least)


def test_attraction_leaves_the_symmetric_saddle_for_the_side_of_the_start():
    """With the mass m at 1/4 the value is m^2 / 2 - m / 2 + 3 m (1 - m) + a constant."""
    problem = gn.Congestion([[0.25], [0.75]], energy=None, interaction=[[0, 3], [3, 0]])
    solution = gn.solve(problem)
    assert sorted(solution.masses) == [0, 1] and not solution.convex
    assert "local minimum" in repr(solution)
    for start, masses in ((-0.1, [1, 0]), (0.1, [0, 1])):
        assert gn.solve(problem, initial=[0, start]).masses.tolist() == masses


def test_a_local_minimum_is_below_its_neighbours():
    solution = solved(energy=gn.Entropy(0.05), interaction=2 * SQUARES)
    for noise in np.random.default_rng(1).normal(size=(10, 30)):
        nu = solution.masses * np.exp(noise / 100)
        nu /= nu.sum()
        energy = nu @ np.log(nu) / 20 + nu @ SQUARES @ nu
        assert gn.solve(gn.Transport(SITES, nu)).value + energy > solution.value


def test_a_rough_solve_does_not_pass_for_a_way_off_a_saddle():
    y = (np.arange(12)[:, None] + 0.5) / 12
    attraction = -3.35 * np.exp(-20 * (y - y.T) ** 2)
    assert solved(y, interaction=attraction, energy="0.77*s^2", capacities=1 / 6).iterations < 30


def test_convexity_counts_only_the_changes_that_are_allowed():
    assert solved(interaction=-SQUARES).convex
    assert not solved(interaction=-SQUARES, outside=0.1).convex


def test_on_a_curve_in_five_dimensions():
    sites = np.linspace(0.2, 0.8, 8)[:, None] * np.ones(5)
    assert_same(solved(sites, energy=None, interaction=2 * np.eye(8)), solved(sites, energy="s^2"))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"interaction": np.triu(SQUARES)}, "not symmetric"),
        ({"interaction": scipy.sparse.csr_array(np.triu(SQUARES))}, "not symmetric"),
        ({"interaction": SQUARES[1:]}, "shape"),
        ({"interaction": SQUARES * np.nan}, "interaction"),
        ({"sizes": 0}, "not positive"),
        ({"sizes": [1, 2]}, "shape"),
        ({"sizes": 0.5, "energy": "-log(1-s)"}, "s can reach 2"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Congestion(SITES, **terms)


def test_the_methods_of_the_paper_refuse():
    for terms in ({"sizes": SIZES}, {"interaction": SQUARES}):
        with pytest.raises(gn.InputError, match=next(iter(terms))):
            gn.solve(gn.Congestion(SITES, **terms), "newton")
