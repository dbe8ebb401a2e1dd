"""A polynomial over rational cells in a box."""

from typing import Any

from flint import fmpq

from .._checker.box.integrals import BoxDensity
from .._checker.box.parts import Part
from .._checker.polynomials import Affine
from .._checker.statement import Point
from .._checker.tiling import Facet
from .._data.polynomial import Polynomial


class ExactBoxMeasure:
    """The same questions as `ExactMeasure` answers in the plane."""

    def __init__(self, density: Polynomial) -> None:
        self._density = BoxDensity(density.element)

    def integral(self, cell: Part | None, factor: Any = None) -> fmpq:
        return self._density.integral(cell, factor)

    def couplings(
        self, affine: list[Affine], cells: list[Part | None], exactly: bool = True
    ) -> dict[tuple[int, int], Any]:
        return {
            (i, j): self._density.on_facet(cell, j, f[:-1], exactly)
            for i, cell in enumerate(cells)
            if cell
            for j, f in cell.cuts.items()
            if i < j
        }

    def on_wall(self, cell: Part, wall: Facet) -> fmpq:
        return self._density.on_facet(cell, wall.beyond, wall.normal, True)

    def linked(self, cell: Part | None, least: fmpq) -> set[int]:
        return set(cell.cuts) if cell and self.integral(cell) > least else set()

    def peopled_corners(self, cell: Part | None, least: fmpq) -> list[Point]:
        return cell.polytope.points if cell and (not least or self.integral(cell) > least) else []
