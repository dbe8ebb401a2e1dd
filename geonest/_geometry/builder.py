"""Sites, a domain and a cost: all of a power diagram that does not depend on the potentials."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple

import numpy as np

from .._numerics.jit import kernel
from .._util import Floats, Ints, Mask, frozen
from .cost import Cost
from .diagram import M, Moments, PowerDiagram, Thresholds
from .domain import Domain
from .insertion import IncrementalDiagram
from .nested.model import NestedModel
from .ordering import bounding_box, hilbert_order

_FLATTEST = 1e-3  # sites along an axis count as this thick, so that a rescaling stays finite


class AffineRescaling(NamedTuple):
    """The map T(y) = centre + factors * (y - middle), which takes the sites into the domain.

    T is the gradient of a convex function. So some potentials put T(y_i) in cell i for every i,
    and leave no cell empty (Meyron, 2019).
    """

    centre: Floats
    middle: Floats
    factors: Floats

    def potentials(self, sites: Floats, cost: Cost) -> Floats:
        """The gradient of v at a site y is that of c(x, y) in y, at x = T(y)."""
        margin = 1 + 0.5 / len(sites)  # the outermost cells need some width too
        curvatures = cost.q - cost.slope / 2 * self.factors / margin
        slopes = cost.slope * (cost.q * self.middle - self.centre)
        potentials = np.zeros(len(sites))
        for y, curvature, slope in zip((sites - self.middle).T, curvatures, slopes, strict=True):
            potentials += y * (curvature * y + slope)
        return potentials


def rescaling_onto(sites: Floats, least: Floats, most: Floats) -> AffineRescaling:
    """The rescaling of the sites onto the box with these two corners."""
    low, high = np.array(bounding_box(sites))
    thinnest = max(_FLATTEST * max(high - low), 1e-200)
    factors = (most - least) / np.maximum(high - low, thinnest)
    return AffineRescaling((least + most) / 2, (low + high) / 2, factors)


@kernel
def _overshoot(walls: Floats, points: Floats) -> float:
    """The factor, at least 1, by which the polytope ``walls . x <= 1`` must grow to hold these."""
    factor = 1.0
    for wall in walls:
        for point in points:
            level = 0.0
            for axis in range(len(point)):
                level += wall[axis] * point[axis]
            factor = max(factor, level)
    return factor


def rescaling_into(
    sites: Floats, corners: Floats, normals: Floats, feet: Floats
) -> AffineRescaling:
    """A rescaling into a convex polytope, whose walls have outward normals and points, the feet."""
    centre = corners[0] + (corners - corners[0]).mean(axis=0)
    _, middle, factors = rescaling_onto(sites, *np.array(bounding_box(corners)))
    walls = normals / (normals * (feet - centre)).sum(axis=1, keepdims=True)
    return AffineRescaling(centre, middle, factors / _overshoot(walls * factors, sites - middle))


class DiagramBuilder(ABC, Generic[M]):
    """Builds the diagrams of given sites. `Marginal` documents the methods that it passes on."""

    is_nested_only = False
    dimension: int  # that users see: a line is solved as a strip
    axes: tuple[int, ...] = ()  # along which the domain wraps round

    def __init__(
        self, sites: Floats, domain: Domain, cost: Cost, order: Ints | None = None
    ) -> None:
        # Read-only arrays are another type to numba: keep to one, so each kernel compiles once.
        self.sites = frozen(sites.view())
        self.domain = domain
        self.cost = cost
        self._order = order

    @abstractmethod
    def build(self, potentials: Floats) -> PowerDiagram[M]: ...

    def build_nested(self, potentials: Floats) -> PowerDiagram[M] | None:
        return None

    @abstractmethod
    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds: ...

    @abstractmethod
    def restrict(self, chosen: Ints) -> "DiagramBuilder[M]": ...

    def incremental(
        self, measure: M, potentials: Floats, excluded: Mask
    ) -> IncrementalDiagram | None:
        return None

    def nested_model(self, measure: M) -> NestedModel | None:
        return None

    def release(self) -> None:
        """Free what was kept to build the next diagram more quickly."""

    def line_order(self) -> Ints | None:
        return None

    def _rescaling_except(self, *axes: int) -> Floats:
        """The potentials of an affine rescaling, which along these axes leaves the sites alone."""
        rescaling = rescaling_onto(self.sites, *self.domain.bounds)
        others = [axis for axis in range(self.sites.shape[1]) if axis not in axes]
        rest = AffineRescaling._make(x[others] for x in rescaling)
        return rest.potentials(self.sites[:, others], self.cost)

    def initial_potentials(self, measure: M) -> Floats:
        return self._rescaling_except(*self.axes)

    def rearrangement(self, masses: Floats) -> Floats:
        axis = int(np.ptp(self.sites, axis=0).argmax())
        order = np.argsort(self.sites[:, axis])
        low, high = self.domain.bounds[:, axis]
        y = self.sites[order, axis]
        gaps = np.diff(y, append=y[0] + (high - low))
        borders = low + (high - low) * masses[order].cumsum()
        rises = gaps * (self.cost.q * (2 * y + gaps) - self.cost.slope * borders)
        if axis in self.axes:  # all borders shift, so that the potentials close up round the circle
            rises -= gaps * (rises.sum() / gaps.sum())
        potentials = self._rescaling_except(axis, *self.axes)
        potentials[order[1:]] += rises[:-1].cumsum()
        return potentials

    def cost_difference_range(self, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        return self.cost.difference_range(y, z, self.domain.vertices)

    def cost_range(self) -> tuple[Floats, Floats]:
        low, high = self.domain.bounds
        if not self.cost.q:
            ends = -self.sites * low, -self.sites * high
            return np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        nearest = np.maximum(np.maximum(low - self.sites, self.sites - high), 0)
        farthest = np.maximum(self.sites - low, high - self.sites)
        farthest[:, list(self.axes)] = (high - low)[list(self.axes)] / 2
        return np.square(nearest).sum(axis=1), np.square(farthest).sum(axis=1)

    def cost_oscillation(self) -> float:
        return self.cost.oscillation(np.array(bounding_box(self.sites)), self.domain.bounds)

    @property
    def positions(self) -> Floats:
        """Where the sites are, up to rounding and a common shift."""
        return self.sites

    @property
    def order(self) -> Ints:
        """The sites along a Hilbert curve."""
        if self._order is None:
            self._order = hilbert_order(frozen(self.positions.view())).astype(np.int32)
        return self._order

    def order_among(self, chosen: Ints) -> Ints | None:
        """The spatial order of a subset of the sites, which needs no new sorting."""
        if self._order is None:
            return None
        places = np.full(len(self.sites), -1, np.int32)
        places[chosen] = np.arange(len(chosen))
        order: Ints = places[self._order]
        return np.compress(order >= 0, order)

    def between(self, tails: Ints, heads: Ints) -> Floats:
        """The vectors from some sites to others."""
        return np.asarray(self.sites.take(heads, axis=0) - self.sites.take(tails, axis=0))

    def pivots(self) -> Floats:
        """q y_i, from the origin of the domain's frame."""
        return np.asarray(self.cost.q * self.sites - self.domain.origin)

    def moments(self, masses: Floats, first: Floats, second: Floats, anchors: Floats) -> Moments:
        """The moments of these cells, with as many axes as `first` has."""
        axes = slice(first.shape[1])
        points = self.domain.origin[axes], self.pivots()[:, axes], self.sites[:, axes]
        return Moments(masses, first, second, anchors, *points, self.cost)

    def candidates(self, potentials: Floats, diagram: PowerDiagram[M]) -> list[list[int]]:
        candidates: list[list[int]] = [[] for _ in potentials]
        for i, j in diagram.neighbors().tolist():
            candidates[i].append(j)
            candidates[j].append(i)
        if (empty := ~diagram.occupied()).any():
            enclosing = self.thresholds(potentials, empty).neighbors.tolist()
            for i, neighbors in zip(np.flatnonzero(empty), enclosing, strict=True):
                candidates[i] = neighbors
        return candidates
