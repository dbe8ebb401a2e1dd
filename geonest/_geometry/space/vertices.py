"""The point where a site's cell meets three half-spaces, to within an ulp of the local frame.

As in the plane it is computed in pairs of floats, and exactly where those cancel too much.
"""

from typing import NamedTuple

from ..._kernels import dyadic
from ..._kernels.jit import inline, keep_small, routine
from ..._kernels.pairs import Pair, add, multiply, quotient, scale, subtract, two_sum
from ..._types import Floats, Ints
from ..lattice import exact_offset, offset
from .predicates import (
    SpaceScene,
    Vector,
    exact_cross,
    exact_dot,
    exact_normal,
    exact_reach,
    wall_normal,
)

# The error of pair arithmetic, 2**-95, over the error allowed in a coordinate, 2**-56.
_CANCELLATION = 2.0**-39
_UNDERFLOW = 1e-130  # under a smaller divisor, the low halves of pairs may have underflowed

Fine = tuple[Pair, Pair, Pair]  # a vector


class SpaceFrame(NamedTuple):
    origin: Vector
    scales: Vector  # powers of two


@inline
def _dot(a: Fine, b: Fine) -> Pair:
    return add(add(multiply(a[0], b[0]), multiply(a[1], b[1])), multiply(a[2], b[2]))


@inline
def _cross(a: Fine, b: Fine) -> tuple[Fine, Vector]:
    """With its terms taken positive."""
    x = subtract(multiply(a[1], b[2]), multiply(a[2], b[1]))
    y = subtract(multiply(a[2], b[0]), multiply(a[0], b[2]))
    z = subtract(multiply(a[0], b[1]), multiply(a[1], b[0]))
    ax, ay, az = abs(a[0][0]), abs(a[1][0]), abs(a[2][0])
    bx, by, bz = abs(b[0][0]), abs(b[1][0]), abs(b[2][0])
    return (x, y, z), (ay * bz + az * by, az * bx + ax * bz, ax * by + ay * bx)


@inline
def _half_space(scene: SpaceScene, p: int, a: int) -> tuple[Fine, Pair, float]:
    """n and r, and r with its terms taken positive."""
    points, walls, q, lattice = scene
    if a >= 0:
        n = (
            offset(points[a, 0], points[p, 0], lattice, a, p, 0),
            offset(points[a, 1], points[p, 1], lattice, a, p, 1),
            offset(points[a, 2], points[p, 2], lattice, a, p, 2),
        )
        high, low = _dot(n, n)
        loss = two_sum(points[p, 3], -points[a, 3])
        return n, add((q * high, q * low), loss), q * high + abs(loss[0])
    x, y, z = wall_normal(a)
    distance = offset(walls[~a], q * points[p, ~a >> 1], lattice, a, p, ~a >> 1)
    r = scale(distance, (1 + q) * (x + y + z))
    return ((x, 0.0), (y, 0.0), (z, 0.0)), r, abs(r[0])


@routine
def _exact_coordinate(
    scene: SpaceScene, frame: SpaceFrame, p: int, a: int, b: int, c: int, axis: int
) -> float:
    keep_small()
    arena = dyadic.new_arena()
    na = exact_normal(arena, scene, p, a)
    nb = exact_normal(arena, scene, p, b)
    nc = exact_normal(arena, scene, p, c)
    ra, rb = exact_reach(arena, scene, p, a, na), exact_reach(arena, scene, p, b, nb)
    reaches = ra, rb, exact_reach(arena, scene, p, c, nc)
    bc, ca, ab = exact_cross(arena, nb, nc), exact_cross(arena, nc, na), exact_cross(arena, na, nb)
    determinant = exact_dot(arena, na, bc)
    divisor = dyadic.combine(arena, determinant, int(scene.q), determinant)
    pivot = scene.q * scene.points[p, axis]
    origin = exact_offset(arena, frame.origin[axis], pivot, scene.lattice, -1, p, axis)
    x = exact_dot(arena, reaches, (bc[axis], ca[axis], ab[axis]))
    x = dyadic.combine(arena, x, -1, dyadic.multiply(arena, origin, divisor))
    return dyadic.quotient(arena, x, divisor) / frame.scales[axis]


@inline
def place_vertex(
    scene: SpaceScene, frame: SpaceFrame, p: int, a: int, b: int, c: int, out: Floats, row: int
) -> None:
    """Cramer's rule for a point that is known to lie in the box, in local coordinates."""
    na, ra, a_size = _half_space(scene, p, a)
    nb, rb, b_size = _half_space(scene, p, b)
    nc, rc, c_size = _half_space(scene, p, c)
    bc, bc_size = _cross(nb, nc)
    ca, ca_size = _cross(nc, na)
    ab, ab_size = _cross(na, nb)
    divisor = scale(_dot(na, bc), 1 + scene.q)
    divisor_size = 2 * (
        abs(na[0][0]) * bc_size[0] + abs(na[1][0]) * bc_size[1] + abs(na[2][0]) * bc_size[2]
    )
    room = abs(divisor[0] + divisor[1]) - _UNDERFLOW
    for axis in range(3):
        width = frame.scales[axis]
        origin = offset(
            frame.origin[axis], scene.q * scene.points[p, axis], scene.lattice, -1, p, axis
        )
        size = a_size * bc_size[axis] + b_size * ca_size[axis] + c_size * ab_size[axis]
        if _CANCELLATION * (size + (abs(origin[0]) + width) * divisor_size) < room * width:
            x = subtract(
                _dot((ra, rb, rc), (bc[axis], ca[axis], ab[axis])), multiply(origin, divisor)
            )
            out[row, axis] = quotient(x, divisor) / width
        else:
            out[row, axis] = _exact_coordinate(scene, frame, p, a, b, c, axis)


@inline
def place_dual(
    scene: SpaceScene, frame: SpaceFrame, mesh: Ints, t: int, out: Floats, row: int
) -> int:
    """The point of a tetrahedron. Returns one of its sites."""
    while mesh[t] < 0:
        t += 1
    place_vertex(scene, frame, mesh[t], mesh[t ^ 1], mesh[t ^ 2], mesh[t ^ 3], out, row)
    return int(mesh[t])
