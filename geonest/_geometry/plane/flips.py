"""Make a triangulation regular again after its potentials have changed, by flips (Lawson, 1977).

A flip replaces an edge by the other diagonal of its two triangles. It gives up if a cell must
appear or vanish.
"""

from functools import partial

import numpy as np

from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Ints, Mask
from ..regular import flip_until_regular
from .predicates import WeightedPoints, is_right_of, power_test
from .triangulation import (
    LIVE,
    STATE,
    TWIN,
    Triangulation,
    following,
    in_conflict,
    join,
    locate,
    preceding,
)


@inline
def edge_test(weighted: WeightedPoints, mesh: Ints, e: int) -> int:
    """The power test of the corner beyond an edge: 1 if the edge is not regular; 0 on a tie.

    Its determinant is alternating in the four corners, so any site among them can be the pivot.
    """
    twin = mesh[e + TWIN]
    if mesh[e] < 0:
        e, twin = twin, e
    beyond = mesh[preceding(twin)]
    return power_test(weighted, mesh[e], beyond, mesh[preceding(e)], mesh[twin])


@kernel
def _find_irregular(start: int, stop: int, weighted: WeightedPoints, mesh: Ints, out: Mask) -> bool:
    """Mark the triangles with an irregular edge. Returns whether there are ties."""
    has_ties = False
    for t in range(8 * start, 8 * stop, 8):
        for e in range(t, t + 3 * (mesh[t + STATE] == LIVE)):
            if mesh[e + TWIN] > e:
                sign = edge_test(weighted, mesh, e)
                out[t >> 3] |= sign > 0
                has_ties |= sign == 0
    return has_ties


@noinline
def _is_upright(weighted: WeightedPoints, a: int, b: int, c: int) -> bool:
    a, b, c = (a, b, c) if a >= 0 else (b, c, a) if b >= 0 else (c, a, b)
    return a >= 0 and is_right_of(weighted, a, c, b)


@inline
def _flip(weighted: WeightedPoints, state: Triangulation, e: int) -> bool:
    """The triangles a, b, c and b, a, d become d, b, c and c, a, d, if both are upright."""
    mesh, leaving = state
    twin = mesh[e + TWIN]
    a, b, c, d = mesh[e], mesh[twin], mesh[preceding(e)], mesh[preceding(twin)]
    if not (_is_upright(weighted, d, b, c) and _is_upright(weighted, c, a, d)):
        return False
    mesh[e], mesh[twin] = d, c
    join(mesh, e, mesh[preceding(twin) + TWIN])
    join(mesh, twin, mesh[preceding(e) + TWIN])
    join(mesh, preceding(e), preceding(twin))
    for edge in (following(e), preceding(e), following(twin), preceding(twin)):
        if mesh[edge] >= 0:
            leaving[mesh[edge]] = edge
    return True


@kernel
def _flip_all(weighted: WeightedPoints, state: Triangulation, queued: Mask) -> int:
    """One pass. Flipped triangles join the queue, and those that are stuck stay in it."""
    mesh = state.mesh
    flips = 0
    for index in range(len(queued)):
        if not queued[index]:
            continue
        queued[index] = False
        for e in range(8 * index, 8 * index + 3):
            twin = mesh[e + TWIN]
            if twin >= 0 and edge_test(weighted, mesh, e) > 0:
                queued[index] = queued[twin >> 3] = True
                flips += _flip(weighted, state, e)
    return flips


@kernel
def _stay_hidden(weighted: WeightedPoints, state: Triangulation) -> bool:
    mesh, leaving = state
    t = -1
    for p in range(len(leaving)):
        t = max(t, leaving[p] & ~7)
    for p in range(len(leaving)):
        if leaving[p] < 0:
            t = locate(weighted, mesh, p, t, 0, len(leaving))
            if in_conflict(weighted, mesh, p, t):
                return False
    return True


def repair(weighted: WeightedPoints, state: Triangulation) -> bool | None:
    """Whether it had neither an irregular edge nor a tie; None if it gives up."""
    queued = np.zeros(len(state.mesh) // 8, bool)
    has_ties = any(over_blocks(_find_irregular, len(queued), weighted, state.mesh, queued))
    is_same = not (has_ties or np.count_nonzero(queued))
    is_regular = is_same or flip_until_regular(
        partial(_flip_all, weighted, state), queued, len(queued)
    )
    return is_same if is_regular and _stay_hidden(weighted, state) else None
