"""Many convex pieces in a tree of boxes, so that a cell is cut only by those near it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np
from flint import fmpq

from .._errors import InputError
from .._input.domain import Domain
from .._input.numbers import from_float
from .._input.polygons import Point, as_floats, turn
from .._input.polynomial import Polynomial
from .._input.sampled import Sampled
from .._types import Floats, Ints
from .cells import WALL, Affine, Cell, clip, vertices, walls
from .integrals import integrate

MAX_EXACT_PIECES = 2**20

_BOX = -2  # the label of an edge that a box of the tree has cut

Piece = tuple[list[Point], Polynomial]


class _Node:
    """Some of the pieces, and a box that holds them all."""

    def __init__(self, boxes: Floats, members: Ints, applied: Sequence[Affine] = ()) -> None:
        self._boxes, self.members = boxes, members
        self.mass: fmpq | None = None
        low, high = boxes[members, :2].min(axis=0), boxes[members, 2:].max(axis=0)
        self._axis = int(np.argmax(high - low))
        (left, bottom), (right, top) = map(from_float, low), map(from_float, high)
        self._box: list[Affine] = [(-1, 0, left), (1, 0, -right), (0, -1, bottom), (0, 1, -top)]
        self.walls = [wall for wall in self._box if wall not in applied]  # by the node above

    @cached_property
    def halves(self) -> list["_Node"]:
        ordered = self.members[np.argsort(self._boxes[self.members, self._axis], kind="stable")]
        return [
            _Node(self._boxes, half, self._box) for half in np.split(ordered, [len(ordered) // 2])
        ]


class Layer:
    def __init__(self, points: Floats, corners: Ints, piece: Callable[[list[int]], Piece]) -> None:
        """`points` are rounded to nearest, so a box that is one float wider holds the true ones."""
        if len(corners) > MAX_EXACT_PIECES:
            raise InputError(
                f"density has {len(corners)} pieces; exact arithmetic takes {MAX_EXACT_PIECES}"
            )
        low, high = points[corners].min(axis=1), points[corners].max(axis=1)
        boxes = np.hstack([np.nextafter(low, -np.inf), np.nextafter(high, np.inf)])
        self._roots = [_Node(boxes, np.arange(len(boxes)))] if len(boxes) else []
        self._corners, self._piece = corners, piece
        self._piece_mass = cache(lambda k: _mass_of(*piece(corners[k].tolist())))

    def _descend(self, cell: Cell) -> Iterator[_Node | tuple[Cell, Polynomial]]:
        """The parts of the cell in each piece; or a node instead, if the cell covers its box."""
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
                corners, density = self._piece(self._corners[node.members[0]].tolist())
                for wall in walls(corners):
                    part = clip(part, wall, WALL)
                if corners and part:
                    yield part, density

    def cut(self, cell: Cell, rim: bool = False) -> Iterator[tuple[Cell, Polynomial]]:
        """The part of the cell in each piece. With `rim`, those deep inside are left out."""
        for found in self._descend(cell):
            if not isinstance(found, _Node):
                yield found
            elif not rim:
                for corners, density in map(self._piece, self._corners[found.members].tolist()):
                    if corners:
                        yield [(corner, WALL) for corner in corners], density

    def mass(self, cell: Cell) -> fmpq:
        total = fmpq(0)
        for found in self._descend(cell):
            if isinstance(found, _Node):
                if found.mass is None:
                    found.mass = sum(map(self._piece_mass, found.members.tolist()))
                total += found.mass
            else:
                total += _mass_of(vertices(found[0]), found[1])
        return total


def _mass_of(corners: list[Point], density: Polynomial) -> fmpq:
    return integrate(density.terms, corners)


def sampled_layer(density: Sampled) -> Layer:
    return Layer(density._points(), density._patches()[0], density._exact_patch)


def domain_layer(domain: Domain, density: Polynomial) -> Layer:
    points, triangles = domain.triangles

    def triangle(indices: list[int]) -> Piece:
        corners = [points[k] for k in indices]
        return corners if turn(*corners) > 0 else [], density

    return Layer(as_floats(points), triangles, triangle)
