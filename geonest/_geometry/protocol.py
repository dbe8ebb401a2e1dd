"""What a solver may ask of a space. Nothing here depends on the dimension."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from .._demand.wants import Wants
from .._linear.graph import Edges
from .._types import Floats, Ints, Mask
from .chain.lines import Chain
from .moments import Moments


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
