"""Convex polytopes by their vertices, in integers.

A vertex (x1, ..., xd, w), with w > 0 and no common factor, is the point x / w. A set of vertices
or of planes is the bits of an integer.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from operator import mul
from typing import Any

from flint import fmpq

from ..polynomials import Affine
from ..statement import Point
from .cuboid import Cuboid

Vertex = tuple[int, ...]


def _in_integers(numbers: Sequence[fmpq]) -> list[int]:
    unit = math.lcm(*(int(x.q) for x in numbers))
    return [int(x.p) * (unit // int(x.q)) for x in numbers]


def members(bits: int) -> Iterator[int]:
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1


def _largest(sets: Iterable[int], whole: int) -> set[int]:
    """The proper subsets of `whole` among these, if no other one holds them."""
    proper = set(sets) - {whole, 0}
    return {a for a in proper if not any(a & b == a != b for b in proper)}


@dataclass
class Polytope:
    vertices: list[Vertex]
    tight: list[int]  # the planes through each vertex
    labels: list[int]  # of the planes; ~(2 k) and ~(2 k + 1) are the walls across axis k

    def _is_edge(self, planes: int) -> bool:
        """Whether just two vertices lie on all of these planes."""
        return sum(tight & planes == planes for tight in self.tight) == 2

    def clipped(self, f: Affine, label: int) -> "Polytope | None":
        """The part where f is at most zero; None if that has no volume."""
        plane = _in_integers(f)
        values = [sum(map(mul, plane, vertex)) for vertex in self.vertices]
        if max(values) <= 0:
            return self
        if min(values) >= 0:
            return None
        bit = 1 << len(self.labels)
        rows = list(zip(self.vertices, self.tight, values))
        vertices = [vertex for vertex, _, value in rows if value <= 0]
        tight = [planes if value else planes | bit for _, planes, value in rows if value <= 0]
        inside = [row for row in rows if row[2] < 0]
        outside = [row for row in rows if row[2] > 0]
        for (a, at_a, below), (b, at_b, above) in product(inside, outside):
            if (at_a & at_b).bit_count() >= len(plane) - 2 and self._is_edge(at_a & at_b):
                crossing = [above * x - below * y for x, y in zip(a, b)]
                common = math.gcd(*crossing)
                vertices.append(tuple(x // common for x in crossing))
                tight.append(at_a & at_b | bit)
        return Polytope(vertices, tight, [*self.labels, label])

    @cached_property
    def points(self) -> list[Point]:
        return [tuple(fmpq(x, w) for x in coordinates) for *coordinates, w in self.vertices]

    @property
    def whole(self) -> int:
        return (1 << len(self.vertices)) - 1

    @cached_property
    def facets(self) -> dict[int, int]:
        """The vertices of each, by its label."""
        on_plane = [0] * len(self.labels)
        for k, planes in enumerate(self.tight):
            for plane in members(planes):
                on_plane[plane] |= 1 << k
        largest = _largest(on_plane, self.whole)
        return {label: face for label, face in zip(self.labels, on_plane) if face in largest}

    def sides(self, face: int) -> set[int]:
        """The faces of one dimension less that bound a face."""
        return _largest((face & facet for facet in self.facets.values()), face)

    def simplices(self, face: int, known: dict[int, Any] | None = None) -> list[tuple[int, ...]]:
        """That tile a face: cones from its first vertex over the sides that lack it."""
        known = {} if known is None else known
        apex = next(members(face))
        if face.bit_count() <= 3:  # a point, a segment or a triangle
            return [tuple(members(face))]
        if face not in known:
            bases = (side for side in self.sides(face) if not side >> apex & 1)
            known[face] = [(apex, *rest) for side in bases for rest in self.simplices(side, known)]
        return list(known[face])


@lru_cache(maxsize=8)
def polytope_of(box: Cuboid) -> Polytope:
    dimension = len(box.low)
    vertices = [tuple(_in_integers([*corner, fmpq(1)])) for corner in box.corners()]
    ends = product((0, 1), repeat=dimension)
    tight = [sum(1 << 2 * axis + end for axis, end in enumerate(corner)) for corner in ends]
    return Polytope(vertices, tight, [~k for k in range(2 * dimension)])
