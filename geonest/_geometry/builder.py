"""Sites on a domain, ready to give their cells for any potentials."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._util import Floats, Ints, Mask, frozen
from .data import COSTS
from .diagram import Division, Hiding, Moments
from .domain import AnyDomain
from .insertion import Hall
from .nested.model import Chain
from .ordering import bounding_box, hilbert_order

# Potentials with no empty cell.
#
# Stretch the sites' bounding box along the axes until it nearly fills the domain. A stretch is the
# gradient of a convex function, so some potentials put the image of each site in its own cell.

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


_ROUNDING = 2.0**-49  # of a difference of two costs, relative to its terms


class Layout(ABC):
    """Keeps what does not depend on the potentials, so that a solver pays for it once."""

    has_diagram = True

    def __init__(
        self, sites: Floats, domain: AnyDomain, cost: str, order: Ints | None = None
    ) -> None:
        # Read-only arrays are another type to numba: keep to one, so each kernel compiles once.
        self.sites = frozen(sites.view())
        self.domain = domain
        self.cost = cost
        self.q = COSTS[cost]
        self._order = order

    @abstractmethod
    def divide(self, potentials: Floats) -> Division: ...

    def divide_nested(self, potentials: Floats) -> Division | None:
        """The cells, in linear time, if they are nested and none is empty."""
        return None

    @abstractmethod
    def hiding(self, potentials: Floats, absent: Mask) -> Hiding:
        """How the other sites hide the absent ones, which come in site order."""

    @abstractmethod
    def hall(self, measure: Any, potentials: Floats, absent: Mask) -> Hall:
        """The cells without the absent sites, ready to seat them."""

    @abstractmethod
    def among(self, chosen: Ints) -> "Layout":
        """With only the chosen sites, in that order."""

    def chain(self, measure: Any) -> Chain | None:
        return None

    def line_order(self) -> Ints | None:
        return None

    def spread_out(self, measure: Any) -> Floats:
        return stretch_onto(self.sites, *self.domain.bounds).potentials(self.sites, self.q)

    @property
    def positions(self) -> Floats:
        """Where the sites are, up to rounding and a common shift."""
        return self.sites

    @property
    def order(self) -> Ints:
        if self._order is None:
            self._order = hilbert_order(frozen(self.positions.view())).astype(np.int32)
        return self._order

    def order_among(self, chosen: Ints) -> Ints | None:
        """The same curve still keeps them near."""
        if self._order is None:
            return None
        places = np.full(len(self.sites), -1, np.int32)
        places[chosen] = np.arange(len(chosen))
        order: Ints = places[self._order]
        return np.compress(order >= 0, order)

    def between(self, tails: Ints, heads: Ints) -> Floats:
        """From some sites to others."""
        apart: Floats = self.sites.take(heads, axis=0) - self.sites.take(tails, axis=0)
        return apart

    def pivots(self) -> Floats:
        """q y_i, from the origin of the domain's frame."""
        pivots: Floats = self.q * self.sites - self.domain.origin
        return pivots

    def moments(self, masses: Floats, first: Floats, second: Floats, anchors: Floats) -> Moments:
        """With as many axes as `first` has."""
        axes = slice(first.shape[1])
        origin, pivots, sites = (
            self.domain.origin[axes],
            self.pivots()[:, axes],
            self.sites[:, axes],
        )
        return Moments(masses, first, second, anchors, origin, pivots, sites, self.q)

    def rivals(self, potentials: Floats, division: Division) -> list[list[int]]:
        """For each site, those that cut out its cell, or hide it."""
        rivals: list[list[int]] = [[] for _ in potentials]
        for i, j in division.neighbors().tolist():
            rivals[i].append(j)
            rivals[j].append(i)
        if (absent := ~division.occupied()).any():
            for i, hiders in zip(
                np.flatnonzero(absent), self.hiding(potentials, absent).rivals.tolist()
            ):
                rivals[i] = hiders
        return rivals

    def cost_gap_range(self, sites: Floats, others: Floats) -> tuple[Floats, Floats]:
        apart = sites - others
        low, high = np.full(len(sites), np.inf), np.full(len(sites), -np.inf)
        for corner in self.domain.vertices:
            first = self.q * sites - corner
            second = self.q * (others - corner)
            gaps = (apart * (first + second)).sum(axis=1)
            slack = _ROUNDING * (np.abs(apart) * (np.abs(first) + np.abs(second))).sum(axis=1)
            low, high = np.minimum(low, gaps - slack), np.maximum(high, gaps + slack)
        return low, high

    def cost_gap_bound(self) -> float:
        least, most = self.domain.bounds
        low, high = np.array(bounding_box(self.sites))
        farthest = np.maximum(most - self.q * low, self.q * high - least)
        return (1 + self.q) * float((farthest * (high - low)).sum())
