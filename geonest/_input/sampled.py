"""Measured densities: constant on each pixel, or linear on each triangle."""

from abc import ABC, abstractmethod
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from flint import fmpq

from .._errors import InputError
from .._types import Floats, Ints
from .domain import Domain, Frame, read_box, require_width
from .numbers import (
    MAX_COORDINATE,
    MAX_POTENTIAL,
    Numbers,
    element,
    from_float,
    read_array,
    to_float,
)
from .pictures import brightness
from .polygons import Point, as_floats, convex_hull, turn
from .polynomial import Polynomial

MAX_PATCHES = 2**24


def _read_values(values: Any, name: str, shape: tuple[int | None, ...]) -> Numbers:
    if getattr(values, "dtype", None) == np.bool_:
        values = values.astype(np.uint8)
    numbers = read_array(values, name, shape, MAX_POTENTIAL)
    if numbers.floats.size == 0:
        raise InputError(f"{name} is empty")
    for index in np.argwhere(np.signbit(numbers.floats)):
        if numbers.at(*index) < 0:
            raise InputError(f"{element(name, index)} = {numbers.floats[*index]} is negative")
    return numbers


def _require_few(count: int, name: str) -> None:
    if count > MAX_PATCHES:
        raise InputError(f"{name} has {count} pieces; the limit is {MAX_PATCHES}")


class Sampled(ABC):
    """A density that is linear on each of many convex *patches*, and zero elsewhere."""

    _values: Numbers

    @property
    @abstractmethod
    def _hull(self) -> Domain:
        """The domain of a problem that names none."""

    @abstractmethod
    def _points(self, frame: Frame | None = None) -> Floats:
        """The corners of all patches, rounded; in local coordinates if there is a frame."""

    @abstractmethod
    def _patches(self) -> tuple[Ints, Floats]:
        """For each patch that is not zero, its corners; and its value, or one at each corner."""

    @abstractmethod
    def _exact_patch(self, corners: list[int]) -> tuple[list[Point], Polynomial]:
        """A patch in rationals, counterclockwise; no corners if it is flat."""


class Pixels(Sampled):
    """A density that is constant on each pixel, and zero outside the picture.

    Parameters
    ----------
    array : (rows, columns) array_like, or a Pillow image
        The values, at least 0, with row 0 on top. Of an image, its brightness.
    extent : (xmin, ymin, xmax, ymax)
        Where the picture lies. It is the domain of a problem that names none.

    Examples
    --------
    >>> power_diagram([[0.5, 0.75], [0.5, 0.25]]).masses(Pixels([[1, 3], [0, 8]]))
    array([1., 2.])
    """

    def __init__(self, array: Any, extent: Any = (0, 0, 1, 1)) -> None:
        if hasattr(array, "getbands"):
            _require_few(array.width * array.height, "array")
            array = brightness(array)
        if isinstance(array, str | PathLike) or getattr(array, "ndim", 2) == 3:
            raise InputError(
                "array must have one value for each pixel: for colours or a file, "
                "give a Pillow image, such as PIL.Image.open(name)"
            )
        _require_few(array.size if isinstance(array, np.ndarray) else 0, "array")
        self._values = _read_values(array, "array", (None, None))
        _require_few(self._values.floats.size, "array")
        self._extent = read_box(extent, "extent")

    def __repr__(self) -> str:
        return "<Pixels: {} x {}>".format(*self._values.floats.shape)

    @property
    def _hull(self) -> Domain:
        return self._extent

    def _lines(self, box: Domain) -> tuple[list[fmpq], list[fmpq]]:
        """The borders of the columns from the left, and of the rows from the top."""
        (left, bottom), _, (right, top), _ = box.corners
        rows, columns = self._values.floats.shape
        xs = [left + (right - left) * k / columns for k in range(columns + 1)]
        return xs, [top - (top - bottom) * k / rows for k in range(rows + 1)]

    @cached_property
    def _exact_lines(self) -> tuple[list[fmpq], list[fmpq]]:
        return self._lines(self._extent)

    def _points(self, frame: Frame | None = None) -> Floats:
        if frame is None:
            x, y = ([to_float(t) for t in line] for line in self._exact_lines)
            return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)
        # The frame is affine, so a node is its column's offset plus its row's.
        xs, ys = self._lines(self._extent.rounded)
        x0, y0 = from_float(frame.x), from_float(frame.y)
        along = as_floats(frame.to_local((x, y0) for x in xs))
        down = as_floats(frame.to_local((x0, y) for y in ys))
        return np.add(down[:, None], along).reshape(-1, 2)

    def _patches(self) -> tuple[Ints, Floats]:
        values, width = self._values.floats, self._values.floats.shape[1] + 1
        rows, columns = np.nonzero(self._values.nonzero)
        top_left = (rows * width + columns).astype(np.int32)[:, None]
        return top_left + np.array([0, width, width + 1, 1], np.int32), values[rows, columns, None]

    def _exact_patch(self, corners: list[int]) -> tuple[list[Point], Polynomial]:
        xs, ys = self._exact_lines
        places = [divmod(corner, len(xs)) for corner in corners]
        value = self._values.at(*places[0])
        return [(xs[column], ys[row]) for row, column in places], Polynomial(((0, 0, value),))


def _read_triangles(triangles: Any, count: int) -> Ints:
    indices = read_array(triangles, "triangles", (None, 3), MAX_COORDINATE).floats
    if len(indices) == 0:
        raise InputError("triangles is empty")
    _require_few(len(indices), "triangles")
    for bad in np.argwhere((indices < 0) | (indices >= count) | (indices % 1 != 0))[:1]:
        raise InputError(
            f"{element('triangles', bad)} = {indices[*bad]:g} is not the index of a point: "
            f"they go from 0 to {count - 1}"
        )
    return indices.astype(np.int32)


def _require_no_fold(points: Floats, triangles: Ints) -> None:
    """Two triangles on the same side of an edge that they share overlap."""
    first, second = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    left, right = first[:, 0] * second[:, 1], first[:, 1] * second[:, 0]
    rounding = 2.0**-48 * np.abs(points).max() * (np.abs(first) + np.abs(second)).sum(axis=1)
    solid = np.flatnonzero(np.abs(left - right) > rounding)
    turned = np.where((left > right)[:, None], triangles, triangles[:, ::-1])[solid].astype(int)
    edges = (turned * len(points) + np.roll(turned, 1, axis=1)).ravel()
    order = np.argsort(edges, kind="stable")
    for k in np.flatnonzero(np.diff(edges[order]) == 0)[:1]:
        i, j = solid[order[k : k + 2] // 3]
        raise InputError(f"triangles[{i}] and triangles[{j}] overlap")


class Mesh(Sampled):
    """A density that is linear on each triangle, and zero outside the mesh.

    The convex hull of the triangles is the domain of a problem that names none.

    Parameters
    ----------
    points : (V, 2) array_like
    triangles : (T, 3) array_like of int
        Indices of points, from 0, in either orientation. Triangles that share an edge must not
        overlap; where others do, their densities add up.
    values : (V,) array_like
        The density at each point, at least 0.

    Examples
    --------
    >>> power_diagram([[0, 0]]).masses(Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], [0, 3, 9]))
    array([2.])
    """

    def __init__(self, points: Any, triangles: Any, values: Any) -> None:
        self._nodes = read_array(points, "points", (None, 2), MAX_COORDINATE)
        self._triangles = _read_triangles(triangles, len(self._nodes))
        self._values = _read_values(values, "values", (len(self._nodes),))
        _require_no_fold(self._nodes.floats, self._triangles)

    def __repr__(self) -> str:
        return f"<Mesh: {len(self._triangles)} triangles>"

    def _node(self, k: int) -> Point:
        return self._nodes.at(k, 0), self._nodes.at(k, 1)

    @cached_property
    def _hull(self) -> Domain:
        import shapely

        used = np.unique(self._triangles)
        points = self._nodes.floats[used]
        # Shapely's hull is not exact, but a point well inside it is no corner.
        hull = shapely.convex_hull(shapely.linestrings(np.vstack([points, points[:1]])))
        shapely.prepare(core := hull.buffer(-1e-9 * np.abs(points).max()))
        corners = convex_hull(map(self._node, used[~shapely.contains_xy(core, points)]))
        return require_width(Domain(corners), "points")

    def _points(self, frame: Frame | None = None) -> Floats:
        return self._nodes.floats if frame is None else frame.floats_to_local(self._nodes.floats)

    def _patches(self) -> tuple[Ints, Floats]:
        triangles = self._triangles[self._values.nonzero[self._triangles].any(axis=1)]
        return triangles, self._values.floats[triangles]

    def _exact_patch(self, corners: list[int]) -> tuple[list[Point], Polynomial]:
        (a, b, c), (at_a, at_b, at_c) = map(self._node, corners), map(self._values.at, corners)
        if (area := turn(a, b, c)) == 0:
            return [], Polynomial(())
        dx = ((at_b - at_a) * (c[1] - a[1]) - (at_c - at_a) * (b[1] - a[1])) / area
        dy = ((at_c - at_a) * (b[0] - a[0]) - (at_b - at_a) * (c[0] - a[0])) / area
        linear = Polynomial(((1, 0, dx), (0, 1, dy), (0, 0, at_a - dx * a[0] - dy * a[1])))
        return [a, b, c] if area > 0 else [c, b, a], linear
