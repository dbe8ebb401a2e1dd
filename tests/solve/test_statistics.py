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
