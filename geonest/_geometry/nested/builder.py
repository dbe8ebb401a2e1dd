"""Sites in a box of four or more dimensions, where only nested cells are supported.

A segment from the first cell to the last crosses all the others. So the sites that win somewhere
on it are tried as the *members*, those with cells, and the rest must then be hidden.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._errors import NotNestedError, not_nested
from ..._numerics.double_double import two_sum
from ..._numerics.jit import kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask, frozen
from ..box_measure import BoxMeasure
from ..builder import DiagramBuilder
from ..diagram import Thresholds
from ..domain import unit_box
from ..insertion import IncrementalDiagram
from ..ordering import order_along
from .diagram import BoxModel, NestedDiagram, diagram_if_nested, exact_cell, failures
from .hyperplanes import Planes, extremes, highest_blend, hyperplane, planes_of
from .integrals import new_vector

_ROUNDING = 2.0**-50  # of a threshold, relative to its terms
_MOST_REPAIRS = 50  # rounds in which cells too thin for floats are added or dropped
_STRAIGHT = 1e-12  # sites are on a line if they are this near it, relative to its length


@kernel
def _relative_planes(planes: Planes, v: Floats, normals: Floats, reaches: Floats) -> None:
    """Site k is worse than site 0 by ``reaches[k] - normals[k] . t``."""
    a = new_vector()
    for k in range(len(v)):
        reaches[k] = hyperplane(planes, 0, k, two_sum(v[k], -v[0]), a)
        for axis in range(normals.shape[1]):
            normals[k, axis] = a[axis]


@kernel
def _lower_envelope(starts: Floats, falls: Floats, queue: Ints) -> int:
    """Count the lines ``start - fall * s`` that win somewhere in (0, 1), and move them up front.

    The queue comes with the falls rising, and then the starts.
    """
    count = 0
    for k in queue:
        if count and starts[k] - falls[k] >= starts[queue[count - 1]] - falls[queue[count - 1]]:
            continue
        while count:
            top = queue[count - 1]
            since = 0.0
            if count > 1:
                since = (starts[top] - starts[queue[count - 2]]) / (
                    falls[top] - falls[queue[count - 2]]
                )
            if starts[k] - starts[top] > since * (falls[k] - falls[top]):
                break
            count -= 1
        queue[count] = k
        count += 1
    return count


@noinline
def _best_blend(a: Floats, r: float, b: Floats, s: float, dimension: int) -> tuple[float, float]:
    """The most that a site gains on the better of two others, and the first one's share in it."""
    best, share = r - extremes(a, dimension)[0], 1.0
    for k in range(-1, dimension):
        if k < 0 or a[k] * b[k] < 0:
            first = 0.0 if k < 0 else b[k] / (b[k] - a[k])
            gain = first * r + (1 - first) * s + highest_blend(a, -first, b, first - 1, dimension)
            if gain < best:
                best, share = gain, first
    return best, share


@kernel
def _find_thresholds(
    start: int, stop: int, planes: Planes, v: Floats, members: Ints, hidden: Ints, out: Thresholds
) -> None:
    """A site's gain on the winner is concave, so bisection finds the facet where it peaks."""
    a, b = new_vector(), new_vector()
    dimension = len(planes.low)
    for row in range(start, stop):
        out.values[row] = -math.inf
        low, high = 0, max(len(members) - 2, 0)
        while low <= high:
            k = (low + high) // 2
            i, j = members[k], members[min(k + 1, len(members) - 1)]
            r = hyperplane(planes, hidden[row], i, (0.0, 0.0), a)
            s = hyperplane(planes, hidden[row], j, two_sum(v[j], -v[i]), b)
            gain, share = _best_blend(a, r, b, s, dimension)
            size = (
                abs(r)
                + abs(s)
                + highest_blend(a, 1, b, 0, dimension)
                + highest_blend(a, -1, b, 0, dimension)
            )
            threshold = v[i] - gain - _ROUNDING * (size + abs(v[i]))
            if threshold > out.values[row]:
                out.values[row] = threshold
                out.neighbors[row, 0], out.neighbors[row, 1] = i, j
                out.weights[row, 0], out.weights[row, 1] = share, 1 - share
            low, high = (low, k - 1) if share == 1 else (k + 1, high if share == 0 else k)


class NestedBuilder(DiagramBuilder[BoxMeasure]):
    is_nested_only = True

    def _not_nested(self, i: int, j: int) -> NotNestedError:
        return not_nested(int(min(i, j)), int(max(i, j)), self.sites.shape[1])

    def line_order(self) -> Ints | None:
        apart = self.sites - self.sites[0]
        far = apart[np.abs(apart).max(axis=1).argmax()]
        axis = np.abs(far).argmax()
        off_line = apart * far[axis] - np.outer(apart[:, axis], far)
        is_straight = np.abs(off_line).max() <= _STRAIGHT * far[axis] ** 2
        return order_along(self.sites[:, axis]) if is_straight else None

    def _likely_members(self, v: Floats, ranks: Ints) -> Ints:
        normals, reaches = np.empty(self.sites.shape), np.empty(len(v))
        _relative_planes(planes_of(self), v, normals, reaches)
        corners = unit_box(self.sites.shape[1]).vertices
        winners = ranks[[np.argmin(reaches - np.einsum("kd,d->k", normals, t)) for t in corners]]
        first, last = (
            corners[winners == end].mean(axis=0) for end in (winners.min(), winners.max())
        )
        starts = reaches - np.einsum("kd,d->k", normals, first)
        falls = np.einsum("kd,d->k", normals, last - first)
        queue = np.lexsort((starts, falls)).astype(np.int32)
        return queue[: _lower_envelope(starts, falls, queue)]

    def _thresholds(self, v: Floats, members: Ints, hidden: Ints) -> Thresholds:
        """Each threshold errs on the low side. No solver asks where a site would appear."""
        unknown = np.empty((len(hidden), 0, self.sites.shape[1]))
        neighbors = np.empty((len(hidden), 2), np.int32)
        out = Thresholds(
            np.empty(len(hidden)), neighbors, np.empty(neighbors.shape), unknown, unknown
        )
        over_blocks(_find_thresholds, len(hidden), planes_of(self), v, members, hidden, out)
        return out

    def _empty_near(self, v: Floats, members: Ints, place: int) -> list[int]:
        """Which of a failing member and its neighbours have no cell. If none, facets cross."""
        near = range(max(place - 1, 0), min(place + 2, len(members)))
        neighbors = {k: members[max(k - 1, 0) : k + 2] for k in near}
        empty = [k for k in near if not exact_cell(self, v, members[k], neighbors[k])]
        if not empty:
            raise self._not_nested(*neighbors[place][[0, -1]])
        return empty

    def _without_failures(self, v: Floats, members: Ints) -> Ints:
        while empty := [
            k for place in failures(self, v, members) for k in self._empty_near(v, members, place)
        ]:
            members = np.delete(members, empty)
        return members

    def _missed(self, v: Floats, members: Ints) -> Iterator[tuple[int, int]]:
        """The other sites that have a cell, each after its place among the members."""
        hidden = np.setdiff1d(np.arange(len(v)), members)
        found = self._thresholds(v, members, hidden)
        places = np.zeros(len(v), int)
        places[members] = np.arange(len(members))
        is_doubtful = v[hidden] > found.values
        for site, k in zip(
            hidden[is_doubtful].tolist(),
            places[found.neighbors[is_doubtful, 0]].tolist(),
            strict=True,
        ):
            neighbors = members[max(k - 1, 0) : k + 3]
            is_duplicate = (self.sites[neighbors] == self.sites[site]).all(axis=1) & (
                v[neighbors] == v[site]
            )
            if not is_duplicate.any() and (cell := exact_cell(self, v, site, neighbors)):
                if not cell.is_slab:
                    raise self._not_nested(*neighbors[[min(cell.cuts) - 1, max(cell.cuts) - 1]])
                before = len(cell.cuts) == 1 and neighbors[min(cell.cuts) - 1] == members[0]
                yield max(k - 1, 0) + min(cell.cuts) - before, site

    def _members(self, potentials: Floats) -> Ints:
        v = frozen(potentials.view())
        order = self.line_order()
        members = self._likely_members(v, np.arange(len(v)) if order is None else np.argsort(order))
        for _ in range(_MOST_REPAIRS):
            members = self._without_failures(v, members)
            if not (missed := dict(self._missed(v, members))):
                return members
            members = np.insert(members, list(missed), list(missed.values()))
        raise self._not_nested(members[0], next(iter(missed.values())))

    def build_nested(self, potentials: Floats) -> NestedDiagram | None:
        return diagram_if_nested(self, potentials)

    def build(self, potentials: Floats) -> NestedDiagram:
        return self.build_nested(potentials) or NestedDiagram(
            self, potentials, self._members(potentials)
        )

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        present = np.flatnonzero(~excluded).astype(np.int32)
        try:
            members = present[self.restrict(present).build(potentials[present]).members]
        except NotNestedError as error:
            raise self._not_nested(*present[list(error.cells)]) from None
        return self._thresholds(frozen(potentials.view()), members, np.flatnonzero(excluded))

    def incremental(
        self, measure: BoxMeasure, potentials: Floats, excluded: Mask
    ) -> IncrementalDiagram:
        raise self._not_nested(0, int(excluded.argmax()))

    def restrict(self, chosen: Ints) -> "NestedBuilder":
        return NestedBuilder(self.sites.take(chosen, axis=0), self.domain, self.cost)

    def nested_model(self, measure: BoxMeasure) -> BoxModel:
        return BoxModel(planes_of(self), measure.monomials)
