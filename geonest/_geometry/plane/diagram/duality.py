"""From a triangulation to the cells that are dual to it."""

import numpy as np

from ...._data.domain import Frame
from ...._kernels.jit import inline, kernel
from ...._kernels.threads import over_blocks
from ...._types import Floats, Ints, Mask
from .cells import Polygons, blank_polygons
from .predicates import Scene, power_test
from .triangulation import LIVE, STATE, TWIN, Triangulation, following, preceding
from .vertices import vertex

_APART = 2.0**-48  # vertices that were computed this far apart are distinct


@kernel
def _place(start: int, stop: int, scene: Scene, frame: Frame, mesh: Ints, vertices: Floats) -> None:
    for index in range(start, stop):
        e = 8 * index
        if mesh[e + STATE] == LIVE:
            while mesh[e] < 0:
                e += 1
            u, w = vertex(scene, frame, mesh[e], mesh[following(e)], mesh[preceding(e)])
            vertices[index, 0], vertices[index, 1] = u, w


@inline
def _has_length(scene: Scene, mesh: Ints, vertices: Floats, e: int, twin: int) -> bool:
    """Whether the triangles on both sides of an edge stand for different points."""
    here, there = e >> 3, twin >> 3
    du, dw = vertices[here, 0] - vertices[there, 0], vertices[here, 1] - vertices[there, 1]
    if abs(du) + abs(dw) > _APART:
        return True
    # The four indices tie if their determinant vanishes; any site among them can be its pivot.
    p = mesh[e]
    a = mesh[twin]
    b = mesh[preceding(e)]
    c = mesh[preceding(twin)]
    return power_test(scene, max(p, a), min(p, a), b, c) != 0


@kernel
def _mark_points(
    start: int, stop: int, scene: Scene, mesh: Ints, vertices: Floats, is_point: Mask
) -> None:
    for t in range(8 * start, 8 * stop, 8):
        if mesh[t + STATE] == LIVE:
            for e in range(t, t + 3):
                twin = mesh[e + TWIN]
                if twin > e and not _has_length(scene, mesh, vertices, e, twin):
                    is_point[e >> 3, e & 3] = is_point[twin >> 3, twin & 3] = True


@kernel
def _count(start: int, stop: int, state: Triangulation, is_point: Mask, counts: Ints) -> bool:
    mesh, leaving = state
    has_segments = False
    for p in range(start, stop):
        e = leaving[p]
        count = 0
        while e >= 0:
            count += not is_point[e >> 3, e & 3]
            e = mesh[preceding(e) + TWIN]
            if e == leaving[p]:
                break
        counts[p] = count
        has_segments |= count == 2
    return has_segments


@kernel
def _trace(start: int, stop: int, state: Triangulation, is_point: Mask, out: Polygons) -> None:
    mesh, leaving = state
    for p in range(start, stop):
        e = leaving[p]
        k = out.offsets[p]
        while k < out.offsets[p + 1]:
            back = preceding(e)
            if not is_point[back >> 3, back & 3]:
                out.starts[k] = e >> 3
                out.across[k] = mesh[back]
                k += 1
            e = mesh[back + TWIN]


def place_vertices(scene: Scene, frame: Frame, state: Triangulation) -> Floats:
    """The point of each triangle, in local coordinates."""
    vertices = np.zeros((len(state.mesh) // 8, 2))
    over_blocks(_place, len(vertices), scene, frame, state.mesh, vertices)
    return vertices


def find_point_edges(scene: Scene, state: Triangulation, vertices: Floats) -> Mask:
    """For each side of each triangle, whether its dual edge has length zero."""
    is_point = np.zeros((len(vertices), 3), bool)
    over_blocks(_mark_points, len(vertices), scene, state.mesh, vertices, is_point)
    return is_point


def dual_polygons(state: Triangulation, vertices: Floats, is_point: Mask) -> tuple[Polygons, bool]:
    """The cells without their edges of length zero; and whether some are segments, with two."""
    counts = np.empty(n := len(state.leaving), np.int32)
    has_segments = any(over_blocks(_count, n, state, is_point, counts))
    polygons = blank_polygons(vertices, counts)
    over_blocks(_trace, n, state, is_point, polygons)
    return polygons, has_segments


@kernel
def still_holds(scene: Scene, mesh: Ints) -> bool:
    """Whether a triangulation of all the sites is regular at new potentials, and without ties."""
    for t in range(0, len(mesh), 8):
        for e in range(t, t + 3 * (mesh[t + STATE] == LIVE)):
            twin = mesh[e + TWIN]
            if twin < e:
                continue
            # Each triangle must keep its point against the other's far corner; one test will do.
            near, far = (e, twin) if mesh[preceding(twin)] >= 0 else (twin, e)
            p = mesh[preceding(far)]
            if p < 0 and min(mesh[e], mesh[twin]) < 0:  # a whole wall of one cell
                continue
            a, b, c = mesh[near], mesh[following(near)], mesh[preceding(near)]
            if p < 0 or power_test(scene, p, a, b, c) >= 0:
                return False
    return True
