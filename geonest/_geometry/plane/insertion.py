"""A room in which sites are seated, in the plane."""

from typing import NamedTuple

import numpy as np

from ..._numerics.jit import case, inline, routine
from ..._util import Floats, Ints
from ..domain import Frame
from ..insertion import NEARBY, approach, has_space, take_seat, threshold_at, trial_mass
from .cells import Polygons
from .elements import PLANE
from .integrals import Smooth
from .measure import Measure
from .piecewise import Piecewise, add_integrals
from .predicates import Scene, vertex
from .triangulation import (
    Scratch,
    Triangulation,
    any_triangle,
    dig,
    fill,
    following,
    locate,
    new_scratch,
    preceding,
    spare,
    wins,
)


class PlaneRoom(NamedTuple):
    scene: Scene
    state: Triangulation
    frame: Frame
    measure: Piecewise
    found: Ints  # the triangle that hides each copy of the site in hand; then the last one found
    scratch: Scratch
    polygon: Polygons  # the trial cell
    mass: Floats
    volume: float
    dimension: int = 2


def plane_room(
    scene: Scene, state: Triangulation, frame: Frame, measure: Measure, copies: int
) -> PlaneRoom:
    if isinstance(measure, Smooth):  # as one piece, so that the kernel compiles only once
        measure = Piecewise(PLANE, PLANE, measure.integrand, np.zeros((0, 3)), np.zeros(1))
    assert isinstance(measure, Piecewise)
    most_edges = 2 * len(scene.points) + len(scene.ring) + 4
    edges = np.arange(most_edges, dtype=np.int32)
    polygon = Polygons(np.empty((most_edges, 2)), np.zeros(2, np.int32), edges, edges)
    found = np.full(copies + 1, any_triangle(state))
    sketch = new_scratch(most_edges), polygon, np.zeros((1, 1))
    return PlaneRoom(scene, state, frame, measure, found, *sketch, frame.width * frame.height)


@inline
def _near(room: PlaneRoom, p: int) -> int:
    leaving = room.state.leaving
    for k in range(max(p - NEARBY, 0), min(p + NEARBY, len(leaving))):
        if leaving[k] >= 0:
            return int(leaving[k]) & ~7
    return int(room.found[-1])


@case(approach, PlaneRoom)
def _approach(room: PlaneRoom, p: int, copy: int) -> tuple[float, float]:
    scene, frame, mesh = room.scene, room.frame, room.state.mesh
    points, _, q, lattice = scene
    e = room.found[copy] = room.found[-1] = locate(scene, mesh, p, _near(room, p), 0, len(points))
    while mesh[e] < 0:
        e += 1
    rival = mesh[e]
    u, w = vertex(scene, frame, rival, mesh[following(e)], mesh[preceding(e)])
    x = frame.width * u
    y = frame.shear * x + frame.height * w
    return threshold_at(points, lattice, q, p, rival, (frame.x, frame.y), (x, y))


@routine
def _cavity(room: PlaneRoom, p: int, copy: int, potential: float) -> tuple[int, int]:
    scene, mesh = room.scene, room.state.mesh
    t = room.found[copy]
    scene.points[p, 2] = potential
    if not wins(scene, mesh, p, t):
        return 0, 0
    return dig(scene, mesh, p, t, 0, len(scene.points), room.scratch)


@case(trial_mass, PlaneRoom)
def _trial_mass(room: PlaneRoom, p: int, copy: int, potential: float) -> float:
    scratch, polygon, mass = room.scratch, room.polygon, room.mass
    size, edges = _cavity(room, p, copy, potential)
    spare(room.state.mesh, size, scratch)
    for k in range(edges):
        a, b = scratch.rim[2 * k], scratch.rim[2 * ((k + 1) % edges)]
        polygon.vertices[k, 0], polygon.vertices[k, 1] = vertex(room.scene, room.frame, p, a, b)
    polygon.offsets[1] = edges
    mass[0, 0] = 0.0
    add_integrals(room.measure, polygon, 0, mass)
    return max(float(mass[0, 0]), 0.0)


@case(take_seat, PlaneRoom)
def _take_seat(room: PlaneRoom, p: int, copy: int, potential: float) -> None:
    size, edges = _cavity(room, p, copy, potential)
    if edges:
        fill(room.state, p, size, edges, room.scratch)


@case(has_space, PlaneRoom)
def _has_space(room: PlaneRoom) -> bool:
    return True  # each site brings its own
