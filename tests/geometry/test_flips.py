"""Flips serve small changes. The campaign `repairs` compares their diagrams with fresh ones."""

import numpy as np
import pytest

import geonest as gn
from geonest._geometry.regular import TriangulationBuilder
from geonest._solve.problem import marginals_of
from geonest._util import data_of


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_small_step_needs_no_new_triangulation(dimension, periodic, monkeypatch):
    rng = np.random.default_rng(0)
    sites = rng.random((400, dimension))
    v = 1e-3 * 400 ** (-2 / dimension) * rng.normal(size=400)
    expected = gn.power_diagram(sites, v, periodic=periodic).neighbors
    (marginal,) = marginals_of(data_of(gn.Transport(sites, periodic=periodic)))
    marginal.diagram(np.zeros(400))  # on a torus, the first one chooses the images
    before = marginal.diagram(np.zeros(400)).cells.neighbors()
    monkeypatch.delattr(TriangulationBuilder, "rounds")  # which a new one would need
    after = marginal.diagram(v).cells.neighbors()
    assert np.array_equal(after, expected)
    assert not np.array_equal(after, before)
