"""Cells in rational arithmetic, straight from the definition."""

from typing import Any

from .._checker.plane.cells import Scene, cell_against
from .._checker.plane.integrals import X1, X2
from .._checker.plane.polygons import WALL, Cell, edges
from .._checker.statement import Point


def all_cells(scene: Scene) -> list[Cell]:
    """Every site against every other: quadratic time."""
    everyone = range(len(scene.affine))
    cells = [cell_against(scene, i, sorted(everyone, key=lambda j: abs(j - i))) for i in everyone]
    # An edge may have been cut by a site whose own cell is a mere segment: name the true owner.
    owners = {(a, b): i for i in everyone for a, b, _ in edges(cells[i])}
    return [[(a, owners.get((b, a), WALL)) for a, b, _ in edges(cell)] for cell in cells]


def cost_polynomial(site: Point, cost: str) -> Any:
    x, y = site
    return (X1 - x) ** 2 + (X2 - y) ** 2 if cost == "quadratic" else -x * X1 - y * X2
