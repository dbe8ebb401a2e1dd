"""One site's equation, with all other potentials fixed: a bracketed search, for any geometry.

A small cell's mass goes as the square of its width. So the search is for a zero of the *gap*,
sqrt(supply) - sqrt(demand), which rises with the potential.
"""

import math
from typing import NamedTuple

from .._data.numbers import EPS
from .._demand.protocol import FAINT
from .._kernels.jit import inline

MAX_BIDS = 200  # enough for the bisections among them to exhaust float64
_CLOSE = 0.2  # of the square root of a mass: Newton's method does the rest
_REACH = 4  # the growth of the rise over the threshold, until a bid is too high
_PATIENCE = 3  # one bid in so many bisects, in case the secants creep


class Bidding(NamedTuple):
    is_two_sided: bool  # whether the demand is the mass of a cell too
    threshold: float  # below it, the site has no cell
    usual: float  # a rise over the threshold that is worth trying
    low: float  # a bid that brings too little
    high: float  # one that brings too much; infinite until there is one
    last: float  # the last bid that brought any mass
    last_gap: float
    made: int


@inline
def opening(threshold: float, usual: float, ceiling: float, former: float) -> tuple[Bidding, float]:
    """The first bid is the site's former potential, if that is still in the running."""
    usual = max(usual, 2 * EPS * abs(threshold))
    bid = former if threshold < former < ceiling else threshold + usual
    if not bid < ceiling:
        bid = (threshold + ceiling) / 2
    return Bidding(
        ceiling < math.inf, threshold, usual, threshold, ceiling, math.nan, math.nan, 1
    ), bid


@inline
def _is_pinned(low: float, high: float, threshold: float) -> bool:
    return high - low <= EPS * max(abs(low), abs(threshold))


@inline
def is_over(bidding: Bidding, supply: float, demand: float) -> bool:
    """Whether the site wants nothing, has about what it wants, or has no float left to bid."""
    is_close = abs(math.sqrt(supply) - math.sqrt(demand)) <= _CLOSE * math.sqrt(demand)
    is_pinned = _is_pinned(bidding.low, bidding.high, bidding.threshold)
    return max(supply, demand) <= FAINT or is_close or is_pinned


@inline
def next_bid(bidding: Bidding, bid: float, supply: float, demand: float) -> tuple[Bidding, float]:
    is_two_sided, threshold, usual, low, high, last, last_gap, made = bidding
    gap = math.sqrt(supply) - math.sqrt(demand)
    if is_two_sided and min(supply, demand) > 0:  # both may fall through many decades
        gap = math.log(supply / demand)
    low, high = (low, bid) if gap > 0 else (bid, high)
    secant = math.nan
    if supply > 0 and (demand > 0 or not is_two_sided):
        secant = bid - gap * (bid - last) / (gap - last_gap)
        last, last_gap = bid, gap
    # A large cell is slow to measure, so the bids creep up on it from below.
    farthest = threshold + max(_REACH * (low - threshold), usual)
    bid = min((low + high) / 2, farthest)
    if _is_pinned(low, high, threshold):
        bid = high
    elif low < secant < (farthest if high == math.inf else high) and made % _PATIENCE:
        bid = secant
    return Bidding(is_two_sided, threshold, usual, low, high, last, last_gap, made + 1), bid
