"""Whether tetrahedra overlap.

The number of them over a point changes only across a face that no two share. So if any overlap,
then two lie on one side of a face, or one with such a free face holds more mass than its own.
"""

import numpy as np

from ..._numerics.double_double import EPS
from ..._util import Floats, Ints
from .piecewise import integrals_within, mesh_elements

_SLIVER = 1e-9  # of the mesh's width: a point that lies on another's face may have been rounded


def overlapping_tetrahedron(nodes: Floats, corners: Ints) -> int | None:
    used = nodes[np.unique(corners)]
    low, width = used.min(axis=0), float(np.ptp(used, axis=0).max()) or 1.0
    mesh, chosen = mesh_elements((nodes - low) / width, corners, np.ones(corners.shape))
    if not len(chosen):
        return None
    points, corners, _, _ = mesh.elements
    faces = corners[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3)
    a, b, c = (points[faces[:, k]] for k in range(3))
    normals = np.cross(b - a, c - a)
    is_ahead = (normals * (points[corners.ravel()] - a)).sum(axis=1) > 0
    order = np.lexsort((is_ahead, *faces.T))
    is_shared = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
    for face in order[1:][is_shared & (is_ahead[order[1:]] == is_ahead[order[:-1]])][:1]:
        return int(chosen[face // 4])
    free = np.unique(order[~(np.append(is_shared, False) | np.append(False, is_shared))] // 4)
    sides = (4 * free[:, None] + np.arange(4)).ravel()
    areas = np.abs(normals[sides]).sum(axis=1, keepdims=True)
    outwards = normals[sides] / np.where(is_ahead[sides, None], -areas, areas)
    planes = np.column_stack([outwards, (outwards * a[sides]).sum(axis=1)])
    volumes = integrals_within(mesh, np.arange(0, len(sides) + 1, 4), planes, None)[:, 0]
    thickness = _SLIVER + 16 * EPS * np.abs(used).max() / width
    excess = volumes - mesh.totals[free] - thickness * areas.reshape(-1, 4).sum(axis=1)
    return next(map(int, chosen[free[excess > 0]]), None)
