"""What the plane and space share: a power diagram is dual to a regular triangulation.

The facets of the domain's boundary, its *walls*, take part as sites at infinity. A site in no
simplex is *hidden*: its cell is empty. See Edelsbrunner and Shah (1996).
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._numerics.jit import kernel
from .._numerics.threads import over_blocks
from .._util import Floats, Ints, Mask, frozen
from .builder import DiagramBuilder
from .cost import Cost
from .diagram import ExplicitDiagram, M, PowerDiagram, Thresholds
from .domain import Domain
from .insertion import IncrementalDiagram, Insertion, incremental_diagram
from .lattice import Lattice, chosen_from, lattice_of, offsets
from .ordering import brio_rounds, follows_a_curve

_MAX_PASSES = 32  # of flips: 10^5 scattered sites in space need about four


class EnclosingSimplices(NamedTuple):
    """For each hidden site, the simplex that holds it."""

    corners: Ints  # (H, d + 1): sites, by their places in the order; or walls
    points: Floats  # where they meet, from the origin of the domain's frame


@kernel
def _gather(start: int, stop: int, sites: Floats, v: Floats, chosen: Ints, points: Floats) -> None:
    dimension = sites.shape[1]
    for k in range(start, stop):
        i = chosen[k]
        for axis in range(dimension):
            points[k, axis] = sites[i, axis]
        points[k, dimension] = v[i]


def _volumes(edges: Floats) -> Floats:
    """(H, d + 1): of the simplex that each site makes with each side of the one that holds it."""
    if edges.shape[2] == 2:
        ahead, behind = np.roll(edges, -1, axis=1), np.roll(edges, 1, axis=1)
        return np.asarray(ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0])
    a, b, c = (edges[:, np.arange(4) ^ k] for k in (1, 2, 3))
    return np.asarray(np.einsum("hkd,hkd->hk", a, np.cross(b, c)))


def flip_until_regular(one_pass: Callable[[Mask], int], queued: Mask, simplices: int) -> bool:
    """False if the flips get stuck, or would cost more than a new triangulation.

    `one_pass` flips the queued simplices, and counts its flips. Sites on a curve may need N^2.
    """
    work = 0
    for _ in range(_MAX_PASSES):
        waiting = int(np.count_nonzero(queued))
        work += waiting
        if not waiting or work > simplices // 2 or not one_pass(queued):
            break
    return not np.count_nonzero(queued)


class TriangulationBuilder(DiagramBuilder[M]):
    """A builder by regular triangulation. A `lattice` shifts the stored sites by whole periods."""

    def __init__(
        self,
        sites: Floats,
        domain: Domain,
        cost: Cost,
        order: Ints | None = None,
        lattice: Lattice | None = None,
    ) -> None:
        super().__init__(sites, domain, cost, order)
        self.lattice = lattice

    def _take_last(self) -> Any:
        """The last triangulation, to repair. Of two threads, only one gets it."""
        return vars(self).pop("_last", None)

    def release(self) -> None:
        self._take_last()

    @abstractmethod
    def build_explicit(self, potentials: Floats) -> ExplicitDiagram[M]:
        """Build the diagram by triangulation, even if it is nested."""

    def build(self, potentials: Floats) -> PowerDiagram[M]:
        may_be_nested = self.lattice is None and follows_a_curve(self.sites)
        if may_be_nested and (nested := self.build_nested(potentials)) is not None:
            return nested
        return self.build_explicit(potentials)

    @abstractmethod
    def _enclosing(self, potentials: Floats, excluded: Mask) -> EnclosingSimplices:
        """`excluded` and the result go by the order."""

    @abstractmethod
    def normals(self) -> Floats:
        """The outward normals of the walls."""

    @abstractmethod
    def insertion(self, measure: M, potentials: Floats, excluded: Mask, images: int) -> Insertion:
        """The `Insertion` of an `IncrementalDiagram`. `excluded` is in the spatial order."""

    def restrict(self, chosen: Ints) -> Self:
        sites = self.sites.take(chosen, axis=0)
        lattice = chosen_from(self.lattice, chosen)
        return type(self)(sites, self.domain, self.cost, self.order_among(chosen), lattice)

    @cached_property
    def positions(self) -> Floats:
        return self.sites if self.lattice is None else self.pivots()

    def pivots(self) -> Floats:
        if self.lattice is None:
            return super().pivots()
        return np.asarray(offsets(self.sites, self.domain.origin, self.lattice)[0])

    def between(self, tails: Ints, heads: Ints) -> Floats:
        if self.lattice is None:
            return super().between(tails, heads)
        shifts, periods, _ = self.lattice
        relative = lattice_of(shifts.take(heads, axis=0) - shifts.take(tails, axis=0), periods)
        ahead, behind = (self.sites.take(sites, axis=0) for sites in (heads, tails))
        return np.asarray(offsets(ahead, behind, relative)[0])

    def points(self, potentials: Floats, chosen: Ints) -> Floats:
        """The chosen sites, in that order, each stored beside its potential."""
        points = np.empty((len(chosen), self.sites.shape[1] + 1))
        over_blocks(_gather, len(chosen), self.sites, frozen(potentials.view()), chosen, points)
        return points

    @cached_property
    def _rounds(self) -> list[Ints]:
        return brio_rounds(len(self.sites))

    def rounds(self, excluded: Mask | None) -> list[Ints]:
        return self._rounds if excluded is None else [r[~excluded[r]] for r in self._rounds]

    @cached_property
    def places(self) -> Ints:
        """The place of each site in the spatial order."""
        places = np.empty(len(self.sites), np.int32)
        places[self.order] = np.arange(len(places))
        return places

    def incremental(self, measure: M, potentials: Floats, excluded: Mask) -> IncrementalDiagram:
        return incremental_diagram(
            self.insertion(measure, potentials, excluded[self.order], 1), self.places[:, None]
        )

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        """A site appears first at the vertex that is dual to the simplex which holds it."""
        hidden = np.flatnonzero(excluded)
        by_site = np.argsort(self.order[excluded[self.order]])
        simplices = self._enclosing(potentials, excluded[self.order])
        corners, points = simplices.corners[by_site], simplices.points[by_site]
        is_site = corners >= 0
        neighbors = self.order[np.where(is_site, corners, corners.max(axis=1, keepdims=True))]
        apart = self.between(np.repeat(hidden, corners.shape[1]), neighbors.ravel())
        apart = apart.reshape(*corners.shape, self.sites.shape[1])
        edges = apart.copy()
        edges[~is_site] = self.normals()[~corners[~is_site]]
        weights = is_site * np.maximum(_volumes(edges), 1e-300)  # a flat simplex shares evenly
        shares = weights / weights.sum(axis=1, keepdims=True)
        nearest = np.arange(len(hidden)), shares.argmax(axis=1)
        pivots = self.pivots()
        middles = (
            pivots[hidden] + self.cost.q * pivots[neighbors[nearest]] - self.cost.slope * points
        )
        thresholds = potentials[neighbors[nearest]] - (apart[nearest] * middles).sum(axis=1)
        axes = slice(self.dimension)
        return Thresholds(thresholds, neighbors, shares, apart[..., axes], points[:, None, axes])
