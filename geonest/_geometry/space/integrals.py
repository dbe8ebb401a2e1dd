"""Integrals over polyhedra. A cell is the cones from its apex over the triangles of its faces."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import inline, kernel, routine
from ..._kernels.pairs import add, two_sum
from ..._kernels.threads import over_blocks
from ..._types import Floats, Ints
from .polyhedra import Faces, Polyhedra
from .predicates import SpaceScene, Vector, half_space
from .simplex import SpaceIntegrand, area_vector, cone_mass, cone_volume, mean, vector_at

_BLOCK = 4096  # faces
MOMENTS = 5  # the integrals of 1, of the offset from the apex, and of its squared length


@inline
def _triangle(cells: Polyhedra, face: int, corner: int) -> tuple[Vector, Vector, Vector]:
    """Of the fan that starts at the face's first corner."""
    vertices, corners = cells.vertices, cells.faces.corners
    first = vector_at(vertices, corners[cells.faces.offsets[face]])
    return first, vector_at(vertices, corners[corner]), vector_at(vertices, corners[corner + 1])


@kernel
def _cone_masses(start: int, stop: int, cells: Polyhedra, f: SpaceIntegrand, out: Floats) -> None:
    offsets, _, inner, outer = cells.faces
    for face in range(start, stop):
        near = vector_at(cells.vertices, cells.apexes[inner[face]])
        far = vector_at(cells.vertices, cells.apexes[max(outer[face], 0)])
        inside = outside = (0.0, 0.0)  # a face may have 10^6 corners
        for corner in range(offsets[face] + 1, offsets[face + 1] - 1):
            a, b, c = _triangle(cells, face, corner)
            inside = add(inside, (cone_mass(f, near, a, b, c), 0.0))
            if outer[face] >= 0:
                outside = add(outside, (-cone_mass(f, far, a, b, c), 0.0))
        out[face, 0, 0] = inside[0] + inside[1]
        out[face, 1, 0] = outside[0] + outside[1]


@routine
def _add_moments(
    f: SpaceIntegrand, cone: tuple[Vector, ...], scales: Vector, sign: float, out: Floats
) -> None:
    apex, a, b, c = cone
    volume = sign * cone_volume(apex, a, b, c)
    for j in range(4 * (volume != 0)):
        for k in range(j + 1):
            share = volume / 10 * mean(f, (apex, a, b, c, cone[j], cone[k]), 6)
            out[0] += share
            for axis in range(3):
                u = scales[axis] * (cone[j][axis] - apex[axis])
                w = scales[axis] * (cone[k][axis] - apex[axis])
                out[1 + axis] += share * (u + w) / 2
                out[4] += share * u * w


@kernel
def _cone_moments(
    start: int, stop: int, cells: Polyhedra, f: SpaceIntegrand, scales: Vector, out: Floats
) -> None:
    offsets, _, inner, outer = cells.faces
    for face in range(start, stop):
        for side in range(1 + (outer[face] >= 0)):
            apex = vector_at(cells.vertices, cells.apexes[outer[face] if side else inner[face]])
            for corner in range(offsets[face] + 1, offsets[face + 1] - 1):
                a, b, c = _triangle(cells, face, corner)
                _add_moments(f, (apex, a, b, c), scales, 1.0 - 2 * side, out[face, side])


@kernel
def _add_up(faces: Faces, cones: Floats, totals: Floats) -> None:
    """`totals` has each sum as a pair of floats, since a cell may have 10^6 faces."""
    for face in range(len(faces.inner)):
        for side in range(1 + (faces.outer[face] >= 0)):
            cell = faces.outer[face] if side else faces.inner[face]
            for k in range(cones.shape[2]):
                totals[cell, k, 0], lost = two_sum(totals[cell, k, 0], cones[face, side, k])
                totals[cell, k, 1] += lost


def _by_cell(
    cells: Polyhedra, count: int, integrate: Callable[..., None], *arguments: Any
) -> Floats:
    cones = np.zeros((len(cells.faces.inner), 2, count))
    over_blocks(integrate, len(cones), cells, *arguments, cones, block=_BLOCK)
    totals = np.zeros((len(cells.apexes), count, 2))
    _add_up(cells.faces, cones, totals)
    return np.add(totals[..., 0], totals[..., 1])


def cell_masses(cells: Polyhedra, f: SpaceIntegrand) -> Floats:
    return _by_cell(cells, 1, _cone_masses, f)[:, 0]


def cell_moments(cells: Polyhedra, f: SpaceIntegrand, scales: Vector) -> Floats:
    return _by_cell(cells, MOMENTS, _cone_moments, f, scales)


class FaceJob(NamedTuple):
    scene: SpaceScene
    scales: Vector
    chosen: Ints  # faces
    per_normal: bool  # whether to divide each integral by the length of the face's normal


@kernel
def _over_faces(
    start: int, stop: int, cells: Polyhedra, f: SpaceIntegrand, job: FaceJob, out: Floats
) -> None:
    offsets, _, inner, outer = cells.faces
    per_x, per_y, per_z = 1 / job.scales[0], 1 / job.scales[1], 1 / job.scales[2]
    for k in range(start, stop):
        face = job.chosen[k]
        total = 0.0
        for corner in range(offsets[face] + 1, offsets[face + 1] - 1):
            a, b, c = _triangle(cells, face, corner)
            x, y, z = area_vector(a, b, c)
            total += (abs(x) * per_x + abs(y) * per_y + abs(z) * per_z) * mean(
                f, (a, b, c, c, c, c), 3
            )
        # The area vector is along the normal, so the ratio of their lengths needs no root.
        x, y, z, _, _ = half_space(job.scene, inner[face], outer[face])
        size = abs(x) + abs(y) + abs(z)
        if job.per_normal:
            out[k] = total / size
        else:
            out[k] = total * math.sqrt((x / size) ** 2 + (y / size) ** 2 + (z / size) ** 2)


def face_integrals(cells: Polyhedra, f: SpaceIntegrand, job: FaceJob) -> Floats:
    out = np.empty(len(job.chosen))
    over_blocks(_over_faces, len(out), cells, f, job, out, block=_BLOCK)
    return out
