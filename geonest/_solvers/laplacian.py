"""Solve (L + D) x = b, for a graph Laplacian L and a diagonal D that is nowhere negative."""

from collections.abc import Iterable

import numpy as np

from .._kernels.jit import kernel
from .._measures.jacobian import Edges
from .._types import Floats, Ints
from .elimination import back_substitute, factorize

_MAX_STEPS = 300


@kernel
def _gather_path(edges: Edges, weights: Floats) -> bool:
    """Sum the weights between each i and i + 1; False if there are other edges."""
    for k in range(len(edges.weights)):
        if edges.heads[k] != edges.tails[k] + 1:
            return False
        weights[edges.tails[k]] += edges.weights[k]
    return True


@kernel
def _solve_path(weights: Floats, diagonal: Floats, b: Floats, x: Floats) -> None:
    """Tridiagonal elimination that never subtracts, so a tiny diagonal is not rounded away."""
    ground = carried = 0.0
    for i in range(len(x)):
        ground, carried = ground + diagonal[i], carried + b[i]
        pivot = ground + weights[i]
        inverse = 1 / pivot if pivot > 0 else 0.0
        x[i], weights[i] = carried * inverse, weights[i] * inverse
        ground, carried = ground * weights[i], carried * weights[i]
    for i in range(len(x) - 2, -1, -1):
        x[i] += weights[i] * x[i + 1]


@kernel
def _apply(edges: Edges, diagonal: Floats, x: Floats, out: Floats) -> float:
    """out = (L + D) x. Returns x . out, as a sum of terms that are all positive."""
    energy = 0.0
    for i in range(len(x)):
        out[i] = diagonal[i] * x[i]
        energy += out[i] * x[i]
    for k in range(len(edges.weights)):
        i, j = edges.tails[k], edges.heads[k]
        flow = edges.weights[k] * (x[i] - x[j])
        out[i], out[j] = out[i] + flow, out[j] - flow
        energy += flow * (x[i] - x[j])
    return energy


def dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, whose result depends on its number of threads."""
    return float(np.einsum("i,i", a, b))


def _conjugate_gradients(edges: Edges, diagonal: Floats, b: Floats, accuracy: float) -> Floats:
    factor = factorize(edges, diagonal)
    x, direction, image, residual = np.zeros(len(b)), np.zeros(len(b)), np.empty(len(b)), b.copy()
    first = previous = 0.0
    for _ in range(_MAX_STEPS):
        correction = residual.copy()
        back_substitute(factor, correction)
        size = dot(residual, correction)
        first = first or size
        if not size > accuracy**2 * first:
            break
        direction *= size / previous if previous else 0.0
        direction += correction
        length = size / max(_apply(edges, diagonal, direction, image), 1e-3 * size)
        x += length * direction
        residual -= length * image
        previous = size
    return x


def solve_laplacian(edges: Edges, diagonal: Floats, b: Floats, accuracy: float) -> Floats:
    """Where D is zero on a whole component of the graph, x is 0 at one of its nodes."""
    n = len(b)
    weights, x = np.zeros(n), np.empty(n)
    if _gather_path(edges, weights):
        _solve_path(weights, diagonal, b, x)
        return x
    return _conjugate_gradients(edges, diagonal, b, accuracy)


@kernel
def _unite(edges: Edges, roots: Ints) -> None:
    for k in range(len(edges.weights)):
        i, j = edges.tails[k], edges.heads[k]
        while roots[i] != roots[j]:  # climb from whichever has the later parent, and relink it
            if roots[i] < roots[j]:
                i, j = j, i
            above = roots[i]
            roots[i], i = roots[j], above
    for i in range(len(roots)):
        roots[i] = roots[roots[i]]


def components(edges: Edges, n: int) -> Ints:
    """The connected component of each node, numbered from 0 in order of appearance."""
    roots = np.arange(n)
    _unite(edges, roots)
    return np.take(np.cumsum(roots == np.arange(n)) - 1, roots)


def linked_groups(pairs: Iterable[tuple[int, int]], n: int) -> Ints:
    """The `components` of a graph without weights."""
    tails, heads = np.array(list(pairs), np.int32).reshape(-1, 2).T.copy()
    return components(Edges(tails, heads, np.ones(len(tails))), n)
