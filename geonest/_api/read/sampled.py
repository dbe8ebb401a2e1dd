"""`Pixels` and `Mesh`: measured densities, as users give them."""

import math
from os import PathLike
from typing import Any, Self

import numpy as np

from ..._errors import InputError, warn
from ..._geometry.density import MeshDensity, PixelDensity, TetrahedronDensity, VoxelDensity
from ..._geometry.domain import Box, Region
from ..._geometry.plane.overlap import overlapping_triangles
from ..._numerics.exact import MAX_COORDINATE, MAX_POTENTIAL, Numbers
from ..._util import Ints, brief, public
from .domain import read_box, read_solid
from .formulas import require_function, sampled
from .numbers import element, read_array, read_choice, read_count
from .pictures import read_shades

MAX_ELEMENTS = 2**24


def read_values(values: Any, name: str, shape: tuple[int | None, ...]) -> Numbers:
    if getattr(values, "dtype", None) == np.bool_:
        values = values.astype(np.uint8)
    numbers = read_array(values, name, shape, MAX_POTENTIAL)
    if numbers.floats.size == 0:
        raise InputError(f"{name} is empty")
    for index in np.argwhere(np.signbit(numbers.floats)):
        if numbers.at(*index) < 0:
            raise InputError(f"{element(name, index)} = {numbers.floats[*index]} is negative")
    return numbers


def require_few(count: int, name: str, kind: str = "pixels") -> None:
    if count > MAX_ELEMENTS:
        raise InputError(f"{name} has more {kind} than the limit of {MAX_ELEMENTS}")


def count_axes(array: Any) -> int:
    """The number of axes: 2, unless it plainly has 1 or 3."""
    count = getattr(array, "ndim", 0)
    while isinstance(array, list | tuple) and array and count < 4:
        array = array[0]
        count += 1 + getattr(array, "ndim", 0)
    return count if count in (1, 3) else 2


def _is_planar(extent: Any) -> bool:
    return hasattr(extent, "__len__") and len(extent) == 4


def _read_extent(extent: Any, dimension: int) -> Region | Box:
    given = [0] * dimension + [1] * dimension if extent is None else extent
    return read_box(given, "extent") if dimension == 2 else read_solid(given, dimension, "extent")


@public
class Pixels:
    """A density that is constant on each pixel, and zero outside the picture.

    Parameters
    ----------
    array : array_like with 1, 2 or 3 axes, or a Pillow image
        The values, at least 0. In the plane it is (rows, columns), with row 0 on top; of an image,
        its brightness. On a line and in space, index k rises along x_k, as in VTK and NIfTI.
        Masked, transparent and no-data pixels are empty.
    extent : (lows..., highs...), optional
        Where it lies; by default, the unit box. It is the domain of a problem that names none.

    Examples
    --------
    >>> power_diagram([[0.5, 0.75], [0.5, 0.25]]).masses(Pixels([[1, 3], [0, 8]]))
    array([1., 2.])
    """

    def __init__(self, array: Any, extent: Any = None) -> None:
        if hasattr(array, "getbands"):
            require_few(array.width * array.height, "array")
            array = read_shades(array).density()
        if isinstance(array, np.ma.MaskedArray):
            array = array.filled(0)
        dimension = count_axes(array)
        if isinstance(array, str | PathLike) or (dimension == 3 and _is_planar(extent)):
            raise InputError(
                "array must have one value for each pixel: for colours or a file, "
                "give a Pillow image, such as PIL.Image.open(name)"
                + ". For voxels, extent needs six numbers"
                * (dimension == 3)
            )
        require_few(array.size if isinstance(array, np.ndarray) else 0, "array")
        values = read_values(array, "array", (None,) * dimension)
        require_few(values.floats.size, "array")
        box = _read_extent(extent, dimension)
        self._data = (
            PixelDensity(values, box) if isinstance(box, Region) else VoxelDensity(values, box)
        )

    @classmethod
    def from_function(cls, function: Any, shape: Any, extent: Any = None) -> Self:
        """An array of this shape, with ``function(x1, ...)`` at the centre of each pixel.

        The function takes arrays. For a smooth one, `approximate` is far more accurate.

        Examples
        --------
        >>> power_diagram([[0, 0]]).masses(Pixels.from_function(lambda x, y: x > 0.75, (4, 4)))
        array([0.25])
        """
        require_function(function)
        if not np.iterable(shape) or len(sizes := list(shape)) not in (1, 2, 3):
            raise InputError(f"shape must be (rows, columns), or 1 or 3 counts, not {brief(shape)}")
        counts = [read_count(size, "shape", 1, MAX_ELEMENTS) for size in sizes]
        require_few(math.prod(counts), "shape")
        starts, stops = _read_extent(extent, len(counts)).bounds.copy()
        if is_picture := len(counts) == 2:
            counts, starts[1], stops[1] = counts[::-1], stops[1], starts[1]
        axes = zip(starts, stops, counts, strict=True)
        centres = (a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in axes)
        grid = np.meshgrid(*centres, indexing="xy" if is_picture else "ij")
        return cls(sampled(function, grid), extent)

    def __repr__(self) -> str:
        return repr(self._data)


def _read_nodes(points: Any, is_solid: bool) -> Numbers:
    nodes = read_array(points, "points", (None, None), MAX_COORDINATE)
    if nodes.floats.shape[1] not in ((3,) if is_solid else (2, 3)):
        raise InputError(f"points must have shape (N, {2 + is_solid}), not {nodes.floats.shape}")
    if is_solid:
        return nodes
    for k in np.flatnonzero(nodes.nonzero[:, 2:])[:1]:
        raise InputError(
            f"points[{k}] has a height of {nodes.floats[k, 2]:g}: a mesh of triangles lies in z = 0"
        )
    return nodes[:, :2]


def _read_simplices(points: Any, triangles: Any) -> tuple[Numbers, Ints]:
    indices = read_array(triangles, "triangles", (None, None), MAX_COORDINATE).floats
    if indices.shape[1] not in (3, 4):
        raise InputError(
            f"triangles must have shape (N, 3), or (N, 4) for tetrahedra, not {indices.shape}"
        )
    nodes = _read_nodes(points, indices.shape[1] == 4)
    count = len(nodes)
    if len(indices) == 0:
        raise InputError("triangles is empty")
    require_few(len(indices), "the mesh", "triangles" if indices.shape[1] == 3 else "tetrahedra")
    for bad in np.argwhere((indices < 0) | (indices >= count) | (indices % 1 != 0))[:1]:
        raise InputError(
            f"{element('triangles', bad)} = {indices[*bad]:g} is not the index of a point: "
            f"they go from 0 to {count - 1}"
        )
    return nodes, indices.astype(np.int32)


def _read_mesh(
    nodes: Numbers, corners: Ints, values: Any, at: str | None
) -> MeshDensity | TetrahedronDensity:
    size = corners.shape[1]
    kind = MeshDensity if size == 3 else TetrahedronDensity
    at = "triangles" if size == 4 and isinstance(at, str) and at == "tetrahedra" else at
    heights = read_values(values, "values", (None,))
    counts = {"points": len(nodes), "triangles": len(corners)}
    if at is not None:
        counts = {at: counts[read_choice(at, "at", counts)]}
    if not (fits := [place for place, count in counts.items() if count == len(heights)]):
        shapes = " or ".join(f"({count},) for the {place}" for place, count in counts.items())
        raise InputError(f"values must have shape {shapes}, not ({len(heights)},)")
    if len(fits) > 1:
        warn(
            f"the {len(heights)} values fit both the points and the triangles, and are taken at "
            "the points. Which is meant? Say at='points' or at='triangles'"
        )
    if fits[0] == "points":
        return kind(nodes, corners, heights)
    own = np.arange(corners.size, dtype=np.int32)  # each triangle gets points of its own
    return kind(nodes[corners.ravel()], own.reshape(-1, size), heights[own // size])


@public
class Mesh:
    """A density that is linear on each triangle or tetrahedron, and zero outside the mesh.

    The mesh need not be convex. Its convex hull is the domain of a problem that names none.

    Parameters
    ----------
    points : (V, 2) or (V, 3) array_like
        For triangles, a third coordinate must be 0.
    triangles : (T, 3) array_like of int; or (T, 4), for tetrahedra
        Indices of points, from 0, in either orientation. They must not overlap.
    values : (V,) or (T,) array_like
        The density at each point, or on each triangle or tetrahedron; at least 0.
    at : {"points", "triangles", "tetrahedra"}, optional
        Where the values are. It is needed only if V = T.

    Examples
    --------
    >>> power_diagram([[0, 0]]).masses(Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], [0, 3, 9]))
    array([2.])
    """

    def __init__(self, points: Any, triangles: Any, values: Any, *, at: str | None = None) -> None:
        nodes, corners = _read_simplices(points, triangles)
        self._data = _read_mesh(nodes, corners, values, at)
        if corners.shape[1] == 4:
            from ..._geometry.space.overlap import overlapping_tetrahedron

            if (k := overlapping_tetrahedron(nodes.floats, corners)) is not None:
                raise InputError(f"the tetrahedron triangles[{k}] overlaps another")
        elif pair := overlapping_triangles(nodes.floats, corners):
            raise InputError(f"triangles[{min(pair)}] and triangles[{max(pair)}] overlap")

    def __repr__(self) -> str:
        return repr(self._data)


def saved_mesh(points: Any, triangles: Any, values: Any) -> Mesh:
    """A saved file must open, also one whose triangles overlap. Their densities add."""
    nodes, corners = _read_simplices(points, triangles)
    at = "points" if np.size(values) == len(nodes) else "triangles"
    mesh = Mesh.__new__(Mesh)
    mesh._data = _read_mesh(nodes, corners, values, at)  # noqa: SLF001
    return mesh
