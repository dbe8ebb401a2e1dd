"""Decide exactly whether a polynomial is negative somewhere in a box of any dimension.

Bounds on small boxes settle most. If they do not, the faces of the box are decided first. Any
negative region is then bounded and lies inside, so its shadow along an axis is bounded by zeros of
the discriminant; and so on, down to one variable.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice, product, repeat
from math import comb
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly

from ..polynomials import univariate
from ..roots import one_between_roots
from ..statement import Point, Unproved, require
from .cuboid import Cuboid

_MOST_BOXES = 200
_MOST_TRIALS = 2000  # for a negative point, once it is known that there is one
_MOST_WORK = 10**6  # coefficients, in all the boxes of one polynomial
_MOST_COEFFICIENTS = 50_000  # in Bernstein's form
_MOST_DEGREE = {2: 400, 3: 80, 4: 32, 5: 16, 6: 16}  # of a resultant, by the variables it comes of


def _variables(polynomial: fmpq_mpoly) -> list[int]:
    return [axis for axis, degree in enumerate(polynomial.degrees()) if degree > 0]


def _on_unit_box(polynomial: fmpq_mpoly, low: Point, high: Point) -> fmpq_mpoly:
    gens = polynomial.context().gens()
    return polynomial.compose(*(a + (b - a) * t for a, b, t in zip(low, high, gens)))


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
    middle = tuple((a + b) / 2 for a, b in zip(*box))
    centred = _on_unit_box(polynomial, middle, box.high).terms()
    least = (
        c if not any(p) else -abs(c) if any(k % 2 for k in p) else min(c, 0) for p, c in centred
    )
    if sum(least) >= 0 or min((local := _on_unit_box(polynomial, *box)).coeffs(), default=0) >= 0:
        return True
    return size <= _MOST_COEFFICIENTS and _least_bernstein_coefficient(local) >= 0


def _subdivide(polynomial: fmpq_mpoly, box: Cuboid, most: int) -> tuple[bool, Point | None]:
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
        middle = tuple((a + b) / 2 for a, b in zip(low, high))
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
        middle = tuple((2 * a + 3 * b) / 5 for a, b in zip(negative, positive))
        negative, positive = (middle, positive) if polynomial(*middle) < 0 else (negative, middle)


class _Search:
    """For negative values on a box and its faces. Each polynomial is decided only once."""

    def __init__(self, box: Cuboid) -> None:
        self._box = box
        self._known: dict[str, Point | None] = {}

    def _on_faces(self, polynomial: fmpq_mpoly) -> Point | None:
        for axis, end in product(_variables(polynomial), self._box):
            if (point := self.negative(polynomial.subs({axis: end[axis]}), 1)) is not None:
                return *point[:axis], end[axis], *point[axis + 1 :]
        return None

    def _of_irreducible(self, polynomial: fmpq_mpoly, most: int) -> Point | None:
        decided, point = _subdivide(polynomial, self._box, most)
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
            aims = (a + (b - a) * 2 / (7 + k) for a, b in zip(*self._box))
            moved = tuple(x + t * (aim - x) for x, t, aim in zip(point, steps, aims))
            if polynomial(*moved) < 0:
                return moved
        raise Unproved("a density is negative")

    def _decide(self, polynomial: fmpq_mpoly, most: int) -> Point | None:
        """A product changes sign where one factor of odd multiplicity does."""
        decided, point = _subdivide(polynomial, self._box, 1)
        if decided:
            return point
        sign, factors = polynomial.factor()
        for factor in (factor for factor, multiplicity in factors if multiplicity % 2):
            middle = tuple((a + b) / 2 for a, b in zip(*self._box))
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


def negative_point_in_box(polynomial: fmpq_mpoly, box: Cuboid) -> Point | None:
    """None if there is none. Raises Unproved if it would take too long to tell."""
    return _Search(box).negative(polynomial, _MOST_BOXES)
