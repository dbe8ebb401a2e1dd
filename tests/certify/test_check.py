from fractions import Fraction as F

import numpy as np
import pytest
from support.oracles import ROWS, problem_of

import geonest as gn

SITES = gn.curves.parabola(7)
SQUARES = (SITES**2).sum(axis=1)
TRANSPORT = gn.Transport(SITES, 1 + np.arange(7))
CONGESTION = gn.Congestion(SITES, density="x*y")


@pytest.mark.parametrize(
    "problem",
    [TRANSPORT, CONGESTION, gn.Congestion(SITES, energy="s^3"), gn.Hedonic(SITES, [1, "x"])],
)
def test_a_right_answer_passes_and_a_wrong_one_is_located(problem):
    s = gn.solve(problem)
    report = gn.check(problem, potentials=s.potentials + 3, masses=s.masses, constant=s.constant)
    assert report and report.hint is None
    assert max(report.residual, *report.errors.values()) < 1e-14
    for site in (0, 4):
        report = gn.check(problem, potentials=s.potentials + 2e-6 * (np.arange(7) == site))
        assert (report.ok, report.worst_site, report.hint) == (False, site, None)
        assert report.errors == {"potentials": pytest.approx(2e-6)}
        assert report.digits == {"potentials": 5}
    report = gn.check(problem, masses=s.masses + 1e-7 * (np.arange(7) == 2))
    assert (report.ok, report.worst_site, report.residual) == (False, 2, None)


def test_the_residual_is_exact():
    v = gn.solve(TRANSPORT).potentials
    exact = gn.power_diagram(SITES, v, engine="exact").masses()
    expected = float(max(abs(exact / exact.sum() - [F(k, 28) for k in range(1, 8)])))
    assert gn.check(TRANSPORT, potentials=v).residual == pytest.approx(expected, rel=1e-12, abs=0)


def test_long_answers_are_judged_to_their_length():
    problem = problem_of(ROWS[1], digits=60)
    assert gn.check(problem, constant=ROWS[1]["constant"], tol=1e-38).digits["constant"] in (39, 40)
    assert not gn.check(problem, constant=F(ROWS[1]["constant"]) + F(1, 10**35), tol=1e-38)
    exact = [v.midpoint for v in gn.certify(problem, 60).potentials]
    assert gn.check(problem, potentials=exact).residual < 1e-58


def test_a_potential_that_is_not_unique_is_judged_by_the_residual():
    problem = gn.Transport([[0, 0], [0.5, 0], [1, 0]], [1, 0, 1])
    assert gn.check(problem, potentials=[0, -7, 0])
    assert gn.check(problem, potentials=[0, 0, 0]).worst_site == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.negative, "opposite sign"),
        (lambda v: v / 2, "factor 1/2"),
        (lambda v: np.sqrt(v - v.min()), "radii"),
        (lambda v: (SQUARES - v) / 2, "Brenier"),
        (lambda v: (v - SQUARES) / 2, "Brenier"),
        (np.flip, "reversed"),
        (lambda v: np.round(-v, 5), "opposite sign"),
    ],
)
def test_hints(change, words):
    report = gn.check(TRANSPORT, potentials=change(gn.solve(TRANSPORT).potentials))
    assert not report.ok
    assert words in report.hint


def test_hints_about_an_equilibrium():
    assert "off by 1" in gn.check(CONGESTION, constant=gn.solve(CONGESTION).constant + 1).hint
    halved = gn.solve(gn.Congestion(SITES, density="x*y", energy=gn.Entropy(2))).potentials / 2
    assert "factor 1/2" in gn.check(CONGESTION, potentials=halved).hint


@pytest.mark.parametrize(
    "answer", [{}, {"potentials": [0]}, {"masses": [np.nan] * 7}, {"constant": 1}]
)
def test_bad_answers(answer):
    with pytest.raises(gn.InputError):
        gn.check(TRANSPORT, **answer)


def test_the_tolerance_follows_the_units_of_a_map():
    sites = [[512345, 4612345], [517654, 4613456], [511234, 4617654]]
    problem = gn.Transport(sites, domain=(500000, 4600000, 520000, 4620000))
    v = gn.solve(problem).potentials
    assert gn.check(problem, potentials=v).ok
    assert not gn.check(problem, potentials=v * (1 + 1e-6)).ok


def test_a_report_explains_potentials_across_a_gap():
    sites, islands = [[0.25, 0.5], [0.75, 0.5]], gn.Pixels([[1, 0, 9]])
    report = gn.check(gn.Transport(sites, [0.1, 0.9], density=islands), potentials=[0, 0])
    assert not report.ok and report.residual < 1e-16 and "gap" in report.hint
    exactly = gn.Transport(sites, ["0.1", "0.9"], density=islands)
    assert gn.check(exactly, potentials=[0, 0]).ok
    report = gn.check(exactly, potentials=[0, 1e6])
    assert not report.ok and report.not_unique == (1,) and "not unique" in repr(report)
