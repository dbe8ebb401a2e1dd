"""A marginal in the plane. Cells tile the domain's convex hull; only integrals see the rest."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import itemgetter, methodcaller
from typing import NamedTuple

from flint import fmpq

from ..arithmetic import Affine, difference, polynomial_of, to_float, value_at
from ..costs import ExactCosts
from ..statement import MeshData, PixelData, Point, Ring, Terms, Unproved, require
from .marginal import EuclideanDiagram, EuclideanMarginal
from .nestedness import TRIALS, Skips
from .plane_integrals import (
    UNIFORM,
    Density,
    Element,
    Elements,
    ExactPixels,
    PolynomialDensity,
    integrate,
    mesh_density,
    on_triangles,
)
from .polygons import (
    AffineCosts,
    Cell,
    PlaneClipper,
    cell_of,
    convex_hull,
    edges,
    sides,
    turn,
    vertices,
    walls,
)
from .positivity import negative_point_in

# A domain given by rings: the proof that it covers no point twice, and a density on it.


class _Edge(NamedTuple):
    slope: fmpq
    intercept: fmpq
    stop: fmpq  # the x of its right end
    is_floor: bool  # the polygon lies above it
    number: int

    def at(self, x: fmpq) -> fmpq:
        return self.intercept + self.slope * x


def trapezoids(rings: Sequence[Ring]) -> list[Ring]:
    """Convex pieces that tile the domain, from a sweep to the right.

    Raises Unproved unless, going up any vertical line, floors and ceilings take turns and do not
    cross. Then the rings wind once round each point of the domain, and round no other.
    """
    starts: dict[Point, list[_Edge]] = defaultdict(list)
    for number, (a, b) in enumerate(side for ring in rings for side in sides(ring)):
        if a[0] != b[0]:
            slope = (b[1] - a[1]) / (b[0] - a[0])
            edge = _Edge(slope, a[1] - slope * a[0], max(a[0], b[0]), a < b, number)
            starts[min(a, b)].append(edge)
    active: list[_Edge] = []  # the edges that the line crosses, from below
    ceilings: dict[int, tuple[_Edge, fmpq]] = {}  # above each floor, and since which x
    elements: list[Ring] = []
    for x, column in groupby(sorted({p for ring in rings for p in ring}), itemgetter(0)):
        heights = [y for _, y in column]
        at = methodcaller("at", x)
        for y in heights:  # close the trapezoids at each corner, and exchange its edges
            low, high = bisect_left(active, y, key=at), bisect_right(active, y, key=at)
            for floor in active[max(low - 1, 0) : high]:
                if floor.number in ceilings:
                    ceiling, since = ceilings.pop(floor.number)
                    bottom = (since, floor.at(since)), (x, at(floor))
                    elements.append((*bottom, (x, at(ceiling)), (since, ceiling.at(since))))
            active[low:high] = sorted([e for e in active[low:high] if e.stop > x] + starts[x, y])
        for y in heights:  # check the edges that have become neighbours, and open trapezoids
            low, high = bisect_left(active, y, key=at), bisect_right(active, y, key=at)
            for lower, upper in pairwise(active[max(low - 1, 0) : high + 1]):
                end = min(lower.stop, upper.stop)
                crosses = lower.at(end) > upper.at(end)
                if crosses or lower.is_floor == upper.is_floor or not active[0].is_floor:
                    raise Unproved(f"domain crosses itself beyond {[to_float(x), to_float(y)]}")
                if lower.is_floor:
                    ceilings[lower.number] = upper, x
    return elements


def confined(density: Density, rings: Sequence[Ring]) -> Elements:
    """The density times the winding number of the rings.

    Cutting off every other corner of a ring leaves a ring half as long. So a ring is a signed
    sum of triangles, most of them small, and a facet crosses few.
    """
    points: list[Point] = []
    triangles: list[tuple[int, int, int]] = []
    for ring in rings:
        left = list(range(len(points), len(points) + len(ring)))
        points += ring
        while len(left) > 2:
            count = len(left)
            triangles += ((left[k - 1], left[k], left[(k + 1) % count]) for k in range(1, count, 2))
            left = left[::2]

    def element(indices: list[int]) -> Element:
        corners = [points[k] for k in indices]
        if (area := turn(*corners)) < 0:
            return Element(corners[::-1], density, -1)
        return Element(corners if area else [], density)

    return on_triangles(points, triangles, element)


class Region:
    """A domain whose rings are proved to cover no point twice."""

    def __init__(self, rings: Sequence[Ring]) -> None:
        self.rings = rings
        self.hull = convex_hull(point for ring in rings for point in ring)
        self._trapezoids = trapezoids(rings)
        self.size = area = sum(integrate(UNIFORM, ring) for ring in rings)
        require(area > 0, "the domain has no area")
        self._is_convex = area == integrate(UNIFORM, self.hull)
        self._uniform = self.confine(PolynomialDensity(UNIFORM))

    def confine(self, density: Density) -> Density:
        return density if self._is_convex else confined(density, self.rings)

    def parts(self, cell: Cell) -> Iterable[tuple[int, Cell]]:
        """Convex parts of a cell with signs, whose sum is the part of it in the domain."""
        return self._uniform.parts(cell) if isinstance(self._uniform, Elements) else [(1, cell)]

    def area(self, polygon: Cell) -> fmpq:
        """The area of the part of a convex polygon within the hull that is in the domain."""
        return self._uniform.integral(polygon)

    def require_nonnegative(self, data: Terms | PixelData | MeshData) -> None:
        if isinstance(data, PixelData):
            left, bottom, right, top = data.extent
            holds = all(min(row.values()) >= 0 for row in data.rows if row)
            holds &= left < right and bottom < top
        elif isinstance(data, MeshData):
            holds = min(data.values) >= 0
        else:
            elements = filter(None, map(convex_hull, self._trapezoids))
            holds = negative_point_in(polynomial_of(data), self.hull, elements) is None
        require(holds, "a density is negative")


# An edge in the domain that skips a cell, and stays when the potentials move a little.


def _is_stable(costs: AffineCosts, region: Region, i: int, j: int, point: Point, tol: fmpq) -> bool:
    """Whether the edge between i and j stays within a small square round a point of it."""
    a, b, _ = difference(costs.affine[i], costs.affine[j])
    h = 2 * tol / (abs(a) + abs(b))
    x, y = point
    square = (x - h, y - h), (x + h, y - h), (x + h, y + h), (x - h, y + h)
    if any(value_at(wall, p) > 0 for wall in walls(vertices(costs.domain)) for p in square):
        return False
    bars = [(p, value_at(costs.affine[i], p) + tol) for p in square]
    others = (f for k, f in enumerate(costs.affine) if k not in (i, j))
    is_inside = region.area(cell_of(square)) == 4 * h * h
    return is_inside and all(value_at(f, p) > bar for f in others for p, bar in bars)


def _points_on(a: Point, b: Point, rings: Sequence[Ring]) -> Iterator[Point]:
    """Points of a segment, some of them in each interval between its crossings with the rings."""
    times = [fmpq(0), fmpq(1)]
    for p, q in (side for ring in rings for side in sides(ring)):
        if (turn(a, b, p) > 0) != (turn(a, b, q) > 0):
            times.append(turn(p, q, a) / (turn(p, q, a) - turn(p, q, b)))
    for start, stop in pairwise(sorted({t for t in times if 0 <= t <= 1})):
        for t in (start + (stop - start) * k / 9 for k in (4, 1, 8)):
            yield a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])


def has_stable_edge(
    costs: AffineCosts, cells: list[Cell], region: Region, skips: Skips, tol: fmpq
) -> bool:
    skipping = [
        (i, j, a, b) for i, cell in enumerate(cells) for a, b, j in edges(cell) if skips(i, j)
    ]
    skipping.sort(key=lambda edge: -math.dist(*([*map(to_float, end)] for end in edge[2:])))
    trials = (
        _is_stable(costs, region, i, j, point, tol)
        for i, j, a, b in skipping
        for point in _points_on(a, b, region.rings)
    )
    return any(itertools.islice(trials, TRIALS))


def density_of(data: Terms | PixelData | MeshData) -> Density:
    if isinstance(data, PixelData):
        return ExactPixels(data)
    return mesh_density(data) if isinstance(data, MeshData) else PolynomialDensity(data)


class PlaneMarginal(EuclideanMarginal[Cell]):
    def __init__(
        self, costs: ExactCosts, data: Terms | PixelData | MeshData, region: Region
    ) -> None:
        region.require_nonnegative(data)
        self.region = region
        super().__init__(costs, region.confine(density_of(data)), cell_of(region.hull))

    def clipper(self, affine: list[Affine]) -> PlaneClipper:
        return PlaneClipper(AffineCosts(affine, cell_of(self.region.hull)))

    def has_volume(self, cell: Cell) -> bool:
        return bool(cell and self.region.area(cell))

    def has_skipping_facet(self, diagram: EuclideanDiagram[Cell], skips: Skips, tol: fmpq) -> bool:
        costs = AffineCosts(diagram.clipper.affine, diagram.clipper.domain)
        return has_stable_edge(costs, diagram.cells, self.region, skips, tol)
