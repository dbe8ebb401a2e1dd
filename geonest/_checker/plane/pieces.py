"""A sum of densities on convex pieces, in a tree of boxes: a cell is cut only by those near it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from ..numbers import from_float, to_float
from ..statement import Point, Triangles
from .integrals import Density, PolynomialDensity
from .polygons import WALL, Affine, Cell, cell_of, clip, turn, walls

_BOX = -2  # the label of an edge that a box of the tree has cut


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


class Pieces:
    def __init__(self, corners: NDArray[Any], piece: Callable[[int], Piece]) -> None:
        """`corners` are rounded to nearest, so a box one float wider holds the true ones."""
        low = np.nextafter(corners.min(axis=1), -np.inf)
        high = np.nextafter(corners.max(axis=1), np.inf)
        self._roots = [Node(np.hstack([low, high]), np.arange(len(low)))] if len(low) else []
        self.piece = piece
        self._piece_mass = cache(self._whole)

    def descend(self, cell: Cell) -> Iterator[Node | tuple[Cell, Piece]]:
        """The part of the cell in each piece; or a node instead, if the cell covers its box."""
        waiting = [(root, cell) for root in self._roots]
        while waiting:
            node, part = waiting.pop()
            for wall in node.walls:
                part = clip(part, wall, _BOX)
            if not part:
                continue
            if all(label == _BOX for _, label in part):
                yield node
            elif len(node.members) > 1:
                waiting += ((half, part) for half in node.halves)
            else:
                piece = self.piece(int(node.members[0]))
                for wall in walls(piece.corners):
                    part = clip(part, wall, WALL)
                if piece.corners and part:
                    yield part, piece

    def _whole(self, k: int, factor: Any = None) -> fmpq:
        corners, density, sign = self.piece(k)
        return sign * density.integral(cell_of(corners), factor)

    def integral(self, cell: Cell, factor: Any = None, exactly: bool = True) -> Any:
        parts = []
        for found in self.descend(cell):
            if not isinstance(found, Node):
                part, (_, density, sign) = found
                parts.append(sign * density.integral(part, factor, exactly))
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
