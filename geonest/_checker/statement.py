"""A problem, a witness and a claim, as plain rational data. Nothing here is taken on trust."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

Point = tuple[fmpq, ...]
Ring = tuple[Point, ...]  # not closed
Terms = Sequence[tuple[int, int, fmpq]]  # (p, q, coefficient of x1^p x2^q)
Bounds = tuple[fmpq, fmpq]
Hints = list[list[list[int]]]  # for each population and site, the rivals that may bound its cell

MASSLESS = -1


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
    rings: list[Ring]  # the boundary, with the domain on its left
    densities: list[Terms | Picture | Triangles]  # one for each population, in any scale
    costs: list[str]
    masses: list[fmpq] | None = None  # of a transport, in any scale
    energy: fmpq | str | None = None  # of a congestion: an entropy's weight, or a formula in s


class Witness(NamedTuple):
    """A box of potentials that is said to hold a solution. For a congestion they are v - C."""

    centre: list[fmpq]
    radius: list[fmpq]
    groups: list[int]  # the leader of each site's group, or MASSLESS
    dominated: list[int]  # goods that are shown untraded without a potential
    hints: Hints

    @property
    def anchor(self) -> int:
        return next(i for i, group in enumerate(self.groups) if group != MASSLESS)


class Claim(NamedTuple):
    potentials: list[Bounds | None]  # less the anchor's; None where they are not unique
    masses: list[Bounds]
    constant: Bounds | None
    value: Bounds
    nested: bool | None

    def named(self) -> dict[str, Bounds | None]:
        potentials = {f"potentials[{i}]": bounds for i, bounds in enumerate(self.potentials)}
        masses = {f"masses[{i}]": bounds for i, bounds in enumerate(self.masses)}
        return potentials | masses | {"constant": self.constant, "value": self.value}
