"""Exact signs in space: a float filter with a proved bound, then dyadic arithmetic on the inputs.

Index ``a >= 0`` is a site. ``~(2 k)`` and ``~(2 k + 1)`` are the walls at the two ends of axis k.
Seen from a site p, each is a half-space ``slope * n . (x - pivot) <= r``, just as in the plane.
"""

from typing import NamedTuple

from ..._kernels import dyadic
from ..._kernels.dyadic import Arena
from ..._kernels.jit import inline, keep_small, routine
from ..._types import Floats
from ..lattice import Lattice, exact_offset, offset

# No term of a determinant below passes through more than 18 roundings of 2**-53 each.
_ROUNDING = 2.0**-48
# Above any underflow error, 2**-1074, times any factor that the input limits allow.
_UNDERFLOW = 1e-180

Vector = tuple[float, float, float]
Exact = tuple[int, int, int]  # a vector in an arena


class SpaceScene(NamedTuple):
    points: Floats  # (N, 4): y1, y2, y3, v
    walls: Floats  # (6,): the coordinate of each
    q: float
    lattice: Lattice | None


@inline
def wall_normal(a: int) -> Vector:
    sign = 1.0 if ~a & 1 else -1.0
    axis = ~a >> 1
    return sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)


@inline
def half_space(scene: SpaceScene, p: int, a: int) -> tuple[float, float, float, float, float]:
    """n and r in floats, and r with every term taken positive."""
    points, walls, q, lattice = scene
    if a >= 0:
        x = offset(points[a, 0], points[p, 0], lattice, a, p, 0)[0]
        y = offset(points[a, 1], points[p, 1], lattice, a, p, 1)[0]
        z = offset(points[a, 2], points[p, 2], lattice, a, p, 2)[0]
        square = q * (x * x + y * y + z * z)
        gap = points[a, 3] - points[p, 3]
        return x, y, z, square - gap, square + abs(gap)
    x, y, z = wall_normal(a)
    r = (1 + q) * (x + y + z) * offset(walls[~a], q * points[p, ~a >> 1], lattice, a, p, ~a >> 1)[0]
    return x, y, z, r, abs(r)


@routine
def _exact_component(arena: Arena, scene: SpaceScene, p: int, a: int, axis: int) -> int:
    keep_small()
    if a < 0:
        return dyadic.load(arena, wall_normal(a)[axis])
    points = scene.points
    return exact_offset(arena, points[a, axis], points[p, axis], scene.lattice, a, p, axis)


@routine
def exact_normal(arena: Arena, scene: SpaceScene, p: int, a: int) -> Exact:
    keep_small()
    x = _exact_component(arena, scene, p, a, 0)
    y = _exact_component(arena, scene, p, a, 1)
    return x, y, _exact_component(arena, scene, p, a, 2)


@routine
def exact_dot(arena: Arena, a: Exact, b: Exact) -> int:
    keep_small()
    two_terms = dyadic.products(arena, a[0], b[0], 1, a[1], b[1])
    return dyadic.combine(arena, two_terms, 1, dyadic.multiply(arena, a[2], b[2]))


@routine
def exact_cross(arena: Arena, a: Exact, b: Exact) -> Exact:
    keep_small()
    x = dyadic.products(arena, a[1], b[2], -1, a[2], b[1])
    y = dyadic.products(arena, a[2], b[0], -1, a[0], b[2])
    return x, y, dyadic.products(arena, a[0], b[1], -1, a[1], b[0])


@routine
def exact_reach(arena: Arena, scene: SpaceScene, p: int, a: int, normal: Exact) -> int:
    """The r that goes with this normal."""
    keep_small()
    points, walls, q, lattice = scene
    if a >= 0:
        loss = dyadic.difference(arena, points[p, 3], points[a, 3])
        return dyadic.combine(arena, loss, int(q), exact_dot(arena, normal, normal))
    axis = ~a >> 1
    distance = exact_offset(arena, walls[~a], q * points[p, axis], lattice, a, p, axis)
    r = dyadic.multiply(arena, normal[axis], distance)
    return dyadic.combine(arena, r, int(q), r)


@routine
def _exact_orientation(scene: SpaceScene, p: int, a: int, b: int, c: int) -> int:
    keep_small()
    arena = dyadic.new_arena()
    cross = exact_cross(arena, exact_normal(arena, scene, p, b), exact_normal(arena, scene, p, c))
    return dyadic.sign(arena, exact_dot(arena, exact_normal(arena, scene, p, a), cross))


@inline
def is_beyond(scene: SpaceScene, p: int, a: int, b: int, c: int) -> bool:
    """Whether the tetrahedron p, a, b, c is strictly inside out."""
    ax, ay, az, _, _ = half_space(scene, p, a)
    bx, by, bz, _, _ = half_space(scene, p, b)
    cx, cy, cz, _, _ = half_space(scene, p, c)
    determinant = az * (bx * cy - by * cx) + bz * (cx * ay - cy * ax) + cz * (ax * by - ay * bx)
    permanent = (
        abs(az) * (abs(bx * cy) + abs(by * cx))
        + abs(bz) * (abs(cx * ay) + abs(cy * ax))
        + abs(cz) * (abs(ax * by) + abs(ay * bx))
    )
    if abs(determinant) > _ROUNDING * permanent + _UNDERFLOW:
        return determinant < 0
    return _exact_orientation(scene, p, a, b, c) < 0


@routine
def _exact_power_test(scene: SpaceScene, p: int, a: int, b: int, c: int, d: int) -> int:
    keep_small()
    arena = dyadic.new_arena()
    na, nb = exact_normal(arena, scene, p, a), exact_normal(arena, scene, p, b)
    nc, nd = exact_normal(arena, scene, p, c), exact_normal(arena, scene, p, d)
    ra, rb = exact_reach(arena, scene, p, a, na), exact_reach(arena, scene, p, b, nb)
    rc, rd = exact_reach(arena, scene, p, c, nc), exact_reach(arena, scene, p, d, nd)
    ab, cd = exact_cross(arena, na, nb), exact_cross(arena, nc, nd)
    first = dyadic.products(arena, ra, exact_dot(arena, nb, cd), -1, rb, exact_dot(arena, na, cd))
    second = dyadic.products(arena, rc, exact_dot(arena, nd, ab), -1, rd, exact_dot(arena, nc, ab))
    return dyadic.sign(arena, dyadic.combine(arena, first, 1, second))


@inline
def _minor(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """With its permanent."""
    return ax * by - ay * bx, abs(ax * by) + abs(ay * bx)


@inline
def power_test(scene: SpaceScene, p: int, a: int, b: int, c: int, d: int) -> int:
    """1 if site p wins the point where a tetrahedron's corners meet; 0 on a tie; else -1."""
    ax, ay, az, ar, a_size = half_space(scene, p, a)
    bx, by, bz, br, b_size = half_space(scene, p, b)
    cx, cy, cz, cr, c_size = half_space(scene, p, c)
    dx, dy, dz, dr, d_size = half_space(scene, p, d)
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
    return _exact_power_test(scene, p, a, b, c, d)
