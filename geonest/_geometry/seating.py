"""Give sites their cells one after another, each at the potential that solves its own equation.

A *room* is a triangulation of the sites that are seated so far. The plane and space each have
their own kind, with a case of the four functions below.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._demand.protocol import FAINT
from .._demand.wants import BUYERS, NONE, Wants, asked_at, entry_or
from .._kernels.generic import generic
from .._kernels.jit import inline, kernel, routine
from .._types import Floats, Ints
from .bidding import MAX_BIDS, is_over, next_bid, opening
from .lattice import Lattice, offset
from .protocol import Seats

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
