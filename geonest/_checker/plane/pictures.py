"""Integrals of a picture, in time proportional to the number of pixels that a border crosses.

Let G(u, w) be the integral of the integrand along the row, from the left up to u. By Green's
theorem, the integral over a cell is that of G dw round its border. In each pixel G is a
polynomial, whose constant term is a running sum. Here (u, w) counts pixels from the top left.
"""

from bisect import bisect_left
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

from flint import arb, fmpq

from ..polynomials import terms_of
from ..statement import Picture, Point, Terms
from .integrals import X1, X2, segment_mean
from .polygons import Cell, sides, vertices


def _crossings(start: fmpq, stop: fmpq, last: int) -> list[fmpq]:
    """The times in (0, 1) at which a coordinate passes one of 0, 1, ..., `last`."""
    first = max(int(min(start, stop).floor()) + 1, 0)
    end = min(int(max(start, stop).ceil()), last + 1)
    return [(k - start) / (stop - start) for k in range(first, end)]


class PictureDensity:
    def __init__(self, picture: Picture) -> None:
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
            column, row = (int((x + y).floor()) // 2 for x, y in zip(start, stop))
            if 0 <= row < len(self._rows):
                mean = segment_mean(self._antiderivative(row, column, factor), start, stop)
                total += mean * (stop[1] - start[1])
        return total

    def integral(self, cell: Cell, factor: Any = None, exactly: bool = True) -> Any:
        place = self._left + self._width * X1, self._top - self._height * X2
        terms = terms_of(X1**0 if factor is None else factor.compose(*place))
        corners = [
            ((x - self._left) / self._width, (self._top - y) / self._height)
            for x, y in vertices(cell)
        ]
        parts = (self._along(a, b, terms) for a, b in sides(corners))
        total = sum(parts if exactly else map(arb, parts), fmpq(0))
        return -total * self._width * self._height  # w runs downwards
