"""Solves with curved borders, and the paper's theory for them."""

import numpy as np
import pytest
from support.kkt import assert_kkt

import geonest as gn
from geonest import nestedness

RNG = np.random.default_rng(0)
Y = np.linspace(0, 1, 12)
# With z = x^2 and the density 4 x1 x2, this is the paper's first example, in z.
WARPED = {"cost": "-x1^2*y-x2^2*y^2/8", "density": "4*x1*x2"}
PLAIN = np.column_stack([Y, Y**2 / 8])


@pytest.mark.parametrize(
    "method", ["auto", "damped_newton", "newton", "nested_newton", "nested_bisection"]
)
def test_each_method_finds_the_solution_of_the_unwarped_problem(method):
    known = gn.solve(gn.Congestion(PLAIN, cost="bilinear"))
    start = known.potentials * 0.99 if "nested" not in method and method != "auto" else None
    solution = gn.solve(gn.Congestion(Y, **WARPED), method, initial=start)
    assert solution.nested
    assert solution.potentials == pytest.approx(known.potentials, abs=1e-11)
    assert solution.value == pytest.approx(known.value, abs=1e-12)


@pytest.mark.parametrize("options", [WARPED, {"cost": "-x1*y-x2*y^2/8"}], ids=["curved", "flat"])
def test_the_theory_is_that_of_the_unwarped_problem(options):
    ours, known = gn.Congestion(Y, **options), gn.Congestion(PLAIN, cost="bilinear")
    levels = np.linspace(-0.09, -0.01, 5)
    for function, arguments in [
        (nestedness.k_max, (3, levels)),
        (nestedness.minimal_mass, (3, levels)),
        (nestedness.worst_minimal_mass, ()),
        (nestedness.error_function, (-3.1,)),
        (nestedness.constant_bounds, ()),
    ]:
        assert function(ours, *arguments) == pytest.approx(function(known, *arguments), abs=1e-10)
    assert nestedness.guaranteed(ours)
    assert nestedness.margins(gn.solve(ours)) == pytest.approx(
        nestedness.margins(gn.solve(known)), abs=1e-10
    )


def test_nested_cells_take_one_diagram_however_many_they_are():
    solution = gn.solve(gn.Congestion(np.linspace(0, 1, 3000), **WARPED))
    assert solution.statistics.route == ("nested model", "nested diagram")
    assert solution.residual < 1e-12


def test_cells_that_cross_are_found_out():
    problem = gn.Transport(Y, cost="-x1^2*y-3*x2^2*y^2", density="4*x1*x2")
    known = gn.solve(gn.Transport(np.column_stack([Y, 3 * Y**2]), cost="bilinear"))
    solution = gn.solve(problem)
    assert not known.nested and not solution.nested
    assert solution.potentials == pytest.approx(known.potentials, abs=1e-11)
    assert nestedness.margins(solution).min() < 0
    with pytest.raises(gn.NotNestedError):
        gn.solve(problem, "nested_newton")


@pytest.mark.parametrize("cost", ["y*((x1-0.4)^2+(x2-0.3)^2)", "sqrt((x1-y)^2+(x2-0.5)^2)"])
def test_a_cost_that_is_not_twisted_is_named(cost):
    problem = gn.Transport([0.2, 0.5, 0.8], cost=cost)
    for use in (lambda: gn.solve(problem, "nested_newton"), lambda: nestedness.levels(problem)):
        with pytest.raises(gn.InputError, match=r"not twisted.*\(H1\)"):
            use()
    assert_kkt(gn.solve(problem))


def test_on_a_line_plain_distance_may_have_no_cells_that_solve_it():
    """Between 0.2 and 1, all points are indifferent between the two sites."""
    with pytest.raises(gn.ConvergenceError, match="not twisted"):
        gn.solve(gn.Transport([[0.1], [0.2]], cost="euclidean"), max_iter=50)


@pytest.mark.slow
def test_many_sites_under_plain_distance():
    solution = gn.solve(gn.Transport(RNG.random((1500, 2)), cost="euclidean", density="1+x"))
    pixels = gn.Pixels([[1]])  # which take the subdivision
    assert solution.diagram.masses(pixels) == pytest.approx(solution.diagram.masses(), abs=1e-12)
    assert solution.residual < 1e-12


def test_both_ways_to_plain_distance_give_one_gradient(monkeypatch):
    problem = gn.Transport(RNG.random((12, 2)), cost="euclidean", density="1+x")
    slow = gn.solve(problem).site_gradient
    monkeypatch.setattr("geonest._geometry.curved.diagram.MANY_DISTANCES", 1)
    assert gn.solve(problem).site_gradient == pytest.approx(slow, abs=1e-8)


def test_each_population_may_have_its_own_kind_of_cost():
    sites, costs = RNG.random((8, 2)), ["euclidean", "quadratic", "(x1-y1)^2+3*(x2-y2)^2"]
    assert_kkt(gn.solve(gn.Barycenter(sites, [1, "x", "y"], cost=costs)))
    assert_kkt(gn.solve(gn.Hedonic(sites, [1, "x"], cost=costs[::2])))


def test_the_best_site_for_plain_distance_is_the_median():
    line = gn.optimize_sites(gn.Transport([[0.1]], cost="euclidean", density="x"))
    assert line.problem.sites[0, 0] == pytest.approx(0.5**0.5, abs=1e-7)
    start = [[0.2, 0.3], [0.7, 0.2], [0.3, 0.8], [0.8, 0.6]]
    plane = gn.optimize_sites(gn.Congestion(start, cost="euclidean", energy=None), tol=1e-6)
    assert np.abs(plane.problem.sites - 0.5) == pytest.approx(0.25, abs=1e-4)


def test_scalar_sites_move_too():
    solution = gn.optimize_sites(gn.Transport([0.1, 0.2], cost="(x1^2-y)^2", density="x1"))
    assert solution.problem.sites[:, 0] == pytest.approx([0.25, 0.75], abs=1e-7)
    with pytest.raises(gn.InputError, match="linear in the site"):
        gn.optimize_sites(gn.Transport([0.1, 0.2], cost="x1^2*y"))


def test_an_answer_is_judged_in_floats_and_not_proved():
    problem = gn.Congestion(Y, **WARPED)
    known = gn.solve(gn.Congestion(PLAIN, cost="bilinear"))
    report = gn.check(problem, potentials=known.potentials, value=known.value, tol=1e-10)
    assert report.ok and not report.proved and "judged in floats" in repr(report)
    assert not gn.check(problem, potentials=known.potentials + 1e-6 * (Y > 0.5))
    with pytest.raises(gn.InputError, match="curved borders"):
        gn.certify(problem)
    with pytest.raises(gn.InputError, match="no more accurate"):
        gn.check(problem, value=known.value, tol=1e-15)


@pytest.mark.parametrize("kind", [gn.Transport, gn.Congestion])
def test_a_cobb_douglas_surplus_may_reach_the_axes(kind):
    """The cells of y and 1 - y are mirror images."""
    solution = gn.solve(kind([0.3, 0.5, 0.7], cost="-x1^y*x2^(1-y)"))
    assert_kkt(solution, tol=1e-11)
    assert solution.masses[0] == pytest.approx(solution.masses[2], abs=1e-11)
    costs = solution.diagram.transport_costs()
    assert costs[0] == pytest.approx(costs[2], abs=1e-10)
    halves = gn.power_diagram([0.3, 0.7], cost="-x1^y*x2^(1-y)")
    assert halves.masses() == pytest.approx([0.5, 0.5], abs=1e-12)
    assert halves.transport_costs().sum() == pytest.approx(-2 / 3 / 1.3, abs=1e-10)


def test_an_infinite_slope_on_a_wall_does_no_harm():
    """With z = sqrt(x1), whose density is 2 z, the cost is bilinear."""
    y = np.arange(1, 6) / 5
    known = gn.solve(gn.Transport(np.column_stack([y**0.5, y**2]), cost="bilinear", density="x1"))
    solution = gn.solve(gn.Transport(y, cost="-sqrt(x1*y)-x2*y^2"))
    assert solution.potentials == pytest.approx(known.potentials, abs=1e-11)
    assert solution.value == pytest.approx(known.value, abs=1e-10)


def test_sites_do_not_come_to_rest_where_the_gradient_is_infinite():
    solution = gn.optimize_sites(gn.Transport([0.01, 0.5, 0.8], cost="y-x*sqrt(y)"))
    assert np.sort(solution.problem.sites[:, 0]) == pytest.approx(
        [1 / 144, 1 / 16, 25 / 144], abs=1e-7
    )


def test_sites_that_run_away_are_stopped():
    with pytest.raises(gn.ConvergenceError, match="may have no minimum"):
        gn.optimize_sites(gn.Transport([0.1, 0.5, 0.8], cost="-x1*y-x2*y^2"))


def test_a_corner_without_a_gradient_is_not_called_a_tie():
    with pytest.raises(gn.ConvergenceError, match="max_iter") as caught:
        gn.solve(gn.Transport([0.3, 0.5, 0.7], cost="-x1^y*x2^(1-y)"), max_iter=1)
    assert "twisted" not in str(caught.value)
