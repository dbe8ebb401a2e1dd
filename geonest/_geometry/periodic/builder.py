"""Find enough images of the sites for their Euclidean diagram to be the periodic one.

Only images that are likely to reach the domain are used. They are enough if each one whose cell is
on a periodic wall has its opposite across that wall among them, and each site without a cell has
all its images. For then the least cost agrees on opposite walls, and is concave across them after
|x|^2 is taken away; so no other image of a site with a cell can win. All the useful images of a
site stand in for an opposite that is not useful.
"""

from __future__ import annotations

import itertools
from typing import Self

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import kernel
from ..._util import Floats, Ints, Mask
from ..builder import DiagramBuilder, rescaling_onto
from ..cost import Cost
from ..diagram import ExplicitDiagram, M, Thresholds, WallFacets
from ..domain import Domain
from ..insertion import IncrementalDiagram, incremental_diagram, locate_all
from ..regular import TriangulationBuilder
from .diagram import PeriodicDiagram
from .images import PeriodicImages, images_on
from .torus import torus_of

_MOST_RESERVED = 10**8  # images, times those of one site: an insertion reserves memory for each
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
        cost: Cost,
        images: PeriodicImages,
        order: Ints | None = None,
        guess: Mask | None = None,
    ) -> None:
        super().__init__(images.central_points(), images.torus.domain, cost, order)
        self.given = given
        self.torus = images.torus
        self.axes = images.torus.axes
        self.dimension = euclidean.dimension
        self.euclidean = euclidean
        self._images = images
        self._guess = self._near(_LAYERS) if guess is None else guess  # for each image
        self._last: tuple[Ints, TriangulationBuilder[M]] | None = None

    def _near(self, layers: float) -> Mask:
        """The images within so many spacings of the domain."""
        torus, n = self.torus, len(self.sites)
        spacing = (abs(np.linalg.det(torus.edges)) / n) ** (1 / len(torus.edges))
        slabs = []
        for normal, low, high in torus.slabs(torus.cell.reach):
            half = np.abs((torus.edges * normal).sum(axis=1)).sum() / 2
            half += layers * max(spacing * np.hypot.reduce(normal), n**-0.5)
            slabs.append((normal, (low + high) / 2 - half, (low + high) / 2 + half))
        return self._images.within(slabs).ravel()

    def far_shifts(self) -> Floats:
        """The shifts from the sites whose images are stored to the given ones."""
        differences = self.given - self._images.originals  # only in a box are there any
        return np.round(differences / np.where(differences, self.torus.edges.diagonal(), 1))

    def _builder_of(self, chosen: Mask) -> tuple[Ints, TriangulationBuilder[M]]:
        numbers = np.flatnonzero(chosen).astype(np.int32)
        if (last := self._last) is None or not np.array_equal(last[0], numbers):
            originals, lattice = self._images.stored(numbers)
            last = self._last = (
                numbers,
                self.euclidean(originals, self.domain, self.cost, None, lattice),
            )
        return last

    def _needed(self, numbers: Ints, walls: WallFacets, occupied: Mask) -> Mask:
        """The opposites of the cells on periodic walls, and all images of sites without a cell."""
        images, sides = self._images, self.torus.sides[walls.walls]
        needs_all = np.ones(len(self.sites), bool)
        needs_all[numbers[occupied] // images.per_site] = False
        needed = np.zeros(len(self._guess), bool)
        for (k, axis), end in itertools.product(enumerate(self.axes), (0, 1)):
            on_wall = numbers[walls.cells[sides == 2 * axis + end]]
            opposites, is_useful = images.next_along(on_wall, k, 1 - 2 * end)
            needed[opposites[is_useful]] = True
            needs_all[on_wall[~is_useful] // images.per_site] = True
        needed.reshape(len(needs_all), -1)[needs_all] = images.useful[needs_all]
        return needed

    def _likely(
        self,
        numbers: Ints,
        walls: WallFacets,
        occupied: Mask,
        unfolded: ExplicitDiagram[M],
        retry: int,
    ) -> Mask:
        """The cells, and opposites of those near a wall: one ring, or a number that grows by retry.

        Random sites move by about 1 / sqrt(N) of a period, which on a line is many rings.
        """
        count = int(min(4**retry * 4 * len(numbers) ** 0.5, np.count_nonzero(occupied) - 1))
        tails, heads = unfolded.pairs()
        cells = np.flatnonzero(occupied)
        likely = numbers[cells]
        for k, axis in enumerate(self.axes):
            depths = np.full(len(numbers), len(numbers))
            depths[walls.cells[self.torus.sides[walls.walls] // 2 == axis]] = 0
            _relax(tails, heads, depths)
            near = np.flatnonzero(depths[cells] <= max(np.partition(depths, count)[count], 1))
            for step in (1, -1):
                opposites, is_useful = self._images.next_along(likely[near], k, step)
                likely = np.append(likely, opposites[is_useful])
                cells = np.append(cells, cells[near[is_useful]])
        is_likely = np.zeros(len(self._guess), bool)
        is_likely[likely] = True
        return is_likely

    def build(self, potentials: Floats) -> PeriodicDiagram[M]:
        chosen = self._guess
        for retry in itertools.count():
            numbers, euclidean = self._builder_of(chosen)
            owners = numbers // self._images.per_site
            unfolded = euclidean.build_explicit(potentials[owners])
            walls, occupied = unfolded.wall_facets(), unfolded.occupied()
            needed = self._needed(numbers, walls, occupied)
            if not (needed & ~chosen).any():
                break
            chosen = chosen | needed | self._likely(numbers, walls, occupied, unfolded, retry)
            if retry > 1:  # a cell may cross a very skew domain many times
                chosen |= self._near(_LAYERS * 2 ** (retry - 1))
        self._guess = chosen
        if len(numbers) > _WASTE * np.count_nonzero(occupied) + _FEW:
            likely = needed | self._likely(numbers, walls, occupied, unfolded, 0)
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
        chosen = self._images.useful.copy()
        chosen[present] = smaller._guess.reshape(len(present), -1)  # noqa: SLF001
        numbers, euclidean = self._builder_of(chosen.ravel())
        owners = numbers // self._images.per_site
        return owners, euclidean, excluded[owners]

    def thresholds(self, potentials: Floats, excluded: Mask) -> Thresholds:
        owners, euclidean, is_out = self._without(potentials, excluded)
        found = euclidean.thresholds(potentials[owners], is_out)
        starts = np.flatnonzero(np.diff(owners[is_out], prepend=-1))
        least = np.minimum.reduceat(found.values, starts).repeat(
            np.diff(starts, append=len(found.values))
        )
        rows = np.flatnonzero(found.values == least)
        rows = rows[np.searchsorted(rows, starts)]
        thresholds, neighbors, shares, apart, points = Thresholds._make(x[rows] for x in found)
        from_neighbors = points - euclidean.pivots()[neighbors, : points.shape[2]]
        return Thresholds(thresholds, owners[neighbors], shares, apart, from_neighbors)

    def incremental(
        self, measure: M, potentials: Floats, excluded: Mask
    ) -> IncrementalDiagram | None:
        counts = self._images.useful.sum(axis=1)
        count = int(counts.max())
        if count * (counts[excluded].sum() + len(counts)) > _MOST_RESERVED:
            return None
        owners, euclidean, is_out = self._without(potentials, excluded)
        places = np.full((len(excluded), count), -1, np.int32)
        places[excluded[:, None] & (np.arange(count) < counts[:, None])] = euclidean.places[is_out]
        is_out = is_out[euclidean.order]
        insertion = euclidean.insertion(measure, potentials[owners], is_out, count)
        # Most images have no cell nearby to walk from. N sites in a row would take N^2 steps.
        locate_all(insertion, np.flatnonzero(is_out))
        return incremental_diagram(insertion, places)

    def restrict(self, chosen: Ints) -> Self:
        guess: Mask | None = self._guess.reshape(len(self.sites), -1)[chosen].ravel()
        if 4 * len(chosen) < 3 * len(self.sites):  # the cells are larger, and reach further
            guess = None
        given = self.given.take(chosen, axis=0)
        images = self._images.restrict(chosen)
        return type(self)(given, self.euclidean, self.cost, images, self.order_among(chosen), guess)

    def cost_difference_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        """The range: sites d apart on a periodic axis differ by at most d (period - d)."""
        axes = list(self.axes)
        aligned = np.broadcast_to(others, sites.shape).copy()
        apart = np.abs(sites - aligned)[:, axes]
        aligned[:, axes] = sites[:, axes]
        low, high = super().cost_difference_range(sites, aligned)
        periods = np.ptp(self.domain.bounds, axis=0)[axes]
        rounding = 8 * EPS * np.abs(self.domain.bounds).max(axis=0)[axes] * periods
        most = (apart * (periods - apart) + rounding).sum(axis=1)
        return low - most, high + most


class SkewBuilder(PeriodicBuilder[M]):
    """The builder for a parallelepiped. Its cost has a term across the periods, and one along.

    The first is a plain squared distance. The second is at most the squared covering radius.
    """

    def _across(self, points: Floats) -> Floats:
        return np.asarray(np.einsum("nd,kd->nk", points - self.torus.corner, self.torus.across))

    def initial_potentials(self, measure: M) -> Floats:
        return self.rearrangement(np.zeros(0))

    def rearrangement(self, masses: Floats) -> Floats:
        """Only an affine rescaling across the periods, onto a box that fits between the walls."""
        if not len(self.torus.across):
            return np.zeros(len(self.sites))
        edges = self._across(self.torus.corner + np.delete(self.torus.edges, self.axes, axis=0))
        half = np.abs(edges).sum(axis=0) / 2
        half /= 2 * (np.abs(np.linalg.inv(edges)) * half[:, None]).sum(axis=0).max()
        sites, centre = self._across(self.sites), edges.sum(axis=0) / 2
        return rescaling_onto(sites, centre - half, centre + half).potentials(sites, self.cost)

    def cost_range(self) -> tuple[Floats, Floats]:
        sites, corners = self._across(self.sites), self._across(self.domain.vertices)
        low, high = corners.min(axis=0), corners.max(axis=0)
        nearest = np.maximum(np.maximum(low - sites, sites - high), 0)
        farthest = np.square(np.maximum(sites - low, high - sites)).sum(axis=1)
        return np.square(nearest).sum(axis=1), farthest + self.torus.covering_radius**2

    def cost_difference_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        points = sites, np.broadcast_to(others, sites.shape), self.domain.vertices
        low, high = self.cost.difference_range(*map(self._across, points))
        radius = self.torus.covering_radius
        distances = np.linalg.norm(sites - others, axis=1)
        size = sum(np.abs(x - self.torus.corner).max() for x in points) + np.abs(sites).max()
        rounding = 8 * EPS * size * (self.domain.width + distances)
        most = radius * np.minimum(radius, 2 * distances) + rounding
        return low - most, high + most

    def cost_oscillation(self) -> float:
        sites, corners = self._across(self.sites), self._across(self.domain.vertices)
        boxes = (np.array([x.min(axis=0), x.max(axis=0)]) for x in (sites, corners))
        return self.cost.oscillation(*boxes) + self.torus.covering_radius**2


def periodic_builder(
    sites: Floats,
    euclidean: type[TriangulationBuilder[M]],
    domain: Domain,
    cost: Cost,
    axes: tuple[int, ...],
) -> PeriodicBuilder[M]:
    torus = torus_of(domain, axes)
    kind = PeriodicBuilder if torus.is_box else SkewBuilder
    return kind(sites, euclidean, cost, images_on(torus, sites))
