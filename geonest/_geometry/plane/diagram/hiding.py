"""What hides a site: the vertex of the diagram at which it comes closest to winning."""

import numpy as np

from ...._kernels.jit import kernel
from ...._types import Ints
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
