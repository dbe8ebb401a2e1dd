"""Densities over rational cells outside the plane, with the questions of `ExactMeasure`."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from flint import arb, fmpq, fmpq_mpoly

from ..._checker.arithmetic import Affine, dot
from ..._checker.geometry.box import BoxDensity, over_simplices
from ..._checker.geometry.polytopes import BoxCell, Polytope
from ..._checker.geometry.tiling import Facet
from ..._checker.statement import Point
from ..._errors import InputError
from ..._numerics.exact import as_floats
from ..density import Polynomial, SolidDensity

MAX_EXACT_SOLIDS = 2**15  # elements: each that meets a cell takes about a millisecond
_ELEMENT = -(2**40)  # an element's faces have labels from here down, which no site or wall has
_SLACK = 1e-12  # of a coordinate: far more than its rounding


class ExactBoxMeasure:
    def __init__(self, density: Polynomial) -> None:
        self._density = BoxDensity(density.element)

    def integral(self, cell: BoxCell | None, factor: fmpq_mpoly | None = None) -> fmpq:
        return self._density.integral(cell, factor)

    def facet_weights(
        self, affine: list[Affine], cells: list[BoxCell | None], exactly: bool = True
    ) -> dict[tuple[int, int], fmpq | arb]:
        return {
            (i, j): self._density.on_facet(cell, j, f[:-1], exactly)
            for i, cell in enumerate(cells)
            if cell
            for j, f in cell.cuts.items()
            if i < j
        }

    def on_wall(self, cell: BoxCell, wall: Facet, normal: Point) -> fmpq:
        return self._density.on_facet(cell, wall.beyond, normal, True)

    def linked(self, cell: BoxCell | None, least: fmpq) -> set[int]:
        return set(cell.cuts) if cell and self.integral(cell) > least else set()

    def support_corners(self, cell: BoxCell | None, least: fmpq) -> list[Point]:
        return cell.polytope.points if cell and (not least or self.integral(cell) > least) else []


class ExactPiecewiseMeasure:
    """Each element is cut out of the cell in turn. It answers the engine, and no prover."""

    def __init__(self, density: SolidDensity) -> None:
        self._density = density
        self._rows = density.occupied()
        if (count := len(self._rows)) > MAX_EXACT_SOLIDS:
            raise InputError(
                f"density has {count} pieces; outside the plane, engine='exact' takes "
                f"{MAX_EXACT_SOLIDS}"
            )
        self._boxes = density.boxes()

    def _fragments(self, cell: BoxCell | None) -> Iterator[tuple[Polytope, fmpq_mpoly]]:
        """A cell's parts in each element, with the density there. Facets keep their labels."""
        if cell is None:
            return
        corners = as_floats(cell.polytope.points)
        slack = _SLACK * (np.abs(corners).max() + np.abs(self._boxes).max(initial=0))
        low, high = corners.min(axis=0) - slack, corners.max(axis=0) + slack
        is_near = ((self._boxes[:, 0] <= high) & (self._boxes[:, 1] >= low)).all(axis=1)
        for row in self._rows[is_near].tolist():
            sides, polynomial = self._density.exact_element(row)
            part: Polytope | None = cell.polytope
            for k, side in enumerate(sides):
                part = part and part.clipped(side, _ELEMENT - k)
            if part:
                yield part, polynomial

    def integral(self, cell: BoxCell | None, factor: fmpq_mpoly | None = None) -> fmpq:
        integrals = (
            over_simplices(
                f * (1 if factor is None else factor), x.points, x.simplices(x.whole), [], True
            )
            for x, f in self._fragments(cell)
        )
        return sum(integrals, fmpq(0))

    def _on_facets(self, cell: BoxCell | None, normals: dict[int, Point]) -> dict[int, fmpq]:
        """The integral of the density just inside each facet, over the length of its normal."""
        totals: dict[int, fmpq] = defaultdict(fmpq)
        for part, f in self._fragments(cell):
            for label in normals.keys() & part.facets.keys():
                simplices, normal = part.simplices(part.facets[label]), normals[label]
                totals[label] += over_simplices(f, part.points, simplices, [normal], True) / dot(
                    normal, normal
                )
        return totals

    def facet_weights(
        self, affine: list[Affine], cells: list[BoxCell | None], exactly: bool = True
    ) -> dict[tuple[int, int], fmpq | arb]:
        weights: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
        for i, cell in enumerate(cells):
            normals = {j: f[:-1] for j, f in cell.cuts.items()} if cell else {}
            for j, weight in self._on_facets(cell, normals).items():
                weights[min(i, j), max(i, j)] += weight / 2
        return weights

    def on_wall(self, cell: BoxCell, wall: Facet, normal: Point) -> fmpq:
        return self._on_facets(cell, {wall.beyond: normal})[wall.beyond]
