"""The two copies of each site, along each periodic axis, that can be the nearest to the box.

Copy ``site * per_site + bits`` is the upper one along ``axes[k]`` if bit k is set. The lower one is
within half a period of the lower wall.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._checker.arithmetic import from_float, to_float
from .._numerics.double_double import EPS
from .._numerics.jit import kernel
from .._util import Floats, Ints, Mask
from .builder import AffineRescaling, DiagramBuilder, rescaling_onto
from .cost import QUADRATIC
from .diagram import ExplicitDiagram, M, Moments, PowerDiagram, StepLimits, Thresholds, WallFacets
from .domain import Domain
from .insertion import IncrementalDiagram, incremental_diagram
from .lattice import Lattice, offsets
from .regular import TriangulationBuilder

_FAR = 2.0**20  # periods


class PeriodicImages(NamedTuple):
    originals: Floats  # the sites; or for a far one, a copy that is a float too
    lowest: Floats  # (N, d): the turns of the lower copies
    periods: Floats  # (d, 2): each as a pair of floats
    axes: tuple[int, ...]

    @property
    def per_site(self) -> int:
        return 1 << len(self.axes)

    def restrict(self, chosen: Ints) -> "PeriodicImages":
        originals, lowest = (x.take(chosen, axis=0) for x in (self.originals, self.lowest))
        return self._replace(originals=originals, lowest=lowest)

    def stored(self, numbers: Ints) -> tuple[Floats, Lattice]:
        """Some copies, as a builder takes them."""
        sites = numbers >> len(self.axes)
        turns = self.lowest.take(sites, axis=0)
        for bit, axis in enumerate(self.axes):
            turns[:, axis] += numbers >> bit & 1
        return self.originals.take(sites, axis=0), Lattice(turns, self.periods)

    def from_corner(self, corner: Floats, turns: float = 0.0) -> Floats:
        """Of the lower copies, after so many more turns. Its signs are exact."""
        more = turns * np.isin(np.arange(len(corner)), self.axes)
        return np.asarray(
            offsets(self.originals, corner, Lattice(self.lowest + more, self.periods))[0]
        )

    def inside(self, low: Floats) -> Ints:
        """The number of each site's copy in the box."""
        is_upper = self.from_corner(low)[:, self.axes] < 0
        bits: Ints = is_upper @ (1 << np.arange(len(self.axes)))
        return bits + self.per_site * np.arange(len(bits))


def images_around(sites: Floats, bounds: Floats, axes: tuple[int, ...]) -> PeriodicImages:
    low, high = bounds
    lengths = high - low
    errors = [
        to_float(from_float(b) - from_float(a) - from_float(b - a)) for a, b in bounds.T.tolist()
    ]
    wraps = np.isin(np.arange(len(low)), axes)
    is_far = wraps & (np.array(errors) == 0) & (np.abs(sites - low) > _FAR * lengths)
    originals = np.where(is_far, np.fmod(sites, lengths), sites) if is_far.any() else sites  # exact
    lowest = np.where(wraps, np.round((low - originals) / lengths), 0.0)
    copies = PeriodicImages(originals, lowest, np.column_stack([lengths, errors]), axes)
    while True:  # rounding may have left some a turn off
        turns = wraps * (
            (copies.from_corner(low, 0.5) < 0) * 1.0 - (copies.from_corner(low, -0.5) >= 0)
        )
        if not turns.any():
            return copies
        lowest += turns


def wrapped(sites: Floats, bounds: Floats, axes: tuple[int, ...]) -> Floats:
    """Each site's copy in the box, rounded."""
    copies = images_around(sites, bounds, axes)
    originals, lattice = copies.stored(copies.inside(bounds[0]))
    return np.asarray(offsets(originals, np.zeros(sites.shape[1]), lattice)[0])


# The pieces of the copies, as a `PowerDiagram` among the sites.


class Seams(NamedTuple):
    """Borders that lie on a periodic wall, each as a facet on both sides of the box."""

    low: WallFacets
    high: WallFacets
    gaps: Floats  # between the two copies that meet there


class PeriodicDiagram(PowerDiagram[M]):
    def __init__(
        self, builder: Any, pieces: ExplicitDiagram[M], owners: Ints, walls: WallFacets
    ) -> None:
        self.builder = builder
        self.pieces = pieces
        self.owners = owners  # of the pieces
        self._walls = walls

    def _summed(self, values: Any) -> Floats:
        return np.bincount(self.owners, values, len(self.builder.sites)).astype(float, copy=False)

    def masses(self, measure: M) -> Floats:
        return self._summed(self.pieces.masses(measure))

    @cached_property
    def _seams(self) -> Seams:
        """A piece goes on beyond a wall, as its own copy; or else meets a copy in line with it."""
        flat = self.pieces.builder
        cells, walls, _ = self._walls
        wraps = np.flatnonzero(np.isin(walls // 2, self.builder.axes))
        axes = walls[wraps] // 2
        places = offsets(
            flat.sites[cells[wraps]], flat.domain.origin, Lattice(*self._turns(cells[wraps]))
        )
        places[:, np.arange(len(wraps)), axes] = 0
        keys = np.column_stack([axes, *places])
        order = np.lexsort((walls[wraps], *keys.T))
        facing = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
        low, high = wraps[order[facing]], wraps[order[facing + 1]]
        differ = self.owners[cells[low]] != self.owners[cells[high]]
        low, high = low[differ], high[differ]
        turns, periods = self._turns(cells[low])
        turns -= self._turns(cells[high])[0]
        across = np.arange(len(low)), walls[low] // 2
        turns[across] += 1
        gaps = offsets(flat.sites[cells[low]], flat.sites[cells[high]], Lattice(turns, periods))[0]
        below, above = (WallFacets(*(x[side] for x in self._walls)) for side in (low, high))
        return Seams(below, above, gaps[across])

    def _turns(self, pieces: Ints) -> tuple[Floats, Floats]:
        turns, periods = self.pieces.builder.lattice
        return turns[pieces], periods

    @cached_property
    def _borders(self) -> tuple[Ints, Ints, Mask]:
        """The sites on both sides of each border between pieces, and whether they differ."""
        tails, heads = map(self.owners.take, self.pieces.pairs())
        return tails, heads, tails != heads

    def _with_seams(self, inner: Any, on_seams: Any) -> Any:
        differ = self._borders[2]
        kept = inner if differ.all() else inner[differ]
        return np.append(kept, on_seams) if len(on_seams) else kept

    def pairs(self) -> tuple[Ints, Ints]:
        tails, heads, _ = self._borders
        low, high, _ = self._seams
        return self._with_seams(tails, self.owners[low.cells]), self._with_seams(
            heads, self.owners[high.cells]
        )

    def _on_seams(self, measure: M) -> Floats:
        """The density may jump there, and then the mean of its two values counts."""
        low, high, gaps = self._seams
        if not len(gaps):
            return gaps
        return (self.pieces.on_walls(measure, low) + self.pieces.on_walls(measure, high)) / 2

    def weights(self, measure: M) -> Floats:
        with np.errstate(over="ignore"):
            on_seams = self._on_seams(measure) / (2 * self._seams.gaps)
        return np.asarray(self._with_seams(self.pieces.weights(measure), on_seams))

    def sizes(self, uniform: M) -> Floats:
        return np.asarray(self._with_seams(self.pieces.sizes(uniform), self._on_seams(uniform)))

    def moments(self, measure: M) -> Moments:
        """About each site, of its people's shortest displacements."""
        pieces = self.pieces.moments(measure)
        first = np.column_stack(list(map(self._summed, pieces.displacements().T)))
        sites = self.builder.given[:, : first.shape[1]]
        zeros = np.zeros_like(first)
        masses, second = self._summed(pieces.masses), self._summed(pieces.costs())
        return Moments(masses, first, second, zeros, sites, zeros, sites, QUADRATIC)

    def step_limits(self, measure: M, masses: Floats) -> StepLimits:
        takers, holders, leads = self.pieces.step_limits(measure, self.pieces.masses(measure))
        takers, holders = self.owners[takers], self.owners[holders]
        return StepLimits(*(x[takers != holders] for x in (takers, holders, leads)))

    def occupied(self) -> Mask:
        return self._summed(self.pieces.occupied()) > 0

    def relabelled(self, builder: Any, labels: Ints) -> "PeriodicDiagram[M]":
        return PeriodicDiagram(
            builder, self.pieces, labels[self.owners].astype(np.int32), self._walls
        )

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return self.owners[self.pieces.locate(potentials[self.owners], points)].astype(np.int64)


# Sites on a torus. Only copies that are likely to reach the box are used, and then checked.
#
# They are enough if each piece on a periodic wall has its twin across that wall among them, and each
# site without a piece has all its copies. For then the least cost agrees on opposite walls, and is
# concave across them after |x|^2 is taken away; so no other copy of a site with a piece can win.

_LAYERS = 1.5  # of sites beyond each wall, in the first guess
_RINGS = 1  # of pieces behind those on a wall, whose twins are kept for the next potentials
_FEW = 64  # copies that are not worth dropping
_WASTE = 1.5  # with more copies than so many times the pieces, the next guess starts afresh


@kernel
def _spread(tails: Ints, heads: Ints, bits: Ints, out: Ints) -> None:
    for k in range(len(tails)):
        out[tails[k]] |= bits[heads[k]]
        out[heads[k]] |= bits[tails[k]]


class PeriodicBuilder(DiagramBuilder[M]):
    def __init__(
        self,
        given: Floats,
        flat: type[TriangulationBuilder[M]],
        domain: Domain,
        copies: PeriodicImages,
        order: Ints | None = None,
        guess: Mask | None = None,
    ) -> None:
        self._inside = copies.inside(domain.bounds[0])
        originals, lattice = copies.stored(self._inside)
        super().__init__(
            offsets(originals, 0 * domain.origin, lattice)[0], domain, QUADRATIC, order
        )
        self.given = given
        self.axes = copies.axes
        self._flat = flat
        self._copies = copies
        self._guess = self._near_the_box() if guess is None else guess  # for each copy
        self._last: tuple[Ints, TriangulationBuilder[M]] | None = None

    def _near_the_box(self) -> Mask:
        low, high = self.domain.bounds
        spacing = (np.prod(high - low) / len(self.sites)) ** (1 / len(low))
        is_near = np.ones((len(self.sites), 1), bool)
        for axis in self.axes:
            lower = self._copies.from_corner(low)[:, axis, None]
            margin = _LAYERS * spacing
            is_near = np.hstack([is_near & (lower > -margin), is_near & (lower < margin)])
        return is_near.ravel()

    def _builder_of(self, chosen: Mask) -> tuple[Ints, TriangulationBuilder[M]]:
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

    def _likely(
        self, numbers: Ints, bits: Ints, occupied: Mask, pieces: ExplicitDiagram[M]
    ) -> Mask:
        tails, heads = pieces.pairs()
        for _ in range(_RINGS):
            _spread(tails, heads, bits.copy(), bits)
        return self._with_twins(numbers, bits, occupied, range(self._copies.per_site))

    def build(self, potentials: Floats) -> PeriodicDiagram[M]:
        chosen = self._guess
        while True:
            numbers, flat = self._builder_of(chosen)
            owners = numbers >> len(self.axes)
            pieces = flat.build_explicit(potentials[owners])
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
        return PeriodicDiagram(self, pieces, owners, walls)

    def _without(
        self, potentials: Floats, excluded: Mask
    ) -> tuple[Ints, TriangulationBuilder[M], Mask]:
        """Enough copies of the sites that are present, and all copies of the others; and which."""
        present = np.flatnonzero(~excluded)
        smaller = self.restrict(present)
        smaller.build(potentials[present])
        chosen = np.ones((len(excluded), self._copies.per_site), bool)
        chosen[present] = smaller._guess.reshape(len(present), -1)  # noqa: SLF001
        numbers, flat = self._builder_of(chosen.ravel())
        owners = numbers >> len(self.axes)
        return owners, flat, excluded[owners]

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        owners, flat, is_out = self._without(potentials, excluded)
        thresholds_ = flat.thresholds(potentials[owners], is_out)
        first = thresholds_.values.reshape(-1, self._copies.per_site).argmin(axis=1)
        rows = first + self._copies.per_site * np.arange(len(first))
        thresholds, rivals, shares, apart, points = (x[rows] for x in thresholds_)
        from_rivals = points - flat.pivots()[rivals, : points.shape[2]]
        return Thresholds(thresholds, owners[rivals], shares, apart, from_rivals)

    def incremental(self, measure: M, potentials: Floats, excluded: Mask) -> IncrementalDiagram:
        owners, flat, is_out = self._without(potentials, excluded)
        count = self._copies.per_site
        places = np.zeros((len(excluded), count), np.int32)
        places[excluded] = flat.places[is_out].reshape(-1, count)
        return incremental_diagram(
            flat.insertion(measure, potentials[owners], is_out[flat.order], count), places
        )

    def restrict(self, chosen: Ints) -> "PeriodicBuilder[M]":
        guess: Mask | None = self._guess.reshape(len(self.sites), -1)[chosen].ravel()
        if 4 * len(chosen) < 3 * len(self.sites):  # the cells are larger, and reach further
            guess = None
        given = self.given.take(chosen, axis=0)
        copies = self._copies.restrict(chosen)
        return PeriodicBuilder(
            given, self._flat, self.domain, copies, self.order_among(chosen), guess
        )

    def initial_potentials(self, measure: M) -> Floats:
        """Along a periodic axis the sites stay where they are."""
        centre, middle, factors = rescaling_onto(self.sites, *self.domain.bounds)
        flat = [axis for axis in range(len(centre)) if axis not in self.axes]
        return AffineRescaling(centre[flat], middle[flat], factors[flat]).potentials(
            self.sites[:, flat], self.cost
        )

    def candidates(self, potentials: Floats, division: PowerDiagram[M]) -> list[list[int]]:
        numbers, flat = self._builder_of(np.ones(len(self._guess), bool))
        repeated = potentials[numbers >> len(self.axes)]
        return flat.candidates(repeated, flat.build_explicit(repeated))

    def cost_difference_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        """Along a periodic axis, two sites d apart differ by at most d (period - d)."""
        axes = list(self.axes)
        aligned = np.broadcast_to(others, sites.shape).copy()
        apart = np.abs(sites - aligned)[:, axes]
        aligned[:, axes] = sites[:, axes]
        low, high = super().cost_difference_range(sites, aligned)
        periods = np.ptp(self.domain.bounds, axis=0)[axes]
        rounding = 8 * EPS * np.abs(self.domain.bounds).max(axis=0)[axes] * periods
        most = (apart * (periods - apart) + rounding).sum(axis=1)
        return low - most, high + most
