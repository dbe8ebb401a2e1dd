"""A sum of densities on convex pieces, in a tree of boxes: a cell is cut only by those near it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from ..numbers import from_float, to_float
from ..polynomials import Affine
from ..statement import Point, Triangles, require
from .integrals import Density, PolynomialDensity
from .polygons import WALL, Cell, cell_of, clip, edges, turn, vertices, walls

_BOX = -2  # the label of an edge that a box of the tree has cut
_KEPT = 2**15  # pieces that are remembered, at a kilobyte each
_LEAF = 512  # pieces: numpy sorts out so many at once as quickly as one is cut
# A wall's value at a corner has passed through five roundings of 2**-53 each.
_ROUNDING = 2.0**-49
_UNDERFLOW = 1e-250
_LARGEST = 1e70  # coordinate: times a slope that underflows, it stays below that
Found = tuple[int, list[Affine]]


class Piece(NamedTuple):
    corners: Sequence[Point]  # counterclockwise; none if it is flat
    density: Density
    sign: int = 1


class Node:
    """Some of the pieces, and a box that holds them all."""

    def __init__(
        self, boxes: NDArray[Any], members: NDArray[Any], applied: Sequence[Affine] = ()
    ) -> None:
        self._boxes = boxes
        self.members = members
        self.mass: fmpq | None = None
        low, high = boxes[members, :2].min(axis=0), boxes[members, 2:].max(axis=0)
        self._axis = int(np.argmax(high - low))
        (left, bottom), (right, top) = map(from_float, low), map(from_float, high)
        self._box: list[Affine] = [(-1, 0, left), (1, 0, -right), (0, -1, bottom), (0, 1, -top)]
        self.walls = [wall for wall in self._box if wall not in applied]  # by the node above

    @cached_property
    def halves(self) -> list["Node"]:
        ordered = self.members[np.argsort(self._boxes[self.members, self._axis], kind="stable")]
        halves = np.split(ordered, [len(ordered) // 2])
        return [Node(self._boxes, half, self._box) for half in halves]


def _scaled(side: Affine) -> Affine:
    """To a largest term of 1. That also removes the long factor that the terms share."""
    size = max(map(abs, side))
    return side[0] / size, side[1] / size, side[2] / size


class Pieces:
    def __init__(self, corners: NDArray[Any], piece: Callable[[int], Piece]) -> None:
        """`corners` are rounded to nearest, so a box one float wider holds the true ones."""
        require(np.abs(corners).max(initial=0) <= _LARGEST, "a coordinate is too large")
        low = np.nextafter(corners.min(axis=1), -np.inf)
        high = np.nextafter(corners.max(axis=1), np.inf)
        self._roots = [Node(np.hstack([low, high]), np.arange(len(low)))] if len(low) else []
        self._corners = corners
        self.piece = lru_cache(maxsize=_KEPT)(piece)
        self._piece_mass = cache(self._whole)

    def _sorted_out(self, members: NDArray[Any], sides: list[Affine]) -> Iterator[Found]:
        """Each piece that may meet a cell, with the sides of it that may cut the piece."""
        a, b, c = np.array([list(map(to_float, side)) for side in sides]).T
        x, y = np.moveaxis(self._corners[members], 2, 0)[..., None]
        value = a * x + b * y + c
        error = _ROUNDING * (np.abs(a * x) + np.abs(b * y) + np.abs(c)) + _UNDERFLOW
        may_meet = ~(value > error).all(axis=1).any(axis=1)
        may_cut = ~(value < -error).all(axis=1)
        for k, cuts in zip(members[may_meet].tolist(), may_cut[may_meet].tolist()):
            yield k, list(compress(sides, cuts))

    def descend(self, cell: Cell) -> Iterator[Node | Found]:
        """The nodes whose box the cell covers, and the other pieces near it."""
        waiting = [(root, cell) for root in self._roots]
        while waiting:
            node, part = waiting.pop()
            for wall in node.walls:
                part = clip(part, wall, _BOX)
            sides = [(a, b) for a, b, label in edges(part) if label != _BOX]
            if part and not sides:
                yield node
            elif part and len(node.members) > _LEAF:
                waiting += ((half, part) for half in node.halves)
            elif part:
                yield from self._sorted_out(
                    node.members, [_scaled(walls(side)[0]) for side in sides]
                )

    def _whole(self, k: int, factor: Any = None) -> fmpq:
        corners, density, sign = self.piece(k)
        return sign * density.integral(cell_of(corners), factor)

    def _cut(self, k: int, sides: list[Affine], factor: Any, exactly: bool) -> Any:
        if not sides:
            return self._piece_mass(k) if factor is None else self._whole(k, factor)
        corners, density, sign = self.piece(k)
        part = cell_of(corners)
        for side in sides:
            part = clip(part, side, WALL)
        return sign * density.integral(part, factor, exactly) if part else fmpq(0)

    def integral(self, cell: Cell, factor: Any = None, exactly: bool = True) -> Any:
        parts = []
        for found in self.descend(cell_of(vertices(cell))):
            if not isinstance(found, Node):
                parts.append(self._cut(*found, factor, exactly))
            elif factor is not None:
                parts += (self._whole(k, factor) for k in found.members.tolist())
            else:
                if found.mass is None:
                    found.mass = sum(map(self._piece_mass, found.members.tolist()))
                parts.append(found.mass)
        return sum(parts if exactly else map(arb, parts), fmpq(0))


def on_triangles(
    points: Sequence[Point], triangles: Any, piece: Callable[[list[int]], Piece]
) -> Pieces:
    """`piece` gets the three indices of a triangle."""
    floats = np.array([list(map(to_float, point)) for point in points])
    indices = np.array(triangles, dtype=int).reshape(-1, 3)
    return Pieces(floats[indices], lambda k: piece(indices[k].tolist()))


def linear_piece(corners: list[Point], values: list[fmpq]) -> Piece:
    """A triangle, and the linear function that has these values at its corners."""
    a, b, c = corners
    if (area := turn(a, b, c)) == 0:
        return Piece([], PolynomialDensity([]))
    to_b, to_c = values[1] - values[0], values[2] - values[0]
    dx = (to_b * (c[1] - a[1]) - to_c * (b[1] - a[1])) / area
    dy = (to_c * (b[0] - a[0]) - to_b * (c[0] - a[0])) / area
    linear = [(1, 0, dx), (0, 1, dy), (0, 0, values[0] - dx * a[0] - dy * a[1])]
    return Piece(corners if area > 0 else corners[::-1], PolynomialDensity(linear))


def mesh_density(mesh: Triangles) -> Pieces:
    def piece(indices: list[int]) -> Piece:
        return linear_piece([mesh.points[k] for k in indices], [mesh.values[k] for k in indices])

    return on_triangles(mesh.points, mesh.triangles, piece)
