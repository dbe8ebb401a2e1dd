"""Whether the diagram is nested for all potentials within `reach` of the given ones."""

from heapq import nlargest
from itertools import accumulate

from flint import fmpq

from .._exact.cells import WALL, Cell, Scene, clip, difference, value_at, vertices
from .._exact.homogeneous import Cutter
from .._input.polygons import Point
from .exact_dual import ExactDual, Tiling

_TRIALS = 20


def _is_chain(dual: ExactDual, tiling: Tiling, active: list[int], slack: fmpq) -> bool:
    """Whether, wherever a site comes close to winning, at most the previous or the next does too.

    The sites that come close at a point are linked by borders, so only neighbours need a test.
    """
    affine, cutter = tiling.scene.affine, Cutter(tiling.scene)

    def close(region: Cell, i: int, rival: int) -> Cell:
        a, b, c = difference(affine[rival], affine[i])
        return clip(region, (a, b, c - slack), WALL)

    for k, i in enumerate(active):
        rivals = {j for _, j in tiling.cells[i]} - {WALL}
        outer, consecutive = cutter.cell(i, rivals, slack), {*active[max(k - 1, 0) : k + 2]} - {i}
        regions = [close(outer, i, j) for j in rivals - consecutive]
        if len(consecutive) == 2:
            regions.append(close(close(outer, i, active[k - 1]), i, active[k + 1]))
        if not tiling.cells[i] or any(map(dual.region.holds_some, regions)):
            return False
    return True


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
    corners = [(p, value_at(scene.affine[i], p) + slack) for p in vertices(square)]
    others = (f for k, f in enumerate(scene.affine) if k not in (i, j))
    return all(value_at(f, p) > bar for f in others for p, bar in corners)


def verdict(
    dual: ExactDual, tiling: Tiling, active: list[int], occupied: list[bool], reach: fmpq
) -> bool | None:
    """`active` lists the sites that may have a cell; `occupied` marks those that surely do."""
    scene, slack = tiling.scene, 3 * reach
    if _is_chain(dual, tiling, active, slack):
        return True
    rank = list(accumulate(occupied))
    shortcuts = [
        (abs(a[0] - b[0]) + abs(a[1] - b[1]), i, j, a, b)
        for i, cell in enumerate(tiling.cells)
        for a, b, j, _ in dual.region.borders(cell)
        if j > i and rank[j - 1] > rank[i]
    ]
    for _, i, j, a, b in nlargest(_TRIALS, shortcuts):
        for t in (fmpq(4, 9), fmpq(1, 9), fmpq(8, 9)):
            if _lasts(
                dual, scene, i, j, (a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])), slack
            ):
                return False
    return None
