"""The mass on one side of the line between consecutive sites: all that a chain depends on.

Line i at level k bounds ``{x : c(x, y_{i+1}) - c(x, y_i) >= k}``, the side of site i.
"""

import math
from typing import NamedTuple

from ..._data.domain import Frame
from ..._kernels.jit import inline, routine
from ..._types import Floats
from ..plane.integration.simplex import Integrand, segment_mean, triangle_mass

Line = tuple[float, float, float]  # c(x, y_{i+1}) - c(x, y_i) = g - a u - b w, as (a, b, g)


class Chain(NamedTuple):
    sites: Floats
    q: float
    frame: Frame
    ring: Floats  # the domain's corners in local coordinates, closed
    integrand: Integrand


@inline
def line(chain: Chain, i: int) -> Line:
    sites, q, frame = chain.sites, chain.q, chain.frame
    nx, ny = sites[i + 1, 0] - sites[i, 0], sites[i + 1, 1] - sites[i, 1]
    mx = (q * sites[i, 0] - frame.x) + q * (sites[i + 1, 0] - frame.x)
    my = (q * sites[i, 1] - frame.y) + q * (sites[i + 1, 1] - frame.y)
    a, b = frame.width * (nx + frame.shear * ny), frame.height * ny
    return (1 + q) * a, (1 + q) * b, nx * mx + ny * my


@inline
def level_range(chain: Chain, border: Line) -> tuple[float, float]:
    """The levels at which the side of site i is the whole domain, and at which it is nothing."""
    a, b, g = border
    low = high = a * chain.ring[0, 0] + b * chain.ring[0, 1]
    for k in range(1, len(chain.ring) - 1):
        height = a * chain.ring[k, 0] + b * chain.ring[k, 1]
        low, high = min(low, height), max(high, height)
    return g - high, g - low


@routine
def mass_above(chain: Chain, border: Line, level: float) -> tuple[float, float]:
    """The mass on the side of site i, and how fast it falls as the level rises."""
    ring = chain.ring
    f = chain.integrand
    walls = len(chain.ring) - 1
    a = border[0]
    b = border[1]
    r = border[2] - level
    entry = leave = 0.0, 0.0
    first = last = -1
    before = r - a * ring[0, 0] - b * ring[0, 1]
    for k in range(walls):
        after = r - a * ring[k + 1, 0] - b * ring[k + 1, 1]
        if (before > 0) != (after > 0):
            t = before / (before - after)
            u, w = ring[k, 0], ring[k, 1]
            crossing = u + t * (ring[k + 1, 0] - u), w + t * (ring[k + 1, 1] - w)
            if after > 0:
                entry, first = crossing, k
            else:
                leave, last = crossing, k
        before = after
    if first < 0 or last < 0:
        return 1.0 if before > 0 else 0.0, 0.0
    k = first + 1 if first + 1 < walls else 0
    mass = triangle_mass(f, entry, (ring[last, 0], ring[last, 1]), leave)
    while k != last:
        mass += triangle_mass(f, entry, (ring[k, 0], ring[k, 1]), (ring[k + 1, 0], ring[k + 1, 1]))
        k = k + 1 if k + 1 < walls else 0
    chord = (abs(leave[0] - entry[0]) + abs(leave[1] - entry[1])) / (abs(a) + abs(b))
    return mass, max(0.0, chord * segment_mean(f, entry, leave))


@routine
def k_max(chain: Chain, i: int, level: float) -> float:
    """The least of line i + 1's function on the side of site i; infinite if that is empty."""
    a, b, g = line(chain, i)
    next_a, next_b, next_g = line(chain, i + 1)
    ring = chain.ring
    least = math.inf
    for k in range(len(ring) - 1):
        u = ring[k, 0]
        w = ring[k, 1]
        du = ring[k + 1, 0] - ring[k, 0]
        dw = ring[k + 1, 1] - ring[k, 1]
        before = g - (a * u + b * w) - level
        after = g - (a * ring[k + 1, 0] + b * ring[k + 1, 1]) - level
        if before >= 0:
            least = min(least, next_g - (next_a * u + next_b * w))
        if (before >= 0) != (after >= 0):
            t = before / (before - after)
            least = min(least, next_g - (next_a * (u + t * du) + next_b * (w + t * dw)))
    return least
