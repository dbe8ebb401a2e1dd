"""A room in which sites are seated, in space."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import case, inline, routine
from ..._util import Floats, Ints
from ..insertion import NEARBY, approach, has_space, take_seat, threshold_at, trial_mass
from .integrals import SpaceIntegrand, cone_mass, vector_at
from .predicates import SpaceFrame, SpaceScene, place_dual, place_vertex
from .triangulation import (
    NEXT,
    STOP,
    Cavity,
    Growing,
    Tetrahedra,
    dig,
    fill,
    link,
    locate,
    spare,
    tetrahedron_at,
    wins,
)


class SpaceRoom(NamedTuple):
    scene: SpaceScene
    frame: SpaceFrame
    integrand: SpaceIntegrand
    state: Tetrahedra
    pool: Ints
    cavity: Cavity
    found: Ints  # the tetrahedron that hides each copy of the site in hand; then the last one found
    vertices: Floats  # of the trial cell: one for each facet of the rim
    fans: Ints  # for each site, and then each wall, a vertex of the trial cell's face towards it
    volume: float
    dimension: int = 3

    def enlarged(self) -> "SpaceRoom":
        growing = Growing(self.state, self.pool)
        growing.reserve(len(self.found) * growing.most_facets)
        return self._replace(state=growing.state, cavity=growing.cavity)


def space_room(
    scene: SpaceScene, frame: SpaceFrame, f: SpaceIntegrand, growing: Growing, copies: int
) -> SpaceRoom:
    found = np.full(copies + 1, growing.any_tetrahedron())
    sketch = np.empty((growing.most_facets, 3)), np.empty(len(scene.points) + 6, np.int32)
    store = growing.state, growing.pool, growing.cavity
    return SpaceRoom(scene, frame, f, *store, found, *sketch, math.prod(frame.scales))


@inline
def _near(room: SpaceRoom, p: int) -> int:
    for k in range(max(p - NEARBY, 0), min(p + NEARBY, len(room.scene.points))):
        t = tetrahedron_at(room.state, k)
        if t >= 0:
            return t
    return int(room.found[-1])


@case(approach, SpaceRoom)
def _approach(room: SpaceRoom, p: int, copy: int) -> tuple[float, float]:
    scene, (origin, scales), mesh = room.scene, room.frame, room.state.mesh
    t = locate(scene, mesh, p, _near(room, p), 0, len(scene.points))
    room.found[copy] = room.found[-1] = t
    rival = place_dual(scene, room.frame, mesh, t, room.vertices, 0)
    u, v, w = vector_at(room.vertices, 0)
    x = u * scales[0], v * scales[1], w * scales[2]
    return threshold_at(scene.points, scene.lattice, scene.q, p, rival, origin, x)


@routine
def _dug(room: SpaceRoom, p: int, copy: int, potential: float) -> tuple[int, int]:
    scene = room.scene
    t = room.found[copy]
    scene.points[p, 3] = potential
    if not wins(scene, room.state.mesh, p, t):
        return 0, 0
    return dig(scene, room.state, p, t, 0, len(scene.points), room.cavity)


@case(trial_mass, SpaceRoom)
def _trial_mass(room: SpaceRoom, p: int, copy: int, potential: float) -> float:
    size, facets = _dug(room, p, copy, potential)
    spare(room.state.marks, size, room.cavity)
    link(room.cavity, facets)
    rim, vertices = room.cavity.rim, room.vertices
    for k in range(facets):
        a, b, c = rim[4 * k + 1], rim[4 * k + 2], rim[4 * k + 3]
        place_vertex(room.scene, room.frame, p, a, b, c, vertices, k)
        room.fans[a] = room.fans[b] = room.fans[c] = k
    mass = 0.0
    for k in range(facets):
        for j in range(1, 4):  # on the face towards corner j, this edge leads to the next vertex
            fan = room.fans[rim[4 * k + j]]
            ahead = room.cavity.links[4 * k + j % 3 + 1] >> 2
            a, b, c = vector_at(vertices, fan), vector_at(vertices, k), vector_at(vertices, ahead)
            mass += cone_mass(room.integrand, vector_at(vertices, 0), a, b, c)
    return max(mass, 0.0)


@case(take_seat, SpaceRoom)
def _take_seat(room: SpaceRoom, p: int, copy: int, potential: float) -> None:
    size, facets = _dug(room, p, copy, potential)
    if facets:
        fill(room.state, room.pool, p, size, facets, room.cavity)


@case(has_space, SpaceRoom)
def _has_space(room: SpaceRoom) -> bool:
    return bool(room.pool[STOP] - room.pool[NEXT] >= (len(room.found) - 1) * len(room.vertices))
