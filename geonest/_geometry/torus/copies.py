"""The two copies of each site, along each periodic axis, that can be the nearest to the box.

Copy ``site * per_site + bits`` is the upper one along ``axes[k]`` if bit k is set. The lower one is
within half a period of the lower wall.
"""

from typing import NamedTuple

import numpy as np

from ..._checker.numbers import from_float, to_float
from ..._types import Floats, Ints
from ..lattice import Lattice, offsets

_FAR = 2.0**20  # periods


class TorusCopies(NamedTuple):
    originals: Floats  # the sites; or for a far one, a copy that is a float too
    lowest: Floats  # (N, d): the turns of the lower copies
    periods: Floats  # (d, 2): each as a pair of floats
    axes: tuple[int, ...]

    @property
    def per_site(self) -> int:
        return 1 << len(self.axes)

    def among(self, chosen: Ints) -> "TorusCopies":
        originals, lowest = (x.take(chosen, axis=0) for x in (self.originals, self.lowest))
        return self._replace(originals=originals, lowest=lowest)

    def stored(self, numbers: Ints) -> tuple[Floats, Lattice]:
        """Some copies, as a layout takes them."""
        sites = numbers >> len(self.axes)
        turns = self.lowest.take(sites, axis=0)
        for bit, axis in enumerate(self.axes):
            turns[:, axis] += numbers >> bit & 1
        return self.originals.take(sites, axis=0), Lattice(turns, self.periods)

    def from_corner(self, corner: Floats, turns: float = 0.0) -> Floats:
        """Of the lower copies, after so many more turns. Its signs are exact."""
        more = turns * np.isin(np.arange(len(corner)), self.axes)
        return np.asarray(
            offsets(self.originals, corner, Lattice(self.lowest + more, self.periods))[0]
        )

    def inside(self, low: Floats) -> Ints:
        """The number of each site's copy in the box."""
        is_upper = self.from_corner(low)[:, self.axes] < 0
        bits: Ints = is_upper @ (1 << np.arange(len(self.axes)))
        return bits + self.per_site * np.arange(len(bits))


def copies_round(sites: Floats, bounds: Floats, axes: tuple[int, ...]) -> TorusCopies:
    low, high = bounds
    lengths = high - low
    errors = [
        to_float(from_float(b) - from_float(a) - from_float(b - a)) for a, b in bounds.T.tolist()
    ]
    wraps = np.isin(np.arange(len(low)), axes)
    is_far = wraps & (np.array(errors) == 0) & (np.abs(sites - low) > _FAR * lengths)
    originals = np.where(is_far, np.fmod(sites, lengths), sites) if is_far.any() else sites  # exact
    lowest = np.where(wraps, np.round((low - originals) / lengths), 0.0)
    copies = TorusCopies(originals, lowest, np.column_stack([lengths, errors]), axes)
    while True:  # rounding may have left some a turn off
        turns = wraps * (
            (copies.from_corner(low, 0.5) < 0) * 1.0 - (copies.from_corner(low, -0.5) >= 0)
        )
        if not turns.any():
            return copies
        lowest += turns


def wrapped(sites: Floats, bounds: Floats, axes: tuple[int, ...]) -> Floats:
    """Each site's copy in the box, rounded."""
    copies = copies_round(sites, bounds, axes)
    originals, lattice = copies.stored(copies.inside(bounds[0]))
    return np.asarray(offsets(originals, np.zeros(sites.shape[1]), lattice)[0])
