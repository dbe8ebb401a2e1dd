"""Give sites their cells one after another, each at the potential that solves its own equation.

A *room* is a triangulation of the sites that are seated so far. The plane and space each have
their own kind, with a case of the four functions below.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._demand.protocol import FAINT
from .._demand.wants import BUYERS, NONE, Wants, asked_at, entry_or
from .._numerics.exact import EPS
from .._numerics.jit import generic, inline, kernel, routine
from .._util import Floats, Ints
from .diagram import Seats
from .lattice import Lattice, offset

# One site's equation, with all other potentials fixed: a bracketed search, for any geometry.
#
# A small cell's mass goes as the square of its width. So the search is for a zero of the *gap*,
# sqrt(supply) - sqrt(demand), which rises with the potential.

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


_FIRST_RISE = 0.1  # of that for a square cell of the mass asked for, among evenly spread people
_BATCH = 4096  # sites between two chances for Ctrl-C
NEARBY = 32  # places in the order, within which a seated site is sought to walk from

# (room, place, copy): find what hides it. Returns its threshold, and its distance to a rival.
approach = generic("approach")
# (room, place, copy, potential), after an approach: the mass that it would win.
trial_mass = generic("trial_mass")
# The same, and it stays.
take_seat = generic("take_seat")
# (room): whether the memory will do for one more site. If not, `room.enlarged()` has more.
has_space = generic("has_space", is_small=True)


class Hall(NamedTuple):
    """One population."""

    room: Any
    places: Ints  # (N, copies): of each site's copies in the room
    thresholds: Floats  # of the copies of the site in hand, without its fee
    fees: Floats = NONE


def hall_of(room: Any, places: Ints) -> Hall:
    return Hall(room, np.ascontiguousarray(places, np.int32), np.empty(places.shape[1]))


@inline
def threshold_at(
    points: Floats, lattice: Lattice | None, q: float, p: int, rival: int, origin: Any, x: Any
) -> tuple[float, float]:
    """The potential at which site p ties with its rival at ``origin + x``; and their distance."""
    threshold = points[rival, len(x)]
    distance = 0.0
    for axis in range(len(x)):
        apart = offset(points[rival, axis], points[p, axis], lattice, rival, p, axis)[0]
        beyond = offset(origin[axis], q * points[p, axis], lattice, -1, p, axis)[0] + x[axis]
        threshold += apart * ((1 + q) * beyond - q * apart)
        distance += abs(apart)
    return threshold, distance


@routine
def _threshold(hall: Hall, site: int) -> tuple[float, float]:
    least, nearest = math.inf, 0.0
    for copy in range(len(hall.thresholds)):
        threshold, apart = approach(hall.room, int(hall.places[site, copy]), copy)
        hall.thresholds[copy] = threshold
        if threshold < least:
            least, nearest = threshold, apart
    return least + entry_or(hall.fees, site, 0.0), nearest


@routine
def _supply(hall: Hall, site: int, potential: float) -> float:
    """Too much if the copies of a large cell overlap, so it then gets less than it asks for."""
    potential -= entry_or(hall.fees, site, 0.0)
    mass = 0.0
    for copy in range(len(hall.thresholds)):
        if potential >= hall.thresholds[copy]:
            mass += trial_mass(hall.room, int(hall.places[site, copy]), copy, potential)
    return mass


@routine
def _admit(hall: Hall, site: int, potential: float) -> None:
    potential -= entry_or(hall.fees, site, 0.0)
    for copy in range(len(hall.thresholds)):
        place = int(hall.places[site, copy])
        if len(hall.thresholds) > 1:  # the last copy may have changed what hides this one
            approach(hall.room, place, copy)
        take_seat(hall.room, place, copy, potential)


@inline
def _seat_one(
    halls: tuple[Hall, Hall], wants: Wants, site: int, seats: Seats
) -> tuple[float, float, bool]:
    """The site's potential, its threshold, and whether it has no mass."""
    sellers, buyers = halls
    has_buyers = wants.kind == BUYERS
    threshold, apart = _threshold(sellers, site)
    ceiling = -_threshold(buyers, site)[0] if has_buyers else math.inf
    if ceiling <= threshold:
        return (threshold + ceiling) / 2, threshold, True
    asked = 1.0 if has_buyers else asked_at(wants, site, threshold)
    wall = entry_or(wants.walls, site, math.inf)
    if asked <= FAINT or wall <= threshold:
        return threshold, threshold, True
    side = (asked * sellers.room.volume) ** (1 / sellers.room.dimension)
    usual = ceiling - threshold if has_buyers else _FIRST_RISE * side * apart
    former = threshold + seats.rises[site] if seats.idle[site] else seats.potentials[site]
    bidding, bid = opening(threshold, usual, ceiling, former)
    for _ in range(MAX_BIDS):
        bid = min(bid, wall)
        supply = _supply(sellers, site, bid)
        asked = _supply(buyers, site, -bid) if has_buyers else asked_at(wants, site, bid)
        if bid == wall:
            asked = min(asked, supply)
        if is_over(bidding, supply, asked):
            break
        bidding, bid = next_bid(bidding, bid, supply, asked)
    if max(supply, asked) <= FAINT:
        return bid, threshold, True
    _admit(sellers, site, bid)
    if has_buyers:
        _admit(buyers, site, -bid)
    return bid, threshold, False


@kernel
def _seat_all(halls: tuple[Hall, Hall], wants: Wants, queue: Ints, out: Seats) -> int:
    """Returns how many there was memory for."""
    for k in range(len(queue)):
        if not (has_space(halls[0].room) and has_space(halls[1].room)):
            return k
        site = queue[k]
        potential, threshold, is_idle = _seat_one(halls, wants, site, out)
        out.potentials[site] = potential
        out.rises[site] = potential - threshold
        out.idle[site] = is_idle
    return len(queue)


def seat_in(halls: list[Hall], seats: Seats, queue: Ints, wants: Wants) -> None:
    while len(batch := queue[:_BATCH]):
        seated = _seat_all((halls[0], halls[-1]), wants, batch, seats)
        if seated < len(batch):
            halls = [hall._replace(room=hall.room.enlarged()) for hall in halls]
        queue = queue[seated:]
