"""Which polygon holds a point. In one with many edges, bisection finds those to look across."""

from typing import Any, NamedTuple

import numpy as np

from ...._kernels.jit import inline, kernel
from ...._kernels.threads import over_blocks
from ...._types import Floats, Ints
from ...location import advantage
from .cells import Cells, Polygons, corner
from .predicates import Scene

_FEW_EDGES = 16  # up to so many, trying all is quicker than bisecting
_MARGIN = 1e-14  # more than the rounding error of a cross product in the local frame


class _Seekers(NamedTuple):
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
    start: int, stop: int, scene: Scene, cells: Polygons, labels: Ints, seek: _Seekers
) -> None:
    for k in range(start, stop):
        p = -1
        while p != seek.at[k]:
            p = seek.at[k]
            low, high = _facing(cells, p, (seek.local[k, 0], seek.local[k, 1]), seek.margin)
            for edge in range(low, high + 2):
                if edge >= high:  # the first edge and the last
                    edge = cells.offsets[p] if edge == high else cells.offsets[p + 1] - 1
                a = cells.across[edge]
                sign = (
                    advantage(scene.points, scene.lattice, scene.q, p, a, seek.points[k])
                    if a >= 0
                    else 1
                )
                if sign < 0 or (sign == 0 and labels[a] < labels[p]):
                    seek.at[k] = a
                    break


def locate_in_polygons(
    layout: Any, potentials: Floats, cells: Cells, points: Floats, near: Ints
) -> Ints:
    """The site whose cell holds each point of the domain, by a walk from the cell of a near one."""
    labels = cells.labels()
    frame = layout.domain.frame
    margin = _MARGIN * (1 + abs(frame.shear) * frame.width / frame.height)
    at = np.argsort(labels)[near]
    seekers = _Seekers(points, frame.floats_to_local(points), margin, at)
    over_blocks(
        _walk, len(points), layout.scene(potentials, labels), cells.polygons, labels, seekers
    )
    return labels.take(at)
