"""The integrals of one density over all cells and borders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._numerics.graph import Edges, net_flows, without_node
from ..._util import Floats, Ints
from .integrals import (
    ERROR,
    FLOW,
    GUESSED,
    MASS,
    ROUGH_AREA,
    ROUGH_MOMENTS,
    WEIGHT,
)

_MOST_GUESSED = 1e-11  # of the total mass


class Totals(NamedTuple):
    """Each pair of sites comes once, and staying out is the last site."""

    cells: Floats  # as `add_pieces` has them
    tails: Ints
    heads: Ints
    borders: Floats

    @property
    def errors(self) -> Floats:
        return self.cells[:-1, ERROR]

    @property
    def masses(self) -> Floats:
        """The masses. What is left of pieces that cancel is 0."""
        masses = self.cells[:-1, MASS]
        return np.where(np.abs(masses) <= self.errors, 0.0, masses)

    @property
    def areas(self) -> Floats:
        return self.cells[:-1, ROUGH_AREA]

    @property
    def size(self) -> float:
        """The total mass, without cancellation between cells."""
        return float(np.abs(self.cells[:, MASS]).sum())

    @property
    def guessed(self) -> float:
        return float(self.cells[:, GUESSED].sum())

    @property
    def rough_centroids(self) -> Floats:
        """Rough centroids in local coordinates, with a row for staying out; NaN without mass."""
        masses = self.cells[:, MASS, None]
        is_known = masses > 1000 * self.cells[:, ERROR, None]
        return self.cells[:, ROUGH_MOMENTS:] / np.where(is_known, masses, np.nan)

    def graph(self, column: int = WEIGHT) -> tuple[Edges, Floats]:
        """A column as weights of edges among the sites; and between each and those who stay out."""
        is_kept, n = self.borders[:, column] != 0, len(self.cells) - 1
        edges = Edges(self.tails[is_kept], self.heads[is_kept], self.borders[is_kept, column])
        return without_node(edges, n, n)

    def mass_changes(self) -> Floats:
        flows = Edges(self.tails, self.heads, self.borders[:, FLOW])
        return net_flows(flows, len(self.cells))[:-1]

    def obstacle(self) -> str | None:
        if self.guessed <= _MOST_GUESSED * self.size:
            return None
        site = int(self.cells[:, GUESSED].argmax())
        return (
            f"cell {site} has no definite border: the costs of two sites, less their potentials, "
            "tie or nearly tie on a whole area, so the cost is not twisted there"
        )
