import numpy as np
import pytest

import geonest as gn

RANDOM = np.random.default_rng(0).random((20, 2))


def test_a_solution_knows_its_density():
    solution = gn.solve(gn.Transport([[0, 0.5], [1, 0.5]], [1, 3], density="7*x"))  # x = 1/2
    assert solution.centroids == pytest.approx(np.array([[1 / 3, 0.5], [7 / 9, 0.5]]))
    assert solution.diagram.centroids()[:, 0] == pytest.approx([0.25, 0.75])
    assert solution.transport_costs == pytest.approx([1 / 32 + 1 / 48, 5 / 96 + 1 / 16])
    assert solution.transport_costs.sum() == pytest.approx(solution.value)
    np.testing.assert_equal(
        solution.transport_map([[0.4, 0], [0.6, 1], [2, 2]]), [[0, 0.5], [1, 0.5], [np.nan] * 2]
    )


def test_new_sites_keep_the_rest_of_the_problem():
    terms = {"density": "x", "energy": "s^2", "fees": RANDOM[:, 0] / 9, "capacities": [0.06] * 20}
    before = gn.solve(gn.Congestion(RANDOM, **terms))
    after = gn.solve(before.problem.with_sites(RANDOM**2), initial=before)
    assert after.masses == pytest.approx(gn.solve(gn.Congestion(RANDOM**2, **terms)).masses)
    with pytest.raises(gn.InputError):
        before.problem.with_sites(RANDOM[:5])


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (gn.Transport(RANDOM[:5, :1]), 1 / 300),
        (gn.Congestion(RANDOM[:4], energy=None), 1 / 24),
        (gn.Congestion(RANDOM[:4] + 5, energy=None), 1 / 24),  # three start without mass
        (gn.Transport([[0.2, 0.2], [0.8, 0.8]]), 5 / 48),  # symmetry leads to a saddle
        (gn.Transport([[0.1, 0.2, 0.3], [0.5, 0.6, 0.7]], periodic=True), 19 / 128),
        (gn.Hedonic([[0.1]], [1, "2*x"]), 1 / 12 + 1 / 18 + 2 / 144),
        (gn.Transport([[0.1] + [0.5] * 4, [0.5] * 5]), 17 / 48),
    ],
)
def test_known_optima(problem, value):
    assert gn.optimize_sites(problem).value == pytest.approx(value, abs=1e-12)


def test_stopping_short_keeps_the_best_sites():
    problem = gn.Transport(RANDOM)
    with pytest.raises(gn.ConvergenceError, match="max_iter = 3") as caught:
        gn.optimize_sites(problem, max_iter=3)
    assert caught.value.solution.value < gn.solve(problem).value / 2


def test_the_optimum_can_be_saved_and_proved(tmp_path):
    best = gn.optimize_sites(gn.Transport(RANDOM[:5], density="x"))
    gn.save(best, tmp_path / "best.json")
    assert float(gn.certify(gn.load(tmp_path / "best.json"), 20).value) == pytest.approx(best.value)


def test_the_bilinear_cost_is_refused():
    with pytest.raises(gn.InputError, match="no minimum"):
        gn.optimize_sites(gn.Transport(RANDOM, cost="bilinear"))
