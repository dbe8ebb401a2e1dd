"""Cells as polygons in flat arrays, dual to a regular triangulation; and point location in them.

Each triangle is a vertex, and the triangles round a site are its cell.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._numerics.jit import inline, kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask, scattered
from ..diagram import is_path
from ..domain import Frame
from ..locate import advantage
from .flips import edge_test
from .predicates import WeightedPoints, vertex
from .triangulation import LIVE, STATE, TWIN, Triangulation, following, preceding

if TYPE_CHECKING:
    from .builder import PlaneBuilder


class Polygons(NamedTuple):
    """Polygon k has the edges ``offsets[k]:offsets[k + 1]``, counterclockwise; none if empty."""

    vertices: Floats  # (V, 2), in the local frame
    offsets: Ints  # (N + 1,)
    starts: Ints  # the vertex at which each edge starts
    across: Ints  # the polygon beyond each edge; negative at a wall

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def between(self, start: int, stop: int) -> Polygons:
        """A run of the polygons. `across` keeps the numbers of the whole."""
        if stop - start == self.size:
            return self
        offsets = self.offsets[start : stop + 1]
        edges = slice(offsets[0], offsets[-1])
        return Polygons(self.vertices, offsets - offsets[0], self.starts[edges], self.across[edges])


class Cells(NamedTuple):
    """Polygon k is the cell of site ``order[k]``."""

    polygons: Polygons
    order: Ints | None  # None if they are nested, in site order, with no empty cell

    def by_site(self, values: Floats) -> Floats:
        """Values given per polygon, in the order of the sites."""
        return values if self.order is None else scattered(values, self.order)

    def labels(self) -> Ints:
        """The site of each polygon."""
        return np.arange(self.polygons.size, dtype=np.int32) if self.order is None else self.order

    def renumbered(self, labels: Ints) -> Cells:
        """The same cells, with site k now called ``labels[k]``."""
        return self._replace(order=labels[self.labels()].astype(np.int32))

    def occupied(self) -> Mask:
        """Which sites have a cell of positive area."""
        return self.by_site(np.diff(self.polygons.offsets).astype(float)) > 0

    def neighbors(self) -> Ints:
        """The sorted pairs i < j of sites that share an edge of positive length."""
        n = self.polygons.size
        _, offsets, _, across = self.polygons
        if self.order is None:
            return np.column_stack([np.arange(n - 1), np.arange(1, n)])
        i, j = np.repeat(self.order, np.diff(offsets))[across >= 0], self.order[across[across >= 0]]
        return np.column_stack(np.divmod(np.sort((i.astype(np.int64) * n + j)[i < j]), n))

    def is_nested(self) -> bool:
        if self.order is None:
            return True
        occupied = self.occupied()
        if np.count_nonzero(self.polygons.across >= 0) != 2 * (np.count_nonzero(occupied) - 1):
            return False
        return is_path(self.neighbors(), occupied)


@inline
def corner(polygons: Polygons, edge: int) -> tuple[float, float]:
    """The point at which an edge starts."""
    index = polygons.starts[edge]
    return polygons.vertices[index, 0], polygons.vertices[index, 1]


@kernel
def _accumulate(counts: Ints, offsets: Ints) -> int:
    total = offsets[0] = 0
    for k in range(len(counts)):
        total = offsets[k + 1] = total + counts[k]
    return total


def blank_polygons(vertices: Floats, counts: Ints) -> Polygons:
    """Polygons with memory for so many edges each."""
    offsets = np.empty(len(counts) + 1, np.int32)
    total = _accumulate(counts, offsets)
    return Polygons(vertices, offsets, np.empty(total, np.int32), np.empty(total, np.int32))


# From a triangulation to the cells that are dual to it.

_APART = 2.0**-48  # vertices that were computed this far apart are distinct


@kernel
def _place(
    start: int, stop: int, weighted: WeightedPoints, frame: Frame, mesh: Ints, vertices: Floats
) -> None:
    for index in range(start, stop):
        e = 8 * index
        if mesh[e + STATE] == LIVE:
            while mesh[e] < 0:
                e += 1
            u, w = vertex(weighted, frame, mesh[e], mesh[following(e)], mesh[preceding(e)])
            vertices[index, 0], vertices[index, 1] = u, w


@inline
def _has_length(weighted: WeightedPoints, mesh: Ints, vertices: Floats, e: int, twin: int) -> bool:
    """Whether the triangles on both sides of an edge stand for different points."""
    here, there = e >> 3, twin >> 3
    du, dw = vertices[here, 0] - vertices[there, 0], vertices[here, 1] - vertices[there, 1]
    if abs(du) + abs(dw) > _APART:
        return True
    return edge_test(weighted, mesh, e) != 0


@kernel
def _mark_points(
    start: int, stop: int, weighted: WeightedPoints, mesh: Ints, vertices: Floats, is_point: Mask
) -> None:
    for t in range(8 * start, 8 * stop, 8):
        if mesh[t + STATE] == LIVE:
            for e in range(t, t + 3):
                twin = mesh[e + TWIN]
                if twin > e and not _has_length(weighted, mesh, vertices, e, twin):
                    is_point[e >> 3, e & 3] = is_point[twin >> 3, twin & 3] = True


@kernel
def _count(start: int, stop: int, state: Triangulation, is_point: Mask, counts: Ints) -> bool:
    mesh, leaving = state
    has_segments = False
    for p in range(start, stop):
        e = leaving[p]
        count = 0
        while e >= 0:
            count += not is_point[e >> 3, e & 3]
            e = mesh[preceding(e) + TWIN]
            if e == leaving[p]:
                break
        counts[p] = count
        has_segments |= count == 2
    return has_segments


@kernel
def _trace(start: int, stop: int, state: Triangulation, is_point: Mask, out: Polygons) -> None:
    mesh, leaving = state
    for p in range(start, stop):
        e = leaving[p]
        k = out.offsets[p]
        while k < out.offsets[p + 1]:
            back = preceding(e)
            if not is_point[back >> 3, back & 3]:
                out.starts[k] = e >> 3
                out.across[k] = mesh[back]
                k += 1
            e = mesh[back + TWIN]


def place_vertices(weighted: WeightedPoints, frame: Frame, state: Triangulation) -> Floats:
    """The point of each triangle, in local coordinates."""
    vertices = np.zeros((len(state.mesh) // 8, 2))
    over_blocks(_place, len(vertices), weighted, frame, state.mesh, vertices)
    return vertices


def find_point_edges(weighted: WeightedPoints, state: Triangulation, vertices: Floats) -> Mask:
    """For each side of each triangle, whether its dual edge has length zero."""
    is_point = np.zeros((len(vertices), 3), bool)
    over_blocks(_mark_points, len(vertices), weighted, state.mesh, vertices, is_point)
    return is_point


def dual_polygons(state: Triangulation, vertices: Floats, is_point: Mask) -> tuple[Polygons, bool]:
    """The cells without their edges of length zero; and whether some are segments, with two."""
    counts = np.empty(n := len(state.leaving), np.int32)
    has_segments = any(over_blocks(_count, n, state, is_point, counts))
    polygons = blank_polygons(vertices, counts)
    over_blocks(_trace, n, state, is_point, polygons)
    return polygons, has_segments


# Which polygon holds a point. In one with many edges, bisection finds those to look across.

_FEW_EDGES = 16  # up to so many, trying all is quicker than bisecting
_MARGIN = 1e-14  # more than the rounding error of a cross product in the local frame


class _Queries(NamedTuple):
    points: Floats
    local: Floats
    margin: float
    at: Ints  # the polygon that each has reached


@inline
def _turn(cells: Polygons, apex: int, edge: int, point: tuple[float, float]) -> float:
    """Positive if the point is left of the ray from one corner of a cell through another."""
    u, w = corner(cells, apex)
    a, b = corner(cells, edge)
    return (a - u) * (point[1] - w) - (b - w) * (point[0] - u)


@inline
def _facing(cells: Polygons, p: int, point: tuple[float, float], margin: float) -> tuple[int, int]:
    """A range of edges that, with the first and the last, decide whether the cell holds a point.

    The cell is a fan from its first corner. Bisection finds the sector, and rounding may widen it.
    """
    first, end = cells.offsets[p], cells.offsets[p + 1]
    low, high = first + 1, end - 1
    if end - first <= _FEW_EDGES:
        return low, high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _turn(cells, first, middle, point) > 0 else (low, middle)
    while low > first + 1 and _turn(cells, first, low, point) <= margin:
        low -= 1
    while high < end - 1 and _turn(cells, first, high, point) >= -margin:
        high += 1
    return low, high


@kernel
def _walk(
    start: int,
    stop: int,
    weighted: WeightedPoints,
    cells: Polygons,
    labels: Ints,
    queries: _Queries,
) -> None:
    for k in range(start, stop):
        p = -1
        while p != queries.at[k]:
            p = queries.at[k]
            low, high = _facing(
                cells, p, (queries.local[k, 0], queries.local[k, 1]), queries.margin
            )
            for edge in range(low, high + 2):
                if edge >= high:  # the first edge and the last
                    edge = cells.offsets[p] if edge == high else cells.offsets[p + 1] - 1
                a = cells.across[edge]
                sign = (
                    advantage(
                        weighted.points, weighted.lattice, weighted.q, p, a, queries.points[k]
                    )
                    if a >= 0
                    else 1
                )
                if sign < 0 or (sign == 0 and labels[a] < labels[p]):
                    queries.at[k] = a
                    break


def locate_in_polygons(
    builder: PlaneBuilder, potentials: Floats, cells: Cells, points: Floats, near: Ints
) -> Ints:
    """The site whose cell holds each point of the domain, by a walk from the cell of a near one."""
    labels = cells.labels()
    frame = builder.domain.frame
    margin = _MARGIN * (1 + abs(frame.shear) * frame.width / frame.height)
    at = np.argsort(labels)[near]
    queries = _Queries(points, frame.floats_to_local(points), margin, at)
    over_blocks(
        _walk, len(points), builder.weighted(potentials, labels), cells.polygons, labels, queries
    )
    return labels.take(at)
