"""The area of a polygon within a disc, in one pass: three times as quick as cutting the polygon.

From the disc's centre, the part of an edge that is in the disc spans a triangle, and each other
part a sector. Their angles add up as the argument of a product of complex numbers. The terms cancel
unless the disc is smaller than the domain.
"""

import math

from ..._numerics.jit import inline, kernel
from ..._util import Floats
from .cells import Polygons, corner
from .discs import Disc, Discs, disc_at
from .integrals import Point

Angle = tuple[float, float, int]  # a direction, and whole turns


@inline
def _turned(angle: Angle, a: Point, b: Point) -> Angle:
    """An angle turned by the angle from a to b, which is less than a half turn."""
    x, y, turns = angle
    dot, cross = a[0] * b[0] + a[1] * b[1], a[0] * b[1] - a[1] * b[0]
    u, w = x * dot - y * cross, x * cross + y * dot
    turns += ((cross > 0) & (y >= 0) & (w < 0)) - ((cross < 0) & (y < 0) & (w >= 0))
    size = abs(u) + abs(w)
    return (u / size, w / size, turns) if size > 0 else angle


@inline
def _from_centre(disc: Disc, point: Point) -> Point:
    x = disc.width * point[0]
    y = disc.shear * x + disc.height * point[1]
    return (disc.x[0] + x) + disc.x[1], (disc.y[0] + y) + disc.y[1]


@kernel
def sum_sectors(
    start: int, stop: int, polygons: Polygons, discs: Discs, shares: Floats, out: Floats
) -> None:
    """Each area and its derivative in the squared radius; and each edge's share in its disc."""
    for k in range(start, stop):
        disc = disc_at(discs, k)
        square, area, is_met = max(disc.square[0], 0.0), 0.0, False
        angle = 1.0, 0.0, 0
        edge = polygons.offsets[k + 1] - 1
        a = _from_centre(disc, corner(polygons, edge))
        for following in range(polygons.offsets[k], polygons.offsets[k + 1]):
            b = _from_centre(disc, corner(polygons, following))
            ex, ey = b[0] - a[0], b[1] - a[1]
            length, along, cross = ex * ex + ey * ey, a[0] * ex + a[1] * ey, a[0] * ey - a[1] * ex
            root = math.sqrt(max(length * square - cross * cross, 0.0))
            first, last = max((-along - root) / length, 0.0), min((root - along) / length, 1.0)
            shares[edge] = last - first if first < last else 0.0
            if first < last:
                area += cross * (last - first) / 2
                is_met = True
                if first > 0:
                    angle = _turned(angle, a, (a[0] + first * ex, a[1] + first * ey))
                if last < 1:
                    angle = _turned(angle, (a[0] + last * ex, a[1] + last * ey), b)
            else:
                angle = _turned(angle, a, b)
            a, edge = b, following
        total = math.atan2(angle[1] + 0.0, angle[0]) + 2 * math.pi * angle[2]
        if not is_met:  # the disc is within the polygon, or apart from it
            total = 2 * math.pi * (total > math.pi and square > 0)
        out[k, 0], out[k, 1] = max(area + square * total / 2, 0.0), max(total / 2, 0.0)
