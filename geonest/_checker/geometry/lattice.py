"""Periodic images of the sites: all that can be the nearest of their site to a point of the domain.

If the image z is nearest to x, then for every vector w of the lattice

    |w . (x - z)| <= |w|^2 / 2,

since z + w and z - w are no nearer. Over all x in the domain, that confines z to a slab for each w.
Any vectors w give true bounds; those of a reduced basis give tight ones, also for a skew cell.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, combinations, product
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from ..arithmetic import difference, dot
from ..statement import Point, Ring, Statement, require

_HALF = fmpq(1, 2)


def moved(point: Point, counts: Sequence[fmpq | int], vectors: Sequence[Point]) -> Point:
    for count, vector in zip(counts, vectors, strict=True):
        if count:
            point = tuple(x + count * a for x, a in zip(point, vector, strict=True))
    return point


def corners_of(origin: Point, edges: Sequence[Point]) -> Ring:
    """The corners of a parallelepiped, from its origin; in the plane, counterclockwise."""
    if len(edges) != 2:
        return tuple(moved(origin, bits, edges) for bits in product((0, 1), repeat=len(edges)))
    turning = edges if fmpq_mat(list(map(list, edges))).det() > 0 else edges[::-1]
    return tuple(moved(origin, bits, turning) for bits in ((0, 0), (1, 0), (1, 1), (0, 1)))


def dual_basis(vectors: Sequence[Point]) -> list[Point]:
    """The u_j in their span with u_j . vectors[k] = 1 if j = k, and 0 otherwise."""
    rows = fmpq_mat(list(map(list, vectors)))
    require(rows.rank() == len(vectors), "the domain has no volume")
    return list(map(tuple, ((rows * rows.transpose()).inv() * rows).tolist()))


def _sums(vectors: Sequence[Point]) -> Iterator[Point]:
    """The combinations with coefficients -1, 0 and 1; one of each pair of opposites."""
    zero = (0,) * len(vectors)
    for signs in product((-1, 0, 1), repeat=len(vectors)):
        if signs > zero:
            yield moved(tuple(0 * x for x in vectors[0]), signs, vectors)


def reduced_basis(vectors: Sequence[Point]) -> list[Point]:
    """Shorten each by the sums of the others, until none gets shorter (Minkowski's reduction)."""
    basis, before = list(vectors), None
    while basis != before:
        before = basis.copy()
        for k in range(len(basis)):
            for w in _sums(basis[:k] + basis[k + 1 :]):
                if abs(ratio := dot(basis[k], w) / dot(w, w)) > _HALF:
                    basis[k] = moved(basis[k], [-(ratio + _HALF).floor()], [w])
    return basis


class Slab(NamedTuple):
    """Where ``low <= normal . z <= high``."""

    normal: Point
    low: fmpq
    high: fmpq


@dataclass(frozen=True)
class UnitCell:
    """A parallelepiped that wraps round along the edges whose numbers are in `axes`."""

    origin: Point
    edges: Ring
    axes: tuple[int, ...]

    @cached_property
    def periods(self) -> list[Point]:
        return [self.edges[axis] for axis in self.axes]

    @cached_property
    def normals(self) -> list[Point]:
        """The normals of the walls. The fractional coordinates are ``normals . (x - origin)``."""
        return dual_basis(self.edges)

    @cached_property
    def short_periods(self) -> list[Point]:
        return reduced_basis(self.periods)

    def _slab(self, normal: Point, margin: fmpq) -> Slab:
        levels = [dot(normal, corner) for corner in corners_of(self.origin, self.edges)]
        return Slab(normal, min(levels) - margin, max(levels) + margin)

    @cached_property
    def reach(self) -> list[Slab]:
        """For each period, the slab in which that period adds 1 to the level, and no other does.

        For short periods w_j, it has u = sum c_j w_j, so |u.(x - z)| <= sum |c_j w_j.w_j| / 2.
        """
        if not self.axes:
            return []
        short = list(zip(self.short_periods, dual_basis(self.short_periods), strict=True))
        return [
            self._slab(u, sum(abs(dot(u, dual)) * dot(w, w) / 2 for w, dual in short))
            for u in dual_basis(self.periods)
        ]

    @cached_property
    def filters(self) -> list[Slab]:
        """Further slabs. They say nothing more if the periods are at right angles."""
        if not any(dot(a, b) for a, b in combinations(self.periods, 2)):
            return []
        return [self._slab(w, dot(w, w) / 2) for w in _sums(self.short_periods)]

    def images(self, site: Point) -> Iterator[tuple[Point, tuple[int, ...]]]:
        """Each with its number of periods from the site, of which the first changes fastest.

        An image on the upper side of a slab is left out, since at best it ties with another.
        """
        ends = ([int((x - dot(u, site)).ceil()) for x in bounds] for u, *bounds in self.reach[::-1])
        for backwards in product(*(range(*pair) for pair in ends)):
            image = moved(site, backwards[::-1], self.periods)
            if all(low <= dot(w, image) <= high for w, low, high in self.filters):
                yield image, backwards[::-1]

    def wrapped(self, point: Point) -> Point:
        """The same point of the torus, in the cell."""
        offset = difference(point, self.origin)
        return moved(
            point, [-dot(self.normals[k], offset).floor() for k in self.axes], self.periods
        )

    def wall_of(self, normal: Point) -> tuple[int, int]:
        """The axis across the wall with this outward normal; and 1 at its high end, or else 0."""
        ((axis, rise),) = ((k, x) for k, edge in enumerate(self.edges) if (x := dot(normal, edge)))
        return axis, int(rise > 0)

    def foot(self, point: Point, axis: int, end: int) -> tuple[Point, fmpq]:
        """A point's orthogonal projection on the low wall, and its signed height in normals.

        A point at the high end is first taken back by a period.
        """
        normal = self.normals[axis]
        point = moved(difference(point, self.origin), [-end], [self.edges[axis]])
        height = dot(point, normal) / dot(normal, normal)
        return moved(point, [-height], [normal]), height


def unit_cell(rings: Sequence[Ring], edges: Ring, axes: tuple[int, ...]) -> UnitCell:
    """The cell that the edges span; without edges, the bounding box."""
    if edges:
        require(list(rings) == [corners_of(rings[0][0], edges)], "the domain is not its unit cell")
        return UnitCell(rings[0][0], edges, axes)
    coordinates = list(zip(*(corner for ring in rings for corner in ring), strict=True))
    low = tuple(map(min, coordinates))
    widths = difference(tuple(map(max, coordinates)), low)
    diagonal = (tuple(x * int(j == k) for j, x in enumerate(widths)) for k in range(len(low)))
    return UnitCell(low, tuple(diagonal), axes)


class Images(NamedTuple):
    """The periodic images, site by site. Without periods, each site is its only image."""

    points: list[Point]
    owners: list[int]
    shifts: list[tuple[int, ...]]  # from the site, along each periodic axis
    starts: list[int]
    cell: UnitCell

    @property
    def sites(self) -> range:
        return range(len(self.starts) - 1)

    def of(self, site: int) -> range:
        return range(self.starts[site], self.starts[site + 1])

    def repeated(self, values: Sequence[fmpq]) -> list[fmpq]:
        """For each image, the value of its site."""
        return [values[site] for site in self.owners]


def images_of(sites: Sequence[Point], cell: UnitCell) -> Images:
    rows = [list(cell.images(site)) if cell.axes else [(site, ())] for site in sites]
    return Images(
        [point for row in rows for point, _ in row],
        [site for site, row in enumerate(rows) for _ in row],
        [shifts for row in rows for _, shifts in row],
        list(accumulate(map(len, rows), initial=0)),
        cell,
    )


def stated_images(statement: Statement) -> Images:
    cell = unit_cell(statement.rings, statement.edges, statement.periodic)
    return images_of(statement.sites, cell)
