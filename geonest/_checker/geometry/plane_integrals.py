"""Integrals over polygons, of a polynomial, of pixels, and of a sum over convex elements.

They are rationals, or balls if the inputs are. Green's theorem turns each into one along edges.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import accumulate, compress, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly
from numpy.typing import NDArray

from ..arithmetic import Affine, from_float, polynomial_of, ring_of, terms_of, to_float
from ..statement import MeshData, PixelData, Point, Terms, require
from .polygons import WALL, Cell, cell_of, clip, edges, sides, turn, vertices, walls

RING = ring_of(2)
X1, X2 = RING.gens()
UNIFORM: Terms = [(0, 0, fmpq(1))]


class Density(Protocol):
    def integral(
        self, cell: Cell, factor: fmpq_mpoly | None = None, exactly: bool = True
    ) -> fmpq | arb:
        """The integral of the density times a `factor` in `RING`; maybe a ball unless `exactly`."""


def segment_mean(terms: Terms, a: Point, b: Point, ring: Any = fmpq_poly) -> Any:
    """The integral over 0 <= t <= 1 of the polynomial at a + t (b - a)."""
    if all(p + q <= 1 for p, q, _ in terms):  # the mean of a linear function is at the middle
        return sum(c * (a[q] + b[q]) / 2 if p + q else c for p, q, c in terms)
    x = ring([a[0], b[0] - a[0]])
    y = ring([a[1], b[1] - a[1]])
    along = ring([])
    for p, q, c in terms:
        along += (x**p * y**q if p and q else x**p if p else y**q) * c
    return along.integral()(1)


def _integrate_linear(terms: Terms, polygon: Sequence[Point]) -> Any:
    """The same, where the mean along each side is at its middle."""
    crosses = [(a[0] * b[1] - a[1] * b[0], a, b) for a, b in sides(polygon)]
    total = fmpq(0)
    for p, q, c in terms:
        if p + q:
            total += c * sum([cross * (a[q] + b[q]) for cross, a, b in crosses]) / 6
        else:
            total += c * sum([cross for cross, _, _ in crosses]) / 2
    return total


def integrate(terms: Terms, polygon: Sequence[Point], ring: Any = fmpq_poly) -> Any:
    """The integral over a counterclockwise polygon. A monomial m is div(x m) / (p + q + 2)."""
    if all(p + q <= 1 for p, q, _ in terms):
        return _integrate_linear(terms, polygon)
    flux = [(p, q, c / (p + q + 2)) for p, q, c in terms]
    total = fmpq(0)
    for a, b in sides(polygon):
        total += (a[0] * b[1] - a[1] * b[0]) * segment_mean(flux, a, b, ring)
    return total


class PolynomialDensity:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    @cached_property
    def _polynomial(self) -> Any:
        return polynomial_of(self.terms)

    def integral(
        self, cell: Cell, factor: fmpq_mpoly | None = None, exactly: bool = True
    ) -> fmpq | arb:
        terms = self.terms if factor is None else terms_of(self._polynomial * factor)
        if exactly:
            return integrate(terms, vertices(cell))
        corners = [(arb(x), arb(y)) for x, y in vertices(cell)]
        return integrate([(p, q, arb(c)) for p, q, c in terms], corners, arb_poly)


# Integrals of a picture, in time proportional to the number of pixels that a facet crosses.
#
# Let G(u, w) be the integral of the integrand along the row, from the left up to u. By Green's
# theorem, the integral over a cell is that of G dw round its facet. In each pixel G is a
# polynomial, whose constant term is a running sum. Here (u, w) counts pixels from the top left.


def _crossings(start: fmpq, stop: fmpq, last: int) -> list[fmpq]:
    """The times in (0, 1) at which a coordinate passes one of 0, 1, ..., `last`."""
    first = max(int(min(start, stop).floor()) + 1, 0)
    end = min(int(max(start, stop).ceil()), last + 1)
    return [(k - start) / (stop - start) for k in range(first, end)]


class ExactPixels:
    def __init__(self, picture: PixelData) -> None:
        self._left, bottom, right, self._top = picture.extent
        self._width = (right - self._left) / picture.columns  # of a pixel
        self._height = (self._top - bottom) / len(picture.rows)
        self._rows = picture.rows
        self._columns = picture.columns
        self._lit = [sorted(row) for row in picture.rows]
        self._running_sums = cache(self._sum_along)

    def _sum_along(self, row: int, p: int) -> list[fmpq]:
        """p + 1 times the integral of u^p times the density, up to each pixel that is not 0."""
        values = self._rows[row]
        steps = (values[k] * ((k + 1) ** (p + 1) - k ** (p + 1)) for k in self._lit[row])
        return list(accumulate(steps, initial=fmpq(0)))

    def _antiderivative(self, row: int, column: int, factor: Terms) -> Terms:
        """G on one pixel, or beyond an end of the row."""
        value = self._rows[row].get(column, 0)
        before = bisect_left(self._lit[row], column)
        terms = []
        for p, q, c in factor:
            constant = self._running_sums(row, p)[before] - value * column ** (p + 1)
            terms += [(0, q, c * constant / (p + 1)), (p + 1, q, c * value / (p + 1))]
        return terms

    def _along(self, a: Point, b: Point, factor: Terms) -> fmpq:
        times = _crossings(a[0], b[0], self._columns) + _crossings(a[1], b[1], len(self._rows))
        du, dw = b[0] - a[0], b[1] - a[1]
        stops = [a, *((a[0] + t * du, a[1] + t * dw) for t in sorted(times)), b]
        total = fmpq(0)
        for start, stop in pairwise(stops):
            column, row = (int((x + y).floor()) // 2 for x, y in zip(start, stop, strict=True))
            if 0 <= row < len(self._rows):
                mean = segment_mean(self._antiderivative(row, column, factor), start, stop)
                total += mean * (stop[1] - start[1])
        return total

    def integral(
        self, cell: Cell, factor: fmpq_mpoly | None = None, exactly: bool = True
    ) -> fmpq | arb:
        place = self._left + self._width * X1, self._top - self._height * X2
        terms = terms_of(X1**0 if factor is None else factor.compose(*place))
        corners = [
            ((x - self._left) / self._width, (self._top - y) / self._height)
            for x, y in vertices(cell)
        ]
        parts = (self._along(a, b, terms) for a, b in sides(corners))
        total = sum(parts if exactly else map(arb, parts), fmpq(0))
        return -total * self._width * self._height  # w runs downwards


# A sum of densities on convex elements, in a bounding-box tree: only near ones cut a cell.

_BOX = -2  # the label of an edge that a box of the tree has cut
_KEPT = 2**15  # elements that are remembered, at a kilobyte each
_LEAF = 512  # elements: numpy sorts out so many at once as quickly as one is cut
# A wall's value at a corner has passed through five roundings of 2**-53 each.
_ROUNDING = 2.0**-49
_UNDERFLOW = 1e-250
_LARGEST = 1e70  # coordinate: times a slope that underflows, it stays below that
Found = tuple[int, list[Affine]]


class Element(NamedTuple):
    corners: Sequence[Point]  # counterclockwise; none if it is flat
    density: Density
    sign: int = 1


class Node:
    """A node of a tree of bounding boxes: some of the elements, and a box that holds them all."""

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
    """Scale to a largest term of 1. That also removes the long factor that the terms share."""
    size = max(map(abs, side))
    return side[0] / size, side[1] / size, side[2] / size


class Elements:
    def __init__(self, corners: NDArray[Any], element: Callable[[int], Element]) -> None:
        """`corners` are rounded to nearest, so a box one float wider holds the true ones."""
        require(np.abs(corners).max(initial=0) <= _LARGEST, "a coordinate is too large")
        low = np.nextafter(corners.min(axis=1), -np.inf)
        high = np.nextafter(corners.max(axis=1), np.inf)
        self._roots = [Node(np.hstack([low, high]), np.arange(len(low)))] if len(low) else []
        self._corners = corners
        self.element = lru_cache(maxsize=_KEPT)(element)
        self._element_mass = cache(self._whole)

    def _sorted_out(self, members: NDArray[Any], sides: list[Affine]) -> Iterator[Found]:
        """Each element that may meet a cell, with the sides of it that may cut the element."""
        a, b, c = np.array([list(map(to_float, side)) for side in sides]).T
        x, y = np.moveaxis(self._corners[members], 2, 0)[..., None]
        value = a * x + b * y + c
        error = _ROUNDING * (np.abs(a * x) + np.abs(b * y) + np.abs(c)) + _UNDERFLOW
        may_meet = ~(value > error).all(axis=1).any(axis=1)
        may_cut = ~(value < -error).all(axis=1)
        for k, cuts in zip(members[may_meet].tolist(), may_cut[may_meet].tolist(), strict=True):
            yield k, list(compress(sides, cuts))

    def descend(self, cell: Cell) -> Iterator[Node | Found]:
        """The nodes whose box the cell covers, and the other elements near it."""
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

    def parts(self, cell: Cell) -> Iterator[tuple[int, Cell]]:
        """The part of a cell in each element, with that element's sign. Edges keep their labels."""
        for found in self.descend(cell_of(vertices(cell))):
            for k in found.members.tolist() if isinstance(found, Node) else found[:1]:
                corners, _, sign = self.element(k)
                part = cell if corners else []
                for wall in walls(corners):
                    part = clip(part, wall, WALL)
                if part:
                    yield sign, part

    def _whole(self, k: int, factor: fmpq_mpoly | None = None) -> fmpq:
        corners, density, sign = self.element(k)
        return sign * density.integral(cell_of(corners), factor)

    def _cut(
        self, k: int, sides: list[Affine], factor: fmpq_mpoly | None, exactly: bool
    ) -> fmpq | arb:
        if not sides:
            return self._element_mass(k) if factor is None else self._whole(k, factor)
        corners, density, sign = self.element(k)
        part = cell_of(corners)
        for side in sides:
            part = clip(part, side, WALL)
        return sign * density.integral(part, factor, exactly) if part else fmpq(0)

    def integral(
        self, cell: Cell, factor: fmpq_mpoly | None = None, exactly: bool = True
    ) -> fmpq | arb:
        parts = []
        for found in self.descend(cell_of(vertices(cell))):
            if not isinstance(found, Node):
                parts.append(self._cut(*found, factor, exactly))
            elif factor is not None:
                parts += (self._whole(k, factor) for k in found.members.tolist())
            else:
                if found.mass is None:
                    found.mass = sum(map(self._element_mass, found.members.tolist()))
                parts.append(found.mass)
        return sum(parts if exactly else map(arb, parts), fmpq(0))


def on_triangles(
    points: Sequence[Point], triangles: Any, element: Callable[[list[int]], Element]
) -> Elements:
    """`element` gets the three indices of a triangle."""
    floats = np.array([list(map(to_float, point)) for point in points])
    indices = np.array(triangles, dtype=int).reshape(-1, 3)
    return Elements(floats[indices], lambda k: element(indices[k].tolist()))


def linear_element(corners: list[Point], values: list[fmpq]) -> Element:
    """A triangle, and the linear function that has these values at its corners."""
    a, b, c = corners
    if (area := turn(a, b, c)) == 0:
        return Element([], PolynomialDensity([]))
    to_b, to_c = values[1] - values[0], values[2] - values[0]
    dx = (to_b * (c[1] - a[1]) - to_c * (b[1] - a[1])) / area
    dy = (to_c * (b[0] - a[0]) - to_b * (c[0] - a[0])) / area
    linear = [(1, 0, dx), (0, 1, dy), (0, 0, values[0] - dx * a[0] - dy * a[1])]
    return Element(corners if area > 0 else corners[::-1], PolynomialDensity(linear))


def mesh_density(mesh: MeshData) -> Elements:
    def element(indices: list[int]) -> Element:
        return linear_element([mesh.points[k] for k in indices], [mesh.values[k] for k in indices])

    return on_triangles(mesh.points, mesh.triangles, element)
