"""Point location: walk from a cell to a better neighbour, until there is none.

The walk starts from the answer in a coarser diagram, as in Devillers's Delaunay hierarchy (2002).
Among many points, it starts from the answer for a near one.
"""

import numpy as np

from .._numerics import dyadic
from .._numerics.graph import Edges, laplacian_matrix
from .._numerics.jit import inline, keep_small, kernel, noinline
from .._numerics.threads import over_blocks
from .._util import Floats, Ints
from .diagram import ExplicitDiagram, M, PowerDiagram
from .lattice import Lattice, exact_offset, offset
from .ordering import spatial_order

_Sites = tuple[Floats, Lattice | None, float]  # beside their potentials; and the cost's q

_THINNING = 16  # a walk from the coarser diagram then takes about four steps
_ROUNDING = 2.0**-48  # in six dimensions, a term passes through 12 roundings of 2**-53
_UNDERFLOW = 1e-200


@noinline
def _exact_advantage(
    points: Floats, lattice: Lattice | None, q: float, p: int, a: int, x: Floats
) -> int:
    keep_small()
    arena = dyadic.new_arena()
    margin = dyadic.difference(arena, points[p, len(x)], points[a, len(x)])
    for axis in range(len(x)):
        n = exact_offset(arena, points[a, axis], points[p, axis], lattice, a, p, axis)
        along = exact_offset(arena, x[axis], q * points[p, axis], lattice, -1, p, axis)
        margin = dyadic.combine(arena, margin, int(q), dyadic.multiply(arena, n, n))
        margin = dyadic.combine(arena, margin, -1 - int(q), dyadic.multiply(arena, n, along))
    return dyadic.sign(arena, margin)


@inline
def advantage(points: Floats, lattice: Lattice | None, q: float, p: int, a: int, x: Floats) -> int:
    """1 if site p beats site a at x; 0 on a tie; else -1. Each is stored beside its potential."""
    margin = points[p, len(x)] - points[a, len(x)]
    size = abs(margin)
    for axis in range(len(x)):
        n = offset(points[a, axis], points[p, axis], lattice, a, p, axis)[0]
        along = (1 + q) * n * offset(x[axis], q * points[p, axis], lattice, -1, p, axis)[0]
        margin += q * n * n - along
        size += q * n * n + abs(along)
    if abs(margin) > _ROUNDING * size + _UNDERFLOW:
        return 1 if margin > 0 else -1
    return _exact_advantage(points, lattice, q, p, a, x)


@kernel
def _walk(
    start: int, stop: int, sites: _Sites, graph: tuple[Ints, Ints], points: Floats, at: Ints
) -> None:
    stored, lattice, q = sites
    rows, neighbors = graph
    for k in range(start, stop):
        p = -1
        while p != at[k]:
            p = at[k]
            for a in neighbors[rows[p] : rows[p + 1]]:
                if a != p:
                    sign = advantage(stored, lattice, q, p, a, points[k])
                    if sign < 0 or (sign == 0 and a < p):
                        at[k] = a
                        break


def walk(diagram: ExplicitDiagram[M], potentials: Floats, points: Floats, near: Ints) -> Ints:
    """The site whose cell holds each point of the domain, by a walk from the cell of a near one."""
    builder = diagram.builder
    tails, heads = diagram.pairs()
    graph = laplacian_matrix(Edges(tails, heads, np.ones(len(tails))), len(potentials))
    sites = np.column_stack([builder.sites, potentials]), builder.lattice, builder.cost.q
    at = near.astype(np.int64)
    over_blocks(_walk, len(points), sites, (graph.indptr, graph.indices), points, at)
    return at


def near_cells(diagram: PowerDiagram[M], potentials: Floats, points: Floats) -> Ints:
    """For each point, a site with a cell that is not far from it."""
    builder = diagram.builder
    occupied: Ints = builder.order[diagram.occupied()[builder.order]]
    if len(occupied) <= 4 * _THINNING:
        return np.full(len(points), occupied[0])
    if len(points) > _THINNING * len(occupied) // 4:  # then near points are mostly in one cell
        order, near = spatial_order(points), np.empty(len(points), np.int64)
        found = diagram.locate(potentials, points[order[_THINNING // 2 :: _THINNING]])
        near[order] = found.take(np.arange(len(points)) // _THINNING, mode="clip")
        return near
    sample = occupied[::_THINNING]
    coarse = builder.restrict(sample).build(potentials[sample])
    return np.asarray(sample[coarse.locate(potentials[sample], points)])
