"""A cell, cut by some rivals. The work is in integers, which need no common factors removed.

A line (a, b, c) bounds a x + b y + c <= 0. A vertex (x, y, w), with w > 0, is (x / w, y / w).
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq, fmpz

from ..statement import Point
from .polygons import WALL, Affine, Cell, cell_of, clip, difference, vertices, walls

Triple = tuple[fmpz, fmpz, fmpz]
_Polygon = list[tuple[Triple, Triple, int]]  # each vertex, with the line and label of its edge


class Scene(NamedTuple):
    """c(x, y_i) - v_i is `affine[i]` plus a term that all sites share."""

    affine: list[Affine]
    domain: Cell


def scene_of(
    sites: Sequence[Point], potentials: Sequence[fmpq], corners: Sequence[Point], cost: str
) -> Scene:
    if cost == "quadratic":
        affine = [(-2 * x, -2 * y, x * x + y * y - v) for (x, y), v in zip(sites, potentials)]
    else:
        affine = [(-x, -y, -v) for (x, y), v in zip(sites, potentials)]
    return Scene(affine, cell_of(corners))


def cell_against(scene: Scene, i: int, rivals: Iterable[int]) -> Cell:
    """Where site i does at least as well as each rival. Of two copies, the lower index wins."""
    cell = scene.domain
    for j in rivals:
        if not cell or (j < i and scene.affine[j] == scene.affine[i]):
            return []
        cell = clip(cell, difference(scene.affine[i], scene.affine[j]), j)
    return cell


def _integers(line: Affine) -> Triple:
    a, b, c = line
    unit = a.q.lcm(b.q).lcm(c.q)
    return a.p * (unit // a.q), b.p * (unit // b.q), c.p * (unit // c.q)


def _meet(first: Triple, second: Triple) -> Triple:
    """Where the boundary turns left from one line to the next."""
    (a, b, c), (d, e, f) = first, second
    return b * f - c * e, c * d - a * f, a * e - b * d


def _clip(polygon: _Polygon, line: Triple, label: int) -> _Polygon:
    a, b, c = line
    values = [a * x + b * y + c * w for (x, y, w), _, _ in polygon]
    if max(values) <= 0:
        return polygon
    kept: _Polygon = []
    for (vertex, edge, beyond), here, there in zip(polygon, values, values[1:] + values[:1]):
        if here < 0:
            kept.append((vertex, edge, beyond))
            if there >= 0:
                kept.append((_meet(edge, line), line, label))
        elif there < 0:
            kept.append((_meet(line, edge), edge, beyond))
    return kept


class Cutter:
    """`cell_against` for distinct sites, many times faster."""

    def __init__(self, scene: Scene) -> None:
        lines = [_integers(wall) for wall in walls(vertices(scene.domain))]
        self._affine = scene.affine
        self._domain = [(_meet(lines[k - 1], line), line, WALL) for k, line in enumerate(lines)]

    def cell(self, i: int, rivals: Iterable[int], lead: fmpq | int = 0) -> Cell:
        """Where site i, its potential raised by `lead`, does at least as well as each rival."""
        a, b, c = self._affine[i]
        own = (a, b, c - lead)
        polygon = self._domain
        for j in rivals:
            if not (polygon := _clip(polygon, _integers(difference(own, self._affine[j])), j)):
                break
        return [((fmpq(x, w), fmpq(y, w)), beyond) for (x, y, w), _, beyond in polygon]
