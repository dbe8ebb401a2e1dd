import pickle

import numpy as np
import pytest
from support.kkt import assert_kkt
from support.oracles import ROWS, problem_of, row_id

import geonest as gn
from geonest._solve.sweep import sweep

NESTED_METHODS = ["nested_bisection", "nested_newton"]
METHODS = ["newton", "damped_newton", *NESTED_METHODS]


@pytest.mark.parametrize("row", [row for row in ROWS if row["nested"]], ids=row_id)
def test_nested_methods_solve_every_nested_example(row):
    problem = problem_of(row)
    for method in NESTED_METHODS:
        s = gn.solve(problem, method)
        assert s.potentials[-1] == pytest.approx(float(row["last_potential"]), abs=1e-12)
        assert s.potentials == pytest.approx(gn.solve(problem).potentials, abs=1e-12)
        assert s.value == pytest.approx(float(row["value"]), abs=1e-12)
        assert s.method == method


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
@pytest.mark.parametrize("n", [1, 2, 6])
def test_every_method_solves_every_problem(method, cost, n):
    sites = gn.curves.scaled_parabola(n)
    start = -(sites**2).sum(axis=1) / 2 if cost == "bilinear" else None
    problems = [
        gn.Transport(sites, 5 + np.arange(n), cost=cost),
        gn.Congestion(sites, cost=cost),
        gn.Congestion(sites, cost=cost, energy="s**2 - sqrt(s)"),
        gn.Hedonic(sites, [1, "2 + x"]),
    ]
    for problem in problems:
        s = gn.solve(problem, method, initial=None if isinstance(problem, gn.Hedonic) else start)
        assert s.potentials == pytest.approx(gn.solve(problem).potentials, abs=1e-13)


@pytest.mark.parametrize(
    ("n", "iterations", "halvings"), [(3, 4, 0), (6, 4, 1), (24, 5, 3), (96, 6, 6), (192, 6, 7)]
)
def test_damped_newton_has_the_counts_of_the_papers_table_2(n, iterations, halvings):
    problem = gn.Congestion(gn.curves.scaled_parabola(n), density="4*x1*x2")
    s = gn.solve(problem, "damped_newton", tol=1e-5)
    assert (s.iterations, sum(step.halvings for step in s.history)) == (iterations, halvings)


def test_the_newton_methods_fail_where_the_paper_does():
    problem = gn.Congestion(gn.curves.parabola(12), density="4*x1*x2")
    with pytest.raises(gn.ConvergenceError, match="newton stopped"):
        gn.solve(problem, "newton")
    with pytest.raises(gn.ConvergenceError, match="no nested iterate"):
        gn.solve(problem, "damped_newton")
    with pytest.raises(gn.ConvergenceError, match="start is not nested"):
        gn.solve(gn.Transport(np.random.default_rng(0).random((9, 2))), "damped_newton")


@pytest.mark.parametrize("method", NESTED_METHODS)
def test_a_nested_method_names_the_cells_that_cross(method):
    sites = gn.curves.quarter_circle(3)
    for problem, cells in [
        (gn.Congestion(sites, density="4*x1*x2"), (0, 2)),
        (gn.Transport([[9, 9], *sites], [0, 1, 1, 1], density="x*y"), (1, 3)),
        (gn.Hedonic([[0.2, 0.2], [0.5, 0.8], [0.8, 0.2]], [1, "1 + x"]), (0, 2)),
    ]:
        with pytest.raises(gn.NotNestedError, match=rf"cells {cells[0]} and {cells[1]}.*auto") as e:
            gn.solve(problem, method)
        assert pickle.loads(pickle.dumps(e.value)).cells == cells


@pytest.mark.parametrize("method", NESTED_METHODS)
def test_nested_methods_leave_out_sites_without_mass(method):
    sites = [[-3, -3], [0.3, 0.3], [0.7, 0.7], [4, 4]]
    s = gn.solve(gn.Hedonic(sites, [1, "x"]), method)
    assert_kkt(s, tol=1e-14)
    assert gn.solve(gn.Congestion(sites, energy="s^2"), method).masses == pytest.approx(
        [0, 0.5, 0.5, 0]
    )


@pytest.mark.parametrize("method", NESTED_METHODS)
def test_an_unstable_sweep_is_an_error_and_not_an_answer(method):
    problem = gn.Congestion(gn.curves.parabola(50), energy=gn.Entropy(0.001))
    with pytest.raises(gn.ConvergenceError, match="auto"):
        gn.solve(problem, method)
    with pytest.raises(gn.ConvergenceError, match="max_iter"):
        gn.solve(gn.Congestion(gn.curves.line(9)), method, max_iter=2)


@pytest.mark.parametrize("energy", [gn.Entropy(0.5), "s**2 - sqrt(s)"])
def test_the_slope_of_the_sweep_is_its_derivative(energy):
    problem = gn.Congestion(gn.curves.parabola(9), density="1 + x*y", energy=energy)
    c, h = gn.solve(problem).constant - 0.05, 1e-6
    low, high = gn.nestedness.error_function(problem, [c - h, c + h])
    slope = sweep(gn.nestedness._model(problem), gn.nestedness._energy(problem), c).slope
    assert slope == pytest.approx((high - low) / (2 * h), rel=1e-7)
