"""`Insertion` in space. A trial cell is dual to the boundary of the site's conflict region."""

import math
from typing import Any, NamedTuple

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
from .clipping import Graph, new_graph
from .integrals import SpaceIntegrand, cone_mass, vector_at
from .predicates import SpaceFrame, SpaceWeightedPoints, half_space, place_dual, place_vertex
from .tetrahedra import NO_MESH, MeshElements, mass_within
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
from .voxels import NO_VOXELS, Voxels, triangle_flux

_MOST_PLANES = 10_000  # of a trial cell that meet one tetrahedron


class TrialDensity(NamedTuple):
    """One type for all kinds, so that a kernel compiles once. The first counts if no other does."""

    integrand: SpaceIntegrand
    voxels: Voxels = NO_VOXELS
    mesh: MeshElements = NO_MESH


class SpaceInsertion(NamedTuple):
    weighted: SpaceWeightedPoints
    frame: SpaceFrame
    density: TrialDensity
    state: Tetrahedra
    pool: Ints
    cavity: Cavity
    found: Ints  # the tetrahedron that hides each image of the site in hand; then the last found
    starts: Ints  # for each place without a cell, a near one that had a cell later
    vertices: Floats  # of the trial cell: one for each facet of the boundary
    fans: Ints  # for each site, and then each wall, a vertex of the trial cell's face towards it
    planes: Floats  # of the trial cell, on a mesh
    graph: Graph
    volume: float
    dimension: int = 3
    outside: float | None = None  # if cells are cut by balls

    def enlarged(self) -> "SpaceInsertion":
        store = TetrahedronStore(self.state, self.pool, len(self.weighted.walls))
        store.reserve(len(self.found) * store.most_facets)
        return self._replace(state=store.state, cavity=store.cavity)


def space_insertion(
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    f: TrialDensity,
    store: TetrahedronStore,
    images: int,
) -> SpaceInsertion:
    found = np.full(images + 1, store.any_tetrahedron())
    starts = np.arange(len(weighted.points), dtype=np.int32)
    vertices = np.empty((store.most_facets, 3))
    fans = np.empty(len(weighted.points) + len(weighted.walls), np.int32)
    memory = store.state, store.pool, store.cavity
    volume = math.prod(frame.scales)
    planes = np.empty((len(fans) if len(f.mesh.values) else 0, 4))
    graph = new_graph(min(len(planes), _MOST_PLANES))
    scratch: tuple[Any, ...] = found, starts, vertices, fans, planes, graph, volume
    return SpaceInsertion(weighted, frame, f, *memory, *scratch)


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


@noinline
def _mass_on_mesh(insertion: SpaceInsertion, p: int, facets: int) -> float:
    planes, scales = insertion.planes, insertion.frame.scales
    count = 0
    for entry in range(4 * facets):
        beyond = insertion.cavity.boundary[entry]
        if entry & 3 and insertion.fans[beyond] == entry >> 2:  # once for each face
            x, y, z, _, _ = half_space(insertion.weighted, p, beyond)
            size = abs(x) * scales[0] + abs(y) * scales[1] + abs(z) * scales[2]
            planes[count, 3] = 0.0
            for axis, n in enumerate((x, y, z)):
                planes[count, axis] = n * scales[axis] / size
                planes[count, 3] += planes[count, axis] * insertion.vertices[entry >> 2, axis]
            count += 1
    return mass_within(insertion.density.mesh, planes[:count], insertion.graph) if count else 0.0


@inline
def _mass_of_trial(insertion: SpaceInsertion, p: int, facets: int, outside: float | None) -> float:
    boundary, vertices, frame = insertion.cavity.boundary, insertion.vertices, insertion.frame
    integrand, grid, mesh = insertion.density
    if outside is None and len(mesh.values):
        return max(_mass_on_mesh(insertion, p, facets), 0.0)
    mass = noise = 0.0
    for k in range(facets):
        for j in range(1, 4):  # on the face towards corner j, this edge leads to the next vertex
            beyond = boundary[4 * k + j]
            ahead = insertion.cavity.links[4 * k + j % 3 + 1] >> 2
            b, c = vector_at(vertices, k), vector_at(vertices, ahead)
            if outside is None:
                a = vector_at(vertices, insertion.fans[beyond])
                if not grid.values.size:
                    mass += cone_mass(integrand, vector_at(vertices, 0), a, b, c)
                elif insertion.fans[beyond] != k and insertion.fans[beyond] != ahead:
                    flux, error = triangle_flux(grid, vertices[0, 2], a, b, c)
                    mass, noise = mass + flux, noise + error
            else:
                section = section_of(insertion.weighted, frame, outside, p, beyond)
                sums = add_edge(NOTHING, section, frame.scales, b, c)
                volume = section.heights[0] * flat_area(sums, section)
                volume += section.radii[0] ** 3 * spherical_angle(sums, section, 0)
                share = volume / 3 * integrand.quadratic[0] / insertion.volume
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
