"""Copies of the sites, whole periods apart.

Along each periodic axis only two can be the nearest to a point of the box.
"""

from typing import NamedTuple

from flint import fmpq

from .statement import Point, Ring, require

_HALF = fmpq(1, 2)


class Copies(NamedTuple):
    points: list[
        Point
    ]  # `per_site` in a row for each site; bit k tells the two along axes[k] apart
    axes: tuple[int, ...]
    low: Point
    high: Point

    @property
    def per_site(self) -> int:
        return 1 << len(self.axes)

    def of(self, site: int) -> range:
        return range(site * self.per_site, (site + 1) * self.per_site)

    def wrapped(self, point: Point) -> Point:
        """The same point of the torus, in the box."""
        moved = list(point)
        for axis in self.axes:
            period = self.high[axis] - self.low[axis]
            moved[axis] -= period * ((moved[axis] - self.low[axis]) / period).floor()
        return tuple(moved)


def copies_of(sites: list[Point], rings: list[Ring], axes: tuple[int, ...]) -> Copies:
    """The lower of two copies is within half a period of the lower wall."""
    coordinates = list(zip(*(corner for ring in rings for corner in ring)))
    low, high = tuple(map(min, coordinates)), tuple(map(max, coordinates))
    points = []
    for site in sites:
        copies = [site]
        for axis in axes:
            period = high[axis] - low[axis]
            require(period > 0, "a period is zero")
            lower = site[axis] - period * ((site[axis] - low[axis]) / period + _HALF).floor()
            copies = [
                (*y[:axis], x, *y[axis + 1 :]) for x in (lower, lower + period) for y in copies
            ]
        points += copies
    return Copies(points, axes, low, high)
