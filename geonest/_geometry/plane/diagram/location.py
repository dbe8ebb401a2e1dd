"""Which cell holds a point: walk from cell to better cell, first in ever coarser diagrams."""

import numpy as np

from ...._kernels import dyadic
from ...._kernels.jit import inline, keep_small, kernel, routine
from ...._kernels.threads import over_blocks
from ...._types import Floats, Ints
from .cells import Cells, Polygons
from .layout import Layout
from .predicates import ROUNDING, UNDERFLOW, Scene, exact_half_plane, half_plane

_THINNING = 16  # a walk from the coarser diagram then takes about four steps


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


@kernel
def _walk(
    start: int, stop: int, scene: Scene, cells: Polygons, labels: Ints, points: Floats, at: Ints
) -> None:
    for k in range(start, stop):
        p = at[k]
        edge = cells.offsets[p]
        while edge < cells.offsets[p + 1]:
            a = cells.across[edge]
            edge += 1
            if a >= 0:
                sign = _advantage(scene, p, a, points[k, 0], points[k, 1])
                if sign < 0 or (sign == 0 and labels[a] < labels[p]):
                    p = a
                    edge = cells.offsets[a]
        at[k] = p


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
    over_blocks(_walk, len(points), scene, cells.polygons, labels, points, at)
    return labels.take(at)
