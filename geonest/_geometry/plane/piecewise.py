"""A polynomial on each of many convex elements: pixels, or the triangles of a mesh.

A cell is cut by the triangles of the domain, and then by the elements. A node of their tree that
lies wholly inside it adds a stored total, so the work is spent along its edges.
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import two_sum
from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Floats
from ..elements import Elements
from .cells import Polygons, corner
from .discs import Disc, Discs, add_within, disc_of
from .elements import (
    FOUND,
    IS_WHOLE,
    MOST_CORNERS,
    Segment,
    advance,
    begin,
    clip_segment,
    clip_shape,
    new_search,
    new_shape,
)
from .integrals import (
    Integrand,
    Point,
    add_triangle_moments,
    ramp_mean,
    segment_mean,
    triangle_mass,
)

# Cells in a block of work. Among many elements each meets so many that a few are worth a thread.
_BLOCK = 512
_SMALL_BLOCK = 16
_MANY_PIECES = 4096


class PiecewiseMeasure(NamedTuple):
    region: Elements  # the domain's triangles, or the whole plane
    elements: Elements
    integrand: Integrand  # on every element, unless `linear` has rows
    linear: Floats  # (P, 3): the value at each element's first corner, and the gradient
    totals: Floats  # the mass of each node of `elements`
    mass_error: float = 0.0
    growth: float = 0.0  # added to the cross products that say what is inside an element

    @property
    def is_piecewise(self) -> bool:
        return True

    def masses(self, polygons: Polygons) -> Floats:
        return self.integrals(polygons, 1)[:, 0]

    def moments(self, polygons: Polygons) -> Floats:
        return self.integrals(polygons, 6)

    def _block(self, size: int) -> int:
        elements = len(self.elements.corners) + len(self.region.corners)
        return _BLOCK if elements < _MANY_PIECES else min(max(size // 8, _SMALL_BLOCK), _BLOCK)

    def integrals(self, polygons: Polygons, count: int, discs: Discs | None = None) -> Floats:
        """So many integrals for each polygon, in the order of `add_integrals`."""
        out = np.zeros((polygons.size, count))
        over_blocks(_integrate, len(out), polygons, self, discs, out, block=self._block(len(out)))
        return out

    def edge_means(self, polygons: Polygons, ramp: bool = False) -> Floats:
        out = np.empty(len(polygons.starts))
        over_blocks(
            _edge_means, polygons.size, polygons, self, ramp, out, block=self._block(polygons.size)
        )
        return out

    def element_masses(self) -> Floats:
        out = np.empty(len(self.elements.corners))
        over_blocks(_element_masses, len(out), self, out)
        return out


@inline
def density_on(f: PiecewiseMeasure, element: int) -> tuple[Integrand, Point]:
    """The polynomial, and the point that its variables are measured from."""
    if len(f.linear) == 0:
        return f.integrand, (0.0, 0.0)
    kind, _, weighted, lengths, coefficients = f.integrand
    first = f.elements.corners[element, 0]
    terms = f.linear[element, 0], f.linear[element, 1], f.linear[element, 2], 0.0, 0.0, 0.0
    origin = f.elements.points[first, 0], f.elements.points[first, 1]
    return Integrand(kind, terms, weighted, lengths, coefficients), origin


@inline
def _from(origin: Point, shape: Floats, k: int) -> Point:
    return shape[2 * k] - origin[0], shape[2 * k + 1] - origin[1]


@noinline
def _fragment_mass(f: PiecewiseMeasure, element: int, shape: Floats, count: int) -> float:
    density, origin = density_on(f, element)
    mass = 0.0
    for k in range(1, count - 1):
        a = _from(origin, shape, 0)
        b = _from(origin, shape, k)
        c = _from(origin, shape, k + 1)
        mass += triangle_mass(density, a, b, c)
    return mass


@kernel
def _element_masses(start: int, stop: int, f: PiecewiseMeasure, out: Floats) -> None:
    shape = new_shape()
    points, corners, _, _ = f.elements
    for element in range(start, stop):
        for k in range(2 * corners.shape[1]):
            shape[k] = points[corners[element, k // 2], k % 2]
        out[element] = _fragment_mass(f, element, shape, corners.shape[1])


@noinline
def _add_part(
    f: PiecewiseMeasure, part: Floats, count: int, disc: Disc | None, pole: Point, out: Floats
) -> None:
    search = new_search()
    fragment = new_shape()
    only_mass = out.shape[1] <= 2
    box = begin(f.elements, search, part, count)
    total = 0.0
    lost = 0.0
    while advance(f.elements, search, part, count, box, only_mass, disc):
        node, is_whole = search[FOUND], search[IS_WHOLE]
        if is_whole:
            total, error = two_sum(total, f.totals[node])
            lost += error
            continue
        size = clip_shape(f.elements, node, f.growth, part, count, fragment)
        density, origin = density_on(f, node)
        centre = (pole[0] - origin[0], pole[1] - origin[1])
        mass, out[0, 0] = out[0, 0], 0.0
        if disc is not None:
            add_within(density, origin, disc, fragment, size, centre, out)
        elif only_mass:
            out[0, 0] = _fragment_mass(f, node, fragment, size)
        else:
            for k in range(1, size - 1):
                b, c = _from(origin, fragment, k), _from(origin, fragment, k + 1)
                add_triangle_moments(density, _from(origin, fragment, 0), b, c, centre, out, 0)
        total, error = two_sum(total, out[0, 0])
        lost += error
        out[0, 0] = mass
    out[0, 0] += total + lost


@noinline
def add_shape(
    f: PiecewiseMeasure, shape: Floats, count: int, disc: Disc | None, pole: Point, out: Floats
) -> None:
    search, part = new_search(), new_shape()
    box = begin(f.region, search, shape, count)
    while advance(f.region, search, shape, count, box, False, disc):
        size = clip_shape(f.region, search[FOUND], f.growth, shape, count, part)
        if size:
            _add_part(f, part, size, disc, pole, out)


@noinline
def add_integrals(
    f: PiecewiseMeasure, polygons: Polygons, row: int, disc: Disc | None, out: Floats
) -> None:
    """Add one polygon's mass to `out`, of one row; or its moments, if they fit.

    With a disc they are those of the part in it, as `add_within` has them.
    """
    shape = new_shape()
    first = polygons.offsets[row]
    end = polygons.offsets[row + 1]
    for edge in range(first + 1, end - 1, MOST_CORNERS - 2):  # a fan, if there are many edges
        count = 1 + min(end - edge, MOST_CORNERS - 1)
        pole = corner(polygons, first)
        shape[0], shape[1] = pole
        for k in range(1, count):
            shape[2 * k], shape[2 * k + 1] = corner(polygons, edge + k - 1)
        add_shape(f, shape, count, disc, pole, out)


@kernel
def _integrate(
    start: int, stop: int, polygons: Polygons, f: PiecewiseMeasure, discs: Discs | None, out: Floats
) -> None:
    for row in range(start, stop):
        add_integrals(f, polygons, row, disc_of(discs, row), out[row : row + 1])


@noinline
def _along(f: PiecewiseMeasure, ends: Floats, within: Segment, ramp: tuple[float, float]) -> float:
    """The integral over a part, times ``ramp[0] + ramp[1] t``. Each side of it counts half."""
    search = new_search()
    span = new_shape()
    total = 0.0
    dx, dy = ends[2] - ends[0], ends[3] - ends[1]
    span[0], span[1] = ends[0] + within.start * dx, ends[1] + within.start * dy
    span[2], span[3] = ends[0] + within.stop * dx, ends[1] + within.stop * dy
    box = begin(f.elements, search, span, 2)
    while advance(f.elements, search, ends, 2, box, False, None):
        element = search[FOUND]
        start, stop, left, right = clip_segment(f.elements, element, f.growth, ends, within)
        if start < stop:
            density, origin = density_on(f, element)
            x, y = _from(origin, ends, 0)
            a, b = (x + start * dx, y + start * dy), (x + stop * dx, y + stop * dy)
            mean = (ramp[0] + ramp[1] * start) * segment_mean(density, a, b)
            if ramp[1] != 0:
                mean += ramp[1] * (stop - start) * ramp_mean(density, a, b)
            total += (left + right) / 2 * (stop - start) * mean
    return total


@kernel
def _edge_means(
    start: int, stop: int, polygons: Polygons, f: PiecewiseMeasure, ramp: bool, out: Floats
) -> None:
    search = new_search()
    ends = new_shape()
    whole = Segment(0.0, 1.0, True, True)
    for k in range(start, stop):
        edge = polygons.offsets[k + 1] - 1
        for following in range(polygons.offsets[k], polygons.offsets[k + 1]):
            out[edge] = 0.0
            if polygons.across[edge] >= 0:
                a, b = corner(polygons, edge), corner(polygons, following)
                (ends[0], ends[1]), (ends[2], ends[3]) = (a, b) if a < b else (b, a)  # as its twin
                factor = (1.0, 0.0) if not ramp else (0.0, 1.0) if a < b else (1.0, -1.0)
                box = begin(f.region, search, ends, 2)
                while advance(f.region, search, ends, 2, box, False, None):
                    element = search[FOUND]
                    part = clip_segment(f.region, element, f.growth, ends, whole)
                    out[edge] += _along(f, ends, part, factor) if part.start < part.stop else 0.0
            edge = following
