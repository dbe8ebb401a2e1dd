"""Periodic diagrams: the Euclidean diagram of enough images of the sites, summed by site.

Along each periodic axis, only two images of a site can be the nearest to a point of the box. Image
``site * per_site + bits`` is the upper one along ``axes[k]`` if bit k is set. The lower one is
within half a period of the lower wall.

Only images that are likely to reach the box are used. They are enough if each one whose cell is on
a periodic wall has its opposite across that wall among them, and each site without a cell has all
its images. For then the least cost agrees on opposite walls, and is concave across them after |x|^2
is taken away; so no other image of a site with a cell can win.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from .._checker.arithmetic import from_float, to_float
from .._errors import InputError
from .._numerics.double_double import EPS
from .._numerics.jit import kernel
from .._util import Floats, Ints, Mask
from .builder import DiagramBuilder
from .cost import QUADRATIC, Cost
from .diagram import ExplicitDiagram, M, Moments, PowerDiagram, StepLimits, Thresholds, WallFacets
from .domain import Domain
from .insertion import IncrementalDiagram, incremental_diagram, locate_all
from .lattice import Lattice, offsets
from .regular import TriangulationBuilder

_FAR = 2.0**20  # periods


class PeriodicImages(NamedTuple):
    originals: Floats  # the sites; or for a far one, an image that is a float too
    lowest: Floats  # (N, d): the shifts of the lower images
    periods: Floats  # (d, 2): each as a double-double
    axes: tuple[int, ...]

    @property
    def per_site(self) -> int:
        return 1 << len(self.axes)

    def restrict(self, chosen: Ints) -> PeriodicImages:
        originals, lowest = (x.take(chosen, axis=0) for x in (self.originals, self.lowest))
        return self._replace(originals=originals, lowest=lowest)

    def stored(self, numbers: Ints) -> tuple[Floats, Lattice]:
        """Some images, as a builder takes them."""
        sites = numbers >> len(self.axes)
        shifts = self.lowest.take(sites, axis=0)
        for bit, axis in enumerate(self.axes):
            shifts[:, axis] += numbers >> bit & 1
        return self.originals.take(sites, axis=0), Lattice(shifts, self.periods)

    def from_corner(self, corner: Floats, shifts: float = 0.0) -> Floats:
        """Of the lower images, after so many more periods. Its signs are exact."""
        more = shifts * np.isin(np.arange(len(corner)), self.axes)
        return np.asarray(
            offsets(self.originals, corner, Lattice(self.lowest + more, self.periods))[0]
        )

    def inside(self, low: Floats) -> Ints:
        """The number of each site's image in the box."""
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
    images = PeriodicImages(originals, lowest, np.column_stack([lengths, errors]), axes)
    while True:  # rounding may have left some a period off
        shifts = wraps * (
            (images.from_corner(low, 0.5) < 0) * 1.0 - (images.from_corner(low, -0.5) >= 0)
        )
        if not shifts.any():
            return images
        lowest += shifts


def wrapped(sites: Floats, bounds: Floats, axes: tuple[int, ...]) -> Floats:
    """Each site's image in the box, rounded."""
    images = images_around(sites, bounds, axes)
    originals, lattice = images.stored(images.inside(bounds[0]))
    return np.asarray(offsets(originals, np.zeros(sites.shape[1]), lattice)[0])


class PeriodicFacets(NamedTuple):
    """Facets that lie on a periodic wall, each as a facet on both sides of the box."""

    low: WallFacets
    high: WallFacets
    gaps: Floats  # between the two images that meet there


class PeriodicDiagram(PowerDiagram[M]):
    builder: PeriodicBuilder[M]

    def __init__(
        self,
        builder: PeriodicBuilder[M],
        unfolded: ExplicitDiagram[M],
        owners: Ints,
        walls: WallFacets,
    ) -> None:
        self.builder = builder
        self.unfolded = unfolded
        self.owners = owners  # of the images' cells
        self._walls = walls

    def _summed(self, values: Any) -> Floats:
        return np.bincount(self.owners, values, len(self.builder.sites)).astype(float, copy=False)

    def masses(self, measure: M) -> Floats:
        return self._summed(self.unfolded.masses(measure))

    def weight_moments(self, measure: M) -> Floats:
        raise TypeError("the facets of a torus have moments only among the images")

    def mass_changes(self, measure: M, motion: Floats) -> Floats:
        if self._on_periodic(measure).any():
            raise InputError(
                "sites cannot be varied while a border lies on a periodic wall: shift the box"
            )
        return self._summed(self.unfolded.mass_changes(measure, motion[self.owners]))

    def free_weights(self, measure: M) -> Floats:
        return self._summed(self.unfolded.free_weights(measure))

    @cached_property
    def _periodic_facets(self) -> PeriodicFacets:
        """Beyond a wall, a cell goes on as its opposite's; or meets that of an image in line."""
        euclidean = self.unfolded.builder
        cells, walls, _ = self._walls
        wraps = np.flatnonzero(np.isin(walls // 2, self.builder.axes))
        axes = walls[wraps] // 2
        places = offsets(
            euclidean.sites[cells[wraps]],
            euclidean.domain.origin,
            Lattice(*self._shifts(cells[wraps])),
        )
        places[:, np.arange(len(wraps)), axes] = 0
        keys = np.column_stack([axes, *places])
        order = np.lexsort((walls[wraps], *keys.T))
        facing = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
        low, high = wraps[order[facing]], wraps[order[facing + 1]]
        differ = self.owners[cells[low]] != self.owners[cells[high]]
        low, high = low[differ], high[differ]
        shifts, periods = self._shifts(cells[low])
        shifts -= self._shifts(cells[high])[0]
        across = np.arange(len(low)), walls[low] // 2
        shifts[across] += 1
        gaps = offsets(
            euclidean.sites[cells[low]], euclidean.sites[cells[high]], Lattice(shifts, periods)
        )[0]
        below, above = (WallFacets(*(x[side] for x in self._walls)) for side in (low, high))
        return PeriodicFacets(below, above, gaps[across])

    def _shifts(self, unfolded: Ints) -> tuple[Floats, Floats]:
        assert self.unfolded.builder.lattice is not None
        shifts, periods = self.unfolded.builder.lattice
        return shifts[unfolded], periods

    @cached_property
    def _facets(self) -> tuple[Ints, Ints, Mask]:
        """The sites on both sides of each facet between images, and whether they differ."""
        tails, heads = map(self.owners.take, self.unfolded.pairs())
        return tails, heads, tails != heads

    def _with_periodic(self, inner: Any, on_periodic: Any) -> Any:
        differ = self._facets[2]
        kept = inner if differ.all() else inner[differ]
        return np.append(kept, on_periodic) if len(on_periodic) else kept

    def pairs(self) -> tuple[Ints, Ints]:
        tails, heads, _ = self._facets
        low, high, _ = self._periodic_facets
        return self._with_periodic(tails, self.owners[low.cells]), self._with_periodic(
            heads, self.owners[high.cells]
        )

    def _on_periodic(self, measure: M) -> Floats:
        """The density may jump there, and then the mean of its two values counts."""
        low, high, gaps = self._periodic_facets
        if not len(gaps):
            return gaps
        return (self.unfolded.on_walls(measure, low) + self.unfolded.on_walls(measure, high)) / 2

    def weights(self, measure: M) -> Floats:
        with np.errstate(over="ignore"):
            on_periodic = self._on_periodic(measure) / (2 * self._periodic_facets.gaps)
        return np.asarray(self._with_periodic(self.unfolded.weights(measure), on_periodic))

    def sizes(self, uniform: M) -> Floats:
        return np.asarray(
            self._with_periodic(self.unfolded.sizes(uniform), self._on_periodic(uniform))
        )

    def moments(self, measure: M) -> Moments:
        """About each site, of the shortest displacements."""
        unfolded = self.unfolded.moments(measure)
        first = np.column_stack(list(map(self._summed, unfolded.displacements().T)))
        sites = self.builder.given[:, : first.shape[1]]
        zeros = np.zeros_like(first)
        masses, second = self._summed(unfolded.masses), self._summed(unfolded.costs())
        return Moments(masses, first, second, zeros, sites, zeros, sites, QUADRATIC)

    def step_limits(self, measure: M, masses: Floats) -> StepLimits:
        neighbors, owners, limits = self.unfolded.step_limits(
            measure, self.unfolded.masses(measure)
        )
        neighbors, owners = self.owners[neighbors], self.owners[owners]
        return StepLimits(*(x[neighbors != owners] for x in (neighbors, owners, limits)))

    def release(self) -> None:
        self.unfolded.release()

    def occupied(self) -> Mask:
        return self._summed(self.unfolded.occupied()) > 0

    def relabelled(self, builder: DiagramBuilder[M], labels: Ints) -> PeriodicDiagram[M]:
        return PeriodicDiagram(
            cast("PeriodicBuilder[M]", builder),
            self.unfolded,
            labels[self.owners].astype(np.int32),
            self._walls,
        )

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return self.owners[self.unfolded.locate(potentials[self.owners], points)].astype(np.int64)


_LAYERS = 1.75  # of sites beyond each wall, in the first guess: with fewer, it is often not enough
_FEW = 64  # images that are not worth dropping
_WASTE = 1.5  # with more images than so many times their cells, the next guess starts afresh
_WORTH_A_CHANGE = 0.8  # of their number: other images need a new triangulation


@kernel
def _relax(tails: Ints, heads: Ints, depths: Ints) -> None:
    """Bound distances in the graph, by one pass each way. Along a line of cells they are exact."""
    for step in range(2 * len(tails)):
        k = min(step, 2 * len(tails) - 1 - step)
        depth = min(depths[tails[k]], depths[heads[k]]) + 1
        depths[tails[k]] = min(depths[tails[k]], depth)
        depths[heads[k]] = min(depths[heads[k]], depth)


class PeriodicBuilder(DiagramBuilder[M]):
    def __init__(
        self,
        given: Floats,
        euclidean: type[TriangulationBuilder[M]],
        domain: Domain,
        cost: Cost,
        images: PeriodicImages,
        order: Ints | None = None,
        guess: Mask | None = None,
    ) -> None:
        self._inside = images.inside(domain.bounds[0])
        originals, lattice = images.stored(self._inside)
        super().__init__(offsets(originals, 0 * domain.origin, lattice)[0], domain, cost, order)
        self.given = given
        self.axes = images.axes
        self.dimension = euclidean.dimension
        self._euclidean = euclidean
        self._images = images
        self._guess = self._near_the_box() if guess is None else guess  # for each image
        self._last: tuple[Ints, TriangulationBuilder[M]] | None = None

    def _near_the_box(self) -> Mask:
        low, high = self.domain.bounds
        spacing = (np.prod(high - low) / len(self.sites)) ** (1 / len(low))
        is_near = np.ones((len(self.sites), 1), bool)
        for axis in self.axes:
            lower = self._images.from_corner(low)[:, axis, None]
            margin = _LAYERS * max(spacing, (high - low)[axis] / len(self.sites) ** 0.5)
            is_near = np.hstack([is_near & (lower > -margin), is_near & (lower < margin)])
        return is_near.ravel()

    def _builder_of(self, chosen: Mask) -> tuple[Ints, TriangulationBuilder[M]]:
        numbers = np.flatnonzero(chosen).astype(np.int32)
        if (last := self._last) is None or not np.array_equal(last[0], numbers):
            originals, lattice = self._images.stored(numbers)
            last = self._last = (
                numbers,
                self._euclidean(originals, self.domain, self.cost, None, lattice),
            )
        return last

    def _touching(self, walls: WallFacets, count: int) -> Ints:
        """For each image, bit k says whether it has a facet on a wall across ``axes[k]``."""
        bits = np.zeros(count, np.int32)
        for bit, axis in enumerate(self.axes):
            bits[walls.cells[walls.walls // 2 == axis]] |= 1 << bit
        return bits

    def _with_opposites(
        self, numbers: Ints, bits: Ints, occupied: Mask, flips: Iterable[int]
    ) -> Mask:
        """The images with cells with some of their opposites, and all images of the other sites."""
        wanted = np.zeros(len(self._guess), bool)
        for flip in flips:
            wanted[numbers[occupied & (bits & flip == flip)] ^ flip] = True
        has_cell = np.zeros(len(self.sites), bool)
        has_cell[numbers[occupied] >> len(self.axes)] = True
        wanted.reshape(len(has_cell), -1)[~has_cell] = True
        return wanted

    def _likely(
        self, numbers: Ints, bits: Ints, occupied: Mask, unfolded: ExplicitDiagram[M], retry: int
    ) -> Mask:
        """With the opposites of the cells near a wall: one ring, or a number that grows by retry.

        Random sites move by about 1 / sqrt(N) of a period, which on a line is many rings.
        """
        count = int(min(4**retry * 4 * len(numbers) ** 0.5, np.count_nonzero(occupied) - 1))
        tails, heads = unfolded.pairs()
        for bit in range(len(self.axes)):
            depths = np.where(bits >> bit & 1, 0, len(numbers))
            _relax(tails, heads, depths)
            bits = bits | (depths <= max(np.partition(depths, count)[count], 1)) << bit
        return self._with_opposites(numbers, bits, occupied, range(self._images.per_site))

    def build(self, potentials: Floats) -> PeriodicDiagram[M]:
        chosen = self._guess
        for retry in itertools.count():
            numbers, euclidean = self._builder_of(chosen)
            owners = numbers >> len(self.axes)
            unfolded = euclidean.build_explicit(potentials[owners])
            walls = unfolded.wall_facets()
            bits, occupied = self._touching(walls, len(numbers)), unfolded.occupied()
            needed = self._with_opposites(
                numbers, bits, occupied, [1 << k for k in range(len(self.axes))]
            )
            if not (needed & ~chosen).any():
                break
            chosen = chosen | self._likely(numbers, bits, occupied, unfolded, retry)
        self._guess = chosen
        if len(numbers) > _WASTE * np.count_nonzero(occupied) + _FEW:
            likely = self._likely(numbers, bits, occupied, unfolded, 0)
            if np.count_nonzero(likely) < _WORTH_A_CHANGE * len(numbers):
                self._guess = likely
        return PeriodicDiagram(self, unfolded, owners, walls)

    def _without(
        self, potentials: Floats, excluded: Mask
    ) -> tuple[Ints, TriangulationBuilder[M], Mask]:
        """Enough images of the sites that are present, and all images of the others; and which."""
        present = np.flatnonzero(~excluded)
        smaller = self.restrict(present)
        smaller.build(potentials[present])
        chosen = np.ones((len(excluded), self._images.per_site), bool)
        chosen[present] = smaller._guess.reshape(len(present), -1)  # noqa: SLF001
        numbers, euclidean = self._builder_of(chosen.ravel())
        owners = numbers >> len(self.axes)
        return owners, euclidean, excluded[owners]

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        owners, euclidean, is_out = self._without(potentials, excluded)
        found = euclidean.thresholds(potentials[owners], is_out)
        first = found.values.reshape(-1, self._images.per_site).argmin(axis=1)
        rows = first + self._images.per_site * np.arange(len(first))
        thresholds, neighbors, shares, apart, points = (x[rows] for x in found)
        from_neighbors = points - euclidean.pivots()[neighbors, : points.shape[2]]
        return Thresholds(thresholds, owners[neighbors], shares, apart, from_neighbors)

    def incremental(self, measure: M, potentials: Floats, excluded: Mask) -> IncrementalDiagram:
        owners, euclidean, is_out = self._without(potentials, excluded)
        count = self._images.per_site
        places = np.zeros((len(excluded), count), np.int32)
        places[excluded] = euclidean.places[is_out].reshape(-1, count)
        is_out = is_out[euclidean.order]
        insertion = euclidean.insertion(measure, potentials[owners], is_out, count)
        # Most images have no cell nearby to walk from. N sites in a row would take N^2 steps.
        locate_all(insertion, np.flatnonzero(is_out))
        return incremental_diagram(insertion, places)

    def restrict(self, chosen: Ints) -> PeriodicBuilder[M]:
        guess: Mask | None = self._guess.reshape(len(self.sites), -1)[chosen].ravel()
        if 4 * len(chosen) < 3 * len(self.sites):  # the cells are larger, and reach further
            guess = None
        given = self.given.take(chosen, axis=0)
        images = self._images.restrict(chosen)
        return PeriodicBuilder(
            given, self._euclidean, self.domain, self.cost, images, self.order_among(chosen), guess
        )

    def candidates(self, potentials: Floats, diagram: PowerDiagram[M]) -> list[list[int]]:
        numbers, euclidean = self._builder_of(np.ones(len(self._guess), bool))
        repeated = potentials[numbers >> len(self.axes)]
        return euclidean.candidates(repeated, euclidean.build_explicit(repeated))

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
