"""The convex hull of rational points in space, by Quickhull (Barber, Dobkin and Huhdanpaa, 1996).

Every test is exact, so coplanar points need no tolerance.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import mul

from flint import fmpq

from ..arithmetic import Affine, difference, dot, in_integers
from ..statement import Point, require

_Triangle = tuple[int, int, int]  # counterclockwise, seen from outside
_Plane = tuple[int, ...]  # an affine function in coprime integers, which is positive outside


@dataclass(frozen=True, eq=False)
class Hull:
    corners: list[Point]
    faces: list[list[int]]  # the corners of each, counterclockwise as seen from outside
    planes: list[Affine]  # of each face: zero on it, and negative inside

    @cached_property
    def low(self) -> Point:
        return tuple(map(min, *self.corners))

    @cached_property
    def high(self) -> Point:
        return tuple(map(max, *self.corners))

    def tetrahedra(self) -> Iterator[tuple[int, ...]]:
        """Tetrahedra that tile the hull: cones from the first corner."""
        for face in self.faces:
            if 0 not in face:
                yield from ((0, face[0], a, b) for a, b in pairwise(face[1:]))


def _cross(u: Point, w: Point) -> Point:
    return tuple(u[k - 2] * w[k - 1] - u[k - 1] * w[k - 2] for k in range(3))


def _normal(a: Point, b: Point, c: Point) -> Point:
    return _cross(difference(b, a), difference(c, a))


def _edges(ring: Sequence[int]) -> list[tuple[int, int]]:
    return list(pairwise([*ring, ring[0]]))


def _first_triangles(points: list[Point]) -> list[_Triangle]:
    """The faces of a tetrahedron."""
    a, b = points[0], points[-1]
    third = next((k for k, c in enumerate(points) if any(_normal(a, b, c))), 0)
    normal = _normal(a, b, points[third])
    heights = [dot(normal, difference(point, a)) for point in points]
    apex = max(range(len(points)), key=lambda k: abs(heights[k]))
    require(heights[apex], "the domain has no volume")
    base = (0, len(points) - 1, third) if heights[apex] < 0 else (0, third, len(points) - 1)
    return [base, *((j, i, apex) for i, j in _edges(base))]


class _Quickhull:
    def __init__(self, points: list[Point]) -> None:
        self.planes: dict[_Triangle, _Plane] = {}
        self._points = points
        self._homogeneous = [in_integers([*point, fmpq(1)]) for point in points]
        self._left_of: dict[tuple[int, int], _Triangle] = {}  # each edge
        self._outside: dict[_Triangle, list[int]] = {}  # each point is listed once at most
        self._add(_first_triangles(points), range(len(points)))
        while self._outside:
            self._raise(next(iter(self._outside)))

    def _height(self, triangle: _Triangle, k: int) -> int:
        return int(sum(map(mul, self.planes[triangle], self._homogeneous[k])))

    def _add(self, triangles: list[_Triangle], waiting: Iterable[int]) -> None:
        for triangle in triangles:
            a, b, c = (self._points[k] for k in triangle)
            normal = _normal(a, b, c)
            plane = in_integers([*normal, -dot(normal, a)])
            common = math.gcd(*plane)
            self.planes[triangle] = tuple(x // common for x in plane)
            self._left_of |= dict.fromkeys(_edges(triangle), triangle)
        for k in waiting:
            if seen := next((t for t in triangles if self._height(t, k) > 0), None):
                self._outside.setdefault(seen, []).append(k)

    def _raise(self, first: _Triangle) -> None:
        """Join the highest point over this triangle to its horizon."""
        apex = max(
            self._outside[first],
            key=lambda k: fmpq(self._height(first, k), self._homogeneous[k][3]),
        )
        visible, waiting, cone = {first}, [first], []
        while waiting:
            for a, b in _edges(waiting.pop()):
                beyond = self._left_of[b, a]
                if self._height(beyond, apex) <= 0:
                    cone.append((a, b, apex))
                elif beyond not in visible:
                    visible.add(beyond)
                    waiting.append(beyond)
        orphans = [k for triangle in visible for k in self._outside.pop(triangle, ())]
        for triangle in visible:
            del self.planes[triangle]
        self._add(cone, orphans)


def _outline(edges: set[tuple[int, int]]) -> list[int]:
    """The boundary of triangles that tile a polygon, from its least corner."""
    following = {a: b for a, b in edges if (b, a) not in edges}
    ring = [min(following)]
    while len(ring) < len(following):
        ring.append(following[ring[-1]])
    return ring


def hull_of(given: Iterable[Point]) -> Hull:
    """The convex hull, with corners and faces sorted. Raises Unproved if it is flat."""
    points = sorted(given)
    edges: dict[_Plane, set[tuple[int, int]]] = defaultdict(set)
    for triangle, plane in _Quickhull(points).planes.items():
        edges[plane].update(_edges(triangle))
    planes = sorted(edges)
    rings = [_outline(edges[plane]) for plane in planes]
    counts = Counter(k for ring in rings for k in ring)
    numbers = {k: i for i, k in enumerate(sorted(k for k in counts if counts[k] > 2))}
    return Hull(
        [points[k] for k in numbers],
        [[numbers[k] for k in ring if k in numbers] for ring in rings],
        [tuple(map(fmpq, plane)) for plane in planes],
    )
