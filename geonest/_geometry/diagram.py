"""The cells at some potentials, whoever lives in them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._demand.wants import Wants
from .._numerics.graph import Edges, laplacian_matrix
from .._util import Floats, Ints, Mask
from .nested.model import Chain

# Centroids and transport costs, from moments taken about a point near each cell.


class Blobs(NamedTuple):
    """Where the people of each cell are."""

    centres: Floats  # of mass, from the geometry's own origin
    radii: Floats  # the root mean square distance from them


class Moments(NamedTuple):
    """Points are measured from an origin near the domain, so a distant one costs no digits."""

    masses: Floats
    first: Floats  # (N, d): the integral of x - anchor
    second: Floats  # that of its squared length
    anchors: Floats
    origin: Floats  # one point, or one for each cell
    pivots: Floats  # q y_i
    sites: Floats
    q: float

    def centroids(self) -> Floats:
        masses = np.where(self.masses == 0, np.nan, self.masses)[:, None]
        centroids: Floats = self.origin + (self.anchors + self.first / masses)
        return centroids

    def blobs(self) -> Blobs:
        masses = np.where(self.masses > 0, self.masses, np.inf)
        offsets = self.first / masses[:, None]
        variances = self.second / masses - np.square(offsets).sum(axis=1)
        return Blobs(self.anchors + offsets, np.sqrt(np.maximum(variances, 0)))

    def displacements(self) -> Floats:
        """The integral of x - q y_i over cell i."""
        moments: Floats = self.masses[:, None] * (self.anchors - self.pivots) + self.first
        return moments

    def costs(self) -> Floats:
        """The integral of c(x, y_i) over cell i."""
        if not self.q:
            return np.asarray(0.0 - (self.sites * self.displacements()).sum(axis=1))  # never -0.0
        squares = (self.anchors - self.pivots) * (self.displacements() + self.first)
        return np.asarray(self.second + squares.sum(axis=1))

    def site_gradient(self) -> Floats:
        """The integral of the gradient of c(x, y) in y, at y_i, over cell i."""
        gradient: Floats = 0.0 - (1 + self.q) * self.displacements()
        return gradient


# What a solver may ask of a space. Nothing here depends on the dimension.


class Hiding(NamedTuple):
    """How some sites are hidden by the others."""

    thresholds: Floats  # the potential above which each would win a cell
    rivals: Ints  # (H, R): the sites that meet where it would appear, some maybe repeated
    shares: Floats  # (H, R): d threshold / d potential of each rival
    apart: Floats  # (H, R, d): from the site to each rival
    points: Floats  # (H, R or 1, d): where it would appear, measured as each rival's blob is


class Seats(NamedTuple):
    """Where each site was last put."""

    potentials: Floats
    rises: Floats  # over its threshold at the time: an idle site keeps that when its rivals move
    idle: Mask  # the sites that have no mass there, and ask for none


class Cliffs(NamedTuple):
    """Borders that lie on far fewer people than they face, so that the Jacobian misjudges them."""

    takers: Ints
    holders: Ints
    leads: Floats  # the rise of the taker's potential that wins the holder's centre of mass


class Partition(Protocol):
    """The cells of one population at some potentials. Results come in site order."""

    masses: Floats

    @property
    def cells(self) -> Any:
        """The `Division`, for an engine of diagrams."""

    def couplings(self) -> Edges:
        """The graph whose Laplacian is the Jacobian of the masses."""

    def moments(self) -> Moments: ...

    def cliffs(self) -> Cliffs: ...

    def occupied(self) -> Mask:
        """Which cells have volume, peopled or not."""

    def neighbors(self) -> Ints: ...

    def is_nested(self) -> bool: ...

    def under(self, geometry: Any, labels: Ints) -> Partition:
        """The same cells in a like geometry, in which site k is called ``labels[k]``."""


class Geometry(Protocol):
    """Sites, a cost, and a population of total 1."""

    sites: Floats
    fees: Floats | None  # that count as part of the cost, except in `chain` and in moments
    spread: float  # of the sites, along the axis where that is largest
    slope: float  # c(x, y) is -slope x.y, plus a term in x and a term in y
    noise: float  # about how far rounding moves a mass
    is_convex: bool  # whether the domain is
    has_pieces: bool  # whether the density may jump, or vanish on some volume
    has_diagram: bool  # if not, it has no seats, and cells that are not nested raise NotNestedError

    @property
    def width(self) -> float:
        """Of the domain, along the axis where that is largest."""

    @property
    def order(self) -> Ints:
        """A permutation of the sites that keeps near ones near."""

    def line_order(self) -> Ints | None:
        """For sites on a line that may come in any order: the right one, unless they are in it."""

    def partition(self, potentials: Floats) -> Partition: ...

    def nested_partition(self, potentials: Floats) -> Partition | None:
        """The cells, in linear time, if they are nested and none is empty."""

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding: ...

    def rivals(self, potentials: Floats, partition: Partition) -> list[list[int]]:
        """For each copy of a site, as the checker numbers them: those that cut out its cell."""

    def seat(self, others: list[Any], seats: Seats, queue: Ints, wants: Wants) -> None:
        """Take these sites out, and put each back in turn where it has about what it asks for.

        `others` are the like geometries of any further populations. Idle sites are out already,
        and some site must stay.
        """

    def spread_out(self) -> Floats:
        """Potentials with no empty cell."""

    def cost_gap_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        """The least and greatest ``c(x, site) - c(x, other)`` on the domain, rounded outwards."""

    def cost_gap_bound(self) -> float:
        """At least the largest difference of two sites' costs at a point of the domain."""

    def among(self, chosen: Ints) -> Geometry:
        """With only the chosen sites, in that order."""

    def chain(self) -> Chain | None:
        """What the nested route needs; None if it is closed to this density or domain."""


NO_CLIFFS = Cliffs(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
STEEP = 8  # a cell's mean density over its border's: up to this, a line search is cheaper


class WallFacets(NamedTuple):
    cells: Ints
    walls: Ints  # 2 k at the low end of axis k, and 2 k + 1 at the high end
    numbers: Ints  # among the division's facets


def is_path(neighbors: Ints, occupied: Mask) -> bool:
    """Whether each occupied cell touches only the occupied cells before and after it."""
    rank = np.cumsum(occupied)
    return bool(np.all(rank[neighbors[:, 1]] - rank[neighbors[:, 0]] == 1))


def sorted_pairs(tails: Ints, heads: Ints, n: int) -> Ints:
    """Each pair once, with the lower site first."""
    keys = np.sort(np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], n))


class Division(ABC):
    """Results come in site order. A `measure` is a density in the form that the layout needs."""

    layout: Any

    @abstractmethod
    def masses(self, measure: Any) -> Floats: ...

    @abstractmethod
    def pairs(self) -> tuple[Ints, Ints]:
        """The sites on the two sides of each border. A pair may have several borders."""

    @abstractmethod
    def weights(self, measure: Any) -> Floats:
        """For each border, the integral along it, over the slope of its sites' cost gap."""

    @abstractmethod
    def sizes(self, uniform: Any) -> Floats:
        """The length or area of each border."""

    @abstractmethod
    def moments(self, measure: Any) -> Moments: ...

    @abstractmethod
    def occupied(self) -> Mask:
        """Which cells have volume."""

    @abstractmethod
    def relabelled(self, layout: Any, labels: Ints) -> Division:
        """The same cells in a layout in which site k is called ``labels[k]``."""

    @abstractmethod
    def locate(self, potentials: Floats, points: Floats) -> Ints:
        """The site whose cell holds each point. The points must lie in the domain."""

    def couplings(self, measure: Any) -> Edges:
        """The Jacobian of a density that is nowhere negative, as a graph on the sites."""
        edges = Edges(*self.pairs(), self.weights(measure))
        if edges.weights.min(initial=1) > 0:
            return edges
        return Edges._make(part[edges.weights > 0] for part in edges)

    def jacobian(self, measure: Any) -> Any:
        return laplacian_matrix(Edges(*self.pairs(), self.weights(measure)), len(self.layout.sites))

    def cliffs(self, measure: Any, masses: Floats) -> Cliffs:
        return NO_CLIFFS

    def neighbors(self) -> Ints:
        return sorted_pairs(*self.pairs(), len(self.layout.sites))

    def is_nested(self) -> bool:
        rank = np.cumsum(self.occupied())
        tails, heads = self.pairs()
        return bool(np.all(np.abs(rank[heads] - rank[tails]) == 1))


class Solid(Division):
    """A division with explicit facets, which a torus can be made of."""

    @abstractmethod
    def wall_facets(self) -> WallFacets:
        """In a box or a rectangle."""

    @abstractmethod
    def on_walls(self, measure: Any, facets: WallFacets) -> Floats:
        """The integral over each of these, of the density just inside."""
