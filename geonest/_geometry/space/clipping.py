"""Clip a tetrahedron by half-spaces, and integrate a linear density over what is left.

The polyhedron is a graph with three edges at each vertex (Sugihara, 1994; Powell and Abel, 2015).
Its faces are found by walking, so they close up whatever rounding does to the signs.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import inline, noinline
from ..._util import Floats, Ints
from .integrals import cone_volume, vector_at
from .predicates import Vector
from .shapes import PAIRS, mean_of_one, mean_of_three, mean_of_two

DENSITY, _DEPTH = 3, 4  # the columns of a vertex after its coordinates
_MARK = 3  # the column of a vertex's links after its three neighbours
_TETRAHEDRON = (1, 2, 3), (3, 2, 0), (1, 3, 0), (2, 1, 0)


class Graph(NamedTuple):
    """A walk round a face that comes to a vertex from neighbour k leaves it for neighbour k + 1."""

    vertices: Floats
    links: Ints


def new_graph(planes: int) -> Graph:
    """A convex polyhedron has under two vertices for each plane. A cut needs room for new ones."""
    size = 8 * planes + 256
    return Graph(np.empty((size, 5)), np.empty((size, 4), np.int32))


@inline
def link_tetrahedron(graph: Graph) -> None:
    for vertex in range(4):
        for k in range(3):
            graph.links[vertex, k] = _TETRAHEDRON[vertex][k]


@inline
def _onwards(links: Ints, before: int, vertex: int) -> int:
    """The place among its neighbours of the next vertex on the face."""
    return int(links[vertex, 0] == before) + 2 * int(links[vertex, 1] == before)


@inline
def _close_cut(links: Ints, first: int, count: int) -> None:
    """Join each of the new vertices to the one at the other end of its face."""
    for start in range(first, count):
        before, vertex = start, links[start, 0]
        while vertex < first:
            before, vertex = vertex, links[vertex, _onwards(links, before, vertex)]
        links[start, 2], links[vertex, 1] = vertex, start


@inline
def _drop_outside(graph: Graph, count: int) -> int:
    vertices, links = graph
    kept = 0
    for vertex in range(count):
        links[vertex, _MARK] = kept
        kept += vertices[vertex, _DEPTH] >= 0
    for vertex in range(count):
        if vertices[vertex, _DEPTH] >= 0:
            place = links[vertex, _MARK]
            for k in range(_DEPTH):
                vertices[place, k] = vertices[vertex, k]
            for k in range(3):
                links[place, k] = links[links[vertex, k], _MARK]
    return kept


@noinline
def clip(graph: Graph, count: int, plane: Floats) -> int:
    """Keep the part with ``plane[:3] . x <= plane[3]``. Returns its number of vertices."""
    vertices, links = graph
    inside = 0
    for vertex in range(count):
        x, y, z = vector_at(vertices, vertex)
        vertices[vertex, _DEPTH] = plane[3] - (plane[0] * x + plane[1] * y + plane[2] * z)
        inside += vertices[vertex, _DEPTH] >= 0
    if inside == 0 or inside == count:
        return inside
    if count + 3 * min(inside, count - inside) > len(links):  # far from convex: give no number
        vertices[:count, DENSITY] = math.nan
        return count
    total = count
    for vertex in range(count):
        here = vertices[vertex, _DEPTH]
        for k in range(3 if here >= 0 else 0):
            beyond = links[vertex, k]
            if vertices[beyond, _DEPTH] < 0:
                t = here / (here - vertices[beyond, _DEPTH])
                for column in range(_DEPTH):
                    x = vertices[vertex, column]
                    vertices[total, column] = x + t * (vertices[beyond, column] - x)
                vertices[total, _DEPTH] = 0.0
                links[total, 0], links[vertex, k] = vertex, total
                total += 1
    _close_cut(links, count, total)
    return _drop_outside(graph, total)


@inline
def _column(vertices: Floats, cone: tuple[int, ...], k: int, origin: float) -> tuple[float, ...]:
    a, b, c = cone
    values = vertices[0, k], vertices[a, k], vertices[b, k], vertices[c, k]
    return values[0] - origin, values[1] - origin, values[2] - origin, values[3] - origin


@inline
def _add_cone(
    vertices: Floats, cone: tuple[int, ...], sign: float, apex: Vector, out: Floats
) -> None:
    a, b, c = (
        vector_at(vertices, cone[0]),
        vector_at(vertices, cone[1]),
        vector_at(vertices, cone[2]),
    )
    volume = sign * cone_volume(vector_at(vertices, 0), a, b, c)
    density = _column(vertices, cone, DENSITY, 0.0)
    out[0] += volume * mean_of_one(density)
    if len(out) > 1:
        u, v = _column(vertices, cone, 0, apex[0]), _column(vertices, cone, 1, apex[1])
        x = u, v, _column(vertices, cone, 2, apex[2])
        for axis in range(3):
            out[1 + axis] += volume * mean_of_two(density, x[axis])
        for k, (first, second) in enumerate(PAIRS):
            out[4 + k] += volume * mean_of_three(density, x[first], x[second])


@noinline
def add_integrals(graph: Graph, count: int, sign: float, apex: Vector, out: Floats) -> None:
    """The mass; and if they fit, moments about the apex. `sign` is the orientation."""
    vertices, links = graph
    for vertex in range(count):
        links[vertex, _MARK] = 0  # a bit for each edge that has been walked
    for start in range(count):
        for k in range(3):
            if links[start, _MARK] >> k & 1:
                continue
            before, vertex = start, int(links[start, k])
            while vertex != start:
                place = _onwards(links, before, vertex)
                links[vertex, _MARK] |= 1 << place
                before, vertex = vertex, int(links[vertex, place])
                if start > 0 and vertex != start:  # a face at the first vertex has a flat cone
                    _add_cone(vertices, (start, before, vertex), sign, apex, out)
