"""Cells in space as vertices and faces."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq_mat

from .._checker.box.parts import Part
from .._checker.box.polytopes import Polytope, members
from .._checker.numbers import to_float
from .._checker.statement import Point
from .._checker.tiling import Cutter
from .._data.box import Box
from .._types import Floats
from .engine import Polyhedron


def _welded(vertices: Floats, faces: list[list[int]]) -> Polyhedron:
    """With only its own vertices, each once. Faces that rounding leaves no area are dropped."""
    places: dict[tuple[float, ...], int] = {}
    rings = []
    for face in faces:
        ring = [places.setdefault(tuple(point), len(places)) for point in vertices[face].tolist()]
        ring = [k for k, following in zip(ring, ring[1:] + ring[:1]) if k != following]
        if len(ring) > 2:
            rings.append(ring)
    return np.array(list(places)), rings


def compiled_solids(cells: Any, box: Box) -> Iterator[tuple[int, Polyhedron]]:
    """From `Polyhedra`, with the number of each."""
    vertices = np.clip(box.origin + box.scales * cells.vertices, *box.bounds)
    offsets, corners, inner, outer = cells.faces
    sides = np.append(inner, outer)
    order = np.argsort(sides, kind="stable")
    ends = np.searchsorted(sides[order], np.arange(len(cells.apexes) + 1)).tolist()
    for cell, (first, last) in enumerate(pairwise(ends)):
        faces = []
        for side in order[first:last].tolist():
            is_outer, face = divmod(side, len(inner))
            faces.append(
                corners[offsets[face] : offsets[face + 1]].tolist()[:: -1 if is_outer else 1]
            )
        if faces:
            yield cell, _welded(vertices, faces)


def _ring(polytope: Polytope, face: int, normal: Point) -> list[int]:
    sides = [set(members(side)) for side in polytope.sides(face)]
    ring = list(sides.pop())
    while len(sides) > 1:
        sides.remove(side := next(side for side in sides if ring[-1] in side))
        ring += side - {ring[-1]}
    a, b, c = (np.array(polytope.points[k]) for k in ring[:3])
    return ring if fmpq_mat([list(b - a), list(c - a), list(normal)]).det() > 0 else ring[::-1]


def exact_solid(cutter: Cutter[Any], cell: Part) -> Polyhedron:
    polytope = cell.polytope
    faces = [_ring(polytope, polytope.facets[f.beyond], f.normal) for f in cutter.facets(cell)]
    return _welded(np.array([list(map(to_float, point)) for point in polytope.points]), faces)
