"""Convex polygons in scratch memory, and means of products of linear functions over simplices.

A corner of a *shape* has `width` numbers: three coordinates, and maybe further linear functions.
"""

from ..._numerics.jit import inline
from ..._numerics.runtime import stack_buffer
from ..._util import Floats, Vector
from .cells import Polyhedra

MOST_CORNERS = 12  # of a shape before it is cut
WIDEST = 7
# Cuts along four directions, each of which may double the corners of a sliver that rounding dented.
new_shape = stack_buffer("float64", WIDEST * (16 * MOST_CORNERS + 1))

# The integrals of 1, x, y, z, xx, xy, xz, yy, yz and zz, measured from a cell's apex.
MOMENTS = 10
PAIRS = (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)


@inline
def count_fans(cells: Polyhedra, face: int) -> int:
    """A face with many corners is a fan of several shapes."""
    triangles = cells.faces.offsets[face + 1] - cells.faces.offsets[face] - 2
    return int(-(-triangles // (MOST_CORNERS - 2)))


@inline
def load_fan(cells: Polyhedra, face: int, fan: int, shape: Floats) -> int:
    """Copy a fan of a face to `shape`, three numbers a corner. Returns its number of corners."""
    offsets, corners, _, _ = cells.faces
    skipped = fan * (MOST_CORNERS - 2)
    count = min(offsets[face + 1] - offsets[face] - skipped, MOST_CORNERS)
    for k in range(count):
        vertex = corners[offsets[face] + (k + skipped if k else 0)]
        for axis in range(3):
            shape[3 * k + axis] = cells.vertices[vertex, axis]
    return int(count)


@inline
def span(shape: Floats, count: int, axis: int) -> tuple[float, float]:
    low = high = shape[axis]
    for k in range(1, count):
        low, high = min(low, shape[3 * k + axis]), max(high, shape[3 * k + axis])
    return low, high


@inline
def split(
    shape: Floats, count: int, width: int, column: int, level: float, below: Floats, above: Floats
) -> tuple[int, int]:
    """Cut a polygon where that column passes the level. Counts the corners below and above."""
    under = over = 0
    last = width * (count - 1)
    for corner in range(count):
        here = width * corner
        before, now = shape[last + column] - level, shape[here + column] - level
        if (before < 0) != (now < 0):
            t = before / (before - now)
            for k in range(width):
                x = shape[last + k] + t * (shape[here + k] - shape[last + k])
                below[width * under + k] = above[width * over + k] = x
            below[width * under + column] = above[width * over + column] = level
            under, over = under + 1, over + 1
        for k in range(width):  # written to both: a branch here would be mispredicted
            below[width * under + k] = above[width * over + k] = shape[here + k]
        under, over = under + (now < 0), over + (now >= 0)
        last = here
    return under, over


@inline
def corner_of(shape: Floats, width: int, k: int) -> tuple[float, float, float]:
    return shape[width * k], shape[width * k + 1], shape[width * k + 2]


# Each function is given by its values at the n vertices. The formulas follow from the mean of a
# product of barycentric coordinates, which is a! b! ... (n - 1)! / (n - 1 + a + b + ...)!.


@inline
def _sum(f: Vector) -> float:
    total = f[0]
    for k in range(1, len(f)):
        total += f[k]
    return total


@inline
def dot(f: Vector, g: Vector) -> float:
    total = f[0] * g[0]
    for k in range(1, len(f)):
        total += f[k] * g[k]
    return total


@inline
def mean_of_one(f: Vector) -> float:
    return _sum(f) * (1 / len(f))


@inline
def mean_of_two(f: Vector, g: Vector) -> float:
    return (_sum(f) * _sum(g) + dot(f, g)) * (1 / (len(f) * (len(f) + 1)))


@inline
def mean_of_three(f: Vector, g: Vector, h: Vector) -> float:
    total = _sum(f) * (_sum(g) * _sum(h) + dot(g, h)) + _sum(g) * dot(f, h) + _sum(h) * dot(f, g)
    for k in range(len(f)):
        total += 2 * f[k] * g[k] * h[k]
    return total * (1 / (len(f) * (len(f) + 1) * (len(f) + 2)))
