"""Polygons with rational corners."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from flint import fmpq

from ..polynomials import Affine
from ..statement import Point, Ring

WALL = -1

Cell = list[tuple[Point, int]]  # counterclockwise vertices, each with the site beyond its edge


def turn(a: Point, b: Point, c: Point) -> fmpq:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def sides(ring: Sequence[Point]) -> list[tuple[Point, Point]]:
    return list(pairwise([*ring, *ring[:1]]))


def convex_hull(points: Iterable[Point]) -> Ring:
    """Counterclockwise from the least point, with no straight corner. Empty if it is flat."""
    ordered = sorted(points)
    hull = list[Point]()
    for half in (ordered, ordered[::-1]):
        chain: list[Point] = []
        for point in half:
            while len(chain) > 1 and turn(chain[-2], chain[-1], point) <= 0:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return tuple(hull) if len(hull) > 2 else ()


def vertices(cell: Cell) -> list[Point]:
    return [point for point, _ in cell]


def edges(cell: Cell) -> list[tuple[Point, Point, int]]:
    """Start, end and the site beyond."""
    return [(a, b, beyond) for (a, beyond), (b, _) in zip(cell, cell[1:] + cell[:1])]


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
