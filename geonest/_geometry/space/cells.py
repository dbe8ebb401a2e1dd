"""From a triangulation to the cells that are dual to it. The ring round an edge is a face."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.jit import inline, kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats, Ints, Mask
from .flips import facet_test
from .predicates import SpaceFrame, SpaceWeightedPoints, place_dual
from .triangulation import LIVE, TWIN, Tetrahedra

_APART = 2.0**-47  # vertices that were computed this far apart are distinct
_BLOCK = 1 << 13  # tetrahedra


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


class PlacedCells(NamedTuple):
    """All that a measure needs to integrate over the cells."""

    cells: Polyhedra
    scales: Floats  # of the local frame
    normals: Callable[[], Floats]  # of all faces, outwards: the differences of sites, or of a wall
    weighted: SpaceWeightedPoints | None  # if the cells are those of sites


@inline
def _is_new(state: Tetrahedra, index: int) -> bool:
    return bool(state.is_changed[index] & (state.marks[index] == LIVE))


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
        if _is_new(state, index):
            place_dual(weighted, frame, state.mesh, 8 * index, out, index)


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
        for e in range(8 * here, 8 * here + 4 * _is_new(state, here)):
            twin = mesh[e + TWIN]
            there = max(twin >> 3, 0)
            is_near = abs(vertices[here, 0] - vertices[there, 0]) <= _APART
            if is_near and twin >= 0 and (twin > e or not state.is_changed[there]):
                gap = abs(vertices[here, 1] - vertices[there, 1]) + abs(
                    vertices[here, 2] - vertices[there, 2]
                )
                if gap <= _APART and facet_test(weighted, mesh, e) == 0:
                    is_point[here, e & 3] = is_point[there, twin & 3] = has_ties = True
    return has_ties


@inline
def _ring(state: Tetrahedra, is_point: Mask, e: int, kept: int, corners: Ints, count: int) -> int:
    """Go round an edge, through the facet e first, whose third corner is `kept`.

    Appends the distinct points to `corners`, and returns their new count. That is -1 if the ring
    has a later new tetrahedron, and past the end if they do not fit. The latest ones lie densest,
    so faces that go by them come in the order of their place.
    """
    mesh, first = state.mesh, e & ~7
    while True:
        corners[min(count, len(corners) - 1)] = e >> 3
        count += not is_point[e >> 3, e & 3]
        twin = mesh[e + TWIN]
        t = twin & ~7
        if t >= first and state.is_changed[t >> 3]:
            return count if t == first else -1
        e = t + (mesh[t + 1] == kept) + 2 * (mesh[t + 2] == kept) + 3 * (mesh[t + 3] == kept)
        kept = mesh[twin]


@kernel
def _trace(start: int, stop: int, state: Tetrahedra, is_point: Mask, out: Faces) -> int:
    """The faces whose last new tetrahedra are these. Returns how many; -1 if too many."""
    mesh = state.mesh
    faces = filled = 0
    for t in range(8 * start, 8 * stop, 8):
        if not _is_new(state, t >> 3):
            continue
        later = 0  # a bit for each neighbour that is new, and comes later
        for k in range(4):
            twin = mesh[t + k + TWIN]
            later |= ((twin > t) & state.is_changed[max(twin, 0) >> 3]) << k
        for i, j, k, m in (
            (0, 1, 2, 3),
            (0, 2, 3, 1),
            (0, 3, 1, 2),
            (1, 2, 0, 3),
            (1, 3, 2, 0),
            (2, 3, 0, 1),
        ):
            if later & (1 << k | 1 << m) or max(mesh[t + i], mesh[t + j]) < 0:
                continue
            if mesh[t + i] < 0:
                i, j, k, m = j, i, m, k
            count = _ring(state, is_point, t + k, mesh[t + m], out.corners, filled)
            if count >= len(out.corners):
                return -1
            if count >= filled + 3:
                out.inner[faces], out.outer[faces] = mesh[t + i], mesh[t + j]
                faces += 1
                filled = out.offsets[faces] = count
    return faces


def _faces_of(start: int, stop: int, state: Tetrahedra, is_point: Mask) -> Faces:
    most = 6 * np.count_nonzero(state.is_changed[start:stop]) + 1
    capacity = 4 * most  # corners: six for each tetrahedron, on average
    while True:
        offsets, inner, outer = np.empty((3, most), np.int32)
        offsets[0] = 0
        out = Faces(offsets, np.empty(capacity, np.int32), inner, outer)
        if (count := _trace(start, stop, state, is_point, out)) >= 0:
            return Faces(
                offsets[: count + 1], out.corners[: offsets[count]], inner[:count], outer[:count]
            )
        capacity *= 4


@kernel
def _append(faces: Faces, is_stale: Mask, out: Faces, count: int) -> int:
    """Append to `count` faces those with no stale corner. Returns the new count."""
    for face in range(len(faces.inner)):
        filled = out.offsets[count]
        is_kept = True
        for k in range(faces.offsets[face], faces.offsets[face + 1]):
            vertex = out.corners[filled] = faces.corners[k]
            is_kept &= not is_stale[vertex]
            filled += 1
        out.offsets[count + 1] = filled
        out.inner[count], out.outer[count] = faces.inner[face], faces.outer[face]
        count += is_kept
    return count


def _joined(last: Faces | None, is_changed: Mask, blocks: list[Faces]) -> Faces:
    """The last faces that still hold, and the blocks. Each is freed as soon as it is copied."""
    parts = [last, *blocks] if last else blocks
    offsets, inner, outer = np.zeros((3, sum(len(part.inner) for part in parts) + 1), np.int32)
    corners = np.empty(sum(len(part.corners) for part in parts), np.int32)
    count = _append(last, is_changed, Faces(offsets, corners, inner, outer), 0) if last else 0
    del parts
    blocks.reverse()
    while blocks:
        block, filled = blocks.pop(), offsets[count]
        end = count + len(block.inner)
        offsets[count : end + 1] = block.offsets + filled
        corners[filled : offsets[end]] = block.corners
        inner[count:end], outer[count:end] = block.inner, block.outer
        count = end
    return Faces(offsets[: count + 1], corners[: offsets[count]], inner[:count], outer[:count])


def dual_polyhedra(
    weighted: SpaceWeightedPoints,
    frame: SpaceFrame,
    state: Tetrahedra,
    vertices: Floats,
    last: Faces | None,
) -> tuple[Polyhedra, bool]:
    """The cells; and whether there are ties, so that some cell may be flat.

    `last` has the faces from before a repair. Only what that changed is placed and traced again.
    """
    used = len(vertices)
    over_blocks(_place, used, weighted, frame, state, vertices)
    is_point = np.zeros((used, 4), bool)
    has_ties = any(over_blocks(_mark_points, used, weighted, state, vertices, is_point))
    blocks = over_blocks(_faces_of, used, state, is_point, block=_BLOCK)
    faces = _joined(last, state.is_changed, blocks)
    state.is_changed[:used] = is_point.view(np.int32)[:, 0] != 0  # a tie may come apart
    return Polyhedra(vertices, faces, np.maximum(state.leaving >> 3, 0)), has_ties
