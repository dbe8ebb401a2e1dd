"""Convex polygons with rational corners, cut by half-planes (Sutherland and Hodgman, 1974)."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from flint import fmpq, fmpz

from ..arithmetic import Affine, affine_cost, difference, minus
from ..statement import Point, Ring
from .tiling import Facet

WALL = -1

Cell = list[tuple[Point, int]]  # counterclockwise vertices, each with the site beyond its edge


def turn(a: Point, b: Point, c: Point) -> fmpq:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def sides(ring: Sequence[Point]) -> list[tuple[Point, Point]]:
    return list(pairwise([*ring, *ring[:1]]))


def convex_hull(points: Iterable[Point]) -> Ring:
    """The corners, counterclockwise from the least, and none straight. Empty if it is flat."""
    ordered = sorted(points)
    hull = list[Point]()
    for half in (ordered, ordered[::-1]):
        path: list[Point] = []
        for point in half:
            while len(path) > 1 and turn(path[-2], path[-1], point) <= 0:
                path.pop()
            path.append(point)
        hull += path[:-1]
    return tuple(hull) if len(hull) > 2 else ()


def vertices(cell: Cell) -> list[Point]:
    return [point for point, _ in cell]


def edges(cell: Cell) -> list[tuple[Point, Point, int]]:
    """Start, end and the site beyond."""
    return [(a, b, beyond) for (a, beyond), (b, _) in zip(cell, cell[1:] + cell[:1], strict=True)]


def cell_of(corners: Iterable[Point]) -> Cell:
    return [(corner, WALL) for corner in corners]


def walls(corners: Sequence[Point]) -> list[Affine]:
    """For each side, the function that is at most zero on its left."""
    return [(b[1] - a[1], a[0] - b[0], b[0] * a[1] - a[0] * b[1]) for a, b in sides(corners)]


def clip(cell: Cell, side: Affine, label: int) -> Cell:
    """The part of a convex polygon where `side` is at most zero; empty if that has no area."""
    a, b, c = side
    values = [a * x + b * y + c for (x, y), _ in cell]
    if not cell or max(values) <= 0:
        return cell
    if min(values) >= 0:
        return []
    kept: Cell = []
    for k, ((x, y), beyond) in enumerate(cell):
        here = values[k]
        there = values[k + 1 - len(cell)]
        if here <= 0:
            kept.append(((x, y), label if here == 0 < there else beyond))
        if here < 0 < there or there < 0 < here:
            t = here / (here - there)
            next_x, next_y = cell[k + 1 - len(cell)][0]
            kept.append(
                ((x + t * (next_x - x), y + t * (next_y - y)), label if here < 0 else beyond)
            )
    return kept


# A cell, cut by some candidates. The work is in integers, which need no common factors removed.
#
# A line (a, b, c) bounds a x + b y + c <= 0. A vertex (x, y, w), with w > 0, is (x / w, y / w).

_LONG = 1500  # bits: below that, Python's integers are quicker than flint's
_SAMPLE = 64  # sites from which a common denominator is guessed
Whole: TypeAlias = int | fmpz
Triple = tuple[Whole, Whole, Whole]
_Polygon = list[tuple[Triple, Triple, int]]  # each vertex, with the line and label of its edge


class AffineCosts(NamedTuple):
    """c(x, y_i) - v_i is `affine[i]` plus a term that all sites share."""

    affine: list[Affine]
    domain: Cell


def affine_costs(
    sites: Sequence[Point], potentials: Sequence[fmpq], corners: Sequence[Point], cost: str
) -> AffineCosts:
    affine = [minus(affine_cost(site, cost), v) for site, v in zip(sites, potentials, strict=True)]
    return AffineCosts(affine, cell_of(corners))


def cell_against(costs: AffineCosts, i: int, candidates: Iterable[int]) -> Cell:
    """Where site i is as good as each candidate. Of two equal sites, the lower index wins."""
    cell = costs.domain
    for j in candidates:
        if not cell or (j < i and costs.affine[j] == costs.affine[i]):
            return []
        cell = clip(cell, difference(costs.affine[i], costs.affine[j]), j)
    return cell


def _in_integers(line: Affine, unit: fmpz | int = 1) -> tuple[Triple, Whole]:
    """The numerators of a line's terms, and their denominator, which is a multiple of `unit`."""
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
    for (vertex, edge, beyond), here, there in zip(
        polygon, values, values[1:] + values[:1], strict=True
    ):
        if here < 0:
            kept.append((vertex, edge, beyond))
            if there >= 0:
                kept.append((_meet(edge, line), line, label))
        elif there < 0:
            kept.append((_meet(line, edge), edge, beyond))
    return kept


class PlaneClipper:
    """`cell_against` for distinct sites, many times faster."""

    def __init__(self, costs: AffineCosts) -> None:
        self.affine, self.domain = costs
        lines = [_in_integers(wall)[0] for wall in walls(vertices(costs.domain))]
        # Most functions can share one denominator, and then a facet is a plain difference.
        unit = fmpz(1)
        for _, _, c in costs.affine[:: len(costs.affine) // _SAMPLE + 1]:
            unit = unit if unit > c.q**2 else unit.lcm(c.q)
        self._affine = [_in_integers(function, unit) for function in costs.affine]
        self._domain = [(_meet(lines[k - 1], line), line, ~k) for k, line in enumerate(lines)]
        # Where three sites or walls meet; wall k is ~k.
        self._known: dict[frozenset[int], Point] = {}

    def _line(self, own: tuple[Triple, Whole], j: int) -> Triple:
        ((a, b, c), unit), ((d, e, f), other) = own, self._affine[j]
        if unit == other:
            return a - d, b - e, c - f
        return a * other - d * unit, b * other - e * unit, c * other - f * unit

    def _cut(self, i: int, candidates: Iterable[int], margin: fmpq | int) -> _Polygon:
        own = (a, b, c), unit = self._affine[i]
        if margin:
            p, q = int(fmpq(margin).p), int(fmpq(margin).q)
            own = (a * q, b * q, c * q - p * unit), unit * q
        polygon = self._domain
        for j in candidates:
            if not (polygon := _clip(polygon, self._line(own, j), j)):
                break
        return polygon

    def cell(self, i: int, candidates: Iterable[int], margin: fmpq | int = 0) -> Cell:
        polygon = self._cut(i, candidates, margin)
        cell = []
        known = {} if margin else self._known
        for (_, _, before), ((x, y, w), _, beyond) in pairwise(polygon[-1:] + polygon):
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
