"""The pieces of the copies, as a `Division` among the sites."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Ints, Mask
from ..division import Division, Solid, WallFacets
from ..lattice import Lattice, offsets
from ..moments import Moments
from ..protocol import Cliffs


class Seams(NamedTuple):
    """Borders that lie on a periodic wall, each as a facet on both sides of the box."""

    low: WallFacets
    high: WallFacets
    gaps: Floats  # between the two copies that meet there


class TorusDivision(Division):
    def __init__(self, layout: Any, pieces: Solid, owners: Ints, walls: WallFacets) -> None:
        self.layout = layout
        self.pieces = pieces
        self.owners = owners  # of the pieces
        self._walls = walls

    def _summed(self, values: Any) -> Floats:
        return np.bincount(self.owners, values, len(self.layout.sites)).astype(float, copy=False)

    def masses(self, measure: Any) -> Floats:
        return self._summed(self.pieces.masses(measure))

    @cached_property
    def _seams(self) -> Seams:
        """A piece goes on beyond a wall, as its own copy; or else meets a copy in line with it."""
        flat = self.pieces.layout
        cells, walls, _ = self._walls
        wraps = np.flatnonzero(np.isin(walls // 2, self.layout.axes))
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
        turns, periods = self.pieces.layout.lattice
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

    def _on_seams(self, measure: Any) -> Floats:
        """The density may jump there, and then the mean of its two values counts."""
        low, high, gaps = self._seams
        if not len(gaps):
            return gaps
        return (self.pieces.on_walls(measure, low) + self.pieces.on_walls(measure, high)) / 2

    def weights(self, measure: Any) -> Floats:
        with np.errstate(over="ignore"):
            on_seams = self._on_seams(measure) / (2 * self._seams.gaps)
        return np.asarray(self._with_seams(self.pieces.weights(measure), on_seams))

    def sizes(self, uniform: Any) -> Floats:
        return np.asarray(self._with_seams(self.pieces.sizes(uniform), self._on_seams(uniform)))

    def moments(self, measure: Any) -> Moments:
        """About each site, of its people's shortest displacements."""
        pieces = self.pieces.moments(measure)
        first = np.column_stack(list(map(self._summed, pieces.displacements().T)))
        sites = self.layout.given[:, : first.shape[1]]
        zeros = np.zeros_like(first)
        masses, second = self._summed(pieces.masses), self._summed(pieces.costs())
        return Moments(masses, first, second, zeros, sites, zeros, sites, 1.0)

    def cliffs(self, measure: Any, masses: Floats) -> Cliffs:
        takers, holders, leads = self.pieces.cliffs(measure, self.pieces.masses(measure))
        takers, holders = self.owners[takers], self.owners[holders]
        return Cliffs(*(x[takers != holders] for x in (takers, holders, leads)))

    def occupied(self) -> Mask:
        return self._summed(self.pieces.occupied()) > 0

    def relabelled(self, layout: Any, labels: Ints) -> "TorusDivision":
        return TorusDivision(layout, self.pieces, labels[self.owners].astype(np.int32), self._walls)

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        return self.owners[self.pieces.locate(potentials[self.owners], points)].astype(np.int64)
