"""What a proof may ask of a space. `flat` and `torus` answer."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, Self

from flint import arb, fmpq

from .nestedness import Borders


class Tiling(Borders, Protocol):
    """The true cells of one population at some potentials. Its masses total 1."""

    masses: list[arb]  # each is exactly 0, or nearly as precise as any ball
    rivals: list[list[int]]  # that suffice to cut out each cell
    hints: list[list[int]]  # for the next tiling: the same, among the copies of the sites

    @property
    def pieces(self) -> Any:
        """The `FlatTiling` of all copies of the sites. Only the search for a proof looks at it."""

    def exact_mass(self, i: int) -> fmpq: ...

    def cost(self) -> arb:
        """Of sending everyone to the site of their cell."""

    def outer_mass(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> arb:
        """The mass that site i, raised by `lead`, wins against some rivals: at least its cell's."""

    def contested(self, holder: int, rival: int, lead: fmpq) -> arb:
        """The mass in the holder's cell that the rival would win if it rose by `lead`."""

    def may_have_room(self, i: int, lead: fmpq) -> bool:
        """False only if that cell would have no volume in the domain."""


class Geometry(Protocol):
    """Sites, a cost and a population. Making one proves that the population is one."""

    def tiling(self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]) -> Tiling: ...

    def dominated(
        self, other: Self, goods: Iterable[int], rivals: list[int], lead: fmpq | int
    ) -> list[int]:
        """The goods that, raised by `lead`, have no cell under the sum of the two costs."""
