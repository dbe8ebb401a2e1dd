"""Cells in rational arithmetic, straight from the definition."""

from typing import Any

import numpy as np
from flint import fmpq_mpoly

from .._checker.box.cuboid import Cuboid
from .._checker.box.parts import BoxCutter, Part
from .._checker.numbers import to_float
from .._checker.plane.cells import PlaneCutter, Scene, cell_against
from .._checker.plane.polygons import WALL, Cell, cell_of, edges
from .._checker.polynomials import Affine, displacements, lowered, ring_of
from .._checker.statement import Point
from .._checker.tiling import Cutter, tile
from .._data.domain import AnyDomain, Domain


def all_cells(scene: Scene) -> list[Cell]:
    """Every site against every other: quadratic time."""
    everyone = range(len(scene.affine))
    cells = [cell_against(scene, i, sorted(everyone, key=lambda j: abs(j - i))) for i in everyone]
    # An edge may have been cut by a site whose own cell is a mere segment: name the true owner.
    owners = {(a, b): i for i in everyone for a, b, _ in edges(cells[i])}
    return [[(a, owners.get((b, a), WALL)) for a, b, _ in edges(cell)] for cell in cells]


def _in_a_box(cutter: BoxCutter) -> list[Part | None]:
    """Nested cells take linear time. Otherwise every site is cut by every other, nearest first."""
    n = len(cutter.affine)
    cells = [cutter.cell(i, [j for j in (i - 1, i + 1) if 0 <= j < n]) for i in range(n)]
    if not cutter.mismatches(cells) and sum(map(cutter.is_first, cells)) == 1:
        return cells
    slopes = np.array([list(map(to_float, f[:-1])) for f in cutter.affine])
    nearest = (np.argsort(np.square(slopes - own).sum(axis=1)).tolist() for own in slopes)
    cells = [cutter.cell(i, rivals) for i, rivals in enumerate(nearest)]
    # A facet may have been cut by a site whose own cell is flat: `tile` names the true owner.
    present = [i for i, cell in enumerate(cells) if cell]
    return tile(cutter, [cutter.around(cell) if cell else present for cell in cells])[0]


def exact_cells(affine: list[Affine], domain: AnyDomain) -> tuple[Cutter[Any], list[Any]]:
    if isinstance(domain, Domain):
        scene = Scene(affine, cell_of(domain.corners))
        return PlaneCutter(scene), all_cells(scene)
    firsts = {f: i for i, f in reversed(list(enumerate(affine)))}
    # Of two copies the lower index wins, so the other is put out of the running.
    affine = [lowered(f, -int(firsts[f] != i)) for i, f in enumerate(affine)]
    cutter = BoxCutter(Cuboid(domain.low, domain.high), affine)
    return cutter, _in_a_box(cutter)


def cost_polynomial(site: Point, cost: str) -> fmpq_mpoly:
    if cost == "quadratic":
        return sum(step**2 for step in displacements(site))
    return -sum(x * y for x, y in zip(ring_of(len(site)).gens(), site))
