"""A cell, cut by some rivals. The work is in integers, which need no common factors removed.

A line (a, b, c) bounds a x + b y + c <= 0. A vertex (x, y, w), with w > 0, is (x / w, y / w).
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from flint import fmpq, fmpz

from ..polynomials import Affine, difference, lowered, price_of
from ..statement import Point
from ..tiling import Facet
from .polygons import WALL, Cell, cell_of, clip, edges, vertices, walls

_LONG = 1500  # bits: below that, Python's integers are quicker than flint's
_SAMPLE = 64  # sites from which a common denominator is guessed
Whole: TypeAlias = int | fmpz
Triple = tuple[Whole, Whole, Whole]
_Polygon = list[tuple[Triple, Triple, int]]  # each vertex, with the line and label of its edge


class Scene(NamedTuple):
    """c(x, y_i) - v_i is `affine[i]` plus a term that all sites share."""

    affine: list[Affine]
    domain: Cell


def scene_of(
    sites: Sequence[Point], potentials: Sequence[fmpq], corners: Sequence[Point], cost: str
) -> Scene:
    affine = [lowered(price_of(site, cost), v) for site, v in zip(sites, potentials)]
    return Scene(affine, cell_of(corners))


def cell_against(scene: Scene, i: int, rivals: Iterable[int]) -> Cell:
    """Where site i does at least as well as each rival. Of two copies, the lower index wins."""
    cell = scene.domain
    for j in rivals:
        if not cell or (j < i and scene.affine[j] == scene.affine[i]):
            return []
        cell = clip(cell, difference(scene.affine[i], scene.affine[j]), j)
    return cell


def _in_integers(line: Affine, unit: fmpz | int = 1) -> tuple[Triple, Whole]:
    """Its numerators, and their denominator, which is a multiple of `unit`."""
    a, b, c = line
    unit = a.q.lcm(b.q).lcm(c.q).lcm(unit)
    whole = int if unit.bit_length() < _LONG else fmpz
    x, y, z = (whole(term.p * (unit // term.q)) for term in line)
    return (x, y, z), whole(unit)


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


class PlaneCutter:
    """`cell_against` for distinct sites, many times faster."""

    def __init__(self, scene: Scene) -> None:
        self.affine, self.domain = scene
        lines = [_in_integers(wall)[0] for wall in walls(vertices(scene.domain))]
        # Most functions can share one denominator, and then a border is a plain difference.
        unit = fmpz(1)
        for _, _, c in scene.affine[:: len(scene.affine) // _SAMPLE + 1]:
            unit = unit if unit > c.q**2 else unit.lcm(c.q)
        self._affine = [_in_integers(function, unit) for function in scene.affine]
        self._domain = [(_meet(lines[k - 1], line), line, ~k) for k, line in enumerate(lines)]
        # Where three sites or walls meet; wall k is ~k.
        self._known: dict[frozenset[int], Point] = {}

    def _line(self, own: tuple[Triple, Whole], j: int) -> Triple:
        ((a, b, c), unit), ((d, e, f), other) = own, self._affine[j]
        if unit == other:
            return a - d, b - e, c - f
        return a * other - d * unit, b * other - e * unit, c * other - f * unit

    def _cut(self, i: int, rivals: Iterable[int], lead: fmpq | int) -> _Polygon:
        own = (a, b, c), unit = self._affine[i]
        if lead:
            p, q = int(fmpq(lead).p), int(fmpq(lead).q)
            own = (a * q, b * q, c * q - p * unit), unit * q
        polygon = self._domain
        for j in rivals:
            if not (polygon := _clip(polygon, self._line(own, j), j)):
                break
        return polygon

    def cell(self, i: int, rivals: Iterable[int], lead: fmpq | int = 0) -> Cell:
        polygon = self._cut(i, rivals, lead)
        cell = []
        known = {} if lead else self._known
        for (_, _, before), ((x, y, w), _, beyond) in zip(polygon[-1:] + polygon, polygon):
            if (point := known.get(meeting := frozenset((i, before, beyond)))) is None:
                point = known[meeting] = fmpq(x, w), fmpq(y, w)
            cell.append((point, max(beyond, WALL)))
        return cell

    def within(self, cell: Cell, sides: Iterable[Affine]) -> Cell:
        for side in sides:
            cell = clip(cell, side, WALL)
        return cell

    def around(self, cell: Cell) -> set[int]:
        return {j for _, j in cell} - {WALL}

    def facets(self, cell: Cell) -> Iterator[Facet]:
        for (ax, ay), (bx, by), beyond in edges(cell):
            yield Facet(beyond, ((ax + bx) / 2, (ay + by) / 2), (by - ay, ax - bx))

    def mismatches(self, cells: list[Cell]) -> list[tuple[int, int]]:
        sides = [{j: (a, b) for a, b, j in edges(cell) if j != WALL} for cell in cells]
        return [
            (i, j)
            for i, own in enumerate(sides)
            for j, (a, b) in own.items()
            if sides[j].get(i) != (b, a)
        ]

    def is_first(self, cell: Cell) -> bool:
        """Whether it has an edge along the wall that leaves the first corner."""
        return self.domain[0] in cell
