"""A problem, a witness and a claim, as plain rational data. Nothing here is taken on trust."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq

Point = tuple[fmpq, ...]
Ring = tuple[Point, ...]  # not closed
Terms = Sequence[tuple[Any, ...]]  # the power of each variable, then the coefficient
Bounds = tuple[fmpq, fmpq]
Hints = list[
    list[list[int]]
]  # for each population and copy of a site, those that may bound its cell

Link = tuple[int, int, int]  # a population, a holder, and a rival close behind it
MASSLESS, UNDECIDED = -1, -2  # in place of a group


class Unproved(Exception):
    """A hypothesis or a step of the proof fails, for the reason in the message."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Unproved(otherwise)


class Picture(NamedTuple):
    """A density that is constant on each pixel, and zero outside the extent."""

    extent: Sequence[fmpq]  # xmin, ymin, xmax, ymax
    columns: int
    rows: list[dict[int, fmpq]]  # from the top; in each, the values that are not 0, by column


class Triangles(NamedTuple):
    """The sum of functions that are linear on one triangle each, and zero outside it."""

    points: list[Point]
    triangles: list[list[int]]
    values: list[fmpq]  # at the points


class Statement(NamedTuple):
    kind: str  # transport, congestion or hedonic
    sites: list[Point]
    rings: list[
        Ring
    ]  # in the plane the boundary, with the domain on its left; else a box's two ends
    densities: list[Terms | Picture | Triangles]  # one for each population, in any scale
    costs: list[str]
    masses: list[fmpq] | None = None  # of a transport, in any scale
    energy: fmpq | str | None = None  # of a congestion: an entropy's weight, maybe 0; or a formula
    periodic: tuple[int, ...] = ()  # the axes along which the box wraps round
    fees: list[fmpq] | None = None  # that the first population pays at each site
    capacities: list[fmpq] | None = None  # of a congestion; 1 or more is no limit


class Ties(NamedTuple):
    """What a proof by the duality gap needs."""

    lead: fmpq
    slack: fmpq  # a mass so small that it does not count
    links: list[Link]


class Witness(NamedTuple):
    """A box of potentials that is said to hold a solution. For a congestion, v + fee - C."""

    centre: list[fmpq]
    radius: list[fmpq]
    groups: list[int]  # the leader of each site's group, or MASSLESS, or UNDECIDED
    dominated: list[int]  # goods that are shown untraded without a potential
    hints: Hints
    anchor: int  # the site from which the potentials are counted
    ties: Ties | None = None  # None for a proof by the signs at two corners of the box

    def sites_of(self, group: int) -> list[int]:
        return [i for i, own in enumerate(self.groups) if own == group]


class Claim(NamedTuple):
    potentials: list[
        Bounds | None
    ]  # less the anchor's; None where they are not unique, or undecided
    masses: list[Bounds]
    constant: Bounds | None
    value: Bounds
    nested: bool | None
    undecided: list[int]  # the sites whose potential is None for want of a proof

    def named(self) -> dict[str, Bounds | None]:
        potentials = {f"potentials[{i}]": bounds for i, bounds in enumerate(self.potentials)}
        masses = {f"masses[{i}]": bounds for i, bounds in enumerate(self.masses)}
        return potentials | masses | {"constant": self.constant, "value": self.value}


def first_in_a_group(groups: list[int]) -> int:
    return next((i for i, group in enumerate(groups) if group >= 0), 0)
