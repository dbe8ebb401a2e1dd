"""Comparative statics in closed form. The campaign compares them with differences."""

import numpy as np
import pytest

import geonest as gn

PAIR = [[0.25], [0.75]]  # the border is at 1/2 - v_1


def test_a_mass_moves_the_border():
    change = gn.sensitivity(gn.solve(gn.Transport(PAIR, [1, 3])), masses=[4, -4])
    assert change.masses == pytest.approx([1, -1])
    assert change.potentials == pytest.approx([0, -1])
    assert change.value == pytest.approx(0 - 0.25) and change.constant is None


def test_a_bed_is_worth_its_toll():
    problem = gn.Congestion(PAIR, energy=None, capacities=[20, np.inf], population=100)
    solution = gn.solve(problem)
    change = gn.sensitivity(solution, capacities=[1, 0])
    assert solution.tolls == pytest.approx([0.3, 0])
    assert change.masses == pytest.approx([0.01, -0.01])
    assert change.value == pytest.approx(-0.003)


def test_a_fee_beside_an_interaction():
    """v_1 + 2 m_1 + fee_1 = 2 m_0, with m_1 = 1/2 + v_1."""
    solution = gn.solve(gn.Congestion(PAIR, energy=None, interaction=2 * np.eye(2)))
    change = gn.sensitivity(solution, fees=[0, 1])
    assert change.masses == pytest.approx([0.2, -0.2])
    assert change.constant == pytest.approx(0.4) and change.value == pytest.approx(0.5)


def test_moving_a_site_of_a_barycenter():
    change = gn.sensitivity(gn.solve(gn.Barycenter(PAIR, [1, 1, 1])), sites=[[1], [0]])
    assert change.masses == pytest.approx([0.5, -0.5])
    assert change.potentials == pytest.approx(np.zeros((3, 2)))


def test_a_loaded_solution_has_the_same_derivative(tmp_path):
    matrix = [[50, 1, 0], [1, 9, 2], [0, 2, 70]]
    problem = gn.Congestion([*PAIR, [0.5]], interaction=matrix, capacities=[1, 1, 0.1])
    gn.save(solution := gn.solve(problem), path := tmp_path / "solution.json")
    first, second = (gn.sensitivity(x, fees=[1, 0, 0]) for x in (solution, gn.load(path)))
    assert second.masses == pytest.approx(first.masses) and first.masses[0] < 0
    assert gn.load(path).tolls == pytest.approx(solution.tolls)


@pytest.mark.parametrize(
    ("problem", "change", "message"),
    [
        (gn.Congestion(PAIR, capacities=[0.5, 1]), {"fees": [1, 0]}, "just full"),
        (gn.Congestion(PAIR, energy=None, fees=[0, 0.5]), {"fees": [1, 0]}, "just unused"),
        (gn.Barycenter(PAIR, [1, 1, 1], fees=[0, 0.5]), {"fees": [1, 0]}, "just unused"),
        (gn.Transport(PAIR), {"fees": 1}, "has none"),
        (gn.Transport(PAIR), {"masses": [1]}, "shape"),
        (gn.Transport(PAIR), {}, "no change"),
        (
            gn.Transport([[0, 0], [1, 0]], density=gn.Pixels([[1, 0, 1]])),
            {"masses": [1, 0]},
            "no border",
        ),
    ],
)
def test_refusals(problem, change, message):
    with pytest.raises(gn.InputError, match=message):
        gn.sensitivity(gn.solve(problem), **change)


def test_the_constant_has_no_derivative_if_site_0_is_empty():
    sites, fees = [[0.5], *PAIR], [5, 0, 0]
    for problem in (
        gn.Congestion(sites, energy=None, fees=fees),
        gn.Barycenter(sites, [1, 1], fees=fees),
    ):
        change = gn.sensitivity(gn.solve(problem), fees=[0, 1, 0])
        assert np.isnan(change.constant) and change.masses == pytest.approx([0, -1, 1])


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_torus_does_not_notice_a_translation(dimension):
    sites = np.random.default_rng(dimension).random((6, dimension))
    solution = gn.solve(gn.Transport(sites, periodic=True))
    change = gn.sensitivity(solution, sites=np.ones(sites.shape))
    assert change.potentials == pytest.approx(np.zeros(6), abs=1e-9)


def test_two_sites_share_a_torus_evenly_wherever_they_are():
    solution = gn.solve(gn.Transport([[0.1, 0.2], [0.5, 0.6]], periodic=True))
    change = gn.sensitivity(solution, sites=[[1, 0], [0, 0]])
    assert change.potentials == pytest.approx([0, 0], abs=1e-9)
