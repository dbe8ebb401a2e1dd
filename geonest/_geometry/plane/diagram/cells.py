"""Cells as flat arrays: what both constructions deliver and the integrals read."""

from typing import NamedTuple

import numpy as np

from ...._kernels.jit import inline, kernel
from ...._types import Floats, Ints, Mask
from ...division import is_path


class Polygons(NamedTuple):
    """Polygon k has the edges ``offsets[k]:offsets[k + 1]``, counterclockwise; none if empty."""

    vertices: Floats  # (V, 2), in the local frame
    offsets: Ints  # (N + 1,)
    starts: Ints  # the vertex at which each edge starts
    across: Ints  # the polygon beyond each edge; negative at a wall

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def between(self, start: int, stop: int) -> "Polygons":
        """A run of the polygons. `across` keeps the numbers of the whole."""
        if stop - start == self.size:
            return self
        offsets = self.offsets[start : stop + 1]
        edges = slice(offsets[0], offsets[-1])
        return Polygons(self.vertices, offsets - offsets[0], self.starts[edges], self.across[edges])


class Cells(NamedTuple):
    """Polygon k is the cell of site ``order[k]``."""

    polygons: Polygons
    order: Ints | None  # None for a chain: nested, in site order, with no empty cell

    def by_site(self, values: Floats) -> Floats:
        """Values given per polygon, in the order of the sites."""
        if self.order is None:
            return values
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def labels(self) -> Ints:
        """The site of each polygon."""
        return np.arange(self.polygons.size, dtype=np.int32) if self.order is None else self.order

    def renumbered(self, labels: Ints) -> "Cells":
        """The same cells, with site k now called ``labels[k]``."""
        return self._replace(order=labels[self.labels()].astype(np.int32))

    def occupied(self) -> Mask:
        """Which sites have a cell of positive area."""
        return self.by_site(np.diff(self.polygons.offsets).astype(float)) > 0

    def neighbors(self) -> Ints:
        """The sorted pairs i < j of sites that share an edge of positive length."""
        n = self.polygons.size
        _, offsets, _, across = self.polygons
        if self.order is None:
            return np.column_stack([np.arange(n - 1), np.arange(1, n)])
        i, j = np.repeat(self.order, np.diff(offsets))[across >= 0], self.order[across[across >= 0]]
        return np.column_stack(np.divmod(np.sort((i.astype(np.int64) * n + j)[i < j]), n))

    def is_nested(self) -> bool:
        if self.order is None:
            return True
        occupied = self.occupied()
        if np.count_nonzero(self.polygons.across >= 0) != 2 * (np.count_nonzero(occupied) - 1):
            return False
        return is_path(self.neighbors(), occupied)


@inline
def corner(polygons: Polygons, edge: int) -> tuple[float, float]:
    """The point at which an edge starts."""
    index = polygons.starts[edge]
    return polygons.vertices[index, 0], polygons.vertices[index, 1]


@kernel
def _accumulate(counts: Ints, offsets: Ints) -> int:
    total = offsets[0] = 0
    for k in range(len(counts)):
        total = offsets[k + 1] = total + counts[k]
    return total


def blank_polygons(vertices: Floats, counts: Ints) -> Polygons:
    """With room for so many edges each."""
    offsets = np.empty(len(counts) + 1, np.int32)
    total = _accumulate(counts, offsets)
    return Polygons(vertices, offsets, np.empty(total, np.int32), np.empty(total, np.int32))
