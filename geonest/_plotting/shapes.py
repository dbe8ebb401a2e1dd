"""Which polygons are wide enough to be drawn one by one."""

import numpy as np

from .._engines.engine import Engine
from .._types import Floats, Mask

_THIN = 1 / 110  # of the domain's width: about four pixels in a figure of the usual size
_LANDMARKS = 12  # thin strips that are outlined, to stand for the rest


class Shapes:
    """The polygons of a diagram, and which of them are wide enough to be outlined."""

    def __init__(self, diagram: Engine) -> None:
        self.points, self.offsets, self.labels = diagram.outlines()
        self.counts = np.diff(self.offsets)
        owners = np.repeat(np.arange(len(self.counts)), self.counts)
        following = np.arange(len(owners)) + 1
        following[self.offsets[1:][self.counts > 0] - 1] = self.offsets[:-1][self.counts > 0]
        here = (self.points - diagram.domain.origin) / diagram.domain.width
        ahead = here[following]
        crosses = here[:, 0] * ahead[:, 1] - here[:, 1] * ahead[:, 0]
        self.areas = np.abs(np.bincount(owners, crosses, len(self.counts))) / 2
        lengths = np.bincount(owners, np.hypot(*(ahead - here).T), len(self.counts))
        self.widths = 2.5 * self.areas / np.maximum(lengths, 1e-300)
        self._is_strip = self.areas > 20 * self.widths**2
        self.is_wide = self.widths > _THIN * np.where(self._is_strip, 2.5, 1)  # parallels beat more
        # A few slivers among wide cells make no pattern.
        self.are_fine = self.areas[~self.is_wide].sum() > 0.25 * self.areas.sum()

    def outlined(self) -> Mask:
        if not self.are_fine:
            return self.counts > 0
        by_site = np.argsort(self.labels)
        strips = by_site[self._is_strip[by_site]]
        if self.areas[strips].sum() < self.areas.sum() / 2:
            return self.widths > 2 * _THIN
        shares = np.cumsum(self.areas[strips]) / self.areas[strips].sum()
        chosen = strips[np.searchsorted(shares, (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS)]
        return np.isin(np.arange(len(self.counts)), chosen) | (self.widths > 4 * _THIN)

    def corners(self, k: int) -> Floats:
        return self.points[self.offsets[k] : self.offsets[k + 1]]

    def broken_line(self, chosen: Mask) -> Floats:
        """Closed outlines as one line with gaps, which draws far faster than many lines."""
        points = self.points[np.repeat(chosen, self.counts)]
        counts = self.counts[chosen & (self.counts > 0)]
        stops = np.cumsum(counts)
        closing = np.stack([points[stops - counts], np.full((len(stops), 2), np.nan)], axis=1)
        return np.insert(points, np.repeat(stops, 2), closing.reshape(-1, 2), axis=0)
