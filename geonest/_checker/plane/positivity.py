"""Decide exactly whether a polynomial is negative somewhere on a convex polygon."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import comb

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from ..polynomials import univariate
from ..roots import between_roots
from ..statement import Point, Ring
from .integrals import RING, X1, X2
from .polygons import sides

_MAX_BOXES = 150  # by then the sure way is usually quicker


def negative_point(polynomial: fmpq_mpoly, polygon: Sequence[Point]) -> Point | None:
    """A point of the polygon where the polynomial is negative, or None if there is none."""
    if polynomial.is_constant():
        return polygon[0] if polynomial(0, 0) < 0 else None
    # Squares do not change the sign, and their zeros would keep the boxes from deciding.
    constant, factors = polynomial.factor_squarefree()
    odd_part = RING.constant(constant)
    for factor, multiplicity in factors:
        odd_part *= factor ** (multiplicity % 2)
    decided, point = _subdivide(odd_part, polygon)
    if not decided:
        point = next((p for p in _decompose(odd_part, polygon) if odd_part(*p) < 0), None)
    return None if point is None else _off_the_zeros(polynomial, point, polygon)


def negative_point_in(polynomial: fmpq_mpoly, hull: Ring, pieces: Iterable[Ring]) -> Point | None:
    """The same for a union of convex pieces. They are looked at only if their hull is not clear."""
    if negative_point(polynomial, hull) is None:
        return None
    return next(filter(None, (negative_point(polynomial, piece) for piece in pieces)), None)


def _off_the_zeros(polynomial: fmpq_mpoly, point: Point, polygon: Sequence[Point]) -> Point:
    """Move from `point`, where a squared factor may vanish, a little into the polygon."""
    (ax, ay), (bx, by), (cx, cy) = polygon[:3]
    x, y = point
    t = fmpq(0)
    for k in range(2, 10_000):
        # Small steps towards three corners, in ratios that vary so as to leave any one curve.
        a = t / k
        b = t * t / (k % 7 + 1)
        c = t / (k % 5 + 2)
        keep = 1 - a - b - c
        moved = keep * x + a * ax + b * bx + c * cx, keep * y + a * ay + b * by + c * cy
        if polynomial(*moved) < 0:
            return moved
        t = fmpq(1, 2**k)
    return point


def _outside(polygon: Sequence[Point], points: Sequence[Point]) -> bool:
    """Whether one wall has all the points strictly beyond it."""
    return any(
        all((bx - ax) * (y - ay) < (by - ay) * (x - ax) for x, y in points)
        for (ax, ay), (bx, by) in sides(polygon)
    )


def _subdivide(polynomial: fmpq_mpoly, polygon: Sequence[Point]) -> tuple[bool, Point | None]:
    """The quick way: a polynomial is at least its least Bernstein coefficient on a box."""
    m, n = (int(degree) + 1 for degree in polynomial.degrees())
    left, right = (
        fmpq_mat([[fmpq(comb(i, j), comb(size - 1, j)) for j in range(size)] for i in range(size)])
        for size in (m, n)
    )
    xs, ys = zip(*polygon)
    boxes = deque([(min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys))])
    for _ in range(_MAX_BOXES):
        if not boxes:
            break
        x, y, width, height = boxes.popleft()
        corners = [(x + i * width, y + j * height) for i in (0, 1) for j in (0, 1)]
        if _outside(polygon, corners):
            continue
        for corner in corners:
            if polynomial(*corner) < 0 and not _outside(polygon, [corner]):
                return True, corner
        monomials = fmpq_mat(m, n)
        for (p, q), c in polynomial.compose(x + width * X1, y + height * X2).terms():
            monomials[int(p), int(q)] = c
        if min((left * monomials * right.transpose()).entries()) < 0:
            width, height = width / 2, height / 2
            boxes += [
                (x + i * width, y + j * height, width, height) for i in (0, 1) for j in (0, 1)
            ]
    return not boxes, None


def _decompose(polynomial: fmpq_mpoly, polygon: Sequence[Point]) -> Iterator[Point]:
    """The sure way: a point in each region between the zeros of a square-free polynomial.

    Over a stretch of x1 on which no zero curve turns, meets another or meets a wall, every
    vertical line crosses the same regions (a cylindrical algebraic decomposition).
    """
    turns = fmpq_poly([1])
    if polynomial.degrees()[1] > 0:
        turns = univariate(polynomial.resultant(polynomial.derivative(1), 1), 0)
    walls = [
        (min(ax, bx), max(ax, bx), ay + (by - ay) / (bx - ax) * (X1 - ax))
        for (ax, ay), (bx, by) in sides(polygon)
        if ax != bx
    ]
    for left, right in pairwise(sorted({x for x, _ in polygon})):
        bounds = [wall for start, stop, wall in walls if start <= left and right <= stop]
        events = turns
        for wall in bounds:
            events *= univariate(polynomial.compose(X1, wall), 0) or 1
        for x in between_roots(events, left, right):
            section = univariate(polynomial.subs({0: x}), 1)
            if section:
                for y in between_roots(section, *sorted(wall(x, 0) for wall in bounds)):
                    yield x, y
