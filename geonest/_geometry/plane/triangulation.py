"""The regular triangulation of sites and walls, by Bowyer-Watson insertion.

Each triangle is a vertex of the clipped power diagram, so nothing is clipped afterwards and
collinear sites are no special case. A site that is in no triangle has an empty cell.

A triangle t takes eight entries of `mesh`, and t is a multiple of 8. For k in 0, 1, 2,
``mesh[t + k]`` is where half-edge ``t + k`` starts and ``mesh[t + k + TWIN]`` is the opposite
half-edge (-1 between two walls). Site p brings the memory for two triangles, at ``16 * p``.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import inline, kernel
from ..._numerics.threads import run_all
from ..._util import Ints
from ..lattice import coincide
from .predicates import WeightedPoints, is_right_of, power_test

STATE, TWIN = 3, 4
UNUSED, LIVE, IN_CONFLICT = 0, 1, 2
_SMALL_CAVITY = 1024  # triangles: a larger one is rare, and waits for the serial pass
_LOOK_BACK = 64  # sites searched for a start: a quarter of them are in from earlier rounds


class Triangulation(NamedTuple):
    mesh: Ints
    leaving: Ints  # (N,): a half-edge that starts at each site; -1 if there is none


class Scratch(NamedTuple):
    cavity: Ints  # triangles that the new site destroys
    boundary: Ints  # (start, twin) of the half-edges around them, counterclockwise
    stack: Ints


@inline
def following(e: int) -> int:
    return e - 2 if e & 3 == 2 else e + 1


@inline
def preceding(e: int) -> int:
    return e + 2 if e & 3 == 0 else e - 1


@inline
def locate(weighted: WeightedPoints, mesh: Ints, p: int, t: int, low: int, high: int) -> int:
    """Walk from t to the triangle that holds site p: the vertex where p comes closest to winning.

    Returns -1 rather than cross an edge with no end among the sites ``range(low, high)``.
    """
    e = t
    untested = 3
    while untested:
        a, b = mesh[e], mesh[following(e)]
        if is_right_of(weighted, p, a, b):
            if not (low <= a < high or low <= b < high):
                return -1
            e = mesh[e + TWIN]
            untested = 3
        e = following(e)
        untested = untested - 1
    return e & ~7


@inline
def in_conflict(weighted: WeightedPoints, mesh: Ints, p: int, t: int) -> bool:
    sign = power_test(weighted, p, mesh[t], mesh[t + 1], mesh[t + 2])
    if sign == 0:  # a tie goes to the site inserted first; of two equal sites, to the lower
        for e in range(t, t + 3):
            if mesh[e] > p and coincide(weighted.points, weighted.lattice, mesh[e], p):
                return True
    return sign > 0


@inline
def _is_owned(mesh: Ints, t: int, low: int, high: int) -> bool:
    a = mesh[t]
    b = mesh[t + 1]
    c = mesh[t + 2]
    return bool(max(a, b, c) < high and not (0 <= a < low or 0 <= b < low or 0 <= c < low))


@inline
def find_conflicts(
    weighted: WeightedPoints, mesh: Ints, p: int, t: int, low: int, high: int, scratch: Scratch
) -> tuple[int, int]:
    """Collect the triangles around t that p wins. Returns the sizes of the cavity and its boundary.

    The boundary is empty if the cavity outgrows `scratch` or the sites ``range(low, high)``.
    """
    cavity, boundary, stack = scratch
    cavity[0] = t
    stack[0] = t + 2
    stack[1] = t + 1
    stack[2] = t
    mesh[t + STATE] = IN_CONFLICT
    size, edges, depth = 1, 0, 3
    while depth:
        depth -= 1
        e = stack[depth]
        twin = mesh[e + TWIN]
        t = twin & ~7
        if twin >= 0 and mesh[t + STATE] == IN_CONFLICT:
            continue
        if twin < 0 or not in_conflict(weighted, mesh, p, t):
            boundary[2 * edges] = mesh[e]
            boundary[2 * edges + 1] = twin
            edges += 1
        elif size + 2 < len(cavity) and _is_owned(mesh, t, low, high):
            mesh[t + STATE] = IN_CONFLICT
            cavity[size] = t
            stack[depth] = preceding(twin)
            stack[depth + 1] = following(twin)
            size, depth = size + 1, depth + 2
        else:
            return size, 0
    return size, edges


@inline
def unmark(mesh: Ints, size: int, scratch: Scratch) -> None:
    """Leave the cavity as it was before it was found."""
    for k in range(size):
        mesh[scratch.cavity[k] + STATE] = LIVE


@inline
def _discard(state: Triangulation, t: int) -> None:
    """Free a triangle. Its sites have no cell, unless the boundary gives them one again."""
    mesh, leaving = state
    mesh[t + STATE] = UNUSED
    for e in range(t, t + 3):
        if mesh[e] >= 0:
            leaving[mesh[e]] = -1


@inline
def join(mesh: Ints, e: int, twin: int) -> None:
    mesh[e + TWIN] = twin
    if twin >= 0:
        mesh[twin + TWIN] = e


@inline
def retriangulate(state: Triangulation, p: int, size: int, edges: int, scratch: Scratch) -> None:
    """Replace the cavity with a fan of triangles from p to its boundary.

    Triangle t of the fan has the boundary as half-edge t, the spoke towards p as t + 1, and the
    spoke from p as t + 2.
    """
    mesh, leaving = state
    cavity, boundary, _ = scratch
    hides_sites = edges < size + 2  # by Euler's formula
    if hides_sites:
        for k in range(size):
            _discard(state, cavity[k])

    # The fan takes the place of the cavity's triangles, and the two that p brings.
    cavity[size] = 16 * p
    cavity[size + 1] = 16 * p + 8
    before = cavity[edges - 1]
    for k in range(edges):
        t = cavity[k]
        start = boundary[2 * k]
        outside = boundary[2 * k + 1]
        mesh[t] = mesh[before + 1] = start
        mesh[t + 2] = p
        mesh[t + STATE] = LIVE
        join(mesh, t, outside)
        join(mesh, t + 2, before + 1)
        if start >= 0:
            leaving[start] = t
        before = t
    leaving[p] = before + 2


@kernel
def _insert(
    weighted: WeightedPoints,
    state: Triangulation,
    queue: Ints,
    t: int,
    low: int,
    high: int,
    scratch: Scratch,
) -> int:
    """Insert the sites of `queue`, changing only triangles within the sites ``range(low, high)``.

    So calls with disjoint ranges can run at once. Sites that need more are moved to the front
    of `queue`, and their number is returned. The first walk starts at t, unless it is -1.
    """
    mesh, leaving = state
    deferred = 0
    for position in range(len(queue)):
        p = queue[position]
        near = p
        while t < 0 and near > max(low, p - _LOOK_BACK):
            near -= 1
            t = leaving[near] & ~7
        if t >= 0:
            t = locate(weighted, mesh, p, t, low, high)
        if t >= 0 and not in_conflict(weighted, mesh, p, t):
            continue
        if t >= 0 and _is_owned(mesh, t, low, high):
            size, edges = find_conflicts(weighted, mesh, p, t, low, high, scratch)
            if edges:
                retriangulate(state, p, size, edges, scratch)
                continue
            unmark(mesh, size, scratch)
        queue[deferred] = p
        deferred += 1
    return deferred


def new_scratch(size: int) -> Scratch:
    return Scratch(np.empty(size, np.int32), np.empty(2 * size, np.int32), np.empty(size, np.int32))


@kernel
def _start_with(state: Triangulation, site: int) -> None:
    """One site has the whole domain: a triangle for each corner."""
    mesh, leaving = state
    for p in range(len(leaving)):
        leaving[p] = -1
    first = leaving[site] = 16 * len(leaving)
    walls = (len(mesh) - first) // 8
    for k in range(walls):
        t = first + 8 * k
        after = (k + 1) % walls
        mesh[t] = site
        mesh[t + 1] = ~k
        mesh[t + 2] = ~after
        mesh[t + STATE] = LIVE
        join(mesh, t + 1, -1)
        join(mesh, t + 2, first + 8 * after)


def any_triangle(state: Triangulation) -> int:
    return int(state.leaving.max()) & ~7


def triangulate(weighted: WeightedPoints, rounds: list[Ints]) -> Triangulation:
    """Insert the sites in `rounds`; all rounds but the first are sorted."""
    n = len(weighted.points)
    walls = len(weighted.ring) - 1
    first, *later = [queue.copy() for queue in rounds if len(queue)]
    state = Triangulation(np.zeros(8 * (2 * n + walls), np.int32), np.empty(n, np.int32))
    _start_with(state, first[0])
    scratch = new_scratch(2 * n + walls + 4)
    _insert(weighted, state, first[1:], 16 * n, 0, n, scratch)
    for queue in later:
        bounds = np.linspace(0, n, max(4, len(queue) >> 15) + 1).astype(np.int64)
        parts = np.split(queue, np.searchsorted(queue, bounds[1:-1]))
        calls = [
            (weighted, state, part, -1, low, high, new_scratch(_SMALL_CAVITY))
            for part, (low, high) in zip(parts, pairwise(bounds), strict=True)
        ]
        deferred = np.concatenate(
            [part[:k] for part, k in zip(parts, run_all(_insert, calls), strict=True)]
        )
        _insert(weighted, state, deferred, any_triangle(state), 0, n, scratch)
    return state


# What hides a site: the vertex of the diagram at which it comes closest to winning.


@kernel
def _locate_all(
    weighted: WeightedPoints, mesh: Ints, t: int, hidden: Ints, triangles: Ints
) -> None:
    for k in range(len(hidden)):
        t = triangles[k] = locate(weighted, mesh, hidden[k], t, 0, len(weighted.points))


def enclosing_triangles(weighted: WeightedPoints, state: Triangulation, hidden: Ints) -> Ints:
    """The row of ``mesh.reshape(-1, 8)`` for each of the sorted sites `hidden`."""
    triangles = np.empty(len(hidden), np.int64)
    _locate_all(weighted, state.mesh, any_triangle(state), hidden, triangles)
    return triangles >> 3
