"""Which points lie in a domain, and where they are on its torus. Both are about its rounding."""

import numpy as np

from ..._checker.arithmetic import Affine, value_at
from ..._errors import InputError
from ..._numerics.double_double import EPS
from ..._numerics.exact import as_floats, as_point, as_points
from ..._util import Floats, Mask
from ..cost import BILINEAR
from ..domain import Box, Domain, Region, highest_levels
from ..marginal import builder_for

MOST_PERIODS = 2.0**40  # between a point and the domain, where periods must be counted
_MANY = 500  # walls, and points


def _highest(planes: Floats, points: Floats, domain: Domain) -> Floats:
    """The greatest of many affine functions: the winner in a diagram of the cost -x.y."""
    if min(len(planes), len(points)) < _MANY:
        return highest_levels(planes, points)
    ends = 2 * (domain.bounds - domain.origin)
    box = Box(*as_points(ends))
    slopes, heights = planes[:, :-1].copy(), planes[:, -1].copy()
    top = builder_for(slopes, box, BILINEAR).build(heights).locate(heights, points.clip(*ends))
    return np.asarray((slopes[top] * points.clip(*ends)).sum(axis=1) + heights[top])


def _behind(walls: list[Affine], domain: Domain, points: Floats) -> Mask:
    """Which points make no wall positive. Floats decide, unless a point is next to a wall."""
    origin = as_point(domain.origin)
    rows = [[x / sum(map(abs, f[:-1])) for x in (*f[:-1], value_at(f, origin))] for f in walls]
    planes = as_floats(rows)
    local = points - domain.origin
    levels = _highest(planes, local, domain)
    errors = 8 * EPS * (np.abs(local).max(axis=1, initial=0) + domain.width)
    is_behind = levels < 0
    for k in np.flatnonzero(np.abs(levels) <= errors):
        near = np.flatnonzero(planes @ [*local[k], 1] >= -2 * errors[k])
        point = as_point(points[k])
        is_behind[k] = all(value_at(walls[wall], point) <= 0 for wall in near)
    return is_behind


def holds(domain: Domain, axes: tuple[int, ...], points: Floats) -> Mask:
    """Which points lie in the domain. Beyond a periodic wall, no point is outside."""
    if isinstance(domain, Box) or (axes and not domain.edges):
        is_within = np.ones(len(points), bool)
        for axis in {*range(domain.dimension)} - {*axes}:
            low, high = domain.bounds[:, axis]
            is_within &= (low <= points[:, axis]) & (points[:, axis] <= high)
        return is_within
    if isinstance(domain, Region) and not axes:
        import shapely

        return np.asarray(shapely.intersects_xy(domain.shape, points))
    walls = domain.walls
    if axes:
        from ..periodic.torus import torus_of

        sides = torus_of(domain, axes).sides
        walls = [wall for wall, side in zip(walls, sides, strict=True) if side // 2 not in axes]
    return _behind(walls, domain, points) if walls else np.ones(len(points), bool)


def require_countable(domain: Domain, axes: tuple[int, ...], points: Floats, name: str) -> None:
    from ..periodic.torus import torus_of

    torus = torus_of(domain, axes)
    apart = np.abs(points - torus.corner)
    normals = [
        *(u for u, _, _ in torus.slabs(torus.cell.reach)),
        *np.linalg.inv(torus.edges).T[[*axes]],
    ]
    for normal in normals:
        for i in np.flatnonzero(np.einsum("nd,d->n", apart, np.abs(normal)) > MOST_PERIODS)[:1]:
            raise InputError(f"{name}[{i}] is over 2^40 periods from the domain").in_row(i)


def wrapped(domain: Domain, axes: tuple[int, ...], points: Floats) -> Floats:
    """Wrap points into the domain along periodic axes. In a box, one on a wall stays there."""
    if axes and domain.edges:
        from ..periodic.torus import torus_of

        require_countable(domain, axes, points, "points")
        return torus_of(domain, axes).wrapped(points)
    low, high = domain.bounds
    points = points.copy()
    for axis in axes:
        x = points[:, axis]
        is_out = (x < low[axis]) | (x > high[axis])
        x[is_out] = np.minimum(low[axis] + (x[is_out] - low[axis]) % (high - low)[axis], high[axis])
    return points
