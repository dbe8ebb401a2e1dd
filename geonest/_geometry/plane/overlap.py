"""Whether the triangles of a mesh overlap, in about the time of sorting their edges.

The number of triangles over a point changes only across an edge that no two of them share. Such
edges cut the plane into faces, and one point of each face is tested.
"""

import numpy as np

from ..._util import Floats, Ints

_ROUNDING = 2.0**-48  # of the largest coordinate
_SLIVER = 1e-9  # of the mesh's width: a point that lies on another's edge may have been rounded
_ASKEW = np.array([np.cos(1), np.sin(1)])  # a direction that no edge has by design


def _counterclockwise(points: Floats, triangles: Ints) -> tuple[Ints, Ints]:
    """The numbers of the triangles that have area, and their corners."""
    first, second = (points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2))
    left, right = first[:, 0] * second[:, 1], first[:, 1] * second[:, 0]
    rounding = _ROUNDING * np.abs(points).max() * (np.abs(first) + np.abs(second)).sum(axis=1)
    solid = np.flatnonzero(np.abs(left - right) > rounding)
    return solid, np.where((left > right)[:, None], triangles, triangles[:, ::-1])[solid]


def _one_point_per_face(segments: Floats) -> Floats:
    import shapely

    lines = shapely.get_parts(shapely.union_all(shapely.linestrings(segments)))
    faces = shapely.get_parts(shapely.polygonize(lines))
    inner = shapely.point_on_surface(faces)
    clearance = shapely.distance(inner, shapely.boundary(faces))
    least = _SLIVER * np.ptp(segments, axis=(0, 1)).max() + _ROUNDING * np.abs(segments).max()
    probes = shapely.get_coordinates(inner) + np.outer(clearance / 2, _ASKEW)
    return np.asarray(probes[clearance > least])


def _doubly_covered(corners: Floats, probes: Floats) -> Ints:
    """Two of the triangles that hold the same probe, or none."""
    import shapely

    near = np.arange(len(corners))
    for axis, marks in enumerate(np.sort(probes, axis=0).T):
        ranks = np.searchsorted(marks, corners[near, :, axis])
        near = near[ranks.min(axis=1) < ranks.max(axis=1)]
    tree = shapely.STRtree(shapely.points(probes))
    triangles, held = tree.query(shapely.polygons(corners[near]), "contains")
    twice = np.flatnonzero(np.bincount(held) > 1)[:1]
    return np.asarray(near[triangles[np.isin(held, twice)][:2]])


def overlapping_triangles(points: Floats, triangles: Ints) -> list[int]:
    """Two triangles that overlap, or none."""
    distinct, places = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    solid, turned = _counterclockwise(points, places[triangles])
    if not len(solid):
        return []
    tails, heads = turned.ravel(), np.roll(turned, -1, axis=1).ravel()
    edges = np.minimum(tails, heads) * len(points) + np.maximum(tails, heads)
    directed = 2 * edges + (tails < heads)
    ordered = np.sort(directed)
    for twice in ordered[1:][np.diff(ordered) == 0][:1]:  # both lie on the same side of it
        return list(map(int, solid[np.flatnonzero(directed == twice)[:2] // 3]))
    is_shared = np.diff(ordered // 2) == 0
    free = ordered[~(np.append(is_shared, False) | np.append(False, is_shared))] // 2
    probes = _one_point_per_face(points[np.column_stack(np.divmod(free, len(points)))])
    return list(map(int, solid[_doubly_covered(points[turned], probes)]))
