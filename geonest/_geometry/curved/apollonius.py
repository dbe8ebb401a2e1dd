"""A quicker way to the integrals under plain distance, for many sites inside a convex domain.

The cells form an Apollonius diagram. Their neighbours are among those of a power diagram in space
(Aurenhammer, 1987). Each is star-shaped round its site: in the direction e, it reaches as far as

    1 / r = max over its neighbours and walls of  alpha.e + beta.

A border is a hyperbola with the two sites as foci, on which all integrands are entire functions of
the eccentric anomaly s. For 10^4 sites this takes a tenth of the time of the subdivision.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.exact import as_points
from ..._numerics.jit import inline, kernel
from ..._numerics.runtime import stack_array
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints
from ..cost import QUADRATIC
from ..domain import Box, Frame, Region
from ..marginal import builder_for
from ..plane.circular import degree_of
from ..plane.integrals import Integrand, mean, ramp_mean, segment_mean
from . import moments
from .gap import Point
from .integrals import (
    BORDER_COLUMNS,
    CELL_COLUMNS,
    ERROR,
    EXPOSURE,
    EXTENT,
    LENGTH,
    MASS,
    ROUGH_AREA,
    ROUGH_MOMENTS,
    WEIGHT,
)
from .leaf import Records

_MOST_ROUNDS = 8  # that drop sites without a cell
_MOST_ARCS = 256  # of a cell
_LONGEST = 200  # range of s
_MOST_OVERLAP = 1e-12  # of the domain's area
_GROWTH_PER_PANEL = 5  # of an integrand's logarithm
_RULE = np.array(np.polynomial.legendre.leggauss(10)) / 2

# From the direction (x, y) to that of the next, the cell is bounded by one neighbour or wall.
_ARC = np.dtype(
    [(name, float) for name in ("angle", "x", "y", "a", "b", "c")] + [("neighbor", np.int64)]
)
_new_arcs = stack_array(_ARC, 2, _MOST_ARCS + 4)

_Direction = tuple[float, float, float]  # a cheap function of its angle, from 0 to 4; x and y
_Bound = tuple[float, float, float]  # alpha and beta


class _Diagram(NamedTuple):
    sites: Floats  # from the origin of the frame, as is the ring
    potentials: Floats
    ring: Floats
    frame: Frame
    starts: Ints  # site i has the neighbours ``neighbors[starts[i]:starts[i + 1]]``
    neighbors: Ints


class _Sums(NamedTuple):
    cells: Floats
    borders: Floats  # for each of `neighbors`
    moments: Floats  # if they are wanted


@inline
def _bound(diagram: _Diagram, i: int, neighbor: int) -> _Bound:
    """The bound on cell i from a place in `neighbors`, or from wall ``~neighbor``."""
    x, y = diagram.sites[i, 0], diagram.sites[i, 1]
    if neighbor < 0:
        a, b = diagram.ring[~neighbor], diagram.ring[~neighbor + 1]
        nx, ny = b[1] - a[1], a[0] - b[0]
        distance = nx * (a[0] - x) + ny * (a[1] - y)
        return nx / distance, ny / distance, 0.0
    j = diagram.neighbors[neighbor]
    dx, dy = diagram.sites[j, 0] - x, diagram.sites[j, 1] - y
    dv = diagram.potentials[j] - diagram.potentials[i]
    factor = 2 / (dx * dx + dy * dy - dv * dv)
    return factor * dx, factor * dy, factor * dv


@inline
def _direction(x: float, y: float) -> _Direction:
    share = x / (abs(x) + abs(y))
    return (1 - share if y >= 0 else 3 + share), x, y


@inline
def _append(arcs: Records, count: int, start: _Direction, neighbor: int, bound: _Bound) -> int:
    if count and arcs[count - 1].neighbor == neighbor:
        return count
    arc = arcs[count]
    arc.angle, arc.x, arc.y = start
    arc.neighbor, (arc.a, arc.b, arc.c) = neighbor, bound
    return min(count + 1, _MOST_ARCS)


@inline
def _with_neighbor(neighbor: int, own: _Bound, old: Records, size: int, new: Records) -> int:
    """The upper envelope with one more function. Returns its number of arcs."""
    count = 0
    for k in range(size):
        arc, end = old[k], old[k + 1].angle if k + 1 < size else 4.0
        start, sides = (
            (arc.angle, arc.x, arc.y),
            ((arc.neighbor, (arc.a, arc.b, arc.c)), (neighbor, own)),
        )
        a, b, c = own[0] - arc.a, own[1] - arc.b, own[2] - arc.c
        root = math.sqrt(max(a * a + b * b - c * c, 0.0))
        rise = _direction(root * b - c * a, -root * a - c * b)
        fall = _direction(-root * b - c * a, root * a - c * b)
        up, down = rise[0], fall[0]
        if not root or (abs(up - down) < 1e-9 and (up < down) != (c < 0)) or up == down:
            count = _append(new, count, start, *sides[int(c > 0)])  # they do not cross, or barely
            continue
        wins = (up <= arc.angle < down) if up < down else not down <= arc.angle < up
        count = _append(new, count, start, *sides[int(wins)])
        for is_rise in (up < down, up > down):
            turn = rise if is_rise else fall
            if arc.angle < turn[0] < end:
                count = _append(new, count, turn, *sides[int(is_rise)])
    return count


@inline
def _local(frame: Frame, x: float, y: float) -> Point:
    return x / frame.width, (y - frame.shear * x) / frame.height


@inline
def _add_ray(f: Integrand, apex: Point, end: Point, ray: Point, area: float, row: Floats) -> None:
    """The `moments` of a thin cone of this area. `ray` leads along it, in true units."""
    length, mass = math.hypot(*ray), 2 * area * ramp_mean(f, apex, end)
    outward = 2 * area / 3 * mean(f, (apex, end, end, end, end), 4)  # with the share of the way
    row[moments.MASS] += mass
    row[moments.COST] += length * outward
    row[moments.CURVATURE] += 2 * area * segment_mean(f, apex, end) / length
    for axis in range(2):
        row[moments.FIRST + axis] += apex[axis] * mass + (end[axis] - apex[axis]) * outward
        row[moments.GRADIENT + axis] -= ray[axis] / length * mass


@inline
def _add_hyperbola(
    diagram: _Diagram, f: Integrand, i: int, neighbor: int, ends: tuple[Point, Point], sums: _Sums
) -> None:
    """The ends are measured from the site. A wall is its border with its mirror image."""
    frame, cell = diagram.frame, sums.cells[i]
    x, y, a = diagram.sites[i, 0], diagram.sites[i, 1], 0.0
    if neighbor < 0:
        dx, dy, _ = _bound(diagram, i, neighbor)
        dx, dy = dx / (dx * dx + dy * dy), dy / (dx * dx + dy * dy)
    else:
        j = diagram.neighbors[neighbor]
        dx, dy = (diagram.sites[j, 0] - x) / 2, (diagram.sites[j, 1] - y) / 2
        a = (diagram.potentials[j] - diagram.potentials[i]) / 2
    b, c = math.sqrt(dx * dx + dy * dy - a * a), math.sqrt(dx * dx + dy * dy)
    first = math.asinh((dx * ends[0][1] - dy * ends[0][0]) / (b * c))
    length = math.asinh((dx * ends[1][1] - dy * ends[1][0]) / (b * c)) - first
    if not abs(length) < _LONGEST:
        cell[ROUGH_AREA] = math.nan
        return
    panels = 1 + int(abs(length) * (degree_of(f) + 2) / _GROWTH_PER_PANEL)
    apex, unit = _local(frame, x, y), frame.width * frame.height
    total = size = 0.0
    for panel in range(panels):
        for k in range(_RULE.shape[1]):
            grown = math.exp(first + length / panels * (panel + 0.5 + _RULE[0, k]))
            cosh, sinh = (grown + 1 / grown) / 2, (grown - 1 / grown) / 2
            along, across = 1 - a / c * cosh, b / c * sinh
            ray = along * dx - across * dy, along * dy + across * dx
            point = _local(frame, x + ray[0], y + ray[1])
            ds = length / panels * _RULE[1, k] / unit
            near, far = c * cosh - a, c * cosh + a
            area = b / 2 * near * ds
            mass = 2 * area * ramp_mean(f, apex, point)
            cell[MASS] += mass
            cell[ROUGH_AREA] += area
            for axis in range(2):
                cell[ROUGH_MOMENTS + axis] += mass * (apex[axis] + 2 * point[axis]) / 3
            weight = near * far / (2 * b) * ds * segment_mean(f, point, point)
            total, size = total + weight, size + weight * 2 * b * unit / math.sqrt(near * far)
            if len(sums.moments):
                _add_ray(f, apex, point, ray, area, sums.moments[i])
    if neighbor >= 0:
        cell[ERROR] += 4 * EPS * abs(total) * (c + abs(diagram.potentials[i]))
        border = sums.borders[neighbor]
        border[WEIGHT], border[LENGTH] = border[WEIGHT] + total, border[LENGTH] + size
        border[EXPOSURE], border[EXTENT] = math.inf, 1.0  # no border lies in a gap


@inline
def _end(arc: Any, x: float, y: float) -> Point:
    """The point of an arc in a direction."""
    r = 1 / (arc.a * x + arc.b * y + arc.c * math.sqrt(x * x + y * y))
    return r * x, r * y


@kernel
def _integrate(start: int, stop: int, diagram: _Diagram, f: Integrand, sums: _Sums) -> None:
    arcs = _new_arcs()
    for i in range(start, stop):
        turn, size = 0, _append(arcs[0], 0, (0.0, 1.0, 0.0), -1, _bound(diagram, i, -1))
        count = diagram.starts[i + 1] - diagram.starts[i]
        for k in range(count + len(diagram.ring) - 2):
            neighbor = diagram.starts[i] + k if k < count else count - k - 2
            size = _with_neighbor(
                neighbor, _bound(diagram, i, neighbor), arcs[turn], size, arcs[1 - turn]
            )
            turn = 1 - turn
        for k in range(size):
            arc, following = arcs[turn, k], arcs[turn, (k + 1) % size]
            ends = _end(arc, arc.x, arc.y), _end(arc, following.x, following.y)
            _add_hyperbola(diagram, f, i, arc.neighbor, ends, sums)


def _neighbors(sites: Floats, v: Floats, ring: Floats) -> tuple[Ints, Ints, Ints] | None:
    """The sites that have cells, and pairs of them that include all neighbours.

    Cell i is where the cone z = v_i - |x - y_i| is highest. That part of the cone lies in the power
    cell of (y_i, -v_i) with the weight 2 v_i^2, as long as no cone is wholly under another.
    """
    low, high = ring.min(axis=0), ring.max(axis=0)
    reach = float((high - low).sum())
    chosen = np.flatnonzero(v > v.max() - reach)
    v = v - np.median(v[chosen])
    for _ in range(_MOST_ROUNDS):
        own = v[chosen]
        corners = (*low, own.max() - 2 * reach), (*high, own.max() + reach / 1000)
        box = Box(*as_points(np.array(corners)))
        builder = builder_for(np.column_stack([sites[chosen], -own]), box, QUADRATIC)
        tails, heads = builder.build(2 * own**2).pairs()
        dv = own[heads] - own[tails]
        is_under = np.square(builder.between(tails, heads)[:, :2]).sum(axis=1) <= dv**2
        if not is_under.any():
            return chosen, tails, heads
        chosen = np.delete(chosen, np.where(dv > 0, tails, heads)[is_under])
    return None


def apollonius_sums(
    sites: Floats, potentials: Floats, region: Region, f: Integrand, with_moments: bool
) -> tuple[Floats, Ints, Floats, Floats] | None:
    """The sums of `add_pieces` and `add_moments`; None if a site is outside, or cells overlap."""
    frame = region.frame
    sites, ring = sites - region.origin, region.ring - region.origin
    sides = zip(ring[:-1], np.diff(ring, axis=0), strict=True)
    if any((((sites - corner) @ [-dy, dx]) <= 0).any() for corner, (dx, dy) in sides):
        return None
    if not (found := _neighbors(sites, potentials, ring)):
        return None
    chosen, tails, heads = found
    owners, neighbors = np.append(tails, heads), np.append(heads, tails)
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(chosen) + 1))
    diagram = _Diagram(sites[chosen], potentials[chosen], ring, frame, starts, neighbors[order])
    own, borders = np.zeros((len(chosen), CELL_COLUMNS)), np.zeros((len(order), BORDER_COLUMNS))
    sums = _Sums(own, borders, np.zeros((len(chosen) * with_moments, moments.COLUMNS)))
    over_blocks(_integrate, len(chosen), diagram, f, sums, block=1024)

    u, w = region.local_ring.T
    area = float((u[:-1] * w[1:] - u[1:] * w[:-1]).sum()) / 2
    if not (overlap := abs(math.fsum(own[:, ROUGH_AREA]) / area - 1)) <= _MOST_OVERLAP:
        return None
    own[:, ERROR] += overlap * np.abs(own[:, MASS]).sum() * (own[:, MASS] != 0)
    cells = np.zeros((len(potentials) + 1, CELL_COLUMNS))
    cells[chosen] = own
    is_met = borders[:, EXTENT] > 0
    pairs = np.column_stack([owners[order][is_met], diagram.neighbors[is_met]])
    integrals = np.zeros((len(potentials) * with_moments, moments.COLUMNS))
    integrals[chosen[: len(sums.moments)]] = sums.moments
    return cells, chosen[pairs], borders[is_met] / 2, integrals
