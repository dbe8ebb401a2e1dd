"""Exact signs in space: a float filter with a proved bound, then integers, then dyadic numbers.

Index ``a >= 0`` is a site. ``~k`` is wall k, as `walls` stores it.
Seen from a site p, each is a half-space ``slope * n . (x - pivot) <= r``, just as in the plane.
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
from ..._util import Floats, Ints
from ..fixed_point import Row, scale_for, site_row, wall_row
from ..lattice import Lattice, exact_offset, offset
from .walls import FOOT, REST, TERMS

# No term of a determinant below passes through more than 18 roundings of 2**-53 each.
_ROUNDING = 2.0**-48
# Above any underflow error, 2**-1074, times any factor that the input limits allow.
_UNDERFLOW = 1e-180

Vector = tuple[float, float, float]
Exact = tuple[int, int, int]  # a vector in an arena


class SpaceWeightedPoints(NamedTuple):
    points: Floats  # (N, 4): y1, y2, y3, v
    walls: Floats  # the table of `Walls`
    q: float
    lattice: Lattice | None


@inline
def _to_foot(weighted: SpaceWeightedPoints, p: int, a: int, axis: int) -> DoubleDouble:
    points, walls, q, lattice = weighted
    return offset(walls[~a, axis, FOOT], q * points[p, axis], lattice, -1, p, axis)


@inline
def half_space(
    weighted: SpaceWeightedPoints, p: int, a: int
) -> tuple[float, float, float, float, float]:
    """n and r in floats, and r with every term taken positive."""
    points, walls, q, lattice = weighted
    if a >= 0:
        x = offset(points[a, 0], points[p, 0], lattice, a, p, 0)[0]
        y = offset(points[a, 1], points[p, 1], lattice, a, p, 1)[0]
        z = offset(points[a, 2], points[p, 2], lattice, a, p, 2)[0]
        square = q * (x * x + y * y + z * z)
        gap = points[a, 3] - points[p, 3]
        return x, y, z, square - gap, square + abs(gap)
    r = walls[~a, REST, TERMS]
    size = abs(r)
    for axis in range(3):
        term = walls[~a, axis, TERMS] * _to_foot(weighted, p, a, axis)[0]
        r, size = r + term, size + abs(term)
    x, y, z = walls[~a, 0, TERMS], walls[~a, 1, TERMS], walls[~a, 2, TERMS]
    return x, y, z, (1 + q) * r, (1 + q) * size


@noinline
def _exact_entry(arena: Arena, walls: Floats, a: int, row: int) -> int:
    keep_small()
    total = dyadic.load(arena, walls[~a, row, TERMS])
    for column in range(TERMS + 1, walls.shape[2]):
        if walls[~a, row, column] != 0:
            total = dyadic.combine(arena, total, 1, dyadic.load(arena, walls[~a, row, column]))
    return total


@noinline
def _exact_component(arena: Arena, weighted: SpaceWeightedPoints, p: int, a: int, axis: int) -> int:
    keep_small()
    if a < 0:
        return _exact_entry(arena, weighted.walls, a, axis)
    points = weighted.points
    return exact_offset(arena, points[a, axis], points[p, axis], weighted.lattice, a, p, axis)


@noinline
def exact_normal(arena: Arena, weighted: SpaceWeightedPoints, p: int, a: int) -> Exact:
    keep_small()
    x = _exact_component(arena, weighted, p, a, 0)
    y = _exact_component(arena, weighted, p, a, 1)
    return x, y, _exact_component(arena, weighted, p, a, 2)


@noinline
def exact_dot(arena: Arena, a: Exact, b: Exact) -> int:
    keep_small()
    two_terms = dyadic.products(arena, a[0], b[0], 1, a[1], b[1])
    return dyadic.combine(arena, two_terms, 1, dyadic.multiply(arena, a[2], b[2]))


@noinline
def exact_cross(arena: Arena, a: Exact, b: Exact) -> Exact:
    keep_small()
    x = dyadic.products(arena, a[1], b[2], -1, a[2], b[1])
    y = dyadic.products(arena, a[2], b[0], -1, a[0], b[2])
    return x, y, dyadic.products(arena, a[0], b[1], -1, a[1], b[0])


@noinline
def exact_reach(arena: Arena, weighted: SpaceWeightedPoints, p: int, a: int, normal: Exact) -> int:
    """The r that goes with this normal."""
    keep_small()
    points, walls, q, lattice = weighted
    if a >= 0:
        loss = dyadic.difference(arena, points[p, 3], points[a, 3])
        return dyadic.combine(arena, loss, int(q), exact_dot(arena, normal, normal))
    r = _exact_entry(arena, walls, a, REST)
    for axis in range(3):
        if walls[~a, axis, TERMS] != 0:
            pivot = q * points[p, axis]
            distance = exact_offset(arena, walls[~a, axis, FOOT], pivot, lattice, -1, p, axis)
            r = dyadic.combine(arena, r, 1, dyadic.multiply(arena, normal[axis], distance))
    return dyadic.combine(arena, r, int(q), r)


@noinline
def _exact_orientation(weighted: SpaceWeightedPoints, p: int, a: int, b: int, c: int) -> int:
    keep_small()
    arena = dyadic.new_arena()
    cross = exact_cross(
        arena, exact_normal(arena, weighted, p, b), exact_normal(arena, weighted, p, c)
    )
    return dyadic.sign(arena, exact_dot(arena, exact_normal(arena, weighted, p, a), cross))


@inline
def _integer_row(weighted: SpaceWeightedPoints, p: int, a: int, unit: float) -> Row:
    points, walls, q, lattice = weighted
    if a >= 0:
        return site_row(points, q, lattice, p, a, unit)
    axis = max(int(walls[~a, REST, FOOT]), 0)
    wall = axis, int(walls[~a, axis, TERMS]), walls[~a, axis, FOOT]
    x, y, z, r, fits = wall_row(points, q, lattice, p, wall, unit)
    return Row(x, y, z, r, fits & (walls[~a, REST, FOOT] >= 0))


@noinline
def _integer_orientation(weighted: SpaceWeightedPoints, p: int, a: int, b: int, c: int) -> int:
    unit = scale_for(weighted.points, weighted.lattice, p, (a, b, c, c))
    ax, ay, az, _, a_fits = _integer_row(weighted, p, a, unit)
    bx, by, bz, _, b_fits = _integer_row(weighted, p, b, unit)
    cx, cy, cz, _, c_fits = _integer_row(weighted, p, c, unit)
    if not a_fits & b_fits & c_fits:
        return _exact_orientation(weighted, p, a, b, c)
    minors = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    return int(wide.sign(az * minors[0] + bz * minors[1] + cz * minors[2]))


@inline
def is_beyond(weighted: SpaceWeightedPoints, p: int, a: int, b: int, c: int) -> bool:
    """Whether the tetrahedron p, a, b, c is strictly inside out."""
    ax, ay, az, _, _ = half_space(weighted, p, a)
    bx, by, bz, _, _ = half_space(weighted, p, b)
    cx, cy, cz, _, _ = half_space(weighted, p, c)
    determinant = az * (bx * cy - by * cx) + bz * (cx * ay - cy * ax) + cz * (ax * by - ay * bx)
    permanent = (
        abs(az) * (abs(bx * cy) + abs(by * cx))
        + abs(bz) * (abs(cx * ay) + abs(cy * ax))
        + abs(cz) * (abs(ax * by) + abs(ay * bx))
    )
    if abs(determinant) > _ROUNDING * permanent + _UNDERFLOW:
        return determinant < 0
    return _integer_orientation(weighted, p, a, b, c) < 0


@noinline
def _exact_power_test(weighted: SpaceWeightedPoints, p: int, a: int, b: int, c: int, d: int) -> int:
    keep_small()
    arena = dyadic.new_arena()
    na, nb = exact_normal(arena, weighted, p, a), exact_normal(arena, weighted, p, b)
    nc, nd = exact_normal(arena, weighted, p, c), exact_normal(arena, weighted, p, d)
    ra, rb = exact_reach(arena, weighted, p, a, na), exact_reach(arena, weighted, p, b, nb)
    rc, rd = exact_reach(arena, weighted, p, c, nc), exact_reach(arena, weighted, p, d, nd)
    ab, cd = exact_cross(arena, na, nb), exact_cross(arena, nc, nd)
    first = dyadic.products(arena, ra, exact_dot(arena, nb, cd), -1, rb, exact_dot(arena, na, cd))
    second = dyadic.products(arena, rc, exact_dot(arena, nd, ab), -1, rd, exact_dot(arena, nc, ab))
    return dyadic.sign(arena, dyadic.combine(arena, first, 1, second))


@noinline
def _integer_power_test(
    weighted: SpaceWeightedPoints, p: int, a: int, b: int, c: int, d: int
) -> int:
    unit = scale_for(weighted.points, weighted.lattice, p, (a, b, c, d))
    ax, ay, az, ar, a_fits = _integer_row(weighted, p, a, unit)
    bx, by, bz, br, b_fits = _integer_row(weighted, p, b, unit)
    cx, cy, cz, cr, c_fits = _integer_row(weighted, p, c, unit)
    dx, dy, dz, dr, d_fits = _integer_row(weighted, p, d, unit)
    if not a_fits & b_fits & c_fits & d_fits:
        return _exact_power_test(weighted, p, a, b, c, d)
    ab, ac, ad = ax * by - ay * bx, ax * cy - ay * cx, ax * dy - ay * dx
    bc, bd, cd = bx * cy - by * cx, bx * dy - by * dx, cx * dy - cy * dx
    determinant = (
        ar * (bz * cd - cz * bd + dz * bc)
        - br * (az * cd - cz * ad + dz * ac)
        + cr * (az * bd - bz * ad + dz * ab)
        - dr * (az * bc - bz * ac + cz * ab)
    )
    return int(wide.sign(determinant))


@inline
def _minor(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """A 2 by 2 determinant, and its permanent."""
    return ax * by - ay * bx, abs(ax * by) + abs(ay * bx)


@inline
def power_test(weighted: SpaceWeightedPoints, p: int, a: int, b: int, c: int, d: int) -> int:
    """1 if site p wins the point where a tetrahedron's corners meet; 0 on a tie; else -1."""
    ax, ay, az, ar, a_size = half_space(weighted, p, a)
    bx, by, bz, br, b_size = half_space(weighted, p, b)
    cx, cy, cz, cr, c_size = half_space(weighted, p, c)
    dx, dy, dz, dr, d_size = half_space(weighted, p, d)
    ab, ab_size = _minor(ax, ay, bx, by)
    ac, ac_size = _minor(ax, ay, cx, cy)
    ad, ad_size = _minor(ax, ay, dx, dy)
    bc, bc_size = _minor(bx, by, cx, cy)
    bd, bd_size = _minor(bx, by, dx, dy)
    cd, cd_size = _minor(cx, cy, dx, dy)
    determinant = (
        ar * (bz * cd - cz * bd + dz * bc)
        - br * (az * cd - cz * ad + dz * ac)
        + cr * (az * bd - bz * ad + dz * ab)
        - dr * (az * bc - bz * ac + cz * ab)
    )
    az, bz, cz, dz = abs(az), abs(bz), abs(cz), abs(dz)
    permanent = (
        a_size * (bz * cd_size + cz * bd_size + dz * bc_size)
        + b_size * (az * cd_size + cz * ad_size + dz * ac_size)
        + c_size * (az * bd_size + bz * ad_size + dz * ab_size)
        + d_size * (az * bc_size + bz * ac_size + cz * ab_size)
    )
    if abs(determinant) > _ROUNDING * permanent + _UNDERFLOW:
        return 1 if determinant > 0 else -1
    return _integer_power_test(weighted, p, a, b, c, d)


# The point where a site's cell meets three half-spaces, to within an ulp of the local frame.
#
# As in the plane it is computed in double-double numbers, and exactly where those cancel too much.

# The error of double-double arithmetic, 2**-95, over the error allowed in a coordinate, 2**-56.
_CANCELLATION = 2.0**-39
_TINY_DIVISOR = 1e-130  # under a smaller divisor, the low halves of pairs may have underflowed

Fine = tuple[DoubleDouble, DoubleDouble, DoubleDouble]  # a vector


class SpaceFrame(NamedTuple):
    origin: Vector
    scales: Vector  # powers of two


@inline
def _dot(a: Fine, b: Fine) -> DoubleDouble:
    return add(add(multiply(a[0], b[0]), multiply(a[1], b[1])), multiply(a[2], b[2]))


@inline
def _cross(a: Fine, b: Fine) -> tuple[Fine, Vector]:
    """The cross product, and the same with its terms taken positive."""
    x = subtract(multiply(a[1], b[2]), multiply(a[2], b[1]))
    y = subtract(multiply(a[2], b[0]), multiply(a[0], b[2]))
    z = subtract(multiply(a[0], b[1]), multiply(a[1], b[0]))
    ax, ay, az = abs(a[0][0]), abs(a[1][0]), abs(a[2][0])
    bx, by, bz = abs(b[0][0]), abs(b[1][0]), abs(b[2][0])
    return (x, y, z), (ay * bz + az * by, az * bx + ax * bz, ax * by + ay * bx)


@inline
def _entry(walls: Floats, a: int, row: int) -> DoubleDouble:
    return walls[~a, row, TERMS], walls[~a, row, TERMS + 1]


@inline
def _half_space(weighted: SpaceWeightedPoints, p: int, a: int) -> tuple[Fine, DoubleDouble, float]:
    """n and r, and r with its terms taken positive."""
    points, walls, q, lattice = weighted
    if a >= 0:
        n = (
            offset(points[a, 0], points[p, 0], lattice, a, p, 0),
            offset(points[a, 1], points[p, 1], lattice, a, p, 1),
            offset(points[a, 2], points[p, 2], lattice, a, p, 2),
        )
        high, low = _dot(n, n)
        loss = two_sum(points[p, 3], -points[a, 3])
        return n, add((q * high, q * low), loss), q * high + abs(loss[0])
    n = _entry(walls, a, 0), _entry(walls, a, 1), _entry(walls, a, 2)
    r = _entry(walls, a, REST)
    size = abs(r[0])
    for axis in range(3):
        term = multiply(_entry(walls, a, axis), _to_foot(weighted, p, a, axis))
        r, size = add(r, term), size + abs(term[0])
    return n, scale(r, 1 + q), (1 + q) * size


@noinline
def _exact_coordinate(
    weighted: SpaceWeightedPoints, frame: SpaceFrame, p: int, a: int, b: int, c: int, axis: int
) -> float:
    keep_small()
    arena = dyadic.new_arena()
    na = exact_normal(arena, weighted, p, a)
    nb = exact_normal(arena, weighted, p, b)
    nc = exact_normal(arena, weighted, p, c)
    ra, rb = exact_reach(arena, weighted, p, a, na), exact_reach(arena, weighted, p, b, nb)
    reaches = ra, rb, exact_reach(arena, weighted, p, c, nc)
    bc, ca, ab = exact_cross(arena, nb, nc), exact_cross(arena, nc, na), exact_cross(arena, na, nb)
    determinant = exact_dot(arena, na, bc)
    divisor = dyadic.combine(arena, determinant, int(weighted.q), determinant)
    pivot = weighted.q * weighted.points[p, axis]
    origin = exact_offset(arena, frame.origin[axis], pivot, weighted.lattice, -1, p, axis)
    x = exact_dot(arena, reaches, (bc[axis], ca[axis], ab[axis]))
    x = dyadic.combine(arena, x, -1, dyadic.multiply(arena, origin, divisor))
    return dyadic.quotient(arena, x, divisor) / frame.scales[axis]


@inline
def place_vertex(
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    p: int,
    a: int,
    b: int,
    c: int,
    out: Floats,
    row: int,
) -> None:
    """Cramer's rule for a point that is known to lie in the domain, in local coordinates."""
    na, ra, a_size = _half_space(weighted, p, a)
    nb, rb, b_size = _half_space(weighted, p, b)
    nc, rc, c_size = _half_space(weighted, p, c)
    bc, bc_size = _cross(nb, nc)
    ca, ca_size = _cross(nc, na)
    ab, ab_size = _cross(na, nb)
    divisor = scale(_dot(na, bc), 1 + weighted.q)
    divisor_size = 2 * (
        abs(na[0][0]) * bc_size[0] + abs(na[1][0]) * bc_size[1] + abs(na[2][0]) * bc_size[2]
    )
    least_divisor = abs(divisor[0] + divisor[1]) - _TINY_DIVISOR
    for axis in range(3):
        width = frame.scales[axis]
        origin = offset(
            frame.origin[axis], weighted.q * weighted.points[p, axis], weighted.lattice, -1, p, axis
        )
        size = a_size * bc_size[axis] + b_size * ca_size[axis] + c_size * ab_size[axis]
        if _CANCELLATION * (size + (abs(origin[0]) + width) * divisor_size) < least_divisor * width:
            x = subtract(
                _dot((ra, rb, rc), (bc[axis], ca[axis], ab[axis])), multiply(origin, divisor)
            )
            out[row, axis] = quotient(x, divisor) / width
        else:
            out[row, axis] = _exact_coordinate(weighted, frame, p, a, b, c, axis)


@inline
def place_dual(
    weighted: SpaceWeightedPoints, frame: SpaceFrame, mesh: Ints, t: int, out: Floats, row: int
) -> None:
    """The point of a tetrahedron."""
    while mesh[t] < 0:
        t += 1
    place_vertex(weighted, frame, mesh[t], mesh[t ^ 1], mesh[t ^ 2], mesh[t ^ 3], out, row)


@inline
def is_surely_within(
    weighted: SpaceWeightedPoints, frame: SpaceFrame, p: int, a: int, vertex: Vector
) -> bool:
    """Whether a placed vertex of site p is strictly in the half-space of a. False if in doubt.

    A coordinate u is off by at most 2**-52 (1 + |u|), so this filter is cheaper than a determinant.
    """
    x, y, z, margin, size = half_space(weighted, p, a)
    for axis, n in enumerate((x, y, z)):
        pivot, width = weighted.q * weighted.points[p, axis], frame.scales[axis]
        origin = offset(frame.origin[axis], pivot, weighted.lattice, -1, p, axis)[0]
        margin -= (1 + weighted.q) * n * (origin + width * vertex[axis])
        size += 2 * abs(n) * (abs(origin) + width * (1 + abs(vertex[axis])))
    return margin > _ROUNDING * size + _UNDERFLOW
