"""Integrals of a polynomial over the cells of a box: rationals, or balls if that is quicker."""

import math
from itertools import product
from operator import sub
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_mpoly

from ..polynomials import Affine, divisors, negated, ring_of, value_at
from ..statement import Point
from .cuboid import Cuboid
from .parts import Part
from .polytopes import Polytope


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
    for corner, signs in zip(box.corners(), product((1, -1), repeat=depth)):
        if (s := -value_at(f, corner)) > 0:
            total += math.prod(signs) * p(*corner, s)
    return total


def _over_simplices(
    polynomial: fmpq_mpoly, polytope: Polytope, face: int, normals: list[Point], exactly: bool
) -> Any:
    """The integral over a face, times the length of its normal if it has one.

    Over a simplex of n vertices, x^p integrates to p! H_p / (n - 1 + |p|)! times the determinant of
    its edges. Here H_p is the coefficient of s^p in the product of 1 / (1 - s . vertex).
    """
    number, matrix = (fmpq, fmpq_mat) if exactly else (arb, arb_mat)
    points = [tuple(map(number, point)) for point in polytope.points]
    coefficients = {tuple(map(int, powers)): c for powers, c in polynomial.terms()}
    quotients = divisors(coefficients)
    sums = [number(0)] * len(quotients)
    for simplex in polytope.simplices(face):
        apex, *others = (points[k] for k in simplex)
        rows = [list(map(sub, point, apex)) for point in others] + list(map(list, normals))
        series = [abs(matrix(rows).det()), *[number(0)] * (len(quotients) - 1)]
        for point in (apex, *others):
            for k, lower in enumerate(quotients.values()):
                for axis, place in lower:
                    series[k] += point[axis] * series[place]
        sums = [total + h for total, h in zip(sums, series)]
    rank = len(points[0]) - len(normals)
    return sum(
        coefficients[p] * math.prod(map(math.factorial, p)) / math.factorial(rank + sum(p)) * total
        for p, total in zip(quotients, sums)
        if p in coefficients
    )


class BoxDensity:
    def __init__(self, polynomial: fmpq_mpoly) -> None:
        self._polynomial = polynomial

    def integral(self, cell: Part | None, factor: Any = None, exactly: bool = True) -> Any:
        polynomial = self._polynomial if factor is None else self._polynomial * factor
        if cell is None:
            return fmpq(0)
        if not cell.is_slab:
            return _over_simplices(polynomial, cell.polytope, cell.polytope.whole, [], exactly)
        if not cell.cuts:
            return integral_over(cell.box, polynomial)
        first, *second = cell.cuts.values()
        beyond = sum(_under(polynomial, cell.box, negated(f)) for f in second)
        return _under(polynomial, cell.box, first) - beyond

    def on_facet(self, cell: Part, label: int, normal: Point, exactly: bool) -> Any:
        """The integral over a facet, divided by the length of its normal."""
        if cell.is_slab and label >= 0:
            return _under(self._polynomial, cell.box, cell.cuts[label], 1)
        facet = cell.polytope.facets[label]
        integral = _over_simplices(self._polynomial, cell.polytope, facet, [normal], exactly)
        return integral / sum(n * n for n in normal)


def integral_over(box: Cuboid, polynomial: fmpq_mpoly) -> fmpq:
    for axis, (low, high) in enumerate(zip(*box)):
        antiderivative = polynomial.integral(axis)
        polynomial = antiderivative.subs({axis: high}) - antiderivative.subs({axis: low})
    return sum(polynomial.coeffs(), fmpq(0))


def mean_over(box: Cuboid, polynomial: fmpq_mpoly) -> fmpq:
    return integral_over(box, polynomial) / math.prod(map(sub, box.high, box.low))
