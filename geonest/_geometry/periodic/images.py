"""The images of the sites that can be the nearest of their site to some point of the domain.

Each site has a table of S images, as `Torus.steps` lists them. Image ``site * S + k`` is entry k.
A box needs two along each periodic axis. A skew cell needs more, and not all of those are useful.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._util import Floats, Ints, Mask
from ..lattice import Lattice, lattice_of
from .torus import Torus

_SLACK = 1e-12  # far more than the rounding of a level: an image too many does no harm


class PeriodicImages(NamedTuple):
    torus: Torus
    originals: Floats  # the sites, or `Torus.near` ones
    lowest: Floats  # (N, d): the shifts of each site's first image
    central: Ints  # the entry of each site's central image
    useful: Mask  # (N, S)

    @property
    def per_site(self) -> int:
        return len(self.torus.steps)

    def restrict(self, chosen: Ints) -> PeriodicImages:
        rows: list[Any] = [self.originals, self.lowest, self.central, self.useful]
        return PeriodicImages(self.torus, *(x.take(chosen, axis=0) for x in rows))

    def stored(self, numbers: Ints) -> tuple[Floats, Lattice]:
        """The points and the lattice of these images, as a builder takes them."""
        sites = numbers // self.per_site
        entries = numbers - sites * self.per_site  # far quicker than a remainder
        shifts = self.lowest.take(sites, axis=0) + self.torus.steps.take(entries, axis=0)
        return self.originals.take(sites, axis=0), lattice_of(shifts, self.torus.periods)

    def central_points(self) -> Floats:
        return self.torus.shifted(self.originals, self.lowest + self.torus.steps[self.central])

    def next_along(self, numbers: Ints, k: int, step: int) -> tuple[Ints, Mask]:
        """The images one period further along ``axes[k]``, or back; and whether each is useful."""
        stride, count = self.torus.stride(k), self.torus.counts[k]
        is_listed = numbers // stride % count != (count - 1 if step > 0 else 0)
        moved = numbers + step * stride * is_listed
        return moved, is_listed & self.useful.ravel()[moved]

    def within(self, slabs: list[tuple[Floats, float, float]]) -> Mask:
        """The useful ones that lie in all of these, and the central ones."""
        torus = self.torus
        first = torus.shifted(self.originals, self.lowest, torus.corner)
        steps = np.einsum("sk,kd->sd", torus.steps, torus.edges)
        is_within = self.useful.copy()
        for normal, low, high in slabs:
            terms, rises = first * normal, (steps * normal).sum(axis=1)
            levels = terms.sum(axis=1, keepdims=True)
            slack = _SLACK * (np.abs(terms).sum(axis=1, keepdims=True) + high - low)
            is_within &= rises >= low - slack - levels
            is_within &= rises <= high + slack - levels
        is_within[np.arange(len(first)), self.central] = True
        return is_within


def images_on(torus: Torus, sites: Floats) -> PeriodicImages:
    originals = torus.near(sites)
    lowest = torus.lowest_shifts(originals)
    digits = (torus.central_shifts(originals) - lowest)[:, torus.axes].astype(int)
    central = digits @ list(map(torus.stride, range(len(torus.axes))))
    every = np.ones((len(sites), len(torus.steps)), bool)
    images = PeriodicImages(torus, originals, lowest, central, every)
    if torus.is_box:
        return images
    return images._replace(useful=images.within(torus.slabs(torus.cell.reach + torus.cell.filters)))
