"""Decide exactly whether a polynomial is negative somewhere on a convex polygon."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise, product, repeat
from math import comb
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from ..arithmetic import between_roots, one_between_roots, univariate
from ..statement import Point, Ring, Unproved, require
from .plane_integrals import RING, X1, X2
from .polygons import sides
from .polytopes import Cuboid, Solid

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
    decided, point = _bisect_triangles(odd_part, polygon)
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


def _bisect_triangles(
    polynomial: fmpq_mpoly, polygon: Sequence[Point]
) -> tuple[bool, Point | None]:
    """The quick way: a polynomial is at least its least Bernstein coefficient on a box."""
    m, n = (int(degree) + 1 for degree in polynomial.degrees())
    left, right = (
        fmpq_mat([[fmpq(comb(i, j), comb(size - 1, j)) for j in range(size)] for i in range(size)])
        for size in (m, n)
    )
    xs, ys = zip(*polygon, strict=True)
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

    Over a interval of x1 on which no zero curve turns, meets another or meets a wall, every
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


# Decide exactly whether a polynomial is negative somewhere in a box of any dimension.
#
# Bounds on small boxes settle most. If they do not, the faces of the box are decided first. Any
# negative region is then bounded and lies inside, so its projection along an axis is bounded by
# zeros of the discriminant; and so on, down to one variable.

_MOST_BOXES = 200
_MOST_TRIALS = 2000  # for a negative point, once it is known that there is one
_MOST_WORK = 10**6  # coefficients, in all the boxes of one polynomial
_MOST_COEFFICIENTS = 50_000  # in Bernstein's form
_MOST_DEGREE = {2: 400, 3: 80, 4: 32, 5: 16, 6: 16}  # of a resultant, by the variables it comes of


def _variables(polynomial: fmpq_mpoly) -> list[int]:
    return [axis for axis, degree in enumerate(polynomial.degrees()) if degree > 0]


def _on_unit_box(polynomial: fmpq_mpoly, low: Point, high: Point) -> fmpq_mpoly:
    gens = polynomial.context().gens()
    return polynomial.compose(*(a + (b - a) * t for a, b, t in zip(low, high, gens, strict=True)))


def _least_bernstein_coefficient(polynomial: fmpq_mpoly) -> fmpq:
    """A lower bound on the unit box."""
    sizes = [max(int(degree), 0) + 1 for degree in polynomial.degrees()]
    coefficients = dict(polynomial.terms())
    entries = [coefficients.get(powers, 0) for powers in product(*map(range, sizes))]
    for n in sizes:  # each pass changes the basis along the first axis, and makes that the last
        change = fmpq_mat([[fmpq(comb(i, j), comb(n - 1, j)) for j in range(n)] for i in range(n)])
        entries = (change * fmpq_mat(n, len(entries) // n, entries)).transpose().entries()
    return min(entries)


def _is_clear(polynomial: fmpq_mpoly, box: Cuboid, size: int) -> bool:
    """Whether a bound shows it to be nowhere negative. `size` is that of its Bernstein form."""
    middle = tuple((a + b) / 2 for a, b in zip(*box, strict=True))
    centred = _on_unit_box(polynomial, middle, box.high).terms()
    least = (
        c if not any(p) else -abs(c) if any(k % 2 for k in p) else min(c, 0) for p, c in centred
    )
    if sum(least) >= 0 or min((local := _on_unit_box(polynomial, *box)).coeffs(), default=0) >= 0:
        return True
    return size <= _MOST_COEFFICIENTS and _least_bernstein_coefficient(local) >= 0


def _bisect_boxes(polynomial: fmpq_mpoly, box: Cuboid, most: int) -> tuple[bool, Point | None]:
    size = math.prod(max(int(degree), 0) + 1 for degree in polynomial.degrees())
    axes = _variables(polynomial) or [0]
    boxes = deque([(box, 0)])
    for _ in range(min(most, 1 + _MOST_WORK // min(size, _MOST_COEFFICIENTS))):
        if not boxes:
            break
        part, depth = boxes.popleft()
        low, high = part
        if _is_clear(polynomial, part, size):
            continue
        middle = tuple((a + b) / 2 for a, b in zip(low, high, strict=True))
        for point in (middle, *part.corners()):
            if polynomial(*point) < 0:
                return True, point
        k = axes[depth % len(axes)]
        boxes.append((Cuboid(low, (*high[:k], middle[k], *high[k + 1 :])), depth + 1))
        boxes.append((Cuboid((*low[:k], middle[k], *low[k + 1 :]), high), depth + 1))
    return not boxes, None


def _samples(polynomial: fmpq_mpoly, box: Cuboid, axes: list[int]) -> Iterator[dict[int, fmpq]]:
    """Values for these axes, some in each bounded region in the box where it is not zero."""
    *others, axis = axes
    if polynomial.degrees()[axis] < 2:  # then no region is bounded
        return
    below: Iterable[dict[int, fmpq]] = [{}]
    if others:
        _, factors = polynomial.factor_squarefree()
        simple: Any = math.prod(factor for factor, _ in factors)
        degree = simple.total_degree() * (2 * simple.degrees()[axis] - 1)
        require(degree <= _MOST_DEGREE[len(axes)], "the sign of a density cannot be decided")
        below = _samples(simple.resultant(simple.derivative(axis), axis), box, others)
    for values in below:
        if section := univariate(polynomial.subs(values), axis):
            roots_apart = one_between_roots(section, box.low[axis], box.high[axis])
            yield from (values | {axis: x} for x in roots_apart)


def _closing_in(polynomial: fmpq_mpoly, negative: Point, positive: Point) -> Iterator[Point]:
    """Points on both sides of one of its zeros, and ever closer to it."""
    while True:
        yield from (negative, positive)
        middle = tuple((2 * a + 3 * b) / 5 for a, b in zip(negative, positive, strict=True))
        negative, positive = (middle, positive) if polynomial(*middle) < 0 else (negative, middle)


class _Search:
    """A search for negative values on a box and its faces. Each polynomial is decided once."""

    def __init__(self, box: Cuboid) -> None:
        self._box = box
        self._known: dict[str, Point | None] = {}

    def _on_faces(self, polynomial: fmpq_mpoly) -> Point | None:
        for axis, end in product(_variables(polynomial), self._box):
            if (point := self.negative(polynomial.subs({axis: end[axis]}), 1)) is not None:
                return *point[:axis], end[axis], *point[axis + 1 :]
        return None

    def _of_irreducible(self, polynomial: fmpq_mpoly, most: int) -> Point | None:
        decided, point = _bisect_boxes(polynomial, self._box, most)
        if decided or (point := self._on_faces(polynomial)) is not None:
            return point
        for values in _samples(polynomial, self._box, _variables(polynomial)):
            point = tuple(values.get(axis, x) for axis, x in enumerate(self._box.low))
            if polynomial(*point) < 0:
                return point
        return None

    def _near(self, polynomial: fmpq_mpoly, points: Iterable[Point]) -> Point:
        """A negative point next to one of these, at which some other factor may vanish."""
        for k, point in enumerate(islice(points, _MOST_TRIALS)):
            steps = [fmpq(k and 1, 2**k * (k % (axis + 3) + 1)) for axis in range(len(point))]
            aims = (a + (b - a) * 2 / (7 + k) for a, b in zip(*self._box, strict=True))
            moved = tuple(x + t * (aim - x) for x, t, aim in zip(point, steps, aims, strict=True))
            if polynomial(*moved) < 0:
                return moved
        raise Unproved("a density is negative")

    def _decide(self, polynomial: fmpq_mpoly, most: int) -> Point | None:
        """A product changes sign where one factor of odd multiplicity does."""
        decided, point = _bisect_boxes(polynomial, self._box, 1)
        if decided:
            return point
        sign, factors = polynomial.factor()
        for factor in (factor for factor, multiplicity in factors if multiplicity % 2):
            middle = tuple((a + b) / 2 for a, b in zip(*self._box, strict=True))
            likely = -1 if factor(*middle) < 0 else 1
            if (first := self._of_irreducible(likely * factor, most)) is None:
                sign *= likely
            elif (second := self._of_irreducible(-likely * factor, most)) is None:
                sign *= -likely
            else:
                return self._near(polynomial, _closing_in(likely * factor, first, second))
        return self._near(polynomial, repeat(self._box.low)) if sign < 0 else None

    def negative(self, polynomial: fmpq_mpoly, most: int) -> Point | None:
        if (key := str(polynomial)) not in self._known:
            self._known[key] = self._decide(polynomial, most)
        return self._known[key]


def _in_tetrahedron(polynomial: fmpq_mpoly, corners: list[Point]) -> Point | None:
    """Duffy's map takes the unit cube onto it, and a polynomial to a polynomial."""
    s, t, u = polynomial.context().gens()
    axes = zip(*corners, strict=True)
    x = [a + s * (b - a + t * (c - b + u * (d - c))) for a, b, c, d in axes]
    cube = Cuboid((fmpq(0),) * 3, (fmpq(1),) * 3)
    point = _Search(cube).negative(polynomial.compose(*x), _MOST_BOXES)
    return point and tuple(coordinate(*point) for coordinate in x)


def negative_point_in_solid(polynomial: fmpq_mpoly, solid: Solid) -> Point | None:
    """A point where the polynomial is negative, or None. Raises Unproved if it takes too long."""
    search = _Search(Cuboid(solid.low, solid.high))
    if isinstance(solid, Cuboid):
        return search.negative(polynomial, _MOST_BOXES)
    with suppress(Unproved):
        if search.negative(polynomial, _MOST_BOXES) is None:
            return None
    parts = ([solid.corners[k] for k in corners] for corners in solid.tetrahedra())
    return next(filter(None, (_in_tetrahedron(polynomial, part) for part in parts)), None)
