"""The cells of some images, summed by site, as a `PowerDiagram`."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..._checker.arithmetic import from_float
from ..._checker.geometry.lattice import moved
from ..._errors import InputError
from ..._util import Floats, Ints, Mask
from ..builder import DiagramBuilder
from ..cost import QUADRATIC
from ..diagram import ExplicitDiagram, FacetRows, M, Moments, PowerDiagram, StepLimits, WallFacets
from ..lattice import lattice_of, offsets
from .torus import Torus

if TYPE_CHECKING:
    from .builder import PeriodicBuilder


class PeriodicFacets(NamedTuple):
    """Facets that lie on a periodic wall, each as a facet on both sides of the domain."""

    low: WallFacets
    high: WallFacets
    shifts: Floats  # of the high one's image from the low one's, once it is taken back by a period
    apart: Floats  # the vector between them


def _twins(keys: Floats, ends: Ints) -> tuple[Ints, Ints]:
    """The pairs of equal rows, each with its low end first."""
    order = np.lexsort((ends, *keys.T))
    facing = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
    return order[facing], order[facing + 1]


def _feet(torus: Torus, sites: Floats, shifts: Floats, axes: Ints) -> Floats:
    """Rows that are equal just if the images have the same orthogonal projection on that wall."""
    if torus.is_box:
        places = offsets(sites, torus.corner, lattice_of(shifts, torus.periods))
        places[:, np.arange(len(axes)), axes] = 0
        return np.column_stack([axes, *places])
    known: dict[str, int] = {}
    numbers = []
    for site, counts, axis in zip(sites.tolist(), shifts.tolist(), axes.tolist(), strict=True):
        image = moved(tuple(map(from_float, site)), list(map(int, counts)), torus.cell.edges)
        numbers.append(known.setdefault(str(torus.cell.foot(image, axis, 0)[0]), len(known)))
    return np.column_stack([axes, numbers])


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
        if self._on_periodic(measure, self._between_sites).any():
            raise InputError(
                "sites cannot be varied while a border lies on a periodic wall: shift the box"
            )
        return self._summed(self.unfolded.mass_changes(measure, motion[self.owners]))

    def free_weights(self, measure: M) -> Floats:
        return self._summed(self.unfolded.free_weights(measure))

    @cached_property
    def _periodic_facets(self) -> PeriodicFacets:
        """The facets on periodic walls, but not where a cell just goes on as its opposite's."""
        torus, sites = self.builder.torus, self.unfolded.builder.sites
        walls = self._walls.only(np.isin(torus.sides[self._walls.walls] // 2, torus.axes))
        axes, ends = np.divmod(torus.sides[walls.walls], 2)
        shifts = self._shifts[walls.cells]
        shifts[np.arange(len(axes)), axes] -= ends
        opposites = _twins(np.column_stack([axes, self.owners[walls.cells], shifts]), ends)
        rest = np.delete(np.arange(len(axes)), np.concatenate(opposites))
        feet = _feet(torus, sites[walls.cells[rest]], shifts[rest], axes[rest])
        low, high = (rest[side] for side in _twins(feet, ends[rest]))
        between = shifts[high] - shifts[low]
        apart = offsets(
            sites[walls.cells[high]], sites[walls.cells[low]], lattice_of(between, torus.periods)
        )
        return PeriodicFacets(walls.only(low), walls.only(high), between, apart[0])

    @cached_property
    def _between_sites(self) -> PeriodicFacets:
        """The periodic facets at which a cell does not meet itself."""
        low, high, shifts, apart = self._periodic_facets
        differ = self.owners[low.cells] != self.owners[high.cells]
        return PeriodicFacets(low.only(differ), high.only(differ), shifts[differ], apart[differ])

    @property
    def _shifts(self) -> Floats:
        assert self.unfolded.builder.lattice is not None
        return self.unfolded.builder.lattice.shifts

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
        low, high, _, _ = self._between_sites
        return self._with_periodic(tails, self.owners[low.cells]), self._with_periodic(
            heads, self.owners[high.cells]
        )

    def _on_periodic(self, measure: M, facets: PeriodicFacets) -> Floats:
        """The density may jump there, and then the mean of its two values counts."""
        if not len(facets.apart):
            return np.zeros(0)
        low, high = (self.unfolded.on_walls(measure, side) for side in (facets.low, facets.high))
        return (low + high) / 2

    def weights(self, measure: M) -> Floats:
        facets = self._between_sites
        with np.errstate(over="ignore"):
            on_periodic = self._on_periodic(measure, facets) / (
                2 * np.hypot.reduce(facets.apart, 1)
            )
        return np.asarray(self._with_periodic(self.unfolded.weights(measure), on_periodic))

    def sizes(self, uniform: M) -> Floats:
        on_periodic = self._on_periodic(uniform, self._between_sites)
        return np.asarray(self._with_periodic(self.unfolded.sizes(uniform), on_periodic))

    def facet_rows(self, uniform: M) -> FacetRows:
        """The facets, each listed once; also those at which a cell meets itself."""
        torus, facets = self.builder.torus, self._periodic_facets
        rows = self.unfolded.facet_rows(uniform)
        is_periodic = (rows.heads < 0) & np.isin(
            torus.sides[(~rows.heads).clip(0)] // 2, torus.axes
        )
        tails, heads, _, sizes, normals = rows.only(~is_periodic)
        shifts = np.vstack([self._shifts[heads.clip(0)] - self._shifts[tails], facets.shifts])
        tails, heads = np.append(tails, facets.low.cells), np.append(heads, facets.high.cells)
        first, second = self.owners[tails], self.owners[heads.clip(0)]
        far = self.builder.far_shifts()
        return FacetRows(
            first,
            np.where(heads < 0, heads, second),
            (shifts + far[first] - far[second]) * (heads >= 0)[:, None],
            np.append(sizes, self._on_periodic(uniform, facets)),
            np.vstack([normals, facets.apart]),
        )

    def moments(self, measure: M) -> Moments:
        """The moments about each site, of the shortest displacements."""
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
