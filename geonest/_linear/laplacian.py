"""Solve (L + D) x = b, for a graph Laplacian L and a diagonal D that is nowhere negative."""

import numpy as np

from .._kernels.jit import kernel
from .._types import Floats
from .elimination import back_substitute, factorize
from .graph import Edges

_MAX_STEPS = 300  # ten times what the preconditioner needs for full accuracy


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
        x[i] = carried * inverse
        weights[i] = weights[i] * inverse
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
    x = np.zeros(len(b))
    direction = np.zeros(len(b))
    image = np.empty(len(b))
    residual = b.copy()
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
        # Rounding must not turn a direction of no curvature into an endless step.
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
