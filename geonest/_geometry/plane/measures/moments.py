"""Centroids and transport costs, from moments taken about a vertex of each cell."""

import numpy as np

from ...._types import Floats
from ...protocol import Blobs
from ..diagram.cells import Cells
from ..diagram.layout import Layout
from .measure import Measure


class Moments:
    """Everything is held relative to the frame's origin, so a distant domain costs no digits."""

    def __init__(self, layout: Layout, cells: Cells, measure: Measure) -> None:
        frame = layout.domain.frame
        polygons = cells.polygons
        local = cells.by_site(measure.moments(polygons))
        first = polygons.starts.take(polygons.offsets[:-1], mode="clip")
        stretch = frame.stretched
        slant = frame.shear * frame.width
        squares = [frame.width**2 + slant**2, 2 * slant * frame.height, frame.height**2]
        self._layout = layout
        self._origin = np.array(frame[:2])
        self._vertex = stretch(cells.by_site(polygons.vertices[first]))
        self._mass = local[:, :1]
        self._first = stretch(local[:, 1:3])
        self._second: Floats = (local[:, 3:] * squares).sum(axis=1)

    def centroids(self) -> Floats:
        mass = np.where(self._mass == 0, np.nan, self._mass)
        centroids: Floats = self._origin + (self._vertex + self._first / mass)
        return centroids

    def blobs(self) -> Blobs:
        mass = np.where(self._mass > 0, self._mass, np.inf)
        offsets = self._first / mass
        variances = self._second / mass[:, 0] - np.square(offsets).sum(axis=1)
        return Blobs(self._vertex + offsets, np.sqrt(np.maximum(variances, 0)))

    def _to_vertex(self) -> Floats:
        offsets: Floats = self._vertex - (self._layout.q * self._layout.sites - self._origin)
        return offsets

    def costs(self) -> Floats:
        """The integral of c(x, y_i) over cell i."""
        offsets = self._to_vertex()
        if not self._layout.q:
            products: Floats = -self._layout.sites * (self._mass * offsets + self._first)
            return np.add(products[:, 0], products[:, 1] + 0.0)  # no negative zero
        squares: Floats = offsets * (self._mass * offsets + 2 * self._first)
        return np.add(self._second, squares[:, 0] + squares[:, 1])

    def site_gradient(self) -> Floats:
        """The integral of the gradient of c(x, y) in y, at y_i, over cell i."""
        return 0.0 - (1 + self._layout.q) * (self._mass * self._to_vertex() + self._first)
