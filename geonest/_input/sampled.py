"""`Pixels` and `Mesh`: measured densities, as users give them."""

from os import PathLike
from typing import Any, Self

import numpy as np

from .._data.numbers import MAX_COORDINATE, MAX_POTENTIAL, Numbers
from .._data.sampled import Raster, Triangulated
from .._errors import InputError
from .._face import public
from .._text import brief
from .._types import Floats, Ints
from .domain import read_box
from .functions import require_function, sampled
from .numbers import element, read_array, read_count
from .pictures import read_shades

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


@public
class Pixels:
    """A density that is constant on each pixel, and zero outside the picture.

    Parameters
    ----------
    array : (rows, columns) array_like, or a Pillow image
        The values, at least 0, with row 0 on top. Of an image, its brightness.
        Masked, transparent and no-data pixels are empty.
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
            array = read_shades(array).density()
        if isinstance(array, np.ma.MaskedArray):
            array = array.filled(0)
        if isinstance(array, str | PathLike) or getattr(array, "ndim", 2) == 3:
            raise InputError(
                "array must have one value for each pixel: for colours or a file, "
                "give a Pillow image, such as PIL.Image.open(name)"
            )
        _require_few(array.size if isinstance(array, np.ndarray) else 0, "array")
        values = _read_values(array, "array", (None, None))
        _require_few(values.floats.size, "array")
        self._record = Raster(values, read_box(extent, "extent"))

    @classmethod
    def from_function(cls, function: Any, shape: Any, extent: Any = (0, 0, 1, 1)) -> Self:
        """A picture of (rows, columns) pixels, each with ``function(x1, x2)`` at its centre.

        The function takes arrays. For a smooth one, `approximate` is far more accurate.

        Examples
        --------
        >>> power_diagram([[0, 0]]).masses(Pixels.from_function(lambda x, y: x > 0.75, (4, 4)))
        array([0.25])
        """
        require_function(function)
        if not np.iterable(shape) or len(sizes := list(shape)) != 2:
            raise InputError(f"shape must be (rows, columns), not {brief(shape)}")
        rows, columns = (read_count(size, "shape", 1, MAX_PATCHES) for size in sizes)
        _require_few(rows * columns, "shape")
        (left, bottom), (right, top) = read_box(extent, "extent").bounds
        x = left + (right - left) * (np.arange(columns) + 0.5) / columns
        y = top - (top - bottom) * (np.arange(rows) + 0.5) / rows
        return cls(sampled(function, np.meshgrid(x, y)), extent)

    def __repr__(self) -> str:
        return repr(self._record)


def _read_nodes(points: Any) -> Numbers:
    nodes = read_array(points, "points", (None, None), MAX_COORDINATE)
    if nodes.floats.shape[1] not in (2, 3):
        raise InputError(f"points must have shape (N, 2), not {nodes.floats.shape}")
    for k in np.flatnonzero(nodes.nonzero[:, 2:])[:1]:
        raise InputError(
            f"points[{k}] has a height of {nodes.floats[k, 2]:g}: a mesh lies in z = 0"
        )
    return nodes[:, :2]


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


@public
class Mesh:
    """A density that is linear on each triangle, and zero outside the mesh.

    The convex hull of the triangles is the domain of a problem that names none.

    Parameters
    ----------
    points : (V, 2) array_like
        Or (V, 3), with a third coordinate of 0.
    triangles : (T, 3) array_like of int
        Indices of points, from 0, in either orientation. Triangles that share an edge must not
        overlap; where others do, their densities add up.
    values : (V,) or (T,) array_like
        The density at each point, or on each triangle; at least 0.

    Examples
    --------
    >>> power_diagram([[0, 0]]).masses(Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], [0, 3, 9]))
    array([2.])
    """

    def __init__(self, points: Any, triangles: Any, values: Any) -> None:
        nodes = _read_nodes(points)
        corners = _read_triangles(triangles, len(nodes))
        heights = _read_values(values, "values", (None,))
        _require_no_fold(nodes.floats, corners)
        if len(heights) == len(corners) != len(nodes):  # each triangle gets points of its own
            nodes = nodes[corners.ravel()]
            heights = heights[np.arange(corners.size) // 3]
            corners = np.arange(corners.size, dtype=np.int32).reshape(-1, 3)
        elif len(heights) != len(nodes):
            raise InputError(
                f"values must have shape ({len(nodes)},) for the points or ({len(corners)},) "
                f"for the triangles, not ({len(heights)},)"
            )
        self._record = Triangulated(nodes, corners, heights)

    def __repr__(self) -> str:
        return repr(self._record)
