"""Cells in rational arithmetic, straight from the definition."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from .._input.polygons import Point, sides

WALL = -1

Affine = tuple[fmpq, fmpq, fmpq]  # a x1 + b x2 + c
Cell = list[tuple[Point, int]]  # counterclockwise vertices, each with the site beyond its edge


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
    return Scene(affine, [(corner, WALL) for corner in corners])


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
        here, there = values[k], values[k + 1 - len(cell)]
        if here <= 0:
            kept.append(((x, y), label if here == 0 < there else beyond))
        if here < 0 < there or there < 0 < here:
            t, (next_x, next_y) = here / (here - there), cell[k + 1 - len(cell)][0]
            kept.append(
                ((x + t * (next_x - x), y + t * (next_y - y)), label if here < 0 else beyond)
            )
    return kept


def left_of(a: Point, b: Point) -> Affine:
    """The function that is at most zero on the left of the line from a to b."""
    return b[1] - a[1], a[0] - b[0], b[0] * a[1] - a[0] * b[1]


def walls(corners: Sequence[Point]) -> list[Affine]:
    return [left_of(a, b) for a, b in sides(corners)]


def difference(first: Affine, second: Affine) -> Affine:
    return first[0] - second[0], first[1] - second[1], first[2] - second[2]


def value_at(f: Affine, point: Point) -> fmpq:
    return f[0] * point[0] + f[1] * point[1] + f[2]


def cell_against(scene: Scene, i: int, rivals: Iterable[int]) -> Cell:
    """Where site i does at least as well as each rival. Of two copies, the lower index wins."""
    cell = scene.domain
    for j in rivals:
        if not cell or (j < i and scene.affine[j] == scene.affine[i]):
            return []
        cell = clip(cell, difference(scene.affine[i], scene.affine[j]), j)
    return cell


def all_cells(scene: Scene) -> list[Cell]:
    """Every site against every other: quadratic time."""
    everyone = range(len(scene.affine))
    cells = [cell_against(scene, i, sorted(everyone, key=lambda j: abs(j - i))) for i in everyone]
    # An edge may have been cut by a site whose own cell is a mere segment: name the true owner.
    owners = {(a, b): i for i in everyone for a, b, _ in edges(cells[i])}
    return [[(a, owners.get((b, a), WALL)) for a, b, _ in edges(cell)] for cell in cells]


def vertices(cell: Cell) -> list[Point]:
    return [point for point, _ in cell]


def edges(cell: Cell) -> list[tuple[Point, Point, int]]:
    """Start, end and the site beyond."""
    return [(a, b, beyond) for (a, beyond), (b, _) in zip(cell, cell[1:] + cell[:1])]
