"""Rounded vertices that still fit together.

Where several cells meet, a vertex is computed once for each simplex of the triangulation, and the
results differ by rounding. A near tie gives edges of that length too. So along each axis,
coordinates that are so close are made equal. That keeps their order, and a lattice stays one.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np
from flint import fmpq_mat

from ..._checker.geometry.polytopes import BoxCell, Polytope, members
from ..._checker.geometry.tiling import Clipper
from ..._checker.statement import Point
from ..._util import Floats

TOLERANCE = 2.0**-47  # of the domain's width: 32 times the error of a vertex


def snapped(points: Floats, tolerances: Floats | float) -> Floats:
    """Each run of coordinates, whose steps are within the tolerance, becomes its middle one."""
    result = np.empty_like(points)
    for axis, tolerance in enumerate(np.broadcast_to(tolerances, points.shape[1])):
        values, places = np.unique(points[:, axis], return_inverse=True)
        is_first = np.diff(values, prepend=-np.inf) > tolerance
        starts = np.flatnonzero(is_first)
        middles = (starts + np.append(starts[1:], len(values))) // 2
        result[:, axis] = values[middles][is_first.cumsum() - 1][places]
    return result


def on_the_boundary(points: Floats, corners: Floats, tolerance: float) -> Floats:
    """Coordinates next to those of a domain's corners become exactly those."""
    result = np.empty_like(points)
    for axis, x in enumerate(points.T):
        marks = np.unique(corners[:, axis])
        nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, x)]
        reach = 2 * tolerance * (marks[-1] - marks[0]) + np.spacing(np.abs(nearest))
        result[:, axis] = np.where(np.abs(x - nearest) <= reach, nearest, x)
    return result


# Cells in space as vertices and faces.

Face = list[int]  # it turns left, seen from outside
Piece = tuple[int, list[Face]]  # with its site
Polyhedron = tuple[Floats, list[Face]]


def _loops(face: Face) -> Iterator[Face]:
    """A face that visits a vertex twice is several. Those with two corners have vanished."""
    path: Face = []
    for corner in (*face, face[0]):
        if corner in path:
            start = path.index(corner)
            if len(path) - start > 2:
                yield path[start:]
            del path[start:]
        path.append(corner)


def _edges(face: Face) -> Iterator[tuple[int, int]]:
    return zip(face, face[1:] + face[:1], strict=True)


def _is_sphere(faces: list[Face]) -> bool:
    """Whether each edge is run once in each direction, and Euler's formula holds."""
    edges = [edge for face in faces for edge in _edges(face)]
    distinct = set(edges)
    is_closed = len(distinct) == len(edges) and all((b, a) in distinct for a, b in edges)
    corners = len({a for a, _ in edges})
    return is_closed and len(faces) > 3 and corners - len(edges) // 2 + len(faces) == 2


def _without_fins(faces: list[Face]) -> list[Face]:
    """Drop the pairs of faces that lie back to back, where a piece has no thickness left."""
    counts = Counter(map(frozenset, faces))
    return [face for face in faces if counts[frozenset(face)] == 1]


def _is_flat(points: Floats, tolerance: float) -> bool:
    if len(points) < 4:
        return True
    centred = points - points[0]
    normal = np.linalg.svd(centred - centred.mean(axis=0))[2][-1]
    return bool(np.ptp(centred @ normal) <= tolerance)


def closed_solids(
    points: Floats, pieces: list[Piece], tolerance: float
) -> list[tuple[int, Polyhedron]]:
    """Equal points become one vertex. A thin piece that this pinches or flattens is left out."""
    vertices, places = np.unique(points, axis=0, return_inverse=True)
    merged = places.ravel().tolist()
    solids = []
    for site, given in pieces:
        faces = [[merged[k] for k in face] for face in given]
        if len({*chain(*faces)}) < len({*chain(*given)}):
            faces = _without_fins([loop for face in faces for loop in _loops(face)])
            if not _is_sphere(faces) and _is_flat(vertices[[*{*chain(*faces)}]], tolerance):
                continue
        own: dict[int, int] = {}
        if faces := [[own.setdefault(k, len(own)) for k in face] for face in faces]:
            solids.append((site, (vertices[list(own)], faces)))
    return solids


def faces_by_cell(cells: Any) -> Iterator[list[Face]]:
    """The faces of each cell, from `Polyhedra`, which hold each face once."""
    offsets, corners, inner, outer = cells.faces
    sides = np.append(inner, outer)
    order = np.argsort(sides, kind="stable")
    ends = np.searchsorted(sides[order], np.arange(len(cells.apexes) + 1)).tolist()
    for first, last in pairwise(ends):
        faces = []
        for side in order[first:last].tolist():
            is_outer, face = divmod(side, len(inner))
            ring = corners[offsets[face] : offsets[face + 1]].tolist()
            faces.append(ring[::-1] if is_outer else ring)
        yield faces


def _ring(polytope: Polytope, face: int, normal: Point) -> list[int]:
    sides = [set(members(side)) for side in polytope.sides(face)]
    ring = list(sides.pop())
    while len(sides) > 1:
        sides.remove(side := next(side for side in sides if ring[-1] in side))
        ring += side - {ring[-1]}
    a, b, c = (np.array(polytope.points[k]) for k in ring[:3])
    return ring if fmpq_mat([list(b - a), list(c - a), list(normal)]).det() > 0 else ring[::-1]


def exact_faces(clipper: Clipper[Any], cell: BoxCell) -> list[Face]:
    polytope = cell.polytope
    return [_ring(polytope, polytope.facets[f.beyond], f.normal) for f in clipper.facets(cell)]
