"""What hides a site: the vertex of the diagram at which it comes closest to winning."""

import numpy as np

from ...._data.domain import Frame
from ...._kernels.jit import kernel
from ...._types import Floats, Ints
from .predicates import Scene
from .triangulation import Triangulation, any_triangle, locate


@kernel
def _locate_all(scene: Scene, mesh: Ints, t: int, hidden: Ints, triangles: Ints) -> None:
    for k in range(len(hidden)):
        t = triangles[k] = locate(scene, mesh, hidden[k], t, 0, len(scene.points))


def hiding_triangles(scene: Scene, state: Triangulation, hidden: Ints) -> Ints:
    """The row of ``mesh.reshape(-1, 8)`` for each of the sorted sites `hidden`."""
    triangles = np.empty(len(hidden), np.int64)
    _locate_all(scene, state.mesh, any_triangle(state), hidden, triangles)
    return triangles >> 3


def cost_gaps(sites: Floats, rivals: Floats, q: float, frame: Frame, local: Floats) -> Floats:
    """``c(x, site) - c(x, rival)`` row by row, at points x given in local coordinates."""
    origin = np.array(frame[:2])
    x = frame.stretched(local)
    middle = (sites - origin) + (rivals - origin) - 2 * x if q else -(origin + x)
    gaps: Floats = ((sites - rivals) * middle).sum(axis=1)
    return gaps


def barycentric(sites: Floats, ring: Floats, hidden: Floats, corners: Ints) -> Floats:
    """The weights of three sites or walls that give each hidden site; a wall's is set to 0."""
    normals = np.column_stack([np.diff(ring[:, 1]), -np.diff(ring[:, 0])])
    is_site = corners >= 0
    towards = sites[np.maximum(corners, 0)] - hidden[:, None]
    towards[~is_site] = normals[~corners[~is_site]]
    ahead = np.roll(towards, -1, axis=1)
    behind = np.roll(towards, 1, axis=1)
    areas = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    weights = is_site * np.maximum(areas, 1e-300)  # a flat triangle shares evenly
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares
