"""Exact signs: a float filter with a proved bound, then integers, then dyadic numbers.

Index ``a >= 0`` is a site and ``~k`` is the wall from corner k to corner k + 1. Seen from a
site p, both are half-planes ``slope * n . (x - pivot) <= r`` that hold the cell of p:

    site a    n = y_a - y_p          r = q |n|^2 - (v_a - v_p)
    wall k    n = outward normal     r = slope * n . (corner_k - pivot)

Here q is 1 for the quadratic cost and 0 for the bilinear, slope = 1 + q and pivot = q y_p.
A wall thus acts as a site at infinity, and no predicate needs a case for the boundary.
"""

from typing import NamedTuple

from ..._numerics import dyadic, wide
from ..._numerics.double_double import (
    DoubleDouble,
    add,
    multiply,
    quotient,
    scale,
    subtract,
    two_sum,
)
from ..._numerics.dyadic import Arena
from ..._numerics.jit import inline, keep_small, noinline
from ..._util import Floats
from ..domain import Frame
from ..fixed_point import Row, scale_for, site_row, wall_row
from ..lattice import Lattice, exact_offset, offset

# No term of a determinant below passes through more than 14 roundings of 2**-53 each.
ROUNDING = 2.0**-48
# Above any underflow error, 2**-1074, times any factor that the input limits allow.
UNDERFLOW = 1e-200


class WeightedPoints(NamedTuple):
    points: Floats  # (N, 3): y1, y2, v
    ring: Floats  # (M + 1, 2): the domain's corners, closed. The lattice may shift corner k, as ~k
    q: float
    lattice: Lattice | None


@inline
def _along_wall(weighted: WeightedPoints, a: int, axis: int) -> DoubleDouble:
    ring = weighted.ring
    return offset(ring[~a + 1, axis], ring[~a, axis], weighted.lattice, a - 1, a, axis)


@inline
def half_plane(weighted: WeightedPoints, p: int, a: int) -> tuple[float, float, float, float]:
    """n and r in floats, and r with every term taken positive."""
    points, ring, q, lattice = weighted
    if a >= 0:
        nx = offset(points[a, 0], points[p, 0], lattice, a, p, 0)[0]
        ny = offset(points[a, 1], points[p, 1], lattice, a, p, 1)[0]
        square = q * (nx * nx + ny * ny)
        gap = points[a, 2] - points[p, 2]
        return nx, ny, square - gap, square + abs(gap)
    k = ~a
    nx, ny = _along_wall(weighted, a, 1)[0], -_along_wall(weighted, a, 0)[0]
    rx = nx * offset(ring[k, 0], q * points[p, 0], lattice, a, p, 0)[0]
    ry = ny * offset(ring[k, 1], q * points[p, 1], lattice, a, p, 1)[0]
    return nx, ny, (1 + q) * (rx + ry), (1 + q) * (abs(rx) + abs(ry))


@noinline
def _exact_normal(arena: Arena, weighted: WeightedPoints, p: int, a: int) -> tuple[int, int]:
    keep_small()
    points, ring, _, lattice = weighted
    if a >= 0:
        nx = exact_offset(arena, points[a, 0], points[p, 0], lattice, a, p, 0)
        return nx, exact_offset(arena, points[a, 1], points[p, 1], lattice, a, p, 1)
    nx = exact_offset(arena, ring[~a + 1, 1], ring[~a, 1], lattice, a - 1, a, 1)
    return nx, exact_offset(arena, ring[~a, 0], ring[~a + 1, 0], lattice, a, a - 1, 0)


@noinline
def exact_half_plane(
    arena: Arena, weighted: WeightedPoints, p: int, a: int
) -> tuple[int, int, int]:
    keep_small()
    points, ring, q, lattice = weighted
    nx, ny = _exact_normal(arena, weighted, p, a)
    if a >= 0:
        loss = dyadic.difference(arena, points[p, 2], points[a, 2])
        square = dyadic.products(arena, nx, nx, 1, ny, ny)
        return nx, ny, dyadic.combine(arena, loss, int(q), square)
    dx = exact_offset(arena, ring[~a, 0], q * points[p, 0], lattice, a, p, 0)
    dy = exact_offset(arena, ring[~a, 1], q * points[p, 1], lattice, a, p, 1)
    r = dyadic.products(arena, nx, dx, 1, ny, dy)
    return nx, ny, dyadic.combine(arena, r, int(q), r)


@noinline
def _exact_orientation(weighted: WeightedPoints, p: int, a: int, b: int) -> int:
    keep_small()
    arena = dyadic.new_arena()
    ax, ay = _exact_normal(arena, weighted, p, a)
    bx, by = _exact_normal(arena, weighted, p, b)
    return dyadic.sign(arena, dyadic.products(arena, ax, by, -1, ay, bx))


@inline
def _integer_row(weighted: WeightedPoints, p: int, a: int, unit: float) -> Row:
    points, ring, q, lattice = weighted
    if a >= 0:
        return site_row(points, q, lattice, p, a, unit)
    nx, ny = ring[~a + 1, 1] - ring[~a, 1], ring[~a, 0] - ring[~a + 1, 0]
    axis = int(nx == 0)
    wall = axis, 1 if nx + ny > 0 else -1, ring[~a, axis]
    x, y, z, r, fits = wall_row(points, q, lattice, p, wall, unit)
    return Row(x, y, z, r, fits & ((nx == 0) != (ny == 0)))


@noinline
def _integer_orientation(weighted: WeightedPoints, p: int, a: int, b: int) -> int:
    unit = scale_for(weighted.points, weighted.lattice, p, (a, b, b, b))
    ax, ay, _, _, a_fits = _integer_row(weighted, p, a, unit)
    bx, by, _, _, b_fits = _integer_row(weighted, p, b, unit)
    if not a_fits & b_fits:
        return _exact_orientation(weighted, p, a, b)
    return int(wide.sign(ax * by - ay * bx))


@inline
def is_right_of(weighted: WeightedPoints, p: int, a: int, b: int) -> bool:
    """Whether site p lies strictly to the right of the line from a to b."""
    ax, ay, _, _ = half_plane(weighted, p, a)
    bx, by, _, _ = half_plane(weighted, p, b)
    left, right = ax * by, ay * bx
    if abs(left - right) > ROUNDING * (abs(left) + abs(right)) + UNDERFLOW:
        return left < right
    if (ax == 0 or by == 0) and (ay == 0 or bx == 0):  # as for sites in a row
        return False
    return _integer_orientation(weighted, p, a, b) < 0


@noinline
def _exact_power_test(weighted: WeightedPoints, p: int, a: int, b: int, c: int) -> int:
    keep_small()
    arena = dyadic.new_arena()
    ax, ay, ar = exact_half_plane(arena, weighted, p, a)
    bx, by, br = exact_half_plane(arena, weighted, p, b)
    cx, cy, cr = exact_half_plane(arena, weighted, p, c)
    bc = dyadic.products(arena, bx, cy, -1, by, cx)
    ca = dyadic.products(arena, cx, ay, -1, cy, ax)
    ab = dyadic.products(arena, ax, by, -1, ay, bx)
    two_terms = dyadic.products(arena, ar, bc, 1, br, ca)
    return dyadic.sign(arena, dyadic.combine(arena, two_terms, 1, dyadic.multiply(arena, cr, ab)))


@noinline
def _integer_power_test(weighted: WeightedPoints, p: int, a: int, b: int, c: int) -> int:
    unit = scale_for(weighted.points, weighted.lattice, p, (a, b, c, c))
    ax, ay, _, ar, a_fits = _integer_row(weighted, p, a, unit)
    bx, by, _, br, b_fits = _integer_row(weighted, p, b, unit)
    cx, cy, _, cr, c_fits = _integer_row(weighted, p, c, unit)
    if not a_fits & b_fits & c_fits:
        return _exact_power_test(weighted, p, a, b, c)
    bc, ca, ab = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    return int(wide.sign(ar * bc + br * ca + cr * ab))


@inline
def power_test(weighted: WeightedPoints, p: int, a: int, b: int, c: int) -> int:
    """1 if site p wins the point where a, b, c (counterclockwise) meet; 0 on a tie; else -1."""
    ax, ay, ar, a_size = half_plane(weighted, p, a)
    bx, by, br, b_size = half_plane(weighted, p, b)
    cx, cy, cr, c_size = half_plane(weighted, p, c)
    determinant = ar * (bx * cy - by * cx) + br * (cx * ay - cy * ax) + cr * (ax * by - ay * bx)
    permanent = (
        a_size * (abs(bx * cy) + abs(by * cx))
        + b_size * (abs(cx * ay) + abs(cy * ax))
        + c_size * (abs(ax * by) + abs(ay * bx))
    )
    if abs(determinant) > ROUNDING * permanent + UNDERFLOW:
        return 1 if determinant > 0 else -1
    return _integer_power_test(weighted, p, a, b, c)


# The point where a site's cell meets two half-planes, to within an ulp of the local frame.
#
# Nearly parallel lines and distant sites cancel many digits, so the point is computed in pairs of
# floats, and exactly when their error bound is not small enough.

# The error of double-double arithmetic, 2**-96, over the error allowed in a coordinate, 2**-56.
_CANCELLATION = 2.0**-40
_UNDERFLOW = 1e-150  # under a smaller divisor, the low halves of pairs may have underflowed


@inline
def _pair_half_plane(
    weighted: WeightedPoints, p: int, a: int
) -> tuple[DoubleDouble, DoubleDouble, DoubleDouble]:
    points, ring, q, lattice = weighted
    if a >= 0:
        nx = offset(points[a, 0], points[p, 0], lattice, a, p, 0)
        ny = offset(points[a, 1], points[p, 1], lattice, a, p, 1)
        square = add(multiply(nx, nx), multiply(ny, ny))
        return nx, ny, add((q * square[0], q * square[1]), two_sum(points[p, 2], -points[a, 2]))
    k = ~a
    nx, ny = _along_wall(weighted, a, 1), scale(_along_wall(weighted, a, 0), -1.0)
    dx = offset(ring[k, 0], q * points[p, 0], lattice, a, p, 0)
    dy = offset(ring[k, 1], q * points[p, 1], lattice, a, p, 1)
    return nx, ny, scale(add(multiply(nx, dx), multiply(ny, dy)), 1 + q)


@noinline
def _exact_vertex(weighted: WeightedPoints, frame: Frame, p: int, a: int, b: int) -> DoubleDouble:
    keep_small()
    arena = dyadic.new_arena()
    ax, ay, ar = exact_half_plane(arena, weighted, p, a)
    bx, by, br = exact_half_plane(arena, weighted, p, b)
    cross = dyadic.products(arena, ax, by, -1, ay, bx)
    divisor = dyadic.combine(arena, cross, int(weighted.q), cross)
    px = exact_offset(
        arena, frame.x, weighted.q * weighted.points[p, 0], weighted.lattice, -1, p, 0
    )
    py = exact_offset(
        arena, frame.y, weighted.q * weighted.points[p, 1], weighted.lattice, -1, p, 1
    )
    x, y = dyadic.products(arena, ar, by, -1, br, ay), dyadic.products(arena, br, ax, -1, ar, bx)
    x = dyadic.combine(arena, x, -1, dyadic.multiply(arena, px, divisor))
    y = dyadic.combine(arena, y, -1, dyadic.multiply(arena, py, divisor))
    y = dyadic.combine(arena, y, -1, dyadic.multiply(arena, dyadic.load(arena, frame.shear), x))
    u, w = dyadic.quotient(arena, x, divisor), dyadic.quotient(arena, y, divisor)
    return u / frame.width, w / frame.height


@inline
def vertex(weighted: WeightedPoints, frame: Frame, p: int, a: int, b: int) -> DoubleDouble:
    """Cramer's rule for a point that is known to lie in the domain, in local coordinates."""
    ax, ay, ar = _pair_half_plane(weighted, p, a)
    bx, by, br = _pair_half_plane(weighted, p, b)
    px = offset(frame.x, weighted.q * weighted.points[p, 0], weighted.lattice, -1, p, 0)
    py = offset(frame.y, weighted.q * weighted.points[p, 1], weighted.lattice, -1, p, 1)
    divisor = scale(subtract(multiply(ax, by), multiply(ay, bx)), 1 + weighted.q)

    a_size, b_size = half_plane(weighted, p, a)[3], half_plane(weighted, p, b)[3]
    divisor_size = 2 * (abs(ax[0] * by[0]) + abs(ay[0] * bx[0]))
    x_size = a_size * abs(by[0]) + b_size * abs(ay[0]) + (abs(px[0]) + frame.width) * divisor_size
    y_size = b_size * abs(ax[0]) + a_size * abs(bx[0]) + (abs(py[0]) + frame.height) * divisor_size
    y_size += abs(frame.shear) * x_size
    least_divisor = abs(divisor[0] + divisor[1]) - _UNDERFLOW
    if (
        _CANCELLATION * x_size >= least_divisor * frame.width
        or _CANCELLATION * y_size >= least_divisor * frame.height
    ):
        return _exact_vertex(weighted, frame, p, a, b)

    x = subtract(subtract(multiply(ar, by), multiply(br, ay)), multiply(px, divisor))
    y = subtract(subtract(multiply(br, ax), multiply(ar, bx)), multiply(py, divisor))
    if frame.shear != 0:
        y = subtract(y, scale(x, frame.shear))
    return quotient(x, divisor) / frame.width, quotient(y, divisor) / frame.height
