"""Whether the diagram is nested for all potentials within `reach` of the given ones."""

from heapq import nlargest
from itertools import accumulate

from flint import fmpq

from .._exact.cells import WALL, Affine, Scene, clip, difference, edges, vertices
from .._exact.integrals import Point
from .exact_dual import ExactDual, Tiling

_TRIALS = 20


def _is_chain(dual: ExactDual, scene: Scene, active: list[int], slack: fmpq) -> bool:
    """If no site ever loses to both its neighbours, only consecutive cells can tie."""
    for before, middle, after in zip(active, active[1:], active[2:]):
        region = scene.domain
        for rival in (before, after):
            a, b, c = difference(scene.affine[rival], scene.affine[middle])
            region = clip(region, (a, b, c - slack), WALL)
        if region and dual.area(region):
            return False
    return True


def _at(f: Affine, point: Point) -> fmpq:
    return f[0] * point[0] + f[1] * point[1] + f[2]


def _lasts(dual: ExactDual, scene: Scene, i: int, j: int, point: Point, slack: fmpq) -> bool:
    """Whether the edge between i and j stays within a small square round a point of it."""
    a, b, _ = difference(scene.affine[i], scene.affine[j])
    h, (x, y) = 2 * slack / (abs(a) + abs(b)), point
    square = [
        (corner, WALL)
        for corner in ((x - h, y - h), (x + h, y - h), (x + h, y + h), (x - h, y + h))
    ]
    if dual.area(square) != 4 * h * h:
        return False
    corners = [(p, _at(scene.affine[i], p) + slack) for p in vertices(square)]
    others = (f for k, f in enumerate(scene.affine) if k not in (i, j))
    return all(_at(f, p) > bar for f in others for p, bar in corners)


def verdict(
    dual: ExactDual, tiling: Tiling, active: list[int], occupied: list[bool], reach: fmpq
) -> bool | None:
    """`active` lists the sites that may have a cell; `occupied` marks those that surely do."""
    scene, slack = tiling.scene, 3 * reach
    if _is_chain(dual, scene, active, slack):
        return True
    rank = list(accumulate(occupied))
    shortcuts = [
        (abs(a[0] - b[0]) + abs(a[1] - b[1]), i, j, a, b)
        for i, cell in enumerate(tiling.cells)
        for a, b, j in edges(cell)
        if j > i and rank[j - 1] > rank[i]
    ]
    spread = shortcuts[:: 1 + len(shortcuts) // _TRIALS]  # long edges may lie in a hole
    for _, i, j, a, b in nlargest(_TRIALS, shortcuts) + spread:
        for t in (fmpq(4, 9), fmpq(1, 9), fmpq(8, 9)):
            if _lasts(
                dual, scene, i, j, (a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])), slack
            ):
                return False
    return None
