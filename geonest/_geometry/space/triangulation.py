"""The regular triangulation of sites and walls in space, by insertion on several threads."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._kernels.jit import kernel
from ..._kernels.threads import run_all
from ..._types import Ints
from .cavities import (
    LIVE,
    NEXT,
    STOP,
    Cavity,
    Tetrahedra,
    dig,
    fill,
    is_owned,
    locate,
    new_cavity,
    spare,
    tetrahedron_at,
    wins,
)
from .predicates import SpaceScene

MAX_TETRAHEDRA = 2 * 10**8  # their facets are numbered in 32 bits
_PER_SITE = 7  # tetrahedra: scattered sites have 6.8
_SMALL_CAVITY = 512  # a larger one is rare, and waits for the serial pass
_LOOK_BACK = 64  # sites searched for a start: a quarter of them are in from earlier rounds
_SHARE = 40_000  # sites in a range, at least: few of them then have cavities that reach outside


class Growing:
    """A triangulation, and the memory that it grows into."""

    def __init__(self, state: Tetrahedra, pool: Ints) -> None:
        self.state = state
        self.pool = pool
        self.most_facets = 2 * len(state.leaving) + 8  # of a rim, a sphere of sites and walls
        self.cavity = new_cavity(len(state.marks), self.most_facets)

    @property
    def used(self) -> int:
        return int(self.pool[NEXT])

    def reserve(self, count: int) -> None:
        """Room for so many more."""
        if self.used + count <= self.pool[STOP]:
            return
        if self.used + count > MAX_TETRAHEDRA:
            raise InputError(f"the diagram has more vertices than the limit of {MAX_TETRAHEDRA}")
        size = self.pool[STOP] = min(self.used + count + self.used // 2, MAX_TETRAHEDRA)
        mesh, marks = np.empty(8 * size, np.int32), np.zeros(size, np.int8)
        mesh[: 8 * self.used] = self.state.mesh[: 8 * self.used]
        marks[: self.used] = self.state.marks[: self.used]
        self.state = Tetrahedra(mesh, marks, self.state.leaving)
        self.cavity = new_cavity(size, self.most_facets)

    def lend(self, count: int) -> Ints:
        """A pool for one thread."""
        self.pool[NEXT] += count
        return np.array([self.used - count, self.used, -1])

    def any_tetrahedron(self) -> int:
        return 8 * int(np.argmax(self.state.marks[: self.used] == LIVE))


def _corner(bits: int) -> list[int]:
    """Bit k is its end of axis k. A mirror image swaps two walls, to keep its sense."""

    def axes(corner: int) -> list[int]:
        return [0, 1, 2] if corner.bit_count() % 2 else [0, 2, 1]

    walls = [~(2 * axis + (bits >> axis & 1)) for axis in axes(bits)]
    mirrors = [(bits ^ 1 << axis, axis) for axis in axes(bits)]
    return [0, *walls, -1, *(8 * other + 1 + axes(other).index(axis) for other, axis in mirrors)]


_CORNERS = np.ravel(list(map(_corner, range(8))))


def _owned_by(site: int, n: int) -> Growing:
    """One site has the whole box: a tetrahedron for each corner."""
    size = min((_PER_SITE + 6) * n + 32, MAX_TETRAHEDRA)
    state = Tetrahedra(
        np.empty(8 * size, np.int32), np.zeros(size, np.int8), np.full(n, -1, np.int32)
    )
    state.mesh[:64] = _CORNERS
    state.mesh[:64:8] = site
    state.marks[:8] = LIVE
    state.leaving[site] = 0
    return Growing(state, np.array([8, size, -1]))


class _Task(NamedTuple):
    queue: Ints
    low: int
    high: int
    pool: Ints
    cavity: Cavity
    start: int  # a tetrahedron to walk from, or -1


@kernel
def _insert(scene: SpaceScene, state: Tetrahedra, task: _Task) -> int:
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
            t = locate(scene, mesh, p, t, low, high)
            if t >= 0 and not wins(scene, mesh, p, t):
                continue
            if t >= 0 and is_owned(mesh, t, low, high):
                size, facets = dig(scene, state, p, t, low, high, cavity)
                is_full = facets - size > pool[STOP] - pool[NEXT]
                if 0 < facets <= len(cavity.doomed) and not is_full:
                    fill(state, pool, p, size, facets, cavity)
                    continue
                spare(state.marks, size, cavity)
        queue[deferred] = p
        deferred += 1
    return deferred


def _in_parallel(scene: SpaceScene, growing: Growing, queue: Ints, ranges: int) -> Ints:
    """Returns the sites that are left."""
    bounds = np.linspace(0, len(scene.points), ranges + 1).astype(np.int64)
    parts = np.split(queue, np.searchsorted(queue, bounds[1:-1]))
    growing.reserve(_PER_SITE * len(queue))
    calls = []
    for part, (low, high) in zip(parts, pairwise(bounds.tolist())):
        pool = growing.lend(_PER_SITE * len(part))
        task = _Task(part, low, high, pool, new_cavity(_SMALL_CAVITY, _SMALL_CAVITY), -1)
        calls.append((scene, growing.state, task))
    return np.concatenate([part[:left] for part, left in zip(parts, run_all(_insert, calls))])


def _in_turn(scene: SpaceScene, growing: Growing, queue: Ints) -> None:
    while len(queue):
        growing.reserve(growing.most_facets)
        task = _Task(
            queue, 0, len(scene.points), growing.pool, growing.cavity, growing.any_tetrahedron()
        )
        queue = queue[: _insert(scene, growing.state, task)]


def triangulate(scene: SpaceScene, rounds: list[Ints]) -> Growing:
    """Insert the sites in `rounds`; all rounds but the first are sorted."""
    first, *later = [queue.copy() for queue in rounds if len(queue)]
    growing = _owned_by(first[0], len(scene.points))
    _in_turn(scene, growing, first[1:])
    for queue in later:
        ranges = 2 << (len(queue) // (4 * _SHARE)).bit_length()
        while ranges > 1:  # what one range could not insert, a wider one may
            queue = _in_parallel(scene, growing, queue, ranges)
            ranges //= 2
        _in_turn(scene, growing, queue)
    return growing
