"""Weighted graphs on the sites."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._util import Floats, Ints
from .jit import inline, kernel


class Edges(NamedTuple):
    """A weighted graph, each edge once. The Jacobian is its Laplacian."""

    tails: Ints
    heads: Ints
    weights: Floats


def joined(graphs: list[Edges]) -> Edges:
    return graphs[0] if len(graphs) == 1 else Edges(*map(np.concatenate, zip(*graphs, strict=True)))


@inline
def _root(parents: Ints, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _label(tails: Ints, heads: Ints, labels: Ints) -> None:
    """Union-find, in which each node's parent comes before it."""
    for k in range(len(tails)):
        a, b = _root(labels, tails[k]), _root(labels, heads[k])
        labels[max(a, b)] = min(a, b)
    count = 0
    for node in range(len(labels)):
        is_root = labels[node] == node
        labels[node] = count if is_root else labels[labels[node]]
        count += is_root


def components(edges: Edges, n: int) -> Ints:
    """The connected component of each node, numbered from 0 in order of appearance.

    SciPy has this too, but importing it would take a third of a short program's time.
    """
    labels = np.arange(n, dtype=np.int32)
    _label(np.array(edges.tails, np.int32), np.array(edges.heads, np.int32), labels)
    return labels


def linked_groups(pairs: Iterable[tuple[int, int]], n: int) -> Ints:
    """The `components` of a graph without weights."""
    tails, heads = np.array(list(pairs), np.int32).reshape(-1, 2).T
    return components(Edges(tails, heads, np.ones(len(tails))), n)


@kernel
def _write_rows(edges: Edges, rows: Ints, columns: Ints, values: Floats) -> None:
    """Fill each row backwards from its end in `rows`. Its first entry is left for the diagonal."""
    for k in range(len(edges.weights)):
        i, j = edges.tails[k], edges.heads[k]
        rows[i] -= 1
        columns[rows[i]], values[rows[i]] = j, -edges.weights[k]
        rows[j] -= 1
        columns[rows[j]], values[rows[j]] = i, -edges.weights[k]


def laplacian_matrix(edges: Edges, n: int) -> Any:
    """The Laplacian as a `scipy.sparse.csr_array`. A node without edges has no entry."""
    from scipy.sparse import csr_array

    degrees = np.bincount(edges.tails, minlength=n) + np.bincount(edges.heads, minlength=n)
    linked = np.flatnonzero(degrees)
    rows = np.append(0, np.cumsum(degrees + (degrees > 0))).astype(np.int32)
    columns, values = np.empty(rows[-1], np.int32), np.zeros(rows[-1])
    _write_rows(edges, rows[1:].copy(), columns, values)
    columns[rows[linked]] = linked
    values[rows[linked]] = -np.add.reduceat(values, rows[linked])
    return csr_array((values, columns, rows), shape=(n, n))


def degrees_of(edges: Edges, n: int) -> Floats:
    """The total weight at each node."""
    tails, heads, weights = edges
    return (np.bincount(tails, weights, n) + np.bincount(heads, weights, n)).astype(float)


def net_flows(edges: Edges, n: int) -> Floats:
    """What each node gains, if each edge's weight flows from its head to its tail."""
    tails, heads, flows = edges
    return (np.bincount(tails, flows, n) - np.bincount(heads, flows, n)).astype(float)


def without_node(edges: Edges, node: int, n: int) -> tuple[Edges, Floats]:
    """The graph on the n other nodes, renumbered; and the weight between each and this one."""
    tails, heads, weights = edges
    is_kept = (tails != node) & (heads != node)
    others = (tails + heads - node)[~is_kept]
    ends = (x[is_kept] - (x[is_kept] > node) for x in (tails, heads))
    lost = np.bincount(others - (others > node), weights[~is_kept], n).astype(float)
    return Edges(next(ends), next(ends), weights[is_kept]), lost
