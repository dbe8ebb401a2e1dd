"""`Insertion` in space. A trial cell is dual to the boundary of the site's conflict region."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, inline, noinline
from ..._util import Floats, Ints
from ..insertion import (
    NEARBY,
    has_memory,
    insert_site,
    locate_site,
    nearby,
    nearest_corner,
    redirect,
    threshold_at,
    trial_mass,
)
from .balls import NOTHING, add_edge, flat_area, section_of, spherical_angle
from .integrals import SpaceIntegrand, cone_mass, vector_at
from .predicates import SpaceFrame, SpaceWeightedPoints, place_dual, place_vertex
from .triangulation import (
    NEXT,
    STOP,
    Cavity,
    Tetrahedra,
    TetrahedronStore,
    find_conflicts,
    in_conflict,
    link,
    locate,
    retriangulate,
    tetrahedron_at,
    unmark,
)


class SpaceInsertion(NamedTuple):
    weighted: SpaceWeightedPoints
    frame: SpaceFrame
    integrand: SpaceIntegrand
    state: Tetrahedra
    pool: Ints
    cavity: Cavity
    found: Ints  # the tetrahedron that hides each image of the site in hand; then the last found
    starts: Ints  # for each place without a cell, a near one that had a cell later
    vertices: Floats  # of the trial cell: one for each facet of the boundary
    fans: Ints  # for each site, and then each wall, a vertex of the trial cell's face towards it
    volume: float
    dimension: int = 3
    outside: float | None = None  # if cells are cut by balls

    def enlarged(self) -> "SpaceInsertion":
        store = TetrahedronStore(self.state, self.pool)
        store.reserve(len(self.found) * store.most_facets)
        return self._replace(state=store.state, cavity=store.cavity)


def space_insertion(
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    f: SpaceIntegrand,
    store: TetrahedronStore,
    images: int,
) -> SpaceInsertion:
    found = np.full(images + 1, store.any_tetrahedron())
    starts = np.arange(len(weighted.points), dtype=np.int32)
    vertices = np.empty((store.most_facets, 3))
    fans = np.empty(len(weighted.points) + 6, np.int32)
    memory = store.state, store.pool, store.cavity
    volume = math.prod(frame.scales)
    return SpaceInsertion(weighted, frame, f, *memory, found, starts, vertices, fans, volume)


@inline
def _near(insertion: SpaceInsertion, p: int) -> int:
    for step in range(NEARBY):
        t = tetrahedron_at(insertion.state, nearby(p, step, len(insertion.starts)))
        if t >= 0:
            return t
    while tetrahedron_at(insertion.state, p) < 0 and insertion.starts[p] != p:
        p = insertion.starts[p]
    t = tetrahedron_at(insertion.state, p)
    return t if t >= 0 else int(insertion.found[-1])


@case(locate_site, SpaceInsertion)
def _locate_site(insertion: SpaceInsertion, p: int, image: int) -> tuple[float, float]:
    weighted, (origin, scales), mesh = insertion.weighted, insertion.frame, insertion.state.mesh
    t = locate(weighted, mesh, p, _near(insertion, p), 0, len(weighted.points))
    insertion.found[image] = insertion.found[-1] = t
    points, _, q, lattice = weighted
    neighbor, distance = nearest_corner(points, lattice, p, mesh[t : t + 4])
    place_dual(weighted, insertion.frame, mesh, t, insertion.vertices, 0)
    insertion.starts[p] = neighbor
    u, v, w = vector_at(insertion.vertices, 0)
    x = u * scales[0], v * scales[1], w * scales[2]
    return threshold_at(points, lattice, q, p, neighbor, origin, x), distance


@noinline
def _cavity(insertion: SpaceInsertion, p: int, image: int, potential: float) -> tuple[int, int]:
    weighted = insertion.weighted
    t = insertion.found[image]
    weighted.points[p, 3] = potential
    if not in_conflict(weighted, insertion.state.mesh, p, t):
        return 0, 0
    return find_conflicts(
        weighted, insertion.state, p, t, 0, len(weighted.points), insertion.cavity
    )


@inline
def _mass_of_trial(insertion: SpaceInsertion, p: int, facets: int, outside: float | None) -> float:
    boundary, vertices, frame = insertion.cavity.boundary, insertion.vertices, insertion.frame
    mass = noise = 0.0
    for k in range(facets):
        for j in range(1, 4):  # on the face towards corner j, this edge leads to the next vertex
            beyond = boundary[4 * k + j]
            ahead = insertion.cavity.links[4 * k + j % 3 + 1] >> 2
            b, c = vector_at(vertices, k), vector_at(vertices, ahead)
            if outside is None:
                a = vector_at(vertices, insertion.fans[beyond])
                mass += cone_mass(insertion.integrand, vector_at(vertices, 0), a, b, c)
            else:
                section = section_of(insertion.weighted, frame, outside, p, beyond)
                sums = add_edge(NOTHING, section, frame.scales, b, c)
                volume = section.heights[0] * flat_area(sums, section)
                volume += section.radii[0] ** 3 * spherical_angle(sums, section, 0)
                share = volume / 3 * insertion.integrand.quadratic[0] / insertion.volume
                mass, noise = mass + share, noise + 16 * EPS * abs(share)
    return mass if mass > noise else 0.0


@case(trial_mass, SpaceInsertion)
def _trial_mass(insertion: SpaceInsertion, p: int, image: int, potential: float) -> float:
    size, facets = _cavity(insertion, p, image, potential)
    unmark(insertion.state.marks, size, insertion.cavity)
    link(insertion.cavity, facets)
    boundary, vertices = insertion.cavity.boundary, insertion.vertices
    for k in range(facets):
        a, b, c = boundary[4 * k + 1], boundary[4 * k + 2], boundary[4 * k + 3]
        place_vertex(insertion.weighted, insertion.frame, p, a, b, c, vertices, k)
        insertion.fans[a] = insertion.fans[b] = insertion.fans[c] = k
    return _mass_of_trial(insertion, p, facets, insertion.outside)


@case(insert_site, SpaceInsertion)
def _insert_site(insertion: SpaceInsertion, p: int, image: int, potential: float) -> None:
    size, facets = _cavity(insertion, p, image, potential)
    for t in insertion.cavity.conflicts[:size]:
        redirect(insertion.starts, insertion.state.mesh[t : t + 4], p)
    if facets:
        retriangulate(insertion.state, insertion.pool, p, size, facets, insertion.cavity)


@case(has_memory, SpaceInsertion)
def _has_memory(insertion: SpaceInsertion) -> bool:
    return bool(
        insertion.pool[STOP] - insertion.pool[NEXT]
        >= (len(insertion.found) - 1) * len(insertion.vertices)
    )
