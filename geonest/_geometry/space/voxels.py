"""Integrals of a density that is constant on each voxel, by the divergence theorem.

Let F(x, y, z) be the integral of the density along z, from the height of a cell's apex. Then

    mass of the cell = integral over its boundary of F n_z.

F is linear in each voxel, and known from sums along the columns. So each face is sliced once, for
both its cells and its weight, and the voxels inside a cell are never visited. Moments go likewise.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, generic, inline, kernel, noinline
from ..._numerics.runtime import stack_array, stack_buffer
from ..._util import Floats, Ints, Mask
from .cells import Polyhedra
from .integrals import area_vector, towards, vector_at
from .predicates import Vector
from .shapes import (
    MOMENTS,
    PAIRS,
    corner_of,
    count_fans,
    load_fan,
    mean_of_one,
    mean_of_three,
    mean_of_two,
    new_shape,
    span,
    split,
)

_ON_PLANE = 2.0**-51  # a face that rounding may have moved off a plane of the grid lies in it
Voxel = tuple[int, int, int]


class Voxels(NamedTuple):
    """The grid in the local frame. An empty layer on each side reaches beyond the domain."""

    values: Floats
    below: Floats  # the integral along z, up to the floor of each voxel
    planes: Floats  # [axis, k]: where layer k begins
    guess: Floats  # [axis]: a and b such that a + b x is about the layer of x


NO_VOXELS = Voxels(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), np.zeros((3, 0)), np.zeros((3, 2)))


@inline
def _layer(grid: Voxels, axis: int, x: float) -> int:
    last = grid.values.shape[axis] - 1
    k = int(min(max(grid.guess[axis, 0] + grid.guess[axis, 1] * x, 0.0), last))
    while k > 0 and x < grid.planes[axis, k]:
        k -= 1
    while k < last and x >= grid.planes[axis, k + 1]:
        k += 1
    return k


@inline
def _layers(grid: Voxels, axis: int, shape: Floats, count: int) -> tuple[int, int]:
    low, high = span(shape, count, axis)
    return _layer(grid, axis, low), _layer(grid, axis, high)


# (sums, grid, voxel, shape, count): add the integrals over a part of a face that is in one voxel.
_add_part = generic("_add_part", is_small=True)


@inline
def _slice(grid: Voxels, shape: Floats, count: int, sums: Any) -> None:
    """Cut a polygon into its parts in each voxel, and add them up. It overwrites the shape."""
    strip, column, part = new_shape(), new_shape(), new_shape()
    shape_rest, strip_rest, column_rest = new_shape(), new_shape(), new_shape()
    first_i, last_i = _layers(grid, 0, shape, count)
    for i in range(first_i, last_i + 1):
        in_strip, count = split(shape, count, 3, 0, grid.planes[0, i + 1], strip, shape_rest)
        shape, shape_rest = shape_rest, shape
        first_j, last_j = _layers(grid, 1, strip, in_strip) if in_strip else (0, -1)
        for j in range(first_j, last_j + 1):
            level = grid.planes[1, j + 1]
            in_column, in_strip = split(strip, in_strip, 3, 1, level, column, strip_rest)
            strip, strip_rest = strip_rest, strip
            first_k, last_k = _layers(grid, 2, column, in_column) if in_column else (0, -1)
            for k in range(first_k, last_k):
                if grid.values[i, j, k] == grid.values[i, j, k + 1] and sums.plane.share == 0:
                    continue  # F stays linear
                level = grid.planes[2, k + 1]
                in_part, in_column = split(column, in_column, 3, 2, level, part, column_rest)
                column, column_rest = column_rest, column
                _add_part(sums, grid, (i, j, k), part, in_part)
            _add_part(sums, grid, (i, j, last_k), column, in_column)


class _Height(NamedTuple):
    z: float
    layer: int


class _Plane(NamedTuple):
    """A plane of the grid in which a face lies, so that the density behind it counts too."""

    step: Voxel  # back to that voxel
    share: float


class _Fluxes(NamedTuple):
    inner: _Height  # of the apexes of the two cells
    outer: _Height
    plane: _Plane
    out: Floats  # the flux of F for each cell; the largest |F|; the integral of the density


_new_sums = stack_buffer("float64", 4)
_OFF_PLANE = _Plane((0, 0, 0), 0.0)


@inline
def _height(grid: Voxels, z: float) -> _Height:
    return _Height(z, _layer(grid, 2, z))


@inline
def _up_to_floor(grid: Voxels, voxel: Voxel, apex: _Height) -> float:
    i, j, k = voxel
    within = grid.values[i, j, apex.layer] * (apex.z - grid.planes[2, apex.layer])
    return float(grid.below[i, j, k] - grid.below[i, j, apex.layer] - within)


@inline
def _on_face(grid: Voxels, voxel: Voxel, plane: _Plane) -> float:
    (i, j, k), (di, dj, dk) = voxel, plane.step
    behind = grid.values[i - di, j - dj, k - dk]
    return float((1 - plane.share) * grid.values[i, j, k] + plane.share * behind)


@case(_add_part, _Fluxes)
def _add_fluxes(sums: _Fluxes, grid: Voxels, voxel: Voxel, shape: Floats, count: int) -> None:
    if count < 3:
        return
    floor = grid.planes[2, voxel[2]]
    x = y = z = rise = 0.0
    for k in range(1, count - 1):
        a, b, c = corner_of(shape, 3, 0), corner_of(shape, 3, k), corner_of(shape, 3, k + 1)
        u, v, w = area_vector(a, b, c)
        x, y, z = x + u, y + v, z + w
        rise += w * mean_of_one((a[2] - floor, b[2] - floor, c[2] - floor))
    density = grid.values[voxel]
    inner, outer = _up_to_floor(grid, voxel, sums.inner), _up_to_floor(grid, voxel, sums.outer)
    sums.out[0] += z * inner + density * rise
    sums.out[1] -= z * outer + density * rise
    sums.out[2] = max(sums.out[2], max(abs(inner), abs(outer)) + density * abs(shape[2] - floor))
    sums.out[3] += (abs(x) + abs(y) + abs(z)) * _on_face(grid, voxel, sums.plane)


@noinline
def _sum_fluxes(grid: Voxels, shape: Floats, count: int, sums: _Fluxes) -> float:
    """Returns the error that rounding leaves in a flux, from the shape's edges."""
    (left, right), (front, back) = span(shape, count, 0), span(shape, count, 1)
    for k in range(4):
        sums.out[k] = 0.0
    _slice(grid, shape, count, sums)
    return float(2 * EPS * (right - left + back - front) * sums.out[2])


@noinline
def _plane_of(grid: Voxels, cells: Polyhedra, face: int, shape: Floats, count: int) -> _Plane:
    """The grid plane of a face, onto which it moves the shape. A wall counts only its inside."""
    for axis in range(3):
        low, high = span(shape, count, axis)
        k = _layer(grid, axis, high + _ON_PLANE)
        level = grid.planes[axis, k]
        if max(high - level, level - low) <= _ON_PLANE:
            for corner in range(count):
                shape[3 * corner + axis] = level
            step = int(axis == 0), int(axis == 1), int(axis == 2)
            return _Plane(step, 0.5 if cells.faces.outer[face] >= 0 else 1.0 * (level > 0))
    return _OFF_PLANE


@kernel
def integrate_faces(
    start: int, stop: int, cells: Polyhedra, grid: Voxels, on_faces: Floats, out: Floats
) -> None:
    """Write the flux and its error for each side of each face. Areas are in the 1-norm."""
    shape, sums = new_shape(), _new_sums()
    _, _, inner, outer = cells.faces
    for face in range(start, stop):
        near = _height(grid, cells.vertices[cells.apexes[inner[face]], 2])
        far = _height(grid, cells.vertices[cells.apexes[max(outer[face], 0)], 2])
        for fan in range(count_fans(cells, face)):
            count = load_fan(cells, face, fan, shape)
            plane = _plane_of(grid, cells, face, shape, count)
            fluxes = _Fluxes(near, far if outer[face] >= 0 else near, plane, sums)
            error = _sum_fluxes(grid, shape, count, fluxes)
            on_faces[face] += sums[3]
            for side in range(2):
                out[face, side, 0] += sums[side]
                out[face, side, 1] += error


@noinline
def triangle_flux(grid: Voxels, z: float, a: Vector, b: Vector, c: Vector) -> tuple[float, float]:
    """The flux through a triangle, for a cell whose apex has this height; and its error."""
    shape, sums = new_shape(), _new_sums()
    for axis in range(3):
        shape[axis], shape[3 + axis], shape[6 + axis] = a[axis], b[axis], c[axis]
    apex = _height(grid, z)
    error = _sum_fluxes(grid, shape, 3, _Fluxes(apex, apex, _OFF_PLANE, sums))
    return sums[0], error


# Moments. Let (u, v, w) be measured from a corner of the face. Within a voxel, the integral along z
# of the density times w^m, from the height of an apex, is c_m + density w^(m + 1) / (m + 1).


class _Moments(NamedTuple):
    corner: Vector
    plane: _Plane
    inner: _Height
    outer: _Height
    out: Floats  # the terms in the c_m of each cell, and then those in the density


_new_moments = stack_array(np.float64, 3, MOMENTS)


@inline
def _constants(grid: Voxels, voxel: Voxel, z: float, apex: _Height) -> Vector:
    """Each jump of the density between the apex and the voxel adds to them."""
    i, j, k = voxel
    w = apex.z - z
    first = -grid.values[i, j, apex.layer] * w
    second, third = first * w, first * w * w
    sign = 1.0 if k > apex.layer else -1.0
    for plane in range(min(k, apex.layer) + 1, max(k, apex.layer) + 1):
        w = grid.planes[2, plane] - z
        jump = sign * w * (grid.values[i, j, plane - 1] - grid.values[i, j, plane])
        first, second, third = first + jump, second + jump * w, third + jump * w * w
    return first, second * (1 / 2), third * (1 / 3)


@inline
def _add_rise(mass: float, u: Vector, v: Vector, w: Vector, out: Floats) -> None:
    out[0] += mass * mean_of_one(w)
    out[1] += mass * mean_of_two(w, u)
    out[2] += mass * mean_of_two(w, v)
    out[3] += mass * (1 / 2) * mean_of_two(w, w)
    out[4] += mass * mean_of_three(w, u, u)
    out[5] += mass * mean_of_three(w, u, v)
    out[6] += mass * (1 / 2) * mean_of_three(u, w, w)
    out[7] += mass * mean_of_three(w, v, v)
    out[8] += mass * (1 / 2) * mean_of_three(v, w, w)
    out[9] += mass * (1 / 3) * mean_of_three(w, w, w)


@case(_add_part, _Moments)
def _add_moments(sums: _Moments, grid: Voxels, voxel: Voxel, shape: Floats, count: int) -> None:
    if count < 3:
        return
    x, y, z = sums.corner
    density = grid.values[voxel]
    s = su = sv = suu = suv = svv = 0.0  # integrals over its shadow on the plane of u and v
    for k in range(1, count - 1):
        a, b, c = corner_of(shape, 3, 0), corner_of(shape, 3, k), corner_of(shape, 3, k + 1)
        area = area_vector(a, b, c)[2]
        u, v = (a[0] - x, b[0] - x, c[0] - x), (a[1] - y, b[1] - y, c[1] - y)
        s, su, sv = s + area, su + area * mean_of_one(u), sv + area * mean_of_one(v)
        suu, suv = suu + area * mean_of_two(u, u), suv + area * mean_of_two(u, v)
        svv += area * mean_of_two(v, v)
        if density:
            _add_rise(density * area, u, v, (a[2] - z, b[2] - z, c[2] - z), sums.out[2])
    for side in range(2):
        c0, c1, c2 = _constants(grid, voxel, z, sums.outer if side else sums.inner)
        terms = (
            c0 * s,
            c0 * su,
            c0 * sv,
            c1 * s,
            c0 * suu,
            c0 * suv,
            c1 * su,
            c0 * svv,
            c1 * sv,
            c2 * s,
        )
        for k in range(MOMENTS):
            sums.out[side, k] += terms[k]


@inline
def _move_moments(moments: Floats, step: Vector) -> None:
    """Change the moments of x to those of x + step."""
    for k, (a, b) in enumerate(PAIRS):
        moments[4 + k] += step[a] * moments[1 + b] + step[b] * (
            moments[1 + a] + step[a] * moments[0]
        )
    for axis in range(3):
        moments[1 + axis] += step[axis] * moments[0]


@kernel
def integrate_moments(
    start: int, stop: int, cells: Polyhedra, grid: Voxels, is_wanted: Mask, out: Floats
) -> None:
    shape, terms = new_shape(), _new_moments()
    offsets, corners, inner, outer = cells.faces
    for face in range(start, stop):
        sides = inner[face], outer[face] if outer[face] >= 0 else inner[face]
        if not (is_wanted[sides[0]] or is_wanted[sides[1]]):
            continue
        corner = vector_at(cells.vertices, corners[offsets[face]])
        near = vector_at(cells.vertices, cells.apexes[sides[0]])
        far = vector_at(cells.vertices, cells.apexes[sides[1]])
        terms[:] = 0.0
        sums = _Moments(corner, _OFF_PLANE, _height(grid, near[2]), _height(grid, far[2]), terms)
        for fan in range(count_fans(cells, face)):
            _slice(grid, shape, load_fan(cells, face, fan, shape), sums)
        for side in range(2):
            for k in range(MOMENTS if is_wanted[sides[side]] else 0):
                out[face, side, k] = (1 - 2 * side) * (terms[side, k] + terms[2, k])
            _move_moments(out[face, side], towards(far if side else near, corner))


class _FaceMoments(NamedTuple):
    plane: _Plane
    out: Floats  # the integrals of the density times 1, x, y and z


@case(_add_part, _FaceMoments)
def _add_on_face(sums: _FaceMoments, grid: Voxels, voxel: Voxel, shape: Floats, count: int) -> None:
    for k in range(1, count - 1):
        a, b, c = corner_of(shape, 3, 0), corner_of(shape, 3, k), corner_of(shape, 3, k + 1)
        x, y, z = area_vector(a, b, c)
        mass = (abs(x) + abs(y) + abs(z)) * _on_face(grid, voxel, sums.plane)
        sums.out[0] += mass
        for axis in range(3):
            sums.out[1 + axis] += mass * mean_of_one((a[axis], b[axis], c[axis]))


@kernel
def integrate_face_moments(
    start: int, stop: int, cells: Polyhedra, grid: Voxels, chosen: Ints, out: Floats
) -> None:
    shape = new_shape()
    for row in range(start, stop):
        for fan in range(count_fans(cells, chosen[row])):
            count = load_fan(cells, chosen[row], fan, shape)
            plane = _plane_of(grid, cells, chosen[row], shape, count)
            _slice(grid, shape, count, _FaceMoments(plane, out[row]))
