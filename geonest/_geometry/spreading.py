"""Potentials with no empty cell.

Stretch the sites' bounding box along the axes until it nearly fills the domain. A stretch is the
gradient of a convex function, so some potentials put the image of each site in its own cell.
"""

from typing import NamedTuple

import numpy as np

from .._types import Floats
from .sites import bounding_box

_FLATTEST = 1e-3  # sites along an axis count as this thick, so that the stretch stays finite


class Stretching(NamedTuple):
    """The image of a site y is ``centre + factors * (y - middle)``."""

    centre: Floats
    middle: Floats
    factors: Floats

    def potentials(self, sites: Floats, q: float) -> Floats:
        """The gradient of v at a site is that of c in y, at the site's image."""
        margin = 1 + 0.5 / len(sites)  # the outermost cells need some width too
        curvatures = q - (1 + q) / 2 * self.factors / margin
        slopes = (1 + q) * (q * self.middle - self.centre)
        potentials = np.zeros(len(sites))
        for y, curvature, slope in zip((sites - self.middle).T, curvatures, slopes):
            potentials += y * (curvature * y + slope)
        return potentials


def stretch_onto(sites: Floats, least: Floats, most: Floats) -> Stretching:
    """Onto the box with these two corners."""
    low, high = np.array(bounding_box(sites))
    thinnest = max(_FLATTEST * max(high - low), 1e-200)
    factors = (most - least) / np.maximum(high - low, thinnest)
    return Stretching((least + most) / 2, (low + high) / 2, factors)
