"""Nested cells in a box, as a `PowerDiagram`. Each is the difference of two half-spaces."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..._checker.arithmetic import affine_cost, from_float, minus
from ..._checker.geometry.polytopes import BoxCell, BoxClipper
from ..._numerics.exact import as_points
from ..._numerics.jit import case, inline, kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask, frozen, remembers_last, scattered
from ..box_measure import BoxMeasure, Monomials
from ..diagram import Moments, PowerDiagram
from ..domain import Box
from ..locate import advantage
from .hyperplanes import Planes, extremes, facet, highest_blend, hyperplane, planes_of
from .integrals import integral_below, new_vector
from .model import find_breaks, k_max, level_range, line, mass_above

if TYPE_CHECKING:
    from ..builder import DiagramBuilder

# Whether a list of sites has nested cells in a box, none of them empty. The answer is exact.
#
# Floats decide with a margin, and rationals decide the few cases that are too close for them.

_ROUNDING = 2.0**-46  # of the terms of a margin
_UNDERFLOW = 1e-280
_BATCH = 64  # members that are tried first: they tell most diagrams from a nested one

FAILS, UNSURE, HOLDS = -1, 0, 1


@inline
def _verdict(margin: float, size: float) -> int:
    error = _ROUNDING * size + _UNDERFLOW
    return HOLDS if margin > error else FAILS if margin < -error else UNSURE


@noinline
def _stay_apart(a: Floats, r: float, b: Floats, s: float, dimension: int) -> int:
    """Whether ``a . t <= r`` implies ``b . t < s``: so if some blend of the two shows it."""
    a_low, a_high = extremes(a, dimension)
    b_low, b_high = extremes(b, dimension)
    best = FAILS
    for k in range(dimension):
        if min(a[k], b[k]) > 0 or max(a[k], b[k]) < 0:
            first, second = abs(b[k]), abs(a[k])
            margin = second * s - first * r - highest_blend(a, -first, b, second, dimension)
            size = first * (abs(r) + a_high - a_low) + second * (abs(s) + b_high - b_low)
            best = max(best, _verdict(margin, size))
    return best


@kernel
def _test_members(
    start: int, stop: int, planes: Planes, v: Floats, members: Ints, out: Ints
) -> None:
    """Test for each member that its facets both cut the box, in order, and do not meet in it."""
    a, b = new_vector(), new_vector()
    dimension = len(planes.low)
    r = facet(planes, v, members[max(start - 1, 0)], members[start], b)[0]
    for k in range(start, stop):
        a, b = b, a
        out[k] = HOLDS
        if k + 1 < len(members):
            s = facet(planes, v, members[k], members[k + 1], b)[0]
            lowest, highest = extremes(b, dimension)
            out[k] = _verdict(min(s - lowest, highest - s), abs(s) + highest - lowest)
            if k:
                out[k] = min(out[k], _stay_apart(a, r, b, s, dimension))
            r = s


def exact_cell(
    builder: DiagramBuilder[BoxMeasure], potentials: Floats, site: int, neighbors: Iterable[int]
) -> BoxCell | None:
    """A site's cell in rationals. Its cuts are labelled from 1, in the order of the neighbours."""
    sites = [site, *neighbors]
    points = as_points(builder.sites[sites])
    heights = map(from_float, potentials[sites].tolist())
    affine = [
        minus(affine_cost(point, builder.cost.kind), v)
        for point, v in zip(points, heights, strict=True)
    ]
    return BoxClipper(cast(Box, builder.domain).rounded, affine).cell(0, range(1, len(sites)))


def _is_a_slab(
    builder: DiagramBuilder[BoxMeasure], potentials: Floats, members: Ints, k: int
) -> bool:
    neighbors = [members[j] for j in (k - 1, k + 1) if 0 <= j < len(members)]
    cell = exact_cell(builder, potentials, members[k], neighbors)
    return cell is not None and cell.is_slab and len(cell.cuts) == len(neighbors)


def failures(
    builder: DiagramBuilder[BoxMeasure], potentials: Floats, members: Ints
) -> Iterator[int]:
    """The places of members at which nestedness fails; if it fails at all, at least one."""
    verdicts = np.empty(len(members), np.int8)
    arguments = planes_of(builder), frozen(potentials.view()), members, verdicts
    _test_members(0, min(_BATCH, len(members)), *arguments)
    if len(members) > _BATCH:
        yield from np.flatnonzero(verdicts[:_BATCH] == FAILS).tolist()
        over_blocks(_test_members, len(members), *arguments)
    yield from np.flatnonzero(verdicts == FAILS).tolist()
    for k in np.flatnonzero(verdicts == UNSURE).tolist():
        if not _is_a_slab(builder, potentials, members, k):
            yield k


# The nested model in a box. Its lines are hyperplanes, and k_max is a continuous knapsack problem.


class BoxModel(NamedTuple):
    planes: Planes
    monomials: Monomials

    @property
    def sites(self) -> Floats:
        return self.planes.sites

    @property
    def corners(self) -> int:
        return 1 << len(self.planes.low)


@case(line, BoxModel)
def _line(model: BoxModel, i: int) -> int:
    return i


@case(level_range, BoxModel)
def _level_range(model: BoxModel, i: int) -> tuple[float, float]:
    a = new_vector()
    r = hyperplane(model.planes, i, i + 1, (0.0, 0.0), a)
    lowest, highest = extremes(a, len(model.planes.low))
    return r - highest, r - lowest


@case(mass_above, BoxModel)
def _mass_above(model: BoxModel, i: int, level: float) -> tuple[float, float]:
    if math.isinf(level):
        return 1.0 if level < 0 else 0.0, 0.0
    a = new_vector()
    r = hyperplane(model.planes, i, i + 1, (level, 0.0), a)
    mass, slope = integral_below(model.monomials, a, r)
    return mass[0] + mass[1], max(slope, 0.0)


@noinline
def _knapsack(gains: Floats, costs: Floats, budget: float, dimension: int) -> float:
    """The most ``gains . t`` on the unit box with ``costs . t <= budget``, if some t has that.

    By duality it is the least bound from any price of the budget; the best is 0, or makes an item
    just not worth its cost.
    """
    best = extremes(gains, dimension)[1]
    lowest = extremes(costs, dimension)[0]
    for k in range(dimension):
        if gains[k] * costs[k] > 0:
            price = gains[k] / costs[k]
            bound = price * (budget - lowest)  # counted from the cheapest corner, nothing cancels
            for axis in range(dimension):
                sign = -1.0 if costs[axis] < 0 else 1.0
                bound += max(sign * (gains[axis] - price * costs[axis]), 0.0) + gains[axis] * (
                    sign < 0
                )
            best = min(best, bound)
    return best


@case(k_max, BoxModel)
def _k_max(model: BoxModel, i: int, level: float) -> float:
    a, b = new_vector(), new_vector()
    dimension = len(model.planes.low)
    r = hyperplane(model.planes, i, i + 1, (level, 0.0), a)
    following = hyperplane(model.planes, i + 1, i + 2, (0.0, 0.0), b)
    if r < extremes(a, dimension)[0]:
        return math.inf
    return following - _knapsack(b, a, r, dimension)


@case(find_breaks, BoxModel)
def _find_breaks(model: BoxModel, i: int, out: Floats) -> None:
    a, b = new_vector(), new_vector()
    dimension = len(model.planes.low)
    r = hyperplane(model.planes, i, i + 1, (0.0, 0.0), a)
    hyperplane(model.planes, i + 1, i + 2, (0.0, 0.0), b)
    for axis in range(dimension):
        a[axis], b[axis] = -a[axis], -b[axis]
    for corner in range(1 << dimension):
        first = second = 0.0
        for axis in range(dimension):
            first, second = (
                first + a[axis] * (corner >> axis & 1),
                second + b[axis] * (corner >> axis & 1),
            )
        out[2 * corner] = r + first
        # The highest level whose side still holds a point as far along b as this corner.
        out[2 * corner + 1] = r + _knapsack(a, b, second, dimension)


_BLOCK = 256  # facets


@kernel
def _sides(start: int, stop: int, model: BoxModel, v: Floats, members: Ints, out: Floats) -> None:
    """Write for each facet the integral before it, as a double-double; its slope; and its zoom."""
    a = new_vector()
    for k in range(start, stop):
        r, out[k + 1, 3] = facet(model.planes, v, members[k], members[k + 1], a)
        (out[k + 1, 0], out[k + 1, 1]), out[k + 1, 2] = integral_below(model.monomials, a, r)


@kernel
def _bisect(
    start: int, stop: int, stored: Floats, q: float, points: Floats, members: Ints, at: Ints
) -> None:
    for k in range(start, stop):
        low, high = 0, len(members) - 1
        while low < high:
            middle = (low + high) // 2
            p, a = members[middle], members[middle + 1]
            sign = advantage(stored, None, q, p, a, points[k])
            if sign > 0 or (sign == 0 and p < a):
                high = middle
            else:
                low = middle + 1
        at[k] = members[low]


class NestedDiagram(PowerDiagram[Any]):
    def __init__(
        self, builder: DiagramBuilder[BoxMeasure], potentials: Floats, members: Ints
    ) -> None:
        """`members` are the sites that have a cell, in the order in which these lie."""
        self.builder = builder
        self.members = members
        self._potentials = frozen(potentials.view())

    @remembers_last
    def _sides(self, f: Monomials) -> Floats:
        out = np.zeros((len(self.members) + 1, 4))
        out[-1, :2] = f.total
        model = BoxModel(planes_of(self.builder), f)
        over_blocks(_sides, len(out) - 2, model, self._potentials, self.members, out, block=_BLOCK)
        return out

    def _integrals(self, f: Monomials) -> Floats:
        integrals = np.zeros(len(self.builder.sites))
        integrals[self.members] = np.diff(self._sides(f)[:, :2], axis=0).sum(axis=1)
        return integrals

    def masses(self, measure: BoxMeasure) -> Floats:
        return self._integrals(measure.monomials)

    def pairs(self) -> tuple[Ints, Ints]:
        return self.members[:-1], self.members[1:]

    def weights(self, measure: BoxMeasure) -> Floats:
        _, _, slopes, zooms = self._sides(measure.monomials)[1:-1].T
        with np.errstate(over="ignore"):
            return np.asarray(slopes * zooms)

    def sizes(self, uniform: BoxMeasure) -> Floats:
        _, _, slopes, zooms = self._sides(uniform.monomials)[1:-1].T
        normals = self.builder.between(*self.pairs()) * zooms[:, None]
        return np.asarray(slopes * self.builder.cost.slope * np.hypot.reduce(normals, axis=1))

    def weight_moments(self, measure: BoxMeasure) -> Floats:
        return measure.moments_of(self.weights)

    def moments(self, measure: BoxMeasure) -> Moments:
        masses = self.masses(measure)
        *first, second = map(self._integrals, measure.moment_monomials)
        anchors = np.zeros_like(self.builder.sites)
        moments: Moments = self.builder.moments(masses, np.column_stack(first), second, anchors)
        return moments

    def occupied(self) -> Mask:
        return np.bincount(self.members, minlength=len(self.builder.sites)) > 0

    def relabelled(self, builder: DiagramBuilder[BoxMeasure], labels: Ints) -> NestedDiagram:
        potentials = scattered(self._potentials, labels)
        return type(self)(builder, potentials, labels[self.members].astype(np.int32))

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        stored = np.column_stack([self.builder.sites, potentials])
        at = np.empty(len(points), np.int64)
        over_blocks(_bisect, len(points), stored, self.builder.cost.q, points, self.members, at)
        return at


def diagram_if_nested(
    builder: DiagramBuilder[Any], potentials: Floats, kind: type[NestedDiagram] = NestedDiagram
) -> NestedDiagram | None:
    """The diagram; None unless every site has a cell, and they lie in site order."""
    members = np.arange(len(potentials), dtype=np.int32)
    if next(failures(builder, potentials, members), None) is None:
        return kind(builder, potentials, members)
    return None
