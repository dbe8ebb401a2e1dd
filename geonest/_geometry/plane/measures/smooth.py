"""One polynomial on a convex domain: each cell is a fan of triangles."""

from typing import NamedTuple

import numpy as np

from ...._kernels.jit import kernel
from ...._kernels.pairs import two_sum
from ...._kernels.threads import over_blocks
from ...._types import Floats
from ..diagram.cells import Polygons, corner
from ..integration.simplex import Integrand, add_triangle_moments, segment_mean, triangle_mass

NOISE = 4e-15  # the error of a mass


@kernel
def _masses(start: int, stop: int, polygons: Polygons, f: Integrand, out: Floats) -> None:
    for k in range(start, stop):
        first = polygons.offsets[k]
        total = 0.0
        lost = 0.0
        for edge in range(first + 1, polygons.offsets[k + 1] - 1):
            a = corner(polygons, first)
            b = corner(polygons, edge)
            c = corner(polygons, edge + 1)
            total, error = two_sum(total, triangle_mass(f, a, b, c))  # a cell may have 10^6 edges
            lost += error
        out[k] = total + lost


@kernel
def _edge_means(start: int, stop: int, polygons: Polygons, f: Integrand, out: Floats) -> None:
    for k in range(start, stop):
        edge = polygons.offsets[k + 1] - 1
        for following in range(polygons.offsets[k], polygons.offsets[k + 1]):
            a, b = corner(polygons, edge), corner(polygons, following)
            out[edge] = segment_mean(f, a, b) if polygons.across[edge] >= 0 else 0.0
            edge = following


@kernel
def _moments(start: int, stop: int, polygons: Polygons, f: Integrand, out: Floats) -> None:
    for k in range(start, stop):
        first = polygons.offsets[k]
        for edge in range(first + 1, polygons.offsets[k + 1] - 1):
            a = corner(polygons, first)
            b = corner(polygons, edge)
            c = corner(polygons, edge + 1)
            add_triangle_moments(f, a, b, c, a, out, k)


class Smooth(NamedTuple):
    integrand: Integrand
    noise: float = NOISE

    @property
    def has_pieces(self) -> bool:
        return False

    def masses(self, polygons: Polygons) -> Floats:
        out = np.empty(polygons.size)
        over_blocks(_masses, len(out), polygons, self.integrand, out)
        return out

    def edge_means(self, polygons: Polygons) -> Floats:
        out = np.empty(len(polygons.starts))
        over_blocks(_edge_means, polygons.size, polygons, self.integrand, out)
        return out

    def moments(self, polygons: Polygons) -> Floats:
        out = np.zeros((polygons.size, 6))
        over_blocks(_moments, len(out), polygons, self.integrand, out)
        return out
