"""A marginal in a box, or a polytope in space: integrals of a polynomial over its cells."""

import math
from collections.abc import Iterable
from itertools import islice, product
from operator import lt, sub
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly

from ..arithmetic import (
    Affine,
    affine_cost,
    difference,
    divisors,
    dot,
    negated,
    polynomial_of,
    ring_of,
    value_at,
)
from ..costs import ExactCosts
from ..statement import MeshData, PixelData, Point, require
from .hull import Hull
from .lattice import Images, images_of, unit_cell
from .marginal import EuclideanDiagram, EuclideanMarginal
from .nestedness import TRIALS, Skips
from .polytopes import BoxCell, BoxClipper, Cuboid, Solid, clipper_in
from .positivity import negative_point_in_solid
from .tiling import Clipper, Facet


def _under(polynomial: fmpq_mpoly, box: Cuboid, f: Affine, order: int = 0) -> fmpq:
    """The integral where f is negative; with `order` 1, its derivative as f falls.

    Let s = -f(x), and let J integrate in s from 0. Along an axis on which f has the slope a, the
    sum of d^i J^(i + 1) p / a^(i + 1) is minus an antiderivative of p, and it vanishes with s. So
    only the corners with s > 0 count.
    """
    depth = len(box.low)  # the variable s
    p = ring_of(depth + 1).from_dict({(*powers, 0): c for powers, c in polynomial.terms()})
    for axis, slope in enumerate(f[:-1]):
        if not slope:
            p = -p.integral(axis)
            continue
        term, p = p, 0 * p
        while not term.is_zero():
            term = term.integral(depth) / slope
            p += term
            term = term.derivative(axis)
    if order:
        p = p.derivative(depth)
    total = fmpq(0)
    for corner, signs in zip(box.corners(), product((1, -1), repeat=depth), strict=True):
        if (s := -value_at(f, corner)) > 0:
            total += math.prod(signs) * p(*corner, s)
    return total


def over_simplices(
    polynomial: fmpq_mpoly,
    corners: list[Point],
    simplices: Iterable[tuple[int, ...]],
    normals: list[Point],
    exactly: bool,
) -> fmpq | arb:
    """The integral over them, times the length of their normal if they have one.

    Over a simplex of n vertices, x^p integrates to p! H_p / (n - 1 + |p|)! times the determinant of
    its edges. Here H_p is the coefficient of s^p in the product of 1 / (1 - s . vertex).
    """
    number, matrix = (fmpq, fmpq_mat) if exactly else (arb, arb_mat)
    if polynomial.is_zero():
        return number(0)
    points = [tuple(map(number, point)) for point in corners]
    coefficients = {tuple(map(int, powers)): c for powers, c in polynomial.terms()}
    quotients = divisors(coefficients)
    sums = [number(0)] * len(quotients)
    for simplex in simplices:
        apex, *others = (points[k] for k in simplex)
        rows = [list(map(sub, point, apex)) for point in others] + list(map(list, normals))
        series = [abs(matrix(rows).det()), *[number(0)] * (len(quotients) - 1)]
        for point in (apex, *others):
            for k, lower in enumerate(quotients.values()):
                for axis, place in lower:
                    series[k] += point[axis] * series[place]
        sums = [total + h for total, h in zip(sums, series, strict=True)]
    rank = len(points[0]) - len(normals)
    return sum(
        coefficients[p] * math.prod(map(math.factorial, p)) / math.factorial(rank + sum(p)) * total
        for p, total in zip(quotients, sums, strict=True)
        if p in coefficients
    )


class BoxDensity:
    def __init__(self, polynomial: fmpq_mpoly) -> None:
        self._polynomial = polynomial

    def integral(
        self, cell: BoxCell | None, factor: fmpq_mpoly | None = None, exactly: bool = True
    ) -> fmpq | arb:
        polynomial = self._polynomial if factor is None else self._polynomial * factor
        if cell is None:
            return fmpq(0)
        if not cell.is_slab:
            simplices = cell.polytope.simplices(cell.polytope.whole)
            return over_simplices(polynomial, cell.polytope.points, simplices, [], exactly)
        if not cell.cuts:
            return integral_over(cell.box, polynomial)
        first, *second = cell.cuts.values()
        beyond = sum(_under(polynomial, cell.box, negated(f)) for f in second)
        return _under(polynomial, cell.box, first) - beyond

    def on_facet(self, cell: BoxCell, label: int, normal: Point, exactly: bool) -> fmpq | arb:
        """The integral over a facet, divided by the length of its normal."""
        if cell.is_slab and label >= 0:
            return _under(self._polynomial, cell.box, cell.cuts[label], 1)
        points, simplices = (
            cell.polytope.points,
            cell.polytope.simplices(cell.polytope.facets[label]),
        )
        integral = over_simplices(self._polynomial, points, simplices, [normal], exactly)
        return integral / sum(n * n for n in normal)


def integral_over(solid: Solid, polynomial: fmpq_mpoly) -> fmpq:
    if isinstance(solid, Hull):
        return over_simplices(polynomial, solid.corners, solid.tetrahedra(), [], True)
    for axis, (low, high) in enumerate(zip(*solid, strict=True)):
        antiderivative = polynomial.integral(axis)
        polynomial = antiderivative.subs({axis: high}) - antiderivative.subs({axis: low})
    return sum(polynomial.coeffs(), fmpq(0))


def mean_over(solid: Solid, polynomial: fmpq_mpoly) -> fmpq:
    return integral_over(solid, polynomial) / integral_over(solid, polynomial**0)


# A facet in a box that skips a cell, and stays when the potentials move a little.
#
# Take a short segment across it. If two sites win one end each, and no other comes close anywhere
# between, then these two share a facet.


def _across(facet: Facet, tol: fmpq) -> tuple[Point, Point]:
    """The ends of a segment across a facet: long beside `tol`, and short beside a cell."""
    half_bits = (tol.q.bit_length() - tol.p.bit_length()) // 2
    length = fmpq(2) ** -half_bits / max(map(abs, facet.normal))
    pairs = list(zip(facet.middle, facet.normal, strict=True))
    return tuple(x - length * n for x, n in pairs), tuple(x + length * n for x, n in pairs)


def _costs(affine: list[Affine], images: Images, point: Point) -> list[tuple[fmpq, int]]:
    """The cost of each site, less a term that all share; and which image has it."""
    inside = images.cell.wrapped(point)
    return [min((value_at(affine[k], inside), k) for k in images.of(i)) for i in images.sites]


def _is_stable(
    clipper: Clipper[Any], images: Images, facet: Facet, skips: Skips, tol: fmpq
) -> bool:
    affine, wrapped = clipper.affine, images.cell.wrapped
    start, stop = _across(facet, tol)
    for wall, point in product(clipper.facets(clipper.domain), map(wrapped, (start, stop))):
        if dot(wall.normal, difference(point, wall.middle)) >= 0:
            return False
    before, after = _costs(affine, images, start), _costs(affine, images, stop)
    (least, image), (_, other) = min(before), min(after)
    i, j = images.owners[image], images.owners[other]
    # The image that wins the start moves with the end, if that is wrapped.
    shifts = [tuple(map(sub, point, wrapped(point))) for point in (start, stop)]
    moved = tuple(y + a - b for y, a, b in zip(images.points[image], *shifts, strict=True))
    change = difference(
        affine_cost(moved, "quadratic"), affine_cost(images.points[image], "quadratic")
    )
    bar = value_at(affine[image], wrapped(stop)) + value_at(change, wrapped(stop))
    return (
        skips(min(i, j), max(i, j))
        and all(cost > least + tol for k, (cost, _) in enumerate(before) if k != i)
        and after[i][0] > after[j][0] + tol
        and all(cost > bar + tol for k, (cost, _) in enumerate(after) if k not in (i, j))
    )


def has_stable_facet(
    diagram: EuclideanDiagram[Any], images: Images, skips: Skips, tol: fmpq
) -> bool:
    clipper = diagram.clipper
    owners, axes = images.owners, images.cell.axes

    def may_skip(k: int, facet: Facet) -> bool:
        if facet.beyond < 0:  # a facet may lie on a periodic wall
            return bool(axes) and images.cell.wall_of(facet.normal)[0] in axes
        return skips(owners[k], owners[facet.beyond])

    def skips_any(k: int) -> bool:
        return any(skips(owners[k], owners[j]) for j in diagram.candidates[k])

    present = [k for k, cell in enumerate(diagram.cells) if cell]
    pieces = [*filter(skips_any, present), *(present if axes else ())]
    facets = (f for k in pieces for f in clipper.facets(diagram.cells[k]) if may_skip(k, f))
    return any(_is_stable(clipper, images, f, skips, tol) for f in islice(facets, TRIALS))


class BoxMarginal(EuclideanMarginal[BoxCell | None]):
    def __init__(self, costs: ExactCosts, terms: Any, solid: Solid) -> None:
        require(all(map(lt, solid.low, solid.high)), "the domain has no volume")
        require(not isinstance(terms, PixelData | MeshData), "a density is planar")
        polynomial = polynomial_of(terms, len(solid.low))
        require(negative_point_in_solid(polynomial, solid) is None, "a density is negative")
        self._solid = solid
        plain = unit_cell([(solid.low, solid.high)], (), ())  # nothing is periodic here
        self._images = images_of([f[:-1] for f in costs.affine], plain)
        super().__init__(costs, BoxDensity(polynomial), self.clipper([]).domain)

    def clipper(self, affine: list[Affine]) -> BoxClipper:
        return clipper_in(self._solid, affine)

    def has_volume(self, cell: BoxCell | None) -> bool:
        return cell is not None

    def has_skipping_facet(
        self, diagram: EuclideanDiagram[BoxCell | None], skips: Skips, tol: fmpq
    ) -> bool:
        return has_stable_facet(diagram, self._images, skips, tol)
