"""Which cell holds a point: walk from cell to better cell, first in ever coarser diagrams."""

from typing import NamedTuple

import numpy as np

from ...._kernels import dyadic
from ...._kernels.jit import inline, keep_small, kernel, routine
from ...._kernels.threads import over_blocks
from ...._types import Floats, Ints
from .cells import Cells, Polygons, corner
from .layout import Layout
from .predicates import ROUNDING, UNDERFLOW, Scene, exact_half_plane, half_plane

_FEW_EDGES = 16  # up to so many, trying all is quicker than bisecting
_MARGIN = 1e-14  # more than the rounding error of a cross product in the local frame
_THINNING = 16  # a walk from the coarser diagram then takes about four steps


class _Seekers(NamedTuple):
    points: Floats
    local: Floats
    margin: float
    at: Ints  # the polygon that each has reached


@routine
def _exact_advantage(scene: Scene, p: int, a: int, x: float, y: float) -> int:
    keep_small()
    arena = dyadic.new_arena()
    nx, ny, r = exact_half_plane(arena, scene, p, a)
    dx = dyadic.difference(arena, x, scene.q * scene.points[p, 0])
    dy = dyadic.difference(arena, y, scene.q * scene.points[p, 1])
    along = dyadic.products(arena, nx, dx, 1, ny, dy)
    return dyadic.sign(arena, dyadic.combine(arena, r, -1 - int(scene.q), along))


@inline
def _advantage(scene: Scene, p: int, a: int, x: float, y: float) -> int:
    """1 if site p beats site a at (x, y); 0 on a tie; else -1."""
    nx, ny, r, size = half_plane(scene, p, a)
    along_x = (1 + scene.q) * nx * (x - scene.q * scene.points[p, 0])
    along_y = (1 + scene.q) * ny * (y - scene.q * scene.points[p, 1])
    margin = r - along_x - along_y
    if abs(margin) > ROUNDING * (size + abs(along_x) + abs(along_y)) + UNDERFLOW:
        return 1 if margin > 0 else -1
    return _exact_advantage(scene, p, a, x, y)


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
    start: int, stop: int, scene: Scene, cells: Polygons, labels: Ints, seek: _Seekers
) -> None:
    for k in range(start, stop):
        x, y = seek.points[k, 0], seek.points[k, 1]
        p = -1
        while p != seek.at[k]:
            p = seek.at[k]
            low, high = _facing(cells, p, (seek.local[k, 0], seek.local[k, 1]), seek.margin)
            for edge in range(low, high + 2):
                if edge >= high:  # the first edge and the last
                    edge = cells.offsets[p] if edge == high else cells.offsets[p + 1] - 1
                a = cells.across[edge]
                sign = _advantage(scene, p, a, x, y) if a >= 0 else 1
                if sign < 0 or (sign == 0 and labels[a] < labels[p]):
                    seek.at[k] = a
                    break


def locate(layout: Layout, potentials: Floats, cells: Cells, points: Floats) -> Ints:
    """The site whose cell holds each point. The points must lie in the domain."""
    labels = cells.labels()
    scene = layout.scene(potentials, labels)
    occupied = np.flatnonzero(np.diff(cells.polygons.offsets))
    at = np.full(len(points), occupied[0])
    if len(occupied) > 4 * _THINNING:
        sample = occupied[::_THINNING]
        coarse = Layout(layout.sites[labels[sample]], layout.domain, layout.cost)
        heights = potentials[labels[sample]]
        at = sample[locate(coarse, heights, coarse.cells(heights), points)]
    frame = layout.domain.frame
    margin = _MARGIN * (1 + abs(frame.shear) * frame.width / frame.height)
    seekers = _Seekers(points, frame.floats_to_local(points), margin, at)
    over_blocks(_walk, len(points), scene, cells.polygons, labels, seekers)
    return labels.take(at)
