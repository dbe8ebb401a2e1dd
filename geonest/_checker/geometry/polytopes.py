"""Cells in a box or a polytope: slabs by linear programming duality, and others by vertices."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from operator import mul
from typing import Any, NamedTuple

from flint import fmpq

from ..arithmetic import Affine, difference, in_integers, minus, negated, value_at
from ..statement import Point, Ring, Unproved
from .hull import Hull, hull_of
from .tiling import Facet


class Cuboid(NamedTuple):
    low: Point
    high: Point

    def corners(self) -> Iterator[Point]:
        return product(*zip(self.low, self.high, strict=True))

    def least(self, f: Affine) -> fmpq:
        return sum(
            (a * (low if a > 0 else high) for a, low, high in zip(f[:-1], *self, strict=True)),
            f[-1],
        )

    def greatest(self, f: Affine) -> fmpq:
        return sum(
            (a * (high if a > 0 else low) for a, low, high in zip(f[:-1], *self, strict=True)),
            f[-1],
        )

    def are_apart(self, f: Affine, g: Affine) -> bool:
        """Whether f and g, each of which changes sign in the box, are nowhere both negative.

        By duality, some f + t g with t > 0 is then nowhere negative. Its least value is concave in
        t, and bends only where a slope changes sign.
        """
        bends = (-a / b for a, b in zip(f[:-1], g[:-1], strict=True) if a * b < 0)
        return any(
            self.least(tuple(a + t * b for a, b in zip(f, g, strict=True))) >= 0 for t in bends
        )


# Convex polytopes by their vertices, in integers.
#
# A vertex (x1, ..., xd, w), with w > 0 and no common factor, is the point x / w. A set of vertices
# or of planes is the bits of an integer.

Vertex = tuple[int, ...]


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
    labels: list[int]  # of the planes; wall k is ~k

    def _is_edge(self, planes: int) -> bool:
        """Whether just two vertices lie on all of these planes."""
        return sum(tight & planes == planes for tight in self.tight) == 2

    def clipped(self, f: Affine, label: int) -> "Polytope | None":
        """The part where f is at most zero; None if that has no volume."""
        plane = in_integers(f)
        values = [sum(map(mul, plane, vertex)) for vertex in self.vertices]
        if max(values) <= 0:
            return self
        if min(values) >= 0:
            return None
        bit = 1 << len(self.labels)
        rows = list(zip(self.vertices, self.tight, values, strict=True))
        vertices = [vertex for vertex, _, value in rows if value <= 0]
        tight = [planes if value else planes | bit for _, planes, value in rows if value <= 0]
        inside = [row for row in rows if row[2] < 0]
        outside = [row for row in rows if row[2] > 0]
        for (a, at_a, below), (b, at_b, above) in product(inside, outside):
            if (at_a & at_b).bit_count() >= len(plane) - 2 and self._is_edge(at_a & at_b):
                crossing = [above * x - below * y for x, y in zip(a, b, strict=True)]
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
        return {
            label: face
            for label, face in zip(self.labels, on_plane, strict=True)
            if face in largest
        }

    def sides(self, face: int) -> set[int]:
        """The faces of one dimension less that bound a face."""
        return _largest((face & facet for facet in self.facets.values()), face)

    def simplices(self, face: int, known: dict[int, Any] | None = None) -> list[tuple[int, ...]]:
        """Simplices that tile a face: cones from its first vertex over the sides that lack it."""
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
    """Walls 2 k and 2 k + 1 are at the two ends of axis k."""
    dimension = len(box.low)
    vertices = [tuple(in_integers([*corner, fmpq(1)])) for corner in box.corners()]
    ends = product((0, 1), repeat=dimension)
    tight = [sum(1 << 2 * axis + end for axis, end in enumerate(corner)) for corner in ends]
    return Polytope(vertices, tight, [~k for k in range(2 * dimension)])


# Cells in a box.
#
# A *slab* has at most two facets, and they do not cross in the box. Nested cells are slabs, and
# need no vertices: in six dimensions those would be hundreds.

MOST_DIMENSIONS_SOLID = 3  # above that, only a few cells may be other than slabs
_MOST_WORK = 2 * 10**6  # pairs of vertices in those: some seconds


class TooIntricate(Unproved):
    """Raised in a high dimension if cells are far from nested: the facets to two `sites` cross."""

    def __init__(self, sites: Iterable[int]) -> None:
        super().__init__("the cells are far from nested")
        first, second, *_ = sorted(sites)
        self.sites = first, second


class BoxCell:
    """The part of a box where none of the `cuts` is positive. Each is zero on a facet."""

    def __init__(
        self, box: Cuboid, cuts: dict[int, Affine], polytope: Polytope | None = None
    ) -> None:
        self.box = box
        self.cuts = cuts  # by the site beyond
        self._polytope = polytope

    @cached_property
    def is_slab(self) -> bool:
        if self._polytope is None or len(self.cuts) < 2:
            return True
        return len(self.cuts) == 2 and self.box.are_apart(*map(negated, self.cuts.values()))

    @cached_property
    def polytope(self) -> Polytope:
        polytope = self._polytope or _clipped(polytope_of(self.box), self.cuts.items())
        assert polytope is not None
        return polytope

    def facet(self, beyond: int) -> set[Vertex]:
        polytope = self.polytope
        return {polytope.vertices[k] for k in members(polytope.facets[beyond])}


def _clipped(polytope: Polytope | None, cuts: Iterable[tuple[int, Affine]]) -> Polytope | None:
    for label, f in cuts:
        if polytope is None:
            break
        polytope = polytope.clipped(f, label)
    return polytope


def _needed(box: Cuboid, cuts: Iterable[tuple[int, Affine]]) -> dict[int, Affine] | None:
    """The cuts that neither the box nor one other cut implies; None if two leave no volume."""
    kept: dict[int, Affine] = {}
    for label, f in cuts:
        if box.greatest(f) <= 0:
            continue
        if box.least(f) >= 0 or any(box.are_apart(f, g) for g in kept.values()):
            return None
        opposite = negated(f)
        if not any(box.are_apart(opposite, g) for g in kept.values()):
            kept = {j: g for j, g in kept.items() if not box.are_apart(f, negated(g))}
            kept[label] = f
    return kept


class BoxClipper:
    _kind = BoxCell

    def __init__(self, box: Cuboid, affine: list[Affine]) -> None:
        self.affine = affine
        self.domain: BoxCell | None = BoxCell(box, {})
        self._box = box
        self._first = box.low
        self._work = 0

    def _solid(
        self, start: Polytope, cuts: dict[int, Affine], old: dict[int, Affine]
    ) -> BoxCell | None:
        polytope: Polytope | None = start
        for label, f in cuts.items():
            if (polytope := polytope and polytope.clipped(f, label)) is None:
                return None
            if len(self._box.low) > MOST_DIMENSIONS_SOLID:
                self._work += len(polytope.vertices) ** 2
                if self._work > _MOST_WORK:
                    raise TooIntricate(cuts)
        assert polytope is not None
        facets = {j: f for j, f in (old | cuts).items() if j in polytope.facets}
        return self._kind(self._box, facets, polytope)

    def _cut(self, cell: BoxCell | None, cuts: dict[int, Affine]) -> BoxCell | None:
        if cell is None:
            return None
        box = self._box
        if len(cell.cuts) + len(cuts) > 3 and len(box.low) == MOST_DIMENSIONS_SOLID:
            return self._solid(cell.polytope, cuts, cell.cuts)
        if (kept := _needed(box, (cell.cuts | cuts).items())) is None:
            return None
        if len(kept) < 2 or (len(kept) == 2 and box.are_apart(*map(negated, kept.values()))):
            return BoxCell(box, kept)
        return self._solid(polytope_of(box), kept, {})

    def cell(self, i: int, candidates: Iterable[int], margin: fmpq | int = 0) -> BoxCell | None:
        own = minus(self.affine[i], margin)
        return self._cut(self.domain, {j: difference(own, self.affine[j]) for j in candidates})

    def within(self, cell: BoxCell | None, sides: Iterable[Affine]) -> BoxCell | None:
        """The new facets get labels that no site has."""
        return self._cut(cell, dict(enumerate(sides, start=len(self.affine))))

    def around(self, cell: BoxCell | None) -> set[int]:
        return set(cell.cuts if cell else ())

    def _normal(self, wall: int) -> Point:
        axis, end = divmod(wall, 2)
        return tuple(fmpq((2 * end - 1) * (k == axis)) for k in range(len(self._box.low)))

    def facets(self, cell: BoxCell | None) -> Iterator[Facet]:
        assert cell is not None
        for label, face in cell.polytope.facets.items():
            points = [cell.polytope.points[k] for k in members(face)]
            middle = tuple(sum(x) / len(points) for x in zip(*points, strict=True))
            yield Facet(label, middle, self._normal(~label) if label < 0 else cell.cuts[label][:-1])

    def mismatches(self, cells: list[BoxCell | None]) -> list[tuple[int, int]]:
        def agree(i: int, j: int) -> bool:
            ours, theirs = cells[i], cells[j]
            if not (ours and theirs and i in theirs.cuts):
                return False
            return (ours.is_slab and theirs.is_slab) or ours.facet(j) == theirs.facet(i)

        return [
            (i, j) for i, cell in enumerate(cells) for j in self.around(cell) if not agree(i, j)
        ]

    def is_first(self, cell: BoxCell | None) -> bool:
        """Whether it holds the first point plus (t, t^2, t^3, ...), for a tiny t."""
        zero = (0,) * (len(self._first) + 1)
        return cell is not None and all(
            (value_at(f, self._first), *f[:-1]) < zero for f in cell.cuts.values()
        )


# Cells in any other polytope, which all go by their vertices.


class _HullCell(BoxCell):
    is_slab = False


@lru_cache(maxsize=8)
def _polytope_in(hull: Hull) -> Polytope:
    tight = [0] * len(hull.corners)
    for wall, face in enumerate(hull.faces):
        for corner in face:
            tight[corner] |= 1 << wall
    vertices = [tuple(in_integers([*corner, fmpq(1)])) for corner in hull.corners]
    return Polytope(vertices, tight, [~wall for wall in range(len(hull.faces))])


class HullClipper(BoxClipper):
    _kind = _HullCell

    def __init__(self, hull: Hull, affine: list[Affine]) -> None:
        super().__init__(Cuboid(hull.low, hull.high), affine)
        self.domain = _HullCell(self._box, {}, _polytope_in(hull))
        self._planes = hull.planes
        self._first = tuple(sum(x) / len(x) for x in zip(*hull.corners, strict=True))

    def _cut(self, cell: BoxCell | None, cuts: dict[int, Affine]) -> BoxCell | None:
        return cell and self._solid(cell.polytope, cuts, cell.cuts)

    def _normal(self, wall: int) -> Point:
        return self._planes[wall][:-1]


Solid = Cuboid | Hull  # a domain outside the plane


def solid_of(ring: Ring) -> Solid:
    return Cuboid(*ring) if len(ring) == 2 else hull_of(ring)


def clipper_in(solid: Solid, affine: list[Affine]) -> BoxClipper:
    return BoxClipper(solid, affine) if isinstance(solid, Cuboid) else HullClipper(solid, affine)
