"""Weighted graphs on the sites."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints


class Edges(NamedTuple):
    """A weighted graph, each edge once. The Jacobian is its Laplacian."""

    tails: Ints
    heads: Ints
    weights: Floats


def joined(graphs: list[Edges]) -> Edges:
    return graphs[0] if len(graphs) == 1 else Edges(*map(np.concatenate, zip(*graphs)))


def components(edges: Edges, n: int) -> Ints:
    """The connected component of each node, numbered from 0 in order of appearance."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(edges.tails), bool), (edges.tails, edges.heads)), shape=(n, n))
    labels: Ints = connected_components(links, directed=False)[1]
    return labels


def linked_groups(pairs: Iterable[tuple[int, int]], n: int) -> Ints:
    """The `components` of a graph without weights."""
    tails, heads = np.array(list(pairs), np.int32).reshape(-1, 2).T
    return components(Edges(tails, heads, np.ones(len(tails))), n)
