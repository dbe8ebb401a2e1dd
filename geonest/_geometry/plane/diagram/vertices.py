"""The point where a site's cell meets two half-planes, to within an ulp of the local frame.

Nearly parallel lines and distant sites cancel many digits, so the point is computed in pairs of
floats, and exactly when their error bound is not small enough.
"""

from ...._data.domain import Frame
from ...._kernels import dyadic
from ...._kernels.jit import inline, keep_small, routine
from ...._kernels.pairs import Pair, add, multiply, quotient, scale, subtract, two_sum
from ...lattice import exact_offset, offset
from .predicates import Scene, exact_half_plane, half_plane

# The error of pair arithmetic, 2**-96, over the error allowed in a coordinate, 2**-56.
_CANCELLATION = 2.0**-40
_UNDERFLOW = 1e-150  # under a smaller divisor, the low halves of pairs may have underflowed


@inline
def _pair_half_plane(scene: Scene, p: int, a: int) -> tuple[Pair, Pair, Pair]:
    points, ring, q, lattice = scene
    if a >= 0:
        nx = offset(points[a, 0], points[p, 0], lattice, a, p, 0)
        ny = offset(points[a, 1], points[p, 1], lattice, a, p, 1)
        square = add(multiply(nx, nx), multiply(ny, ny))
        return nx, ny, add((q * square[0], q * square[1]), two_sum(points[p, 2], -points[a, 2]))
    k = ~a
    nx, ny = two_sum(ring[k + 1, 1], -ring[k, 1]), two_sum(ring[k, 0], -ring[k + 1, 0])
    dx = offset(ring[k, 0], q * points[p, 0], lattice, a, p, 0)
    dy = offset(ring[k, 1], q * points[p, 1], lattice, a, p, 1)
    return nx, ny, scale(add(multiply(nx, dx), multiply(ny, dy)), 1 + q)


@routine
def _exact_vertex(scene: Scene, frame: Frame, p: int, a: int, b: int) -> Pair:
    keep_small()
    arena = dyadic.new_arena()
    ax, ay, ar = exact_half_plane(arena, scene, p, a)
    bx, by, br = exact_half_plane(arena, scene, p, b)
    cross = dyadic.products(arena, ax, by, -1, ay, bx)
    divisor = dyadic.combine(arena, cross, int(scene.q), cross)
    px = exact_offset(arena, frame.x, scene.q * scene.points[p, 0], scene.lattice, -1, p, 0)
    py = exact_offset(arena, frame.y, scene.q * scene.points[p, 1], scene.lattice, -1, p, 1)
    x, y = dyadic.products(arena, ar, by, -1, br, ay), dyadic.products(arena, br, ax, -1, ar, bx)
    x = dyadic.combine(arena, x, -1, dyadic.multiply(arena, px, divisor))
    y = dyadic.combine(arena, y, -1, dyadic.multiply(arena, py, divisor))
    y = dyadic.combine(arena, y, -1, dyadic.multiply(arena, dyadic.load(arena, frame.shear), x))
    u, w = dyadic.quotient(arena, x, divisor), dyadic.quotient(arena, y, divisor)
    return u / frame.width, w / frame.height


@inline
def vertex(scene: Scene, frame: Frame, p: int, a: int, b: int) -> Pair:
    """Cramer's rule for a point that is known to lie in the domain, in local coordinates."""
    ax, ay, ar = _pair_half_plane(scene, p, a)
    bx, by, br = _pair_half_plane(scene, p, b)
    px = offset(frame.x, scene.q * scene.points[p, 0], scene.lattice, -1, p, 0)
    py = offset(frame.y, scene.q * scene.points[p, 1], scene.lattice, -1, p, 1)
    divisor = scale(subtract(multiply(ax, by), multiply(ay, bx)), 1 + scene.q)

    a_size, b_size = half_plane(scene, p, a)[3], half_plane(scene, p, b)[3]
    divisor_size = 2 * (abs(ax[0] * by[0]) + abs(ay[0] * bx[0]))
    x_size = a_size * abs(by[0]) + b_size * abs(ay[0]) + (abs(px[0]) + frame.width) * divisor_size
    y_size = b_size * abs(ax[0]) + a_size * abs(bx[0]) + (abs(py[0]) + frame.height) * divisor_size
    y_size += abs(frame.shear) * x_size
    room = abs(divisor[0] + divisor[1]) - _UNDERFLOW
    if (
        _CANCELLATION * x_size >= room * frame.width
        or _CANCELLATION * y_size >= room * frame.height
    ):
        return _exact_vertex(scene, frame, p, a, b)

    x = subtract(subtract(multiply(ar, by), multiply(br, ay)), multiply(px, divisor))
    y = subtract(subtract(multiply(br, ax), multiply(ar, bx)), multiply(py, divisor))
    if frame.shear != 0:
        y = subtract(y, scale(x, frame.shear))
    return quotient(x, divisor) / frame.width, quotient(y, divisor) / frame.height
