"""Approximate Cholesky factors of a graph Laplacian plus a diagonal (Kyng and Sachdeva).

Eliminating a node joins all its neighbours to each other. Here that clique is replaced by a
random tree with the same expectation, so the graph only ever shrinks. Nothing is subtracted,
so weights may span any number of decades.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._util import Floats, Ints
from .graph import Edges
from .jit import inline, kernel, noinline

_FILL = 4  # entries for each edge: a planar graph needs under 3, and what is not used costs nothing


class Factor(NamedTuple):
    """Step k eliminates ``nodes[k]`` and hands ``shares`` of its load to ``rows``.

    Its indices are unsigned, which spares numba a test for a negative one at each use.
    """

    nodes: NDArray[np.uint32]
    inverse_pivots: Floats
    offsets: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    shares: Floats


class _Graph(NamedTuple):
    """Linked lists of half-edges. Edge e has the halves 2e and 2e + 1; weight 0 means deleted."""

    first: Ints
    following: Ints
    targets: Ints
    weights: Floats
    degrees: Ints  # counting parallel edges apart
    diagonal: Floats
    waiting: Ints  # the nodes that are not yet eliminated come first


class _Star(NamedTuple):
    """The half-edges that leave one node, and where in that list each neighbour stands."""

    halves: Ints
    sums: Floats
    places: Ints


@inline
def _attach(graph: _Graph, half: int, node: int) -> None:
    graph.following[half] = graph.first[node]
    graph.first[node] = half
    graph.degrees[node] += 1


@noinline
def _link(edges: Edges, diagonal: Floats, graph: _Graph) -> None:
    for node in range(len(diagonal)):
        graph.first[node] = -1
        graph.diagonal[node] = diagonal[node]
        graph.waiting[node] = node
    for e in range(len(edges.weights)):
        graph.weights[e] = edges.weights[e]
        graph.targets[2 * e], graph.targets[2 * e + 1] = edges.heads[e], edges.tails[e]
        _attach(graph, 2 * e, edges.tails[e])
        _attach(graph, 2 * e + 1, edges.heads[e])


@inline
def _collect(graph: _Graph, node: int, star: _Star) -> int:
    """List the node's edges with parallel ones merged, and return how many there are."""
    count = 0
    half = graph.first[node]
    while half >= 0:
        if graph.weights[half >> 1] > 0:
            other = graph.targets[half]
            place = star.places[other]
            if place < count and graph.targets[star.halves[place]] == other:
                graph.weights[star.halves[place] >> 1] += graph.weights[half >> 1]
                graph.weights[half >> 1] = 0.0
                graph.degrees[other] -= 1
            else:
                star.halves[count], star.places[other] = half, count
                count += 1
        half = graph.following[half]
    return count


@inline
def _sort_by_weight(graph: _Graph, halves: Ints, count: int) -> None:
    """Shell sort, heaviest first."""
    gap = count // 5 + 1
    while gap:
        for k in range(gap, count):
            half = halves[k]
            while k >= gap and graph.weights[halves[k - gap] >> 1] < graph.weights[half >> 1]:
                halves[k] = halves[k - gap]
                k -= gap
            halves[k] = half
        gap = 1 if gap == 2 else gap // 3


@inline
def _eliminate(graph: _Graph, node: int, star: _Star, factor: Factor, step: int) -> None:
    count = _collect(graph, node, star)
    _sort_by_weight(graph, star.halves, count)
    total = 0.0
    for k in range(count):
        total += graph.weights[star.halves[k] >> 1]
        star.sums[k] = total
    pivot = total + graph.diagonal[node]
    inverse = 1 / pivot if pivot > 1e-300 else 0.0
    out = np.int64(factor.offsets[step])
    for k in range(count):
        half = star.halves[k]
        neighbor = graph.targets[half]
        share = graph.weights[half >> 1] * inverse
        factor.rows[out + k], factor.shares[out + k] = neighbor, share
        graph.diagonal[neighbor] += share * graph.diagonal[node]
        # The edge is reused, to join this neighbour to a heavier one drawn in proportion to weight.
        weight = share * star.sums[k - 1] if k else 0.0
        graph.weights[half >> 1] = weight
        if weight > 0:
            draw = ((out + k) * 0.6180339887498949) % 1.0 * star.sums[k - 1]
            partner = 0
            while partner < k - 1 and star.sums[partner] < draw:
                partner += 1
            graph.targets[half ^ 1] = factor.rows[out + partner]
            _attach(graph, half, factor.rows[out + partner])
        else:
            graph.degrees[neighbor] -= 1
    factor.nodes[step], factor.inverse_pivots[step] = node, inverse
    factor.offsets[step + 1] = out + count


@kernel
def _factorize(edges: Edges, diagonal: Floats, graph: _Graph, star: _Star, factor: Factor) -> bool:
    """Each sweep eliminates the nodes with at most the mean degree. False if memory runs out."""
    _link(edges, diagonal, graph)
    count = len(diagonal)
    step = 0
    while count:
        total = 0
        for k in range(count):
            total += graph.degrees[graph.waiting[k]]
        limit = max(total // count, 2)
        kept = 0
        for k in range(count):
            node = graph.waiting[k]
            if graph.degrees[node] > limit:
                graph.waiting[kept] = node
                kept += 1
            elif factor.offsets[step] + limit > len(factor.rows):
                return False
            else:
                _eliminate(graph, node, star, factor, step)
                step += 1
        count = kept
    return True


def factorize(edges: Edges, diagonal: Floats) -> Factor:
    n = len(diagonal)
    m = len(edges.weights)
    capacity = _FILL * m + n + 2
    while True:
        first, degrees, waiting, halves, places = np.zeros((5, n), np.int32)
        following, targets = np.empty((2, 2 * m), np.int32)
        graph = _Graph(first, following, targets, np.empty(m), degrees, np.empty(n), waiting)
        steps = np.empty(n, np.uint32), np.empty(n), np.zeros(n + 1, np.uint32)
        factor = Factor(*steps, np.empty(capacity, np.uint32), np.empty(capacity))
        if _factorize(edges, diagonal, graph, _Star(halves, np.empty(n), places), factor):
            return factor
        capacity *= 2


@noinline
def back_substitute(factor: Factor, x: Floats) -> None:
    """Replace a right-hand side with the approximate solution."""
    nodes, inverse_pivots, offsets, rows, shares = factor
    for step in range(len(nodes)):
        load = x[nodes[step]]
        for k in range(offsets[step], offsets[step + 1]):
            x[rows[k]] += shares[k] * load
    for step in range(len(nodes) - 1, -1, -1):
        value = x[nodes[step]] * inverse_pivots[step]
        for k in range(offsets[step], offsets[step + 1]):
            value += shares[k] * x[rows[k]]
        x[nodes[step]] = value


@kernel
def precondition(factor: Factor, x: Floats) -> None:
    back_substitute(factor, x)
