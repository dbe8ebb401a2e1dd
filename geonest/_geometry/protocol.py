"""What a solver may ask of a space. Nothing here depends on the dimension."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from .._linear.graph import Edges
from .._types import Floats, Ints, Mask
from .chain.half_planes import Chain


class Hiding(NamedTuple):
    """How some sites are hidden by the others."""

    thresholds: Floats  # the potential above which each would win a cell
    rivals: Ints  # (H, d + 1): the sites that meet where it would appear, some maybe repeated
    shares: Floats  # (H, d + 1): d threshold / d potential of each rival
    points: Floats  # (H, d): where it would appear, from the geometry's own origin


class CellMoments(Protocol):
    def centroids(self) -> Floats: ...

    def costs(self) -> Floats:
        """The integral of c(x, y_i) over each cell."""

    def site_gradient(self) -> Floats:
        """The integral of the gradient of c(x, y) in y, at y_i, over each cell."""


class Partition(Protocol):
    """The cells of one population at some potentials. Results come in site order."""

    masses: Floats

    @property
    def cells(self) -> Any:
        """As the geometry's own engine of diagrams reads them."""

    def couplings(self) -> Edges:
        """The graph whose Laplacian is the Jacobian of the masses."""

    def moments(self) -> CellMoments: ...

    def centres(self) -> Floats:
        """A point well inside each cell, from the geometry's own origin."""

    def occupied(self) -> Mask:
        """Which cells have volume, peopled or not."""

    def neighbors(self) -> Ints: ...

    def is_nested(self) -> bool: ...

    def under(self, geometry: Any, labels: Ints | None = None) -> Partition:
        """The same cells in a like geometry, in which site k is called ``labels[k]``."""


class Geometry(Protocol):
    """Sites, a cost, and a population of total 1."""

    sites: Floats
    slope: float  # c(x, y) is -slope x.y, plus a term in x and a term in y
    noise: float  # about how far rounding moves a mass
    is_convex: bool  # whether the domain is
    has_pieces: bool  # whether the density may jump, or vanish on some volume

    @property
    def width(self) -> float:
        """Of the domain, along the axis where that is largest."""

    @property
    def order(self) -> Ints:
        """A permutation of the sites that keeps near ones near."""

    def partition(self, potentials: Floats) -> Partition: ...

    def nested_partition(self, potentials: Floats) -> Partition | None:
        """The cells, in linear time, if they are nested and none is empty."""

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding: ...

    def spread_out(self) -> Floats:
        """Potentials with no empty cell."""

    def cost_gap_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        """The least and greatest ``c(x, site) - c(x, other)`` on the domain, rounded outwards."""

    def among(self, chosen: Ints) -> Geometry:
        """With only the chosen sites, in that order."""

    def uniform(self) -> Geometry:
        """With the population spread evenly over the domain's convex hull."""

    def chain(self) -> Chain | None:
        """What the nested route needs; None if it is closed to this density or domain."""


def room_above(geometry: Geometry, hiding: Hiding, absent: Mask, centres: Floats) -> Floats:
    """How far above its threshold a hidden site gets a cell about as large as its rivals'.

    The thresholds interpolate a convex function linearly. This is the quadratic term, given the
    function's gradients: the `centres` of the cells.
    """
    total = np.zeros(len(hiding.points))
    for rival, share in zip(hiding.rivals.T, hiding.shares.T):
        apart = geometry.sites[rival] - geometry.sites[absent]
        total += share * ((centres[rival] - hiding.points) * apart).sum(axis=1)
    return geometry.slope / 2 * np.maximum(total, 0)
