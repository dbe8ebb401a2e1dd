"""The order of the sites in memory, along a Hilbert curve, and that of their insertion.

The latter is a biased randomised insertion order, or BRIO (Amenta, Choi and Rote, 2003).
"""

from functools import lru_cache
from itertools import pairwise
from operator import sub

import numpy as np

from .._numerics.jit import kernel
from .._numerics.threads import over_blocks
from .._util import Floats, Ints, frozen

_SAMPLE = 64  # steps from site to site: scattered sites turn back at two thirds of them
_MOST_TURNS = 4  # of those, on a curve


@kernel
def _find_box(sites: Floats, box: Floats) -> None:
    for axis in range(sites.shape[1]):
        low = high = sites[0, axis]
        for i in range(len(sites)):
            low, high = min(low, sites[i, axis]), max(high, sites[i, axis])
        box[0, axis], box[1, axis] = low, high


def bounding_box(sites: Floats) -> list[list[float]]:
    """The least corner and the greatest."""
    box = np.empty((2, sites.shape[1]))
    _find_box(frozen(sites.view()), box)
    corners: list[list[float]] = box.tolist()
    return corners


def breadth(sites: Floats) -> float:
    """Roughly how many sites lie side by side across the longest axis of their bounding box."""
    low, high = bounding_box(sites)
    longest, *others = sorted(map(sub, high, low), reverse=True)
    along, volume = float(len(sites)), 1.0
    for dimension, extent in enumerate(others, start=2):
        volume *= extent / longest if longest else 0.0
        along = min(along, (len(sites) / volume) ** (1 / dimension) if volume else along)
    return len(sites) / along


@kernel
def follows_a_curve(sites: Floats) -> bool:
    """A curve seldom turns sharply, and scattered sites do at most steps."""
    turns = 0
    for i in range(1, min(len(sites) - 1, _SAMPLE)):
        along = 0.0
        for axis in range(sites.shape[1]):
            along += (sites[i + 1, axis] - sites[i, axis]) * (sites[i, axis] - sites[i - 1, axis])
        turns += along < 0
    return len(sites) > 1 and turns <= _MOST_TURNS


def order_along(coordinates: Floats) -> Ints | None:
    """The order that sorts the coordinates; None if they rise already, or fall."""
    steps = np.diff(coordinates)
    return None if (steps > 0).all() or (steps < 0).all() else np.argsort(coordinates)


_CROWD = 32  # more sites than this in one grid square are ordered again, on a finer grid
_SMALL_ROUND = 8192  # smaller rounds are not worth sharing between threads


@kernel
def _keys_in_the_plane(
    start: int, stop: int, sites: Floats, box: tuple[float, ...], bits: int, keys: Ints
) -> None:
    """The position along a Hilbert curve in the high ``2 * bits`` bits, the index in the rest."""
    x0, y0, extent = box
    side = (1 << bits) - 1
    for i in range(start, stop):
        x, y = int((sites[i, 0] - x0) / extent * side), int((sites[i, 1] - y0) / extent * side)
        key = 0
        for level in range(bits - 1, -1, -1):
            right, up = (x >> level) & 1, (y >> level) & 1
            key = (key << 2) | ((3 * right) ^ up)
            mirror = -(right & (up ^ 1))
            swap = (x ^ y) & (up - 1)
            x, y = x ^ swap ^ mirror, y ^ swap ^ mirror
        keys[i] = (key << (63 - 2 * bits)) | i


@kernel
def _keys_in_space(
    start: int, stop: int, sites: Floats, box: tuple[float, ...], bits: int, keys: Ints
) -> None:
    """The same with ``3 * bits`` bits. The lower bits turn with each octant (Skilling, 2004)."""
    x0, y0, z0, extent = box
    side = (1 << bits) - 1
    for i in range(start, stop):
        x = int((sites[i, 0] - x0) / extent * side)
        y = int((sites[i, 1] - y0) / extent * side)
        z = int((sites[i, 2] - z0) / extent * side)
        gray = 0
        for level in range(bits - 1, -1, -1):
            lower = (1 << level) - 1
            bit_x, bit_y, bit_z = (x >> level) & 1, (y >> level) & 1, (z >> level) & 1
            gray = (gray << 3) | (bit_x << 2) | (bit_y << 1) | bit_z
            x ^= lower * bit_x
            swap = (x ^ y) & lower * (bit_y ^ 1)
            x, y = x ^ swap ^ lower * bit_y, y ^ swap
            swap = (x ^ z) & lower * (bit_z ^ 1)
            x, z = x ^ swap ^ lower * bit_z, z ^ swap
        for shift in (1, 2, 4, 8, 16, 32):
            gray ^= gray >> shift
        keys[i] = (gray << (63 - 3 * bits)) | i


def hilbert_order(sites: Floats) -> Ints:
    """A permutation that keeps near sites near, however they cluster."""
    if len(sites) <= _CROWD:
        return np.arange(len(sites))
    low, high = bounding_box(sites)
    if (extent := max(map(sub, high, low))) == 0:
        return np.arange(len(sites))
    size = len(sites).bit_length()  # sites along a line need a grid of that many bits
    keys = np.empty(len(sites), np.int64)
    bits = min(size + 4, (63 - size) // len(low))
    encode = _keys_in_the_plane if len(low) == 2 else _keys_in_space
    over_blocks(encode, len(sites), sites, (*low, extent), bits, keys)
    spare = 63 - len(low) * bits
    keys.sort()
    order = keys & (2**spare - 1)
    squares = keys >> spare
    crowded = squares[_CROWD:][squares[_CROWD:] == squares[:-_CROWD]]
    for square in np.unique(crowded) if len(crowded) else ():
        crowd = order[slice(*np.searchsorted(squares, [square, square + 1]))]
        crowd[:] = crowd[hilbert_order(frozen(sites[crowd]))]
    return np.asarray(order)


def spatial_order(points: Floats) -> Ints:
    """The same in any dimension, by the first three coordinates."""
    if points.shape[1] == 1:
        return np.argsort(points[:, 0])
    return hilbert_order(frozen(points[:, :3].copy()))


def _draw_rounds(n: int) -> list[Ints]:
    """Random samples of ``range(n)``, each sorted and four times the size of the one before.

    Randomness keeps the expected work per insertion constant for any input, and sorting keeps
    the walk from one site to the next short. The small rounds come joined, as the first.
    """
    draws = np.random.default_rng(0).random(n, dtype=np.float32)
    limits = [0.0, *(0.25**k for k in range(n.bit_length() // 2, -1, -1))]
    samples = ((low <= draws) & (draws < high) for low, high in pairwise(limits))
    rounds = [np.flatnonzero(sample).astype(np.int32) for sample in samples]
    small = sum(high * n < _SMALL_ROUND for high in limits[1:])
    return [np.concatenate(rounds[:small]), *rounds[small:]]


_known_rounds = lru_cache(maxsize=64)(_draw_rounds)


def brio_rounds(n: int) -> list[Ints]:
    """The rounds of insertion. Small ones are cached: drawing them takes as long as inserting."""
    return _known_rounds(n) if n < _SMALL_ROUND else _draw_rounds(n)
