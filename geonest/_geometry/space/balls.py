"""A polyhedron cut by a ball of radius R, as the cones from its centre over the faces.

Let a face lie at the signed height H. The ball cuts its plane in a disc, in which the cone has a
flat end of area A. The rest of the face subtends a solid angle, in which the sphere ends the cone:

    volume  =  (sum of H A  +  R^3 * sum of the solid angles) / 3.

Each of these is a sum over the face's edges, of the triangle that one makes with the disc's centre.
The solid angle of a triangle is from Van Oosterom and Strackee (1983).
"""

import math
from typing import NamedTuple

from ..._numerics.jit import inline, kernel
from ..._util import Floats
from ..lattice import offset
from .cells import Polyhedra
from .integrals import towards, vector_at
from .predicates import SpaceFrame, SpaceWeightedPoints, Vector, half_space
from .shapes import dot

# What `integrate_faces` finds for each side of each face. The first three serve for masses.
FLAT_VOLUME, SOLID_ANGLE, FLAT_AREA, FIRST_MOMENT, FLAT_SECOND = 0, 1, 2, 3, 6


class Section(NamedTuple):
    """The plane between two cells, which cuts both their balls in the same disc."""

    normal: Vector  # of length 1
    foot: Vector  # the centre of the disc, from the origin of the frame
    square: float  # of its radius; negative if there is none
    heights: tuple[float, float]  # of the plane over the two sites
    radii: tuple[float, float]
    distance: float  # between the sites


class FaceSums(NamedTuple):
    area: float  # of the triangles within the disc
    polar: float  # their integral of the squared distance from its centre
    angle: float  # that the parts of the edges outside the disc subtend at its centre
    solid: tuple[float, float]  # that their triangles subtend at the two sites
    is_met: bool  # whether any edge is in the disc


NOTHING = FaceSums(0.0, 0.0, 0.0, (0.0, 0.0), False)


@inline
def section_of(
    weighted: SpaceWeightedPoints, frame: SpaceFrame, outside: float, p: int, a: int
) -> Section:
    points, lattice = weighted.points, weighted.lattice
    x, y, z, reach, _ = half_space(weighted, p, a)
    largest = max(abs(x), abs(y), abs(z))
    distance = largest * math.sqrt((x / largest) ** 2 + (y / largest) ** 2 + (z / largest) ** 2)
    normal, height = (x / distance, y / distance, z / distance), reach / (2 * distance)
    foot = (
        height * normal[0] - offset(frame.origin[0], points[p, 0], lattice, -1, p, 0)[0],
        height * normal[1] - offset(frame.origin[1], points[p, 1], lattice, -1, p, 1)[0],
        height * normal[2] - offset(frame.origin[2], points[p, 2], lattice, -1, p, 2)[0],
    )
    own, other = points[p, 3] + outside, points[a, 3] + outside if a >= 0 else 0.0
    radii = math.sqrt(max(own, 0.0)), math.sqrt(max(other, 0.0))
    return Section(normal, foot, own - height**2, (height, distance - height), radii, distance)


@inline
def _solid_angle(height: float, p: float, s: float, t: float) -> float:
    h = abs(height)
    near = p * p + h * h
    a, b = math.sqrt(near + s * s), math.sqrt(near + t * t)
    return 2 * math.atan2(p * (t - s), a * b + h * (a + b) + near + s * t)


@inline
def _add_outer(sums: FaceSums, section: Section, p: float, s: float, t: float) -> FaceSums:
    """The part from s to t of a line at the signed distance p, which is outside the disc."""
    if not s < t:
        return sums
    angle = math.atan2(p * (t - s), p * p + s * t) if section.square > 0 else 0.0
    own = _solid_angle(section.heights[0], p, s, t) if section.radii[0] > 0 else 0.0
    other = _solid_angle(section.heights[1], p, s, t) if section.radii[1] > 0 else 0.0
    solid = sums.solid[0] + own, sums.solid[1] + other
    return FaceSums(sums.area, sums.polar, sums.angle + angle, solid, sums.is_met)


@inline
def add_edge(sums: FaceSums, section: Section, scales: Vector, a: Vector, b: Vector) -> FaceSums:
    """Add the edge from a to b, in local coordinates, counterclockwise round the normal."""
    x, y, z = towards(section.foot, (a[0] * scales[0], a[1] * scales[1], a[2] * scales[2]))
    u, v, w = towards(a, b)
    u, v, w = u * scales[0], v * scales[1], w * scales[2]
    length = math.sqrt(u * u + v * v + w * w)
    if length == 0:
        return sums
    s = (x * u + y * v + z * w) / length
    p = dot(section.normal, (y * w - z * v, z * u - x * w, x * v - y * u)) / length
    half = math.sqrt(max(section.square - p * p, 0.0))
    start, stop = max(s, -half), min(s + length, half)
    if not start < stop:
        return _add_outer(sums, section, p, s, s + length)
    area = p * (stop - start) / 2
    polar = area * (p * p + (start * start + start * stop + stop * stop) / 3) / 2
    sums = FaceSums(sums.area + area, sums.polar + polar, sums.angle, sums.solid, True)
    return _add_outer(_add_outer(sums, section, p, s, start), section, p, stop, s + length)


@inline
def flat_area(sums: FaceSums, section: Section) -> float:
    return sums.area + sums.angle * max(section.square, 0.0) / 2


@inline
def spherical_angle(sums: FaceSums, section: Section, side: int) -> float:
    """The solid angle of the sphere over a face; negative if the face turns away from the site."""
    height, radius = section.heights[side], section.radii[side]
    if radius == 0:
        return 0.0
    return (sums.solid[side] - sums.angle * (1 - abs(height) / radius)) * (1 if height > 0 else -1)


@kernel
def integrate_faces(
    start: int,
    stop: int,
    cells: Polyhedra,
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    outside: float,
    areas: Floats,
    out: Floats,
) -> None:
    offsets, corners, inner, outer = cells.faces
    for face in range(start, stop):
        section = section_of(weighted, frame, outside, inner[face], outer[face])
        sums = NOTHING
        a = vector_at(cells.vertices, corners[offsets[face + 1] - 1])
        for k in range(offsets[face], offsets[face + 1]):
            b = vector_at(cells.vertices, corners[k])
            sums, a = add_edge(sums, section, frame.scales, a, b), b
        if not sums.is_met:  # the disc is within the face, or apart from it
            turns = round(sums.angle / (2 * math.pi))
            sums = FaceSums(0.0, 0.0, 2 * math.pi * turns, sums.solid, False)
        area = areas[face] = max(flat_area(sums, section), 0.0)
        polar = sums.polar + sums.angle * section.square**2 / 4
        for side in range(2):
            height = section.heights[side]
            out[face, side, FLAT_VOLUME] = height * area / 3
            out[face, side, SOLID_ANGLE] = spherical_angle(sums, section, side)
            out[face, side, FLAT_AREA] = area
            if out.shape[2] > FIRST_MOMENT:  # x is the gradient of (|x|^2 - R^2) / 2
                flux = (1 - 2 * side) * (polar - section.square * area) / 2
                for axis in range(3):
                    out[face, side, FIRST_MOMENT + axis] = flux * section.normal[axis]
                out[face, side, FLAT_SECOND] = height * (polar + height**2 * area) / 5
