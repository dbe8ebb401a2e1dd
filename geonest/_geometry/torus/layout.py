"""Sites on a torus. Only copies that are likely to reach the box are used, and then checked.

They are enough if each piece on a periodic wall has its twin across that wall among them, and each
site without a piece has all its copies. For then the least cost agrees on opposite walls, and is
concave across them after |x|^2 is taken away; so no other copy of a site with a piece can win.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._data.domain import AnyDomain
from ..._data.numbers import EPS
from ..._kernels.jit import kernel
from ..._types import Floats, Ints, Mask
from ..division import Division, Solid, WallFacets
from ..lattice import offsets
from ..layout import Layout
from ..protocol import Hiding
from ..seating import Hall, hall_of
from ..spreading import Stretching, stretch_onto
from ..triangulated import TriangulatedLayout
from .copies import TorusCopies
from .division import TorusDivision

_LAYERS = 1.5  # of sites beyond each wall, in the first guess
_RINGS = 1  # of pieces behind those on a wall, whose twins are kept for the next potentials
_FEW = 64  # copies that are not worth dropping
_WASTE = 1.5  # with more copies than so many times the pieces, the next guess starts afresh


@kernel
def _spread(tails: Ints, heads: Ints, bits: Ints, out: Ints) -> None:
    for k in range(len(tails)):
        out[tails[k]] |= bits[heads[k]]
        out[heads[k]] |= bits[tails[k]]


class TorusLayout(Layout):
    def __init__(
        self,
        given: Floats,
        flat: type[TriangulatedLayout],
        domain: AnyDomain,
        copies: TorusCopies,
        order: Ints | None = None,
        guess: Mask | None = None,
    ) -> None:
        self._inside = copies.inside(domain.bounds[0])
        originals, lattice = copies.stored(self._inside)
        super().__init__(
            offsets(originals, 0 * domain.origin, lattice)[0], domain, "quadratic", order
        )
        self.given = given
        self.axes = copies.axes
        self._flat = flat
        self._copies = copies
        self._guess = self._near_the_box() if guess is None else guess  # for each copy
        self._last: tuple[Ints, TriangulatedLayout] | None = None

    def _near_the_box(self) -> Mask:
        low, high = self.domain.bounds
        spacing = (np.prod(high - low) / len(self.sites)) ** (1 / len(low))
        is_near = np.ones((len(self.sites), 1), bool)
        for axis in self.axes:
            lower = self._copies.from_corner(low)[:, axis, None]
            margin = _LAYERS * spacing
            is_near = np.hstack([is_near & (lower > -margin), is_near & (lower < margin)])
        return is_near.ravel()

    def _layout_of(self, chosen: Mask) -> tuple[Ints, TriangulatedLayout]:
        numbers = np.flatnonzero(chosen).astype(np.int32)
        if (last := self._last) is None or not np.array_equal(last[0], numbers):
            originals, lattice = self._copies.stored(numbers)
            last = self._last = (
                numbers,
                self._flat(originals, self.domain, self.cost, None, lattice),
            )
        return last

    def _touching(self, walls: WallFacets, count: int) -> Ints:
        """For each piece, bit k says whether it has a facet on a wall across ``axes[k]``."""
        bits = np.zeros(count, np.int32)
        for bit, axis in enumerate(self.axes):
            bits[walls.cells[walls.walls // 2 == axis]] |= 1 << bit
        return bits

    def _with_twins(self, numbers: Ints, bits: Ints, occupied: Mask, flips: Iterable[int]) -> Mask:
        """The occupied pieces with some of their twins, and all copies of the other sites."""
        wanted = np.zeros(len(self._guess), bool)
        for flip in flips:
            wanted[numbers[occupied & (bits & flip == flip)] ^ flip] = True
        has_piece = np.zeros(len(self.sites), bool)
        has_piece[numbers[occupied] >> len(self.axes)] = True
        wanted.reshape(len(has_piece), -1)[~has_piece] = True
        return wanted

    def _likely(self, numbers: Ints, bits: Ints, occupied: Mask, pieces: Solid) -> Mask:
        tails, heads = pieces.pairs()
        for _ in range(_RINGS):
            _spread(tails, heads, bits.copy(), bits)
        return self._with_twins(numbers, bits, occupied, range(self._copies.per_site))

    def divide(self, potentials: Floats) -> TorusDivision:
        chosen = self._guess
        while True:
            numbers, flat = self._layout_of(chosen)
            owners = numbers >> len(self.axes)
            pieces = flat.divide_solid(potentials[owners])
            walls = pieces.wall_facets()
            bits, occupied = self._touching(walls, len(numbers)), pieces.occupied()
            needed = self._with_twins(
                numbers, bits, occupied, [1 << k for k in range(len(self.axes))]
            )
            if not (needed & ~chosen).any():
                break
            chosen = chosen | self._likely(numbers, bits, occupied, pieces)
        is_wasteful = len(numbers) > _WASTE * np.count_nonzero(occupied) + _FEW
        self._guess = self._likely(numbers, bits, occupied, pieces) if is_wasteful else chosen
        return TorusDivision(self, pieces, owners, walls)

    def _without(self, potentials: Floats, absent: Mask) -> tuple[Ints, TriangulatedLayout, Mask]:
        """Enough copies of the sites that are present, and all copies of the others; and which."""
        present = np.flatnonzero(~absent)
        smaller = self.among(present)
        smaller.divide(potentials[present])
        chosen = np.ones((len(absent), self._copies.per_site), bool)
        chosen[present] = smaller._guess.reshape(len(present), -1)  # noqa: SLF001
        numbers, flat = self._layout_of(chosen.ravel())
        owners = numbers >> len(self.axes)
        return owners, flat, absent[owners]

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding:
        owners, flat, is_out = self._without(potentials, absent)
        hiding = flat.hiding(potentials[owners], is_out)
        first = hiding.thresholds.reshape(-1, self._copies.per_site).argmin(axis=1)
        rows = first + self._copies.per_site * np.arange(len(first))
        thresholds, rivals, shares, apart, points = (x[rows] for x in hiding)
        from_rivals = points - flat.pivots()[rivals, : points.shape[2]]
        return Hiding(thresholds, owners[rivals], shares, apart, from_rivals)

    def hall(self, measure: Any, potentials: Floats, absent: Mask) -> Hall:
        owners, flat, is_out = self._without(potentials, absent)
        count = self._copies.per_site
        places = np.zeros((len(absent), count), np.int32)
        places[absent] = flat.places[is_out].reshape(-1, count)
        return hall_of(flat.room(measure, potentials[owners], is_out[flat.order], count), places)

    def among(self, chosen: Ints) -> "TorusLayout":
        guess: Mask | None = self._guess.reshape(len(self.sites), -1)[chosen].ravel()
        if 4 * len(chosen) < 3 * len(self.sites):  # the cells are larger, and reach further
            guess = None
        given = self.given.take(chosen, axis=0)
        copies = self._copies.among(chosen)
        return TorusLayout(given, self._flat, self.domain, copies, self.order_among(chosen), guess)

    def spread_out(self, measure: Any) -> Floats:
        """Along a periodic axis the sites stay where they are."""
        centre, middle, factors = stretch_onto(self.sites, *self.domain.bounds)
        flat = [axis for axis in range(len(centre)) if axis not in self.axes]
        return Stretching(centre[flat], middle[flat], factors[flat]).potentials(
            self.sites[:, flat], 1.0
        )

    def rivals(self, potentials: Floats, division: Division) -> list[list[int]]:
        numbers, flat = self._layout_of(np.ones(len(self._guess), bool))
        repeated = potentials[numbers >> len(self.axes)]
        return flat.rivals(repeated, flat.divide_solid(repeated))

    def cost_gap_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Along a periodic axis, two sites d apart differ by at most d (period - d)."""
        axes = list(self.axes)
        aligned = np.broadcast_to(others, sites.shape).copy()
        apart = np.abs(sites - aligned)[:, axes]
        aligned[:, axes] = sites[:, axes]
        low, high = super().cost_gap_range(sites, aligned)
        periods = np.ptp(self.domain.bounds, axis=0)[axes]
        rounding = 8 * EPS * np.abs(self.domain.bounds).max(axis=0)[axes] * periods
        most = (apart * (periods - apart) + rounding).sum(axis=1)
        return low - most, high + most
