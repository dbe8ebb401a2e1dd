"""Centroids and transport costs, from moments taken about a point near each cell."""

from typing import NamedTuple

import numpy as np

from .._types import Floats


class Blobs(NamedTuple):
    """Where the people of each cell are."""

    centres: Floats  # of mass, from the geometry's own origin
    radii: Floats  # the root mean square distance from them


class Moments(NamedTuple):
    """Points are measured from an origin near the domain, so a distant one costs no digits."""

    masses: Floats
    first: Floats  # (N, d): the integral of x - anchor
    second: Floats  # that of its squared length
    anchors: Floats
    origin: Floats  # one point, or one for each cell
    pivots: Floats  # q y_i
    sites: Floats
    q: float

    def centroids(self) -> Floats:
        masses = np.where(self.masses == 0, np.nan, self.masses)[:, None]
        centroids: Floats = self.origin + (self.anchors + self.first / masses)
        return centroids

    def blobs(self) -> Blobs:
        masses = np.where(self.masses > 0, self.masses, np.inf)
        offsets = self.first / masses[:, None]
        variances = self.second / masses - np.square(offsets).sum(axis=1)
        return Blobs(self.anchors + offsets, np.sqrt(np.maximum(variances, 0)))

    def displacements(self) -> Floats:
        """The integral of x - q y_i over cell i."""
        moments: Floats = self.masses[:, None] * (self.anchors - self.pivots) + self.first
        return moments

    def costs(self) -> Floats:
        """The integral of c(x, y_i) over cell i."""
        if not self.q:
            return np.asarray(0.0 - (self.sites * self.displacements()).sum(axis=1))  # never -0.0
        squares = (self.anchors - self.pivots) * (self.displacements() + self.first)
        return np.asarray(self.second + squares.sum(axis=1))

    def site_gradient(self) -> Floats:
        """The integral of the gradient of c(x, y) in y, at y_i, over cell i."""
        gradient: Floats = 0.0 - (1 + self.q) * self.displacements()
        return gradient
