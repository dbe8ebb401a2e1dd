"""The regular triangulation of sites and walls in space, by Bowyer-Watson insertion.

Each tetrahedron is a vertex of the clipped power diagram. It takes eight entries of `mesh`, from a
multiple of 8. For k in 0, 1, 2, 3, ``mesh[t + k]`` is a corner, and e = t + k also names the facet
opposite. That has the corners ``mesh[e ^ 1], mesh[e ^ 2], mesh[e ^ 3]``, and is the facet
``mesh[e + TWIN]`` of the tetrahedron beyond (-1 between three walls).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.threads import run_all
from ..._util import Ints, Mask
from ..lattice import coincide
from .predicates import SpaceWeightedPoints, is_beyond, power_test
from .walls import Walls

TWIN = 4
UNUSED, LIVE, IN_CONFLICT = 0, 1, 2
NEXT, STOP, FREED = 0, 1, 2  # in a pool: a range of unused tetrahedra, and a list of freed ones
_SCATTER = 0x5851F42D4C957F2D  # an odd multiplier, to hash with
_MOST_WALLS = 1 << 20  # it makes their indices positive
_SPARSE = 32  # slots of the hash table for each facet of a boundary, so that few keys collide


class Tetrahedra(NamedTuple):
    mesh: Ints
    marks: Ints  # one for each tetrahedron
    leaving: Ints  # (N,): a tetrahedron at each site, unless it has since lost its cell
    is_changed: Mask  # for each tetrahedron: whether its faces must be traced again


class Cavity(NamedTuple):
    conflicts: Ints  # the tetrahedra that a site wins
    boundary: Ints  # four entries for each facet round them: its twin outside, and its corners
    links: Ints  # for entry 4 k + j of the boundary, the like entry across the edge opposite
    keys: Ints  # a hash table of those edges
    entries: Ints


def new_cavity(tetrahedra: int, facets: int) -> Cavity:
    """Memory that is never touched costs nothing, so this may be generous."""
    slots = 1 << (8 * facets).bit_length()
    boundary, links = np.empty((2, 4 * facets), np.int32)
    return Cavity(
        np.empty(tetrahedra, np.int32),
        boundary,
        links,
        np.zeros(slots, np.int64),
        np.empty(slots, np.int32),
    )


@inline
def tetrahedron_at(state: Tetrahedra, p: int) -> int:
    """A tetrahedron with the corner p; -1 if site p has no cell."""
    t = int(state.leaving[p])
    if t < 0 or state.marks[t >> 3] != LIVE:
        return -1
    mesh = state.mesh
    return t if p in (mesh[t], mesh[t + 1], mesh[t + 2], mesh[t + 3]) else -1


@inline
def _is_among(a: int, low: int, high: int) -> bool:
    return (low <= a) & (a < high)


@inline
def locate(weighted: SpaceWeightedPoints, mesh: Ints, p: int, t: int, low: int, high: int) -> int:
    """Walk from t to the tetrahedron that holds site p: where p comes closest to winning.

    Returns -1 rather than cross a facet with no corner among the sites ``range(low, high)``.
    """
    e = t
    untested = 4
    while untested:
        a, b, c = mesh[e ^ 1], mesh[e ^ 2], mesh[e ^ 3]
        if is_beyond(weighted, p, a, b, c):
            if not (_is_among(a, low, high) | _is_among(b, low, high) | _is_among(c, low, high)):
                return -1
            e = mesh[e + TWIN]
            untested = 4
        e = (e & ~7) | ((e + 1) & 3)
        untested -= 1
    return e & ~7


@inline
def in_conflict(weighted: SpaceWeightedPoints, mesh: Ints, p: int, t: int) -> bool:
    sign = power_test(weighted, p, mesh[t], mesh[t + 1], mesh[t + 2], mesh[t + 3])
    if sign == 0:  # a tie goes to the site inserted first; of two equal sites, to the lower
        for e in range(t, t + 4):
            if mesh[e] > p and coincide(weighted.points, weighted.lattice, mesh[e], p):
                return True
    return sign > 0


@inline
def is_owned(mesh: Ints, t: int, low: int, high: int) -> bool:
    is_foreign = False
    for k in range(4):
        is_foreign |= (mesh[t + k] >= high) | _is_among(mesh[t + k], 0, low)
    return not is_foreign


@inline
def find_conflicts(
    weighted: SpaceWeightedPoints,
    state: Tetrahedra,
    p: int,
    t: int,
    low: int,
    high: int,
    cavity: Cavity,
) -> tuple[int, int]:
    """Collect the tetrahedra around t that p wins. Returns their number, and that of the boundary.

    The boundary is empty if they outgrow the cavity, or the sites ``range(low, high)``.
    """
    mesh, marks = state.mesh, state.marks
    conflicts, boundary = cavity.conflicts, cavity.boundary
    conflicts[0] = t
    marks[t >> 3] = IN_CONFLICT
    size, facets, side = 1, 0, 0
    while side < 4 * size:
        e = conflicts[side >> 2] + (side & 3)
        side += 1
        twin = mesh[e + TWIN]
        if twin >= 0 and marks[twin >> 3] == IN_CONFLICT:
            continue
        if twin >= 0 and in_conflict(weighted, mesh, p, twin & ~7):
            if size == len(conflicts) or not is_owned(mesh, twin & ~7, low, high):
                return size, 0
            marks[twin >> 3] = IN_CONFLICT
            conflicts[size] = twin & ~7
            size += 1
        elif 4 * facets == len(boundary):
            return size, 0
        else:
            boundary[4 * facets] = twin
            for k in range(1, 4):
                boundary[4 * facets + k] = mesh[e ^ k]
            facets += 1
    return size, facets


@inline
def unmark(marks: Ints, size: int, cavity: Cavity) -> None:
    """Leave the cavity as it was before it was found."""
    for k in range(size):
        marks[cavity.conflicts[k] >> 3] = LIVE


@inline
def _slot(keys: Ints, mask: int, a: int, b: int, wanted: int) -> tuple[int, int]:
    """The key of an edge; and its slot if `wanted` is 1, or else a free one for it."""
    key = ((a + _MOST_WALLS) << 32) | (b + _MOST_WALLS)
    slot = ((key * _SCATTER) >> 33) & mask
    while keys[slot] != key * wanted:
        slot = (slot + 1) & mask
    return key, slot


@noinline
def link(cavity: Cavity, facets: int) -> None:
    """Find which facets of the boundary share each edge. The two run along it in opposite ways."""
    _, boundary, links, keys, entries = cavity
    mask = 255
    while mask < _SPARSE * facets:
        mask = 2 * mask + 1
    mask &= len(keys) - 1
    for first in range(0, 4 * facets, 4):
        for j, a, b in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
            key, slot = _slot(keys, mask, boundary[first + a], boundary[first + b], 0)
            keys[slot] = key
            entries[slot] = first + j
    for first in range(0, 4 * facets, 4):
        for j, a, b in ((1, 2, 3), (2, 3, 1), (3, 1, 2)):
            _, slot = _slot(keys, mask, boundary[first + b], boundary[first + a], 1)
            keys[slot] = 0
            links[first + j] = entries[slot]


@inline
def free(state: Tetrahedra, pool: Ints, t: int) -> None:
    state.marks[t >> 3] = UNUSED
    state.is_changed[t >> 3] = True
    state.mesh[t] = pool[FREED]
    pool[FREED] = t


@inline
def allocate(mesh: Ints, pool: Ints) -> int:
    t = int(pool[FREED])
    if t >= 0:
        pool[FREED] = mesh[t]
        return t
    pool[NEXT] += 1
    return int(8 * (pool[NEXT] - 1))


@inline
def retriangulate(
    state: Tetrahedra, pool: Ints, p: int, size: int, facets: int, cavity: Cavity
) -> None:
    """Replace the cavity with a cone from p over each facet of its boundary, from the pool."""
    mesh, marks, leaving, is_changed = state
    cones, boundary, links = cavity.conflicts, cavity.boundary, cavity.links
    for k in range(facets, size):
        free(state, pool, cones[k])
    for k in range(size, facets):
        cones[k] = allocate(mesh, pool)
    link(cavity, facets)
    for k in range(facets):
        t = cones[k]
        outside = boundary[4 * k]
        marks[t >> 3] = LIVE
        is_changed[t >> 3] = True
        mesh[t] = p
        mesh[t + TWIN] = outside
        if outside >= 0:
            mesh[outside + TWIN] = t
        for j in range(1, 4):
            corner = mesh[t + j] = boundary[4 * k + j]
            mesh[t + j + TWIN] = cones[links[4 * k + j] >> 2] + (links[4 * k + j] & 3)
            if corner >= 0:
                leaving[corner] = t
    leaving[p] = cones[0]


# Insertion on several threads.

MAX_TETRAHEDRA = 2 * 10**8  # their facets are numbered in 32 bits
_PER_SITE = 7  # tetrahedra: scattered sites have 6.8
_SMALL_CAVITY = 512  # a larger one is rare, and waits for the serial pass
_LOOK_BACK = 64  # sites searched for a start: a quarter of them are in from earlier rounds
_SHARE = 40_000  # sites in a range, at least: few of them then have cavities that reach outside


class TetrahedronStore:
    """A triangulation, and the memory that it grows into."""

    def __init__(self, state: Tetrahedra, pool: Ints, walls: int) -> None:
        self.state = state
        self.pool = pool
        self.most_facets = 2 * (len(state.leaving) + walls)  # of a boundary, a sphere of those
        self.cavity = new_cavity(len(state.marks), self.most_facets)

    @property
    def used(self) -> int:
        return int(self.pool[NEXT])

    def reserve(self, count: int) -> None:
        """Make room for so many more tetrahedra."""
        if self.used + count <= self.pool[STOP]:
            return
        if self.used + count > MAX_TETRAHEDRA:
            raise InputError(f"the diagram has more vertices than the limit of {MAX_TETRAHEDRA}")
        size = self.pool[STOP] = min(self.used + count + self.used // 2, MAX_TETRAHEDRA)
        mesh, marks = np.empty(8 * size, np.int32), np.zeros(size, np.int8)
        mesh[: 8 * self.used] = self.state.mesh[: 8 * self.used]
        marks[: self.used] = self.state.marks[: self.used]
        self.state = Tetrahedra(mesh, marks, self.state.leaving, np.ones(size, bool))
        self.cavity = new_cavity(size, self.most_facets)

    def lend(self, count: int) -> Ints:
        """A pool for one thread."""
        self.pool[NEXT] += count
        return np.array([self.used - count, self.used, -1])

    def any_tetrahedron(self) -> int:
        return 8 * int(np.argmax(self.state.marks[: self.used] == LIVE))


def _starting_with(site: int, n: int, walls: Walls) -> TetrahedronStore:
    """One site has the whole domain."""
    count = len(walls.mesh) // 8
    size = min((_PER_SITE + 6) * n + 4 * count, MAX_TETRAHEDRA)
    mesh, marks = np.empty(8 * size, np.int32), np.zeros(size, np.int8)
    state = Tetrahedra(mesh, marks, np.full(n, -1, np.int32), np.ones(size, bool))
    state.mesh[: 8 * count] = walls.mesh
    state.mesh[: 8 * count : 8] = site
    state.marks[:count] = LIVE
    state.leaving[site] = 0
    return TetrahedronStore(state, np.array([count, size, -1]), len(walls.table))


class _Task(NamedTuple):
    queue: Ints
    low: int
    high: int
    pool: Ints
    cavity: Cavity
    start: int  # a tetrahedron to walk from, or -1


@kernel
def _insert(weighted: SpaceWeightedPoints, state: Tetrahedra, task: _Task) -> int:
    """Insert the queued sites, changing only tetrahedra within the sites ``range(low, high)``.

    So tasks with disjoint ranges can run at once. Sites that need more, or more memory, are moved
    to the front of the queue, and their number is returned.
    """
    queue, low, high, pool, cavity, t = task
    mesh = state.mesh
    deferred = 0
    is_full = False
    for position in range(len(queue)):
        p = queue[position]
        near = p
        while t < 0 and near > max(low, p - _LOOK_BACK):
            near -= 1
            t = tetrahedron_at(state, near)
        if t >= 0 and not is_full:
            t = locate(weighted, mesh, p, t, low, high)
            if t >= 0 and not in_conflict(weighted, mesh, p, t):
                continue
            if t >= 0 and is_owned(mesh, t, low, high):
                size, facets = find_conflicts(weighted, state, p, t, low, high, cavity)
                is_full = facets - size > pool[STOP] - pool[NEXT]
                if 0 < facets <= len(cavity.conflicts) and not is_full:
                    retriangulate(state, pool, p, size, facets, cavity)
                    continue
                unmark(state.marks, size, cavity)
        queue[deferred] = p
        deferred += 1
    return deferred


def _in_parallel(
    weighted: SpaceWeightedPoints, store: TetrahedronStore, queue: Ints, ranges: int
) -> Ints:
    """Insert the queued sites on several threads. Returns those that are left."""
    bounds = np.linspace(0, len(weighted.points), ranges + 1).astype(np.int64)
    parts = np.split(queue, np.searchsorted(queue, bounds[1:-1]))
    store.reserve(_PER_SITE * len(queue))
    calls = []
    for part, (low, high) in zip(parts, pairwise(bounds.tolist()), strict=True):
        pool = store.lend(_PER_SITE * len(part))
        task = _Task(part, low, high, pool, new_cavity(_SMALL_CAVITY, _SMALL_CAVITY), -1)
        calls.append((weighted, store.state, task))
    return np.concatenate(
        [part[:left] for part, left in zip(parts, run_all(_insert, calls), strict=True)]
    )


def in_turn(weighted: SpaceWeightedPoints, store: TetrahedronStore, queue: Ints) -> None:
    while len(queue):
        store.reserve(store.most_facets)
        task = _Task(
            queue, 0, len(weighted.points), store.pool, store.cavity, store.any_tetrahedron()
        )
        queue = queue[: _insert(weighted, store.state, task)]


def triangulate(
    weighted: SpaceWeightedPoints, walls: Walls, rounds: list[Ints]
) -> TetrahedronStore:
    """Insert the sites in `rounds`; all rounds but the first are sorted."""
    first, *later = [queue.copy() for queue in rounds if len(queue)]
    store = _starting_with(first[0], len(weighted.points), walls)
    in_turn(weighted, store, first[1:])
    for queue in later:
        ranges = 2 << (len(queue) // (4 * _SHARE)).bit_length()
        while ranges > 1:  # what one range could not insert, a wider one may
            queue = _in_parallel(weighted, store, queue, ranges)
            ranges //= 2
        in_turn(weighted, store, queue)
    return store
