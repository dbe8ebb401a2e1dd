"""From a triangulation to the cells that are dual to it. The ring round an edge is a face."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import inline, kernel, noinline
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from .predicates import SpaceFrame, SpaceWeightedPoints, place_dual, power_test
from .triangulation import LIVE, TWIN, Tetrahedra

_APART = 2.0**-47  # vertices that were computed this far apart are distinct
_BLOCK = 1 << 15  # tetrahedra


class Faces(NamedTuple):
    """Face f has the corners ``offsets[f]:offsets[f + 1]``, counterclockwise seen from outside."""

    offsets: Ints
    corners: Ints
    inner: Ints  # the cell that it bounds
    outer: Ints  # the cell beyond; negative at a wall


class Polyhedra(NamedTuple):
    vertices: Floats  # (V, 3), in the local frame
    faces: Faces  # each once, and only those with area
    apexes: Ints  # a vertex of each cell that has any

    def face_counts(self) -> Ints:
        inner, outer = self.faces.inner, self.faces.outer
        n = len(self.apexes)
        return np.bincount(inner, minlength=n) + np.bincount(outer[outer >= 0], minlength=n)


@kernel
def _place(
    start: int,
    stop: int,
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    state: Tetrahedra,
    out: Floats,
) -> None:
    for index in range(start, stop):
        if state.marks[index] == LIVE:
            place_dual(weighted, frame, state.mesh, 8 * index, out, index)


@noinline
def _ties(weighted: SpaceWeightedPoints, mesh: Ints, e: int, twin: int) -> bool:
    """The five indices tie if their determinant vanishes; any site among them can be its pivot."""
    pivot = e ^ 1
    while pivot == e or mesh[pivot] < 0:
        pivot = (pivot & ~7) | ((pivot + 1) & 3)
    a, b, c = mesh[pivot ^ 1], mesh[pivot ^ 2], mesh[pivot ^ 3]
    return power_test(weighted, mesh[pivot], a, b, c, mesh[twin]) == 0


@kernel
def _mark_points(
    start: int,
    stop: int,
    weighted: SpaceWeightedPoints,
    state: Tetrahedra,
    vertices: Floats,
    is_point: Mask,
) -> bool:
    """Mark the facets whose dual edge has length zero. Returns whether there are any."""
    mesh = state.mesh
    has_ties = False
    for here in range(start, stop):
        for e in range(8 * here, 8 * here + 4 * (state.marks[here] == LIVE)):
            twin = mesh[e + TWIN]
            there = max(twin >> 3, 0)
            is_near = abs(vertices[here, 0] - vertices[there, 0]) <= _APART
            if is_near and twin > e:
                gap = abs(vertices[here, 1] - vertices[there, 1]) + abs(
                    vertices[here, 2] - vertices[there, 2]
                )
                if gap <= _APART and _ties(weighted, mesh, e, twin):
                    is_point[here, e & 3] = is_point[there, twin & 3] = has_ties = True
    return has_ties


@inline
def _ring(mesh: Ints, is_point: Mask, e: int, kept: int, corners: Ints, count: int) -> int:
    """Go round an edge, through the facet e first, whose third corner is `kept`.

    Appends the distinct points to `corners`, and returns their new count. That is -1 if the ring
    has a later tetrahedron, and past the end if they do not fit. The latest ones lie densest, so
    faces that go by them come in the order of their place.
    """
    first = e & ~7
    while True:
        corners[min(count, len(corners) - 1)] = e >> 3
        count += not is_point[e >> 3, e & 3]
        twin = mesh[e + TWIN]
        t = twin & ~7
        if t >= first:
            return count if t == first else -1
        e = t + (mesh[t + 1] == kept) + 2 * (mesh[t + 2] == kept) + 3 * (mesh[t + 3] == kept)
        kept = mesh[twin]


@kernel
def _trace(start: int, stop: int, state: Tetrahedra, is_point: Mask, out: Faces) -> int:
    """The faces whose rings end with these tetrahedra. Returns how many; -1 if too many."""
    mesh = state.mesh
    faces = filled = 0
    for t in range(8 * start, 8 * stop, 8):
        if state.marks[t >> 3] != LIVE:
            continue
        for i, j, k, m in (
            (0, 1, 2, 3),
            (0, 2, 3, 1),
            (0, 3, 1, 2),
            (1, 2, 0, 3),
            (1, 3, 2, 0),
            (2, 3, 0, 1),
        ):
            if max(mesh[t + k + TWIN], mesh[t + m + TWIN]) > t or max(mesh[t + i], mesh[t + j]) < 0:
                continue
            if mesh[t + i] < 0:
                i, j, k, m = j, i, m, k
            count = _ring(mesh, is_point, t + k, mesh[t + m], out.corners, filled)
            if count >= len(out.corners):
                return -1
            if count >= filled + 3:
                out.inner[faces], out.outer[faces] = mesh[t + i], mesh[t + j]
                faces += 1
                filled = out.offsets[faces] = count
    return faces


def _faces_of(start: int, stop: int, state: Tetrahedra, is_point: Mask) -> Faces:
    capacity = 24 * (stop - start)  # corners: six for each tetrahedron, on average
    while True:
        offsets, inner, outer = np.empty((3, 6 * (stop - start) + 1), np.int32)
        offsets[0] = 0
        out = Faces(offsets, np.empty(capacity, np.int32), inner, outer)
        if (count := _trace(start, stop, state, is_point, out)) >= 0:
            return Faces(
                offsets[: count + 1], out.corners[: offsets[count]], inner[:count], outer[:count]
            )
        capacity *= 4


def _joined(blocks: list[Faces]) -> Faces:
    offsets, *others = zip(*blocks, strict=True)
    starts = accumulate((int(block[-1]) for block in offsets[:-1]), initial=0)
    shifted = [block[1:] + start for block, start in zip(offsets, starts, strict=True)]
    return Faces(np.concatenate([offsets[0][:1], *shifted]), *map(np.concatenate, others))


def dual_polyhedra(
    weighted: SpaceWeightedPoints, frame: SpaceFrame, state: Tetrahedra, used: int
) -> tuple[Polyhedra, bool]:
    """The cells; and whether there are ties, so that some cell may be flat."""
    vertices = np.zeros((used, 3))
    over_blocks(_place, used, weighted, frame, state, vertices)
    is_point = np.zeros((used, 4), bool)
    has_ties = any(over_blocks(_mark_points, used, weighted, state, vertices, is_point))
    faces = _joined(over_blocks(_faces_of, used, state, is_point, block=_BLOCK))
    return Polyhedra(vertices, faces, np.maximum(state.leaving >> 3, 0)), has_ties
