from fractions import Fraction as F

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geonest._numerics import double_double as pairs
from geonest._numerics import dyadic
from geonest._numerics.graph import Edges, components, laplacian_matrix
from geonest._numerics.jit import noinline
from geonest._numerics.laplacian import LaplacianSolver

any_float = st.floats(-1e100, 1e100)
tame = st.floats(1e-50, 1e50) | st.floats(-1e50, -1e-50)


@numba.njit(fastmath=True)  # a caller's fast-math must not reach the error-free operations
def sum_and_product(a, b):
    return pairs.two_sum(a, b), pairs.scale((a, 0.0), b)


@noinline
def cross_sign(a, b, c, d, e):
    arena = dyadic.new_arena()
    x, y = dyadic.difference(arena, a, e), dyadic.difference(arena, c, e)
    return dyadic.sign(
        arena, dyadic.products(arena, x, dyadic.load(arena, b), -1, y, dyadic.load(arena, d))
    )


@numba.njit
def exact_sign(a, b, c, d, e):
    return cross_sign(a, b, c, d, e)


@given(tame, tame)
def test_pairs_lose_nothing(a, b):
    total, product = sum_and_product(a, b)
    assert sum(map(F, total)) == F(a) + F(b)
    assert sum(map(F, product)) == F(a) * F(b)


@given(any_float, any_float, any_float, any_float, any_float, st.booleans())
def test_dyadic_signs_are_exact_down_to_subnormals(a, b, c, d, e, near_tie):
    if near_tie:
        c, d = a, b * (1 + 2**-52)
    value = (F(a) - F(e)) * F(b) - (F(c) - F(e)) * F(d)
    assert exact_sign(a, b, c, d, e) == (value > 0) - (value < 0)


@pytest.mark.parametrize(("before", "after"), [(1e20, 1), (1, 1e20)])
def test_a_preconditioner_is_not_kept_once_a_pivot_is_far_off(before, after):
    n = 30
    rng = np.random.default_rng(0)
    tails, heads = (x.astype(np.int32) for x in np.triu_indices(n, 1))
    edges = Edges(tails, heads, rng.random(len(tails)))
    right = rng.normal(size=n)
    solver = LaplacianSolver()
    solver.solve(edges, np.append(before, np.ones(n - 1)), right, 1e-6)
    diagonal = np.append(after, np.ones(n - 1))
    right[0] *= after**0.5
    expected = np.linalg.solve(laplacian_matrix(edges, n).toarray() + np.diag(diagonal), right)
    assert solver.solve(edges, diagonal, right, 1e-6) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("weight", [0.0, 1.0])
@pytest.mark.parametrize("grounded", [[3], [0, 1, 2], [0, 1, 2, 3]])
def test_a_singular_factor_is_not_kept_for_another_matrix(weight, grounded):
    """Node 3 is at first joined to nothing, so its pivot is 0."""
    tails, heads = np.array([[0, 0, 1, 0], [1, 2, 2, 3]], np.int32)
    solver, right = LaplacianSolver(), np.array([1.0, -3, 2, 5])
    solver.solve(Edges(tails[:3], heads[:3], np.ones(3)), np.array([1.0, 1, 1, 0]), right, 1e-9)
    edges = Edges(tails, heads, np.array([1, 1, 1, weight]))
    diagonal = np.array([1.0, 1, 1, 0] if weight else [1.0, 1, 1, 1])
    diagonal[grounded] += 0.5
    expected = np.linalg.solve(laplacian_matrix(edges, 4).toarray() + np.diag(diagonal), right)
    assert solver.solve(edges, diagonal, right, 1e-9) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_components_are_those_of_scipy(seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(0, 40, (2, 3 * seed))
    edges = Edges(tails, heads, np.ones(len(tails)))
    links = coo_array((edges.weights, (tails, heads)), shape=(40, 40))
    assert components(edges, 40).tolist() == connected_components(links, False)[1].tolist()
