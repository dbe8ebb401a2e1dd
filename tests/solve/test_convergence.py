"""`solve` converges from far away, and never passes off a wrong answer."""

import dataclasses

import numpy as np
import pytest
from campaign import nested, solves
from campaign.families import FAMILIES
from support.kkt import assert_kkt
from support.oracles import DATA

import geonest as gn
from geonest._solve.problem import problem_of
from geonest._solve.termination import is_converged
from geonest._util import data_of


@pytest.mark.parametrize(
    "path", sorted((DATA / "stagnation").iterdir()), ids=lambda path: path.stem
)
def test_it_does_not_stagnate(path):
    s = gn.solve(gn.load(path))
    assert s.iterations <= 60 and s.residual < 1e-10


@pytest.mark.parametrize("seed", [2014, 6045, 45683])
def test_sites_that_enter_late_are_not_taken_for_a_stall(seed):
    """Newton's method first converges on a few of the sites, and the others then enter."""
    problem = nested.case_of(seed)
    s = gn.solve(problem)
    assert_kkt(s)
    assert s.iterations < 100 and "watchdog" not in s.statistics.route
    with pytest.raises(gn.ConvergenceError) as stop:
        gn.solve(problem, max_iter=s.iterations - 5)
    assert stop.value.solution.residual < 0.01  # not that of the few sites' solution, 0.03 or more


@pytest.mark.parametrize("far", [1e3, -1e30, 1e99])
def test_a_far_start(far):
    problem = gn.Hedonic([[0.25, 0.5], [0.75, 0.5]], (1, 1))
    s = gn.solve(problem, initial=[0, far])
    assert s.iterations < 20 and s.potentials[1] == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("seed", [8776, 3606], ids=["a target leaves 0", "a poor nested start"])
def test_cases_that_can_take_hundreds_of_steps(seed):
    assert solves.attempt(seed)["iterations"] <= 20


def test_a_diverged_iterate_is_refused():
    sites = [[3 * ((i + 0.5) / 8 - 0.5), 0] for i in range(8)]
    with pytest.raises(gn.ConvergenceError):
        gn.solve(gn.Congestion(sites, energy="-log(s)"), "newton")


def test_two_close_sites_must_have_enough_between_them():
    sites = [[0.25, 0.5], [0.25, 0.5 + 2.0**-52], [0.75, 0.5], [0.75, 0.5 + 2.0**-52]]
    dual = problem_of(data_of(gn.Transport(sites, [1, 1, 3, 3])))
    assert is_converged(dual.at(np.array([0, 0, 0.25, 0.25])))
    assert not is_converged(dual.at(np.array([0, 0, 0.2, 0.2])))


def test_the_check_of_optimality_rejects_wrong_answers():
    sites = gn.curves.line(3)
    for problem in gn.Transport(sites), gn.Hedonic(sites, [1, "x"]), gn.Congestion(sites):
        s = gn.solve(problem)
        assert_kkt(s)
        with pytest.raises(AssertionError, match="hides"):
            assert_kkt(dataclasses.replace(s, potentials=s.potentials + np.array([0, 1e-9, 0])))
    for terms in {"energy": "s^2"}, {"energy": None, "capacities": [0.3, 0.5, 0.5]}:
        s = gn.solve(gn.Congestion(sites, **terms))
        assert_kkt(s)
        for change, message in (1e-9, "too little"), (-1e-9, "too much"):
            with pytest.raises(AssertionError, match=message):
                assert_kkt(dataclasses.replace(s, constant=s.constant + change))


def test_a_flat_energy():
    s = gn.solve(gn.Congestion(gn.curves.line(4), energy="s^10", cost="bilinear", density="x*y"))
    assert s.masses == pytest.approx(s.diagram.masses("4*x*y"), abs=1e-12)
    assert (s.potentials + 10 * s.masses**9)[s.masses > 0] == pytest.approx(s.constant, abs=1e-13)


def test_counting_from_a_site_without_mass():
    sites = [[0.9, 0.7], [0.7, 0.8], [0.9001, 0.7], [0.9, 0.7001]]
    s = gn.solve(gn.Transport(sites, [0, 1, 1, 1]))
    assert_kkt(s, tol=1e-11)


def test_it_keeps_its_best_iterate():
    problem = FAMILIES[0](30, np.random.default_rng(0))
    residuals = []
    for max_iter in range(1, 12):
        with pytest.raises(gn.ConvergenceError) as caught:
            gn.solve(problem, max_iter=max_iter)
        residuals.append(caught.value.solution.residual)
    assert np.diff(residuals).max() < 1e-12


ENDS = [[0.1, 0.5], [0.9, 0.5]]
STRAIT = gn.Pixels([[1, 0, 1]])


@pytest.mark.parametrize(
    ("problem", "loose"),
    [
        (gn.Transport(ENDS), []),
        (gn.Transport(ENDS, density=STRAIT), [1]),
        (gn.Transport(ENDS, [1, 2], density=STRAIT), []),
        (gn.Congestion(ENDS, density=STRAIT), []),
        (gn.Transport([[0.5, 0.5], *ENDS], [0, 1, 1]), [0]),
        (gn.Hedonic([*ENDS, [5, 5]], [1, "x"]), [2]),
        (gn.Congestion([*ENDS, [5, 5]], energy="s^2"), [2]),
        (gn.Congestion([*ENDS, [5, 5]], energy=gn.Entropy(0.01)), []),
        (gn.Congestion(ENDS, density=gn.Pixels([[1, 0, 0]]), energy=gn.Entropy(0.001)), [1]),
    ],
)
def test_undetermined_potentials(problem, loose):
    s = gn.solve(problem)
    assert np.flatnonzero(s.undetermined).tolist() == loose
    assert ("undetermined" in repr(s)) == bool(loose)


def test_a_facet_on_the_edge_of_the_support_is_free_to_leave_it():
    problem = gn.Transport([[0, 0.5], [1, 0.5]], density=gn.Pixels([[1, 0, 0, 1]]))
    for start in (0.5, np.nextafter(0.5, 1), -0.5):
        assert gn.solve(problem, initial=[0, start]).undetermined[1]
