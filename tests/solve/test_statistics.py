"""`Solution.statistics` tells which route a solve took, and counts all its work."""

import numpy as np
import pytest
from campaign import priced

import geonest as gn
from geonest._geometry.marginal import PowerMarginal

SCATTERED = np.random.default_rng(0).random((500, 2))


@pytest.mark.parametrize(
    ("problem", "route"),
    [
        (gn.Congestion(SCATTERED, energy=None), ("explicit",)),
        (gn.Congestion(gn.curves.scaled_parabola(500)), ("nested model", "nested diagram")),
        (gn.Transport(SCATTERED), ("full diagram",)),
        (gn.Transport(SCATTERED, density="x^8"), ("full diagram", "multiscale")),
        (gn.Transport(np.linspace(0, 1, 5)[:, None] * np.ones(4)), ("nested model",)),
    ],
)
def test_routes(problem, route):
    assert gn.solve(problem).statistics.route == route


def test_entropy_continuation_is_the_restart_for_capacities():
    assert "entropy continuation" in gn.solve(priced.near_ties(10)).statistics.route


def test_the_diagrams_of_every_level_are_counted(monkeypatch):
    calls = []
    for name in ("diagram", "thresholds", "incremental"):
        method = getattr(PowerMarginal, name)

        def counting(self, *arguments, method=method):
            calls.append(len(self.sites))
            return method(self, *arguments)

        monkeypatch.setattr(PowerMarginal, name, counting)
    solution = gn.solve(gn.Transport(SCATTERED, density="x^8"))
    assert min(calls) <= 32
    assert solution.statistics.diagrams == len(calls)
    assert solution.statistics.linear_solves >= solution.statistics.newton_steps
    assert solution.statistics.newton_steps > solution.iterations


def test_a_loaded_solution_has_none(tmp_path):
    gn.save(gn.solve(gn.Transport(SCATTERED[:3])), tmp_path / "solution.json")
    assert gn.load(tmp_path / "solution.json").statistics is None


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("axis", [0, 1])
def test_sites_in_a_row_start_from_their_monotone_rearrangement(periodic, axis):
    rng = np.random.default_rng(0)
    sites = np.full((3000, 2), 0.3)
    sites[:, axis] = rng.random(3000)
    problem = gn.Transport(sites, 1 + rng.random(3000), periodic=periodic)
    solution = gn.solve(problem, tol=1e-8)
    assert solution.statistics.route == ("full diagram",)
    assert solution.statistics.newton_steps == 0
    masses = gn.power_diagram(sites, solution.potentials, periodic=periodic).masses()
    assert masses == pytest.approx(problem.masses, abs=1e-8)


def test_a_start_from_which_cells_must_travel_far_is_not_taken():
    """Its residuals are small, but each border must pass dozens of others."""
    sites = np.random.default_rng(0).random((6000, 1))
    solution = gn.solve(gn.Transport(sites, density="10 + x1", periodic=True), tol=1e-8)
    assert "multiscale" in solution.statistics.route
    assert solution.iterations <= 8
