"""The walls of a domain in space, exactly, and the triangulation that one site makes with them.

Wall k is the half-space ``n . (x - foot) <= rest``. Its foot is a float next to one of its corners.
The other numbers are expansions: sums of floats, of which each is the rounded remainder.
"""

# Kernels read this file.

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import from_float, to_float, value_at
from ..._checker.geometry.hull import Hull
from ..._util import Floats, Ints
from ..domain import SolidDomain

REST = 3  # the row of a wall after its three axes
# The columns. Row `REST` has, as its foot, the wall's axis; or -1 if it has none.
FOOT, TERMS = range(2)


class Walls(NamedTuple):
    table: Floats  # [wall, row, column]
    mesh: Ints  # the tetrahedra of site 0 alone, as `triangulation` stores them

    @property
    def normals(self) -> Floats:
        return self.table[:, :REST, TERMS]

    @property
    def feet(self) -> Floats:
        return self.table[:, :REST, FOOT]


def _expansion(value: fmpq) -> list[float]:
    terms = []
    while value:
        terms.append(to_float(value))
        value -= from_float(terms[-1])
    return terms


def _rows(hull: Hull, wall: int) -> list[list[float]]:
    plane = hull.planes[wall]
    largest = max(map(abs, plane[:-1]))
    is_aligned = sum(map(bool, plane[:-1])) == 1
    unit = largest if is_aligned else fmpq(2) ** largest.p.bit_length()
    foot = list(map(to_float, hull.corners[hull.faces[wall][0]]))
    rest = -value_at(plane, tuple(map(from_float, foot))) / unit
    axis = next(k for k, x in enumerate(plane) if x) if is_aligned and not rest else -1
    numbers = [*(x / unit for x in plane[:-1]), rest]
    return [[x, *_expansion(number)] for x, number in zip([*foot, axis], numbers, strict=True)]


def _fans(hull: Hull) -> list[tuple[int, int, int]]:
    """Triples of walls at each corner, counterclockwise. Any three there are independent."""
    left_of, before = {}, {}
    for wall, face in enumerate(hull.faces):
        for a, b in pairwise([*face, face[0]]):
            left_of[a, b], before[b, wall] = wall, a
    fans = []
    for corner, first in dict(before.keys()).items():
        around = [first]
        while (following := left_of[corner, before[corner, around[-1]]]) != first:
            around.append(following)
        fans += [(first, a, b) for a, b in pairwise(around[1:])]
    return fans


def _mesh(hull: Hull) -> Ints:
    fans = _fans(hull)
    mesh = np.full((len(fans), 8), -1, np.int32)
    mesh[:, 0], mesh[:, 1:4] = 0, ~np.array(fans)
    facets = defaultdict(list)
    for t, fan in enumerate(fans):
        for k, wall in enumerate(fan, start=1):
            facets[frozenset(fan) - {wall}].append(8 * t + k)
    first, second = np.array(list(facets.values())).T
    mesh.flat[first + 4], mesh.flat[second + 4] = second, first
    return mesh.ravel()


@lru_cache(maxsize=16)
def walls_in_space(domain: SolidDomain) -> Walls:
    hull = domain.surface
    rows = [row for wall in range(len(hull.faces)) for row in _rows(hull, wall)]
    width = max(TERMS + 2, *map(len, rows))
    table = np.array([row + [0.0] * (width - len(row)) for row in rows], float)
    return Walls(table.reshape(-1, REST + 1, width), _mesh(hull))
