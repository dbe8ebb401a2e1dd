"""`Insertion` in the plane. A trial cell is dual to the boundary of the site's conflict region."""

from typing import NamedTuple, Self

import numpy as np

from ..._numerics.jit import case, inline, noinline
from ..._util import Floats, Ints
from ..domain import Frame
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
from .cells import Polygons
from .discs import Discs, disc_of
from .measure import Measure, as_piecewise
from .piecewise import PiecewiseMeasure, add_integrals
from .predicates import WeightedPoints, vertex
from .triangulation import (
    Scratch,
    Triangulation,
    any_triangle,
    find_conflicts,
    following,
    in_conflict,
    locate,
    new_scratch,
    preceding,
    retriangulate,
    unmark,
)


class PlaneInsertion(NamedTuple):
    weighted: WeightedPoints
    state: Triangulation
    frame: Frame
    measure: PiecewiseMeasure
    found: Ints  # the triangle that hides each image of the site in hand; then the last one found
    starts: Ints  # for each place without a cell, a near one that had a cell later
    scratch: Scratch
    polygon: Polygons  # the trial cell
    mass: Floats
    volume: float
    dimension: int = 2
    discs: Discs | None = None  # with the same points

    def enlarged(self) -> Self:
        return self  # each site brings its own memory


def plane_insertion(
    weighted: WeightedPoints, state: Triangulation, frame: Frame, measure: Measure, images: int
) -> PlaneInsertion:
    most_edges = 2 * len(weighted.points) + len(weighted.ring) + 4
    edges = np.arange(most_edges, dtype=np.int32)
    polygon = Polygons(np.empty((most_edges, 2)), np.zeros(2, np.int32), edges, edges)
    found = np.full(images + 1, any_triangle(state))
    starts = np.arange(len(weighted.points), dtype=np.int32)
    scratch = new_scratch(most_edges), polygon, np.zeros((1, 2))
    return PlaneInsertion(
        weighted,
        state,
        frame,
        as_piecewise(measure),
        found,
        starts,
        *scratch,
        frame.width * frame.height,
    )


@inline
def _near(insertion: PlaneInsertion, p: int) -> int:
    leaving = insertion.state.leaving
    for step in range(NEARBY):
        k = nearby(p, step, len(leaving))
        if leaving[k] >= 0:
            return int(leaving[k]) & ~7
    while leaving[p] < 0 and insertion.starts[p] != p:
        p = insertion.starts[p]
    return int(leaving[p] & ~7 if leaving[p] >= 0 else insertion.found[-1])


@case(locate_site, PlaneInsertion)
def _locate_site(insertion: PlaneInsertion, p: int, image: int) -> tuple[float, float]:
    weighted, frame, mesh = insertion.weighted, insertion.frame, insertion.state.mesh
    points, _, q, lattice = weighted
    e = insertion.found[image] = insertion.found[-1] = locate(
        weighted, mesh, p, _near(insertion, p), 0, len(points)
    )
    neighbor, distance = nearest_corner(points, lattice, p, mesh[e : e + 3])
    insertion.starts[p] = neighbor
    while mesh[e] != neighbor:
        e += 1
    u, w = vertex(weighted, frame, neighbor, mesh[following(e)], mesh[preceding(e)])
    x = frame.width * u
    y = frame.shear * x + frame.height * w
    return threshold_at(points, lattice, q, p, neighbor, (frame.x, frame.y), (x, y)), distance


@noinline
def _cavity(insertion: PlaneInsertion, p: int, image: int, potential: float) -> tuple[int, int]:
    weighted, mesh = insertion.weighted, insertion.state.mesh
    t = insertion.found[image]
    weighted.points[p, 2] = potential
    if not in_conflict(weighted, mesh, p, t):
        return 0, 0
    return find_conflicts(weighted, mesh, p, t, 0, len(weighted.points), insertion.scratch)


@case(trial_mass, PlaneInsertion)
def _trial_mass(insertion: PlaneInsertion, p: int, image: int, potential: float) -> float:
    scratch, polygon, mass = insertion.scratch, insertion.polygon, insertion.mass
    size, edges = _cavity(insertion, p, image, potential)
    unmark(insertion.state.mesh, size, scratch)
    for k in range(edges):
        a, b = scratch.boundary[2 * k], scratch.boundary[2 * ((k + 1) % edges)]
        polygon.vertices[k, 0], polygon.vertices[k, 1] = vertex(
            insertion.weighted, insertion.frame, p, a, b
        )
    polygon.offsets[1] = edges
    mass[0, 0] = 0.0
    add_integrals(insertion.measure, polygon, 0, disc_of(insertion.discs, p), mass)
    return max(float(mass[0, 0]), 0.0)


@case(insert_site, PlaneInsertion)
def _insert_site(insertion: PlaneInsertion, p: int, image: int, potential: float) -> None:
    size, edges = _cavity(insertion, p, image, potential)
    for t in insertion.scratch.cavity[:size]:
        redirect(insertion.starts, insertion.state.mesh[t : t + 3], p)
    if edges:
        retriangulate(insertion.state, p, size, edges, insertion.scratch)


@case(has_memory, PlaneInsertion)
def _has_memory(insertion: PlaneInsertion) -> bool:
    return True
