"""The linear and quadratic problems behind a step, against dense solvers."""

import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import minimize

from geonest._demand.elastic import EntropyDemand
from geonest._demand.priced import Priced
from geonest._demand.uncongested import Uncongested
from geonest._numerics.graph import Edges, laplacian_matrix
from geonest._numerics.laplacian import LaplacianSolver
from geonest._solvers.auto.interior import Tangent, planned

N = 12


def complete_graph(rng):
    tails, heads = np.array(np.triu_indices(N, 1), np.int32)
    return Edges(tails, heads, rng.random(len(tails)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weight", [0, 1])
def test_planned_masses_minimise_the_model(seed, weight):
    rng = np.random.default_rng(seed)
    cells = Tangent(0.1 * rng.random(N), rng.dirichlet(np.ones(N)), complete_graph(rng))
    fees = rng.random(N) / 4
    capacities = np.full(N, 2 / N)
    laplacian = laplacian_matrix(cells.edges, N).toarray()
    inverse = np.linalg.pinv(laplacian)

    def objective(masses):
        change = masses - cells.supply
        entropy = weight / 20 * masses @ np.log(masses)
        return change @ (cells.potentials + inverse @ change / 2) + fees @ masses + entropy

    least = minimize(
        objective,
        np.full(N, 1 / N),
        bounds=[(1e-12, 2 / N)] * N,
        constraints={"type": "eq", "fun": lambda masses: masses.sum() - 1},
        tol=1e-15,
    )
    demand = Uncongested(fees, capacities)
    if weight:
        demand = Priced(EntropyDemand(fmpq(1, 20)), fees, capacities)
    step, masses = planned(cells, demand, 1.0, 1e-10)
    assert masses == pytest.approx(least.x, abs=1e-6)
    assert masses == pytest.approx(cells.supply + laplacian @ step, abs=1e-9)


def test_a_node_that_comes_loose_is_solved_for():
    rng = np.random.default_rng(0)
    edges = complete_graph(rng)
    right = rng.normal(size=N)
    solver = LaplacianSolver()
    solver.solve(edges, np.append(1e20, np.ones(N - 1)), right, 1e-6)
    expected = np.linalg.solve(laplacian_matrix(edges, N).toarray() + np.eye(N), right)
    assert solver.solve(edges, np.ones(N), right, 1e-6) == pytest.approx(expected, abs=1e-5)
