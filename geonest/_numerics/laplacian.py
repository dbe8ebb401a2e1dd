"""Solve (L + D) x = b, for a graph Laplacian L and a diagonal D that is nowhere negative."""

import math

import numpy as np

from .._util import Floats
from .cholesky import Factor, back_substitute, factorize
from .graph import Edges
from .jit import kernel, noinline

_MAX_DRIFT = 100  # the factor by which a pivot may change, for an old preconditioner to serve
_STEPS_PER_DIGIT = 6  # about twice what a fresh factor needs
_MAX_STEPS = 300  # ten times what the preconditioner needs for full accuracy


@kernel
def is_a_path(edges: Edges) -> bool:
    k = 0
    while k < len(edges.tails) and edges.heads[k] == edges.tails[k] + 1:
        k += 1
    return k == len(edges.tails)


@kernel
def add_path_weights(edges: Edges, weights: Floats) -> None:
    """Add up the weights of the edges between each i and i + 1."""
    for k in range(len(edges.weights)):
        weights[edges.tails[k]] += edges.weights[k]


@kernel
def _solve_path(edges: Edges, weights: Floats, diagonal: Floats, b: Floats, x: Floats) -> None:
    """Tridiagonal elimination that never subtracts, so a tiny diagonal is not rounded away."""
    add_path_weights(edges, weights)
    extra = carried = 0.0
    for i in range(len(x)):
        extra, carried = extra + diagonal[i], carried + b[i]
        pivot = extra + weights[i]
        inverse = 1 / pivot if pivot > 0 else 0.0
        x[i] = carried * inverse
        weights[i] = weights[i] * inverse
        extra, carried = extra * weights[i], carried * weights[i]
    for i in range(len(x) - 2, -1, -1):
        x[i] += weights[i] * x[i + 1]


@noinline
def _apply(edges: Edges, diagonal: Floats, x: Floats, out: Floats) -> float:
    """out = (L + D) x. Returns x . out, as a sum of terms that are all positive."""
    energy = 0.0
    for i in range(len(x)):
        out[i] = diagonal[i] * x[i]
        energy += out[i] * x[i]
    for k in range(len(edges.weights)):
        tail, head = np.uint32(edges.tails[k]), np.uint32(edges.heads[k])  # see `Factor`
        drop = x[tail] - x[head]
        flow = edges.weights[k] * drop
        out[tail] += flow
        out[head] -= flow
        energy += flow * drop
    return energy


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, whose result depends on its number of threads."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _conjugate_gradients(
    edges: Edges,
    diagonal: Floats,
    b: Floats,
    factor: Factor,
    accuracy: float,
    max_steps: int,
    work: Floats,
    x: Floats,
) -> bool:
    """Whether it reaches that accuracy."""
    direction, image, residual = work[0], work[1], work[2]
    for i in range(len(b)):
        residual[i] = image[i] = b[i]
    first = previous = 0.0
    for _ in range(max_steps):
        back_substitute(factor, image)
        size = dot(residual, image)
        first = first or size
        if not size > accuracy**2 * first:
            return True
        turn = size / previous if previous else 0.0
        for i in range(len(b)):
            direction[i] = image[i] + turn * direction[i]
        # Rounding must not turn a direction of no curvature into an endless step.
        length = size / max(_apply(edges, diagonal, direction, image), 1e-3 * size)
        for i in range(len(b)):
            x[i] += length * direction[i]
            residual[i] = image[i] = residual[i] - length * image[i]
        previous = size
    return False


class LaplacianSolver:
    """A solver for a run of like systems. It keeps its preconditioner until told to forget it."""

    def __init__(self) -> None:
        self._factor: Factor | None = None
        self._diagonal = np.zeros(0)  # that it was made for
        self._total = 0.0  # of the weights, likewise

    def forget(self) -> None:
        self._factor = None
        self._diagonal = np.zeros(0)

    def _serves(self, factor: Factor, diagonal: Floats, total: float) -> bool:
        """Errors are weighed by the old pivots, so a very wrong one would hide some of them."""
        if not factor.inverse_pivots.all():  # it holds x at 0 there, which suits only its matrix
            return total == self._total and np.array_equal(diagonal, self._diagonal)
        ratios = 1 + (diagonal - self._diagonal)[factor.nodes] * factor.inverse_pivots
        return bool(ratios.min() * _MAX_DRIFT > 1 and ratios.max() < _MAX_DRIFT)

    def solve(self, edges: Edges, diagonal: Floats, b: Floats, accuracy: float) -> Floats:
        """Where D is zero on a whole component of the graph, x is 0 at one of its nodes."""
        n = len(b)
        x = np.zeros(n)
        if is_a_path(edges):
            _solve_path(edges, np.zeros(n), diagonal, b, x)
            return x
        total = float(edges.weights.sum())
        if self._factor is not None and self._serves(self._factor, diagonal, total):
            # Thin cells change their weights a great deal, and an old factor then fails to serve.
            digits = -math.log10(accuracy or 1e-16)
            steps = _MAX_STEPS if total == self._total else int(_STEPS_PER_DIGIT * (digits + 1))
            work = np.zeros((3, n))
            if _conjugate_gradients(edges, diagonal, b, self._factor, accuracy, steps, work, x):
                return x
            x[:] = 0
        self._factor, self._diagonal, self._total = factorize(edges, diagonal), diagonal, total
        work = np.zeros((3, n))
        _conjugate_gradients(edges, diagonal, b, self._factor, accuracy, _MAX_STEPS, work, x)
        return x


def solve_laplacian(edges: Edges, diagonal: Floats, b: Floats, accuracy: float) -> Floats:
    return LaplacianSolver().solve(edges, diagonal, b, accuracy)


@kernel
def _flows(edges: Edges, x: Floats, out: Floats) -> None:
    _apply(edges, out, x, out)


def laplacian_times(edges: Edges, x: Floats) -> Floats:
    out = np.zeros(len(x))
    _flows(edges, x, out)  # which is also the diagonal, of zeros
    return out
