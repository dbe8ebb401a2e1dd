"""A chain on a convex polygon."""

import math
from typing import NamedTuple

from ..._data.domain import Frame
from ..._kernels.generic import case
from ..._kernels.jit import inline
from ..._types import Floats
from ..chain.lines import find_breaks, k_max, level_range, line, mass_above
from .integration.simplex import Integrand, segment_mean, triangle_mass

Line = tuple[float, float, float]  # c(x, y_{i+1}) - c(x, y_i) = g - a u - b w, as (a, b, g)


class PolygonChain(NamedTuple):
    sites: Floats
    q: float
    frame: Frame
    ring: Floats  # the domain's corners in local coordinates, closed
    integrand: Integrand

    @property
    def corners(self) -> int:
        return len(self.ring) - 1


@case(line, PolygonChain)
def _line(chain: PolygonChain, i: int) -> Line:
    sites, q, frame = chain.sites, chain.q, chain.frame
    nx, ny = sites[i + 1, 0] - sites[i, 0], sites[i + 1, 1] - sites[i, 1]
    mx = (q * sites[i, 0] - frame.x) + q * (sites[i + 1, 0] - frame.x)
    my = (q * sites[i, 1] - frame.y) + q * (sites[i + 1, 1] - frame.y)
    a, b = frame.width * (nx + frame.shear * ny), frame.height * ny
    return (1 + q) * a, (1 + q) * b, nx * mx + ny * my


@case(level_range, PolygonChain)
def _level_range(chain: PolygonChain, border: Line) -> tuple[float, float]:
    a, b, g = border
    low = high = a * chain.ring[0, 0] + b * chain.ring[0, 1]
    for k in range(1, len(chain.ring) - 1):
        height = a * chain.ring[k, 0] + b * chain.ring[k, 1]
        low, high = min(low, height), max(high, height)
    return g - high, g - low


@case(mass_above, PolygonChain)
def _mass_above(chain: PolygonChain, border: Line, level: float) -> tuple[float, float]:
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


@case(k_max, PolygonChain)
def _k_max(chain: PolygonChain, i: int, level: float) -> float:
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


@inline
def _height(border: Line, ring: Floats, k: int) -> float:
    return float(border[2] - (border[0] * ring[k, 0] + border[1] * ring[k, 1]))


@case(find_breaks, PolygonChain)
def _find_breaks(chain: PolygonChain, i: int, out: Floats) -> None:
    ring = chain.ring
    first = line(chain, i)
    second = line(chain, i + 1)
    bottom, top = level_range(chain, first)
    for corner in range(len(ring) - 1):
        target = _height(second, ring, corner)
        out[2 * corner] = out[2 * corner + 1] = _height(first, ring, corner)
        for k in range(len(ring) - 1):
            before = _height(second, ring, k) - target
            after = _height(second, ring, k + 1) - target
            if before < 0 < after or after < 0 < before:
                start = _height(first, ring, k)
                end = _height(first, ring, k + 1)
                level = start + before / (before - after) * (end - start)
                out[2 * corner + 1] = min(max(level, bottom), top)
