"""What a solver may ask of a space. Nothing here depends on the dimension."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from .._demand.wants import Wants
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask
from .chain.half_planes import Chain


class Hiding(NamedTuple):
    """How some sites are hidden by the others."""

    thresholds: Floats  # the potential above which each would win a cell
    rivals: Ints  # (H, d + 1): the sites that meet where it would appear, some maybe repeated
    shares: Floats  # (H, d + 1): d threshold / d potential of each rival
    points: Floats  # (H, d): where it would appear, from the geometry's own origin


class Seats(NamedTuple):
    """Where each site was last put."""

    potentials: Floats
    rises: Floats  # over its threshold at the time: an idle site keeps that when its rivals move
    idle: Mask  # the sites that have no mass there, and ask for none


class Blobs(NamedTuple):
    """Where the people of each cell are."""

    centres: Floats  # of mass, from the geometry's own origin
    radii: Floats  # the root mean square distance from them


class Cliffs(NamedTuple):
    """Borders that lie on far fewer people than they face, so that the Jacobian misjudges them."""

    takers: Ints
    holders: Ints
    leads: Floats  # the rise of the taker's potential that wins the holder's centre of mass


class CellMoments(Protocol):
    def centroids(self) -> Floats: ...

    def blobs(self) -> Blobs: ...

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

    def cliffs(self) -> Cliffs: ...

    def occupied(self) -> Mask:
        """Which cells have volume, peopled or not."""

    def neighbors(self) -> Ints: ...

    def is_nested(self) -> bool: ...

    def under(self, geometry: Any, labels: Ints | None = None) -> Partition:
        """The same cells in a like geometry, in which site k is called ``labels[k]``."""


class Geometry(Protocol):
    """Sites, a cost, and a population of total 1."""

    sites: Floats
    spread: float  # of the sites, along the axis where that is largest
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
