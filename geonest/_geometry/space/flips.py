"""Make a triangulation regular again after its potentials have changed, by flips (Joe, 1989).

Two tetrahedra on one facet have five corners. Those have two triangulations, each of the tetrahedra
that omit one corner. A flip replaces the present one by the other: two tetrahedra by three, three
by two, or four by one. Flips can get stuck, as where four sites are coplanar.
"""

from functools import partial

import numpy as np

from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from ..regular import flip_until_regular
from .predicates import (
    SpaceFrame,
    SpaceWeightedPoints,
    is_beyond,
    is_surely_within,
    place_dual,
    power_test,
)
from .triangulation import (
    LIVE,
    NEXT,
    STOP,
    TWIN,
    Tetrahedra,
    TetrahedronStore,
    allocate,
    free,
    in_turn,
    tetrahedron_at,
)

_SAMPLE = 500  # tetrahedra
_MOST_IRREGULAR = 0.1  # of those: with more, a new triangulation is quicker


@inline
def _site_of(mesh: Ints, t: int) -> int:
    """The place of a corner that is no wall."""
    while mesh[t] < 0:
        t += 1
    return t


@inline
def facet_test(weighted: SpaceWeightedPoints, mesh: Ints, e: int) -> int:
    """The power test of the corner beyond a facet: 1 if the facet is not regular; 0 on a tie.

    Its determinant is alternating in the five corners, so any site among them can be the pivot.
    """
    k = _site_of(mesh, e & ~7)
    beyond = mesh[mesh[e + TWIN]]
    return power_test(weighted, mesh[k], mesh[k ^ 1], mesh[k ^ 2], mesh[k ^ 3], beyond)


@kernel
def _count_irregular(
    weighted: SpaceWeightedPoints, state: Tetrahedra, used: int, stride: int
) -> int:
    mesh = state.mesh
    count = 0
    for index in range(0, used, stride):
        is_irregular = False
        for e in range(8 * index, 8 * index + 4 * (state.marks[index] == LIVE)):
            is_irregular |= mesh[e + TWIN] > e and facet_test(weighted, mesh, e) > 0
        count += is_irregular
    return count


def _is_worth_repairing(weighted: SpaceWeightedPoints, store: TetrahedronStore) -> bool:
    stride = store.used // _SAMPLE + 1
    count = _count_irregular(weighted, store.state, store.used, stride)
    return count * stride <= _MOST_IRREGULAR * store.used


@kernel
def _find_irregular(
    start: int,
    stop: int,
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    state: Tetrahedra,
    vertices: Floats,
    out: Mask,
) -> None:
    """Place the vertices too: most will stay, and each shows that its facets are regular."""
    mesh = state.mesh
    for index in range(start, stop):
        if state.marks[index] != LIVE:
            continue
        place_dual(weighted, frame, mesh, 8 * index, vertices, index)
        site = mesh[_site_of(mesh, 8 * index)]
        vertex = vertices[index, 0], vertices[index, 1], vertices[index, 2]
        for e in range(8 * index, 8 * index + 4):
            twin = mesh[e + TWIN]
            if twin < e or is_surely_within(weighted, frame, site, mesh[twin], vertex):
                continue
            sign = facet_test(weighted, mesh, e)
            if sign >= 0:
                out[index] |= sign > 0
                state.is_changed[index] = state.is_changed[twin >> 3] = True  # a tie counts too


@inline
def _stays_upright(weighted: SpaceWeightedPoints, mesh: Ints, e: int, corner: int) -> bool:
    """Whether a tetrahedron has a positive volume with this corner in place e."""
    a, b, c = mesh[e ^ 1], mesh[e ^ 2], mesh[e ^ 3]
    if corner < 0:  # an even permutation brings a site to the front
        last = c, b, a, corner
        corner, a, b, c = (a, corner, c, b) if a >= 0 else (b, c, corner, a) if b >= 0 else last
    return corner >= 0 and is_beyond(weighted, corner, b, a, c)


@inline
def _twin_opposite(mesh: Ints, t: int, corner: int) -> int:
    while mesh[t] != corner:
        t += 1
    return int(mesh[t + TWIN])


@noinline
def _flip(
    weighted: SpaceWeightedPoints, state: Tetrahedra, pool: Ints, e: int, work: Ints, queued: Mask
) -> bool:
    """Flip the tetrahedron t with the corner beyond its facet e. False if that is not possible.

    Across each facet k of t, either the neighbour has that corner and goes, or a new tetrahedron
    comes: t with that corner in place k. Row k of `work` holds it, and ``work[4, k]`` its memory.
    """
    mesh, marks, leaving, is_changed = state
    t, corner = e & ~7, mesh[mesh[e + TWIN]]
    goes = 0
    for k in range(4):
        twin = mesh[t + k + TWIN]
        if twin >= 0 and mesh[twin] == corner:
            goes |= 1 << k
        elif not _stays_upright(weighted, mesh, t + k, corner):
            return False
    for k in range(4):
        for j in range(0 if goes >> k & 1 else 4):
            work[k, j] = corner if j == k else mesh[t + j]
            work[k, j + TWIN] = mesh[t + j + TWIN]
            if goes >> j & 1:
                work[k, j + TWIN] = _twin_opposite(mesh, mesh[t + j + TWIN] & ~7, mesh[t + k])
    for k in range(4):
        if goes >> k & 1:
            free(state, pool, mesh[t + k + TWIN] & ~7)
    free(state, pool, t)
    for k in range(4):
        work[4, k] = -1 if goes >> k & 1 else allocate(mesh, pool)
    for k in range(4):
        new = work[4, k]
        if new < 0:
            continue
        marks[new >> 3] = LIVE
        queued[new >> 3] = is_changed[new >> 3] = True
        for j in range(4):
            twin = work[k, j + TWIN] if j == k or goes >> j & 1 else work[4, j] + k
            mesh[new + j], mesh[new + j + TWIN] = work[k, j], twin
            if twin >= 0:
                mesh[twin + TWIN] = new + j
            if work[k, j] >= 0:
                leaving[work[k, j]] = new
    return True


@kernel
def _flip_all(
    weighted: SpaceWeightedPoints, state: Tetrahedra, pool: Ints, work: Ints, queued: Mask
) -> int:
    """One pass. New tetrahedra join the queue, and those that are stuck stay in it."""
    mesh = state.mesh
    flips = 0
    for index in range(pool[NEXT]):
        if not queued[index] or pool[NEXT] == pool[STOP]:
            continue
        queued[index] = False
        for e in range(8 * index, 8 * index + 4 * (state.marks[index] == LIVE)):
            if mesh[e + TWIN] >= 0 and facet_test(weighted, mesh, e) > 0:
                queued[index] = True
                if _flip(weighted, state, pool, e, work, queued):
                    flips += 1
                    break
    return flips


@kernel
def _find_hidden(state: Tetrahedra, out: Mask) -> None:
    for p in range(len(out)):
        out[p] = tetrahedron_at(state, p) < 0


def repair(
    weighted: SpaceWeightedPoints, frame: SpaceFrame, store: TetrahedronStore
) -> Floats | None:
    """The vertices of the tetrahedra that have not changed; None if it gives up."""
    if not _is_worth_repairing(weighted, store):
        return None
    state, used = store.state, store.used
    queued = np.zeros(len(state.marks), bool)
    vertices = np.zeros((used, 3))
    over_blocks(_find_irregular, used, weighted, frame, state, vertices, queued)
    work = np.empty((5, 8), np.int32)
    if not flip_until_regular(partial(_flip_all, weighted, state, store.pool, work), queued, used):
        return None
    is_hidden = np.empty(len(state.leaving), bool)
    _find_hidden(state, is_hidden)
    in_turn(weighted, store, np.flatnonzero(is_hidden).astype(np.int32))
    vertices.resize((store.used, 3), refcheck=False)
    return vertices
