"""Measured densities: constant on each pixel, or linear on each triangle."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from .._checker.numbers import from_float, to_float
from .._checker.plane.integrals import PolynomialDensity
from .._checker.plane.pieces import Piece, linear_piece
from .._checker.plane.polygons import convex_hull
from .._checker.statement import Picture, Point, Triangles
from .._types import Floats, Ints
from .domain import Domain, Frame
from .numbers import Numbers
from .polygons import as_floats


class Sampled(ABC):
    """A density that is linear on each of many convex *patches*, and zero elsewhere."""

    @property
    @abstractmethod
    def hull(self) -> Domain:
        """The domain of a problem that names none."""

    @abstractmethod
    def points(self, frame: Frame | None = None) -> Floats:
        """The corners of all patches, rounded; in local coordinates if there is a frame."""

    @abstractmethod
    def patches(self) -> tuple[Ints, Floats]:
        """For each patch that is not zero, its corners; and its value, or one at each corner."""

    @abstractmethod
    def exact_patch(self, corners: list[int]) -> Piece:
        """One patch in rationals."""

    @abstractmethod
    def stated(self) -> Picture | Triangles:
        """The same density as the checker takes it."""


@dataclass(frozen=True, eq=False, repr=False)
class Raster(Sampled):
    values: Numbers  # row 0 is on top
    extent: Domain

    def __repr__(self) -> str:
        return "<Pixels: {} x {}>".format(*self.values.floats.shape)

    @property
    def hull(self) -> Domain:
        return self.extent

    def _lines(self, box: Domain) -> tuple[list[fmpq], list[fmpq]]:
        """The borders of the columns from the left, and of the rows from the top."""
        (left, bottom), _, (right, top), _ = box.corners
        rows, columns = self.values.floats.shape
        xs = [left + (right - left) * k / columns for k in range(columns + 1)]
        return xs, [top - (top - bottom) * k / rows for k in range(rows + 1)]

    @cached_property
    def _exact_lines(self) -> tuple[list[fmpq], list[fmpq]]:
        return self._lines(self.extent)

    def points(self, frame: Frame | None = None) -> Floats:
        if frame is None:
            x, y = ([to_float(t) for t in line] for line in self._exact_lines)
            return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)
        # The frame is affine, so a node is its column's offset plus its row's.
        xs, ys = self._lines(self.extent.rounded)
        x0, y0 = from_float(frame.x), from_float(frame.y)
        along = as_floats(frame.to_local((x, y0) for x in xs))
        down = as_floats(frame.to_local((x0, y) for y in ys))
        return np.add(down[:, None], along).reshape(-1, 2)

    def patches(self) -> tuple[Ints, Floats]:
        values = self.values.floats
        width = self.values.floats.shape[1] + 1
        rows, columns = np.nonzero(self.values.nonzero)
        top_left = (rows * width + columns).astype(np.int32)[:, None]
        return top_left + np.array([0, width, width + 1, 1], np.int32), values[rows, columns, None]

    def exact_patch(self, corners: list[int]) -> Piece:
        xs, ys = self._exact_lines
        places = [divmod(corner, len(xs)) for corner in corners]
        constant = PolynomialDensity([(0, 0, self.values.at(*places[0]))])
        return Piece([(xs[column], ys[row]) for row, column in places], constant)

    def stated(self) -> Picture:
        low, _, high, _ = self.extent.corners
        rows = [
            {column: self.values.at(row, column) for column in np.flatnonzero(lit).tolist()}
            for row, lit in enumerate(self.values.nonzero)
        ]
        return Picture(low + high, self.values.floats.shape[1], rows)


@dataclass(frozen=True, eq=False, repr=False)
class Triangulated(Sampled):
    nodes: Numbers
    triangles: Ints
    values: Numbers  # at the nodes

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.triangles)} triangles>"

    def _node(self, k: int) -> Point:
        return self.nodes.at(k, 0), self.nodes.at(k, 1)

    @cached_property
    def hull(self) -> Domain:
        import shapely

        used = np.unique(self.triangles)
        points = self.nodes.floats[used]
        # Shapely's hull is not exact, but a point well inside it is no corner.
        hull = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))
        shapely.prepare(core := hull.buffer(-1e-9 * np.abs(points).max()))
        corners = convex_hull(map(self._node, used[~shapely.contains_xy(core, points)]))
        return Domain(corners)

    def points(self, frame: Frame | None = None) -> Floats:
        return self.nodes.floats if frame is None else frame.floats_to_local(self.nodes.floats)

    def patches(self) -> tuple[Ints, Floats]:
        triangles = self.triangles[self.values.nonzero[self.triangles].any(axis=1)]
        return triangles, self.values.floats[triangles]

    def exact_patch(self, corners: list[int]) -> Piece:
        return linear_piece(list(map(self._node, corners)), list(map(self.values.at, corners)))

    def stated(self) -> Triangles:
        points = list(map(tuple, self.nodes.exact))
        return Triangles(points, self.patches()[0].tolist(), self.values.exact)
