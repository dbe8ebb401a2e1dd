"""A domain that wraps round, as the compiled engine sees it."""

import math
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import difference, dot, from_float, to_float
from ..._checker.geometry.lattice import Slab, UnitCell, dual_basis, unit_cell
from ..._checker.statement import Point
from ..._numerics.double_double import EPS
from ..._numerics.exact import as_floats, as_points
from ..._util import Floats, Ints
from ..domain import Domain, rounded_points
from ..lattice import lattice_of, offsets

_HALF = fmpq(1, 2)


class Torus:
    def __init__(self, domain: Domain, cell: UnitCell) -> None:
        self.domain = domain
        self.cell = cell
        self.axes = cell.axes
        self.is_box = not domain.edges
        self.corner, self.edges = as_floats([cell.origin])[0], as_floats(cell.edges)
        errors = map(difference, cell.edges, as_points(self.edges))
        self.periods = np.dstack([self.edges, as_floats(errors)])
        # So many images along each periodic axis hold all that can be the nearest.
        self.counts = [int((high - low).ceil()) for _, low, high in cell.reach]

    @cached_property
    def sides(self) -> Ints:
        """The side of each wall: 2 k at the low end of edge k, and 2 k + 1 at its high end."""
        places = (self.cell.wall_of(wall[:-1]) for wall in self.domain.walls)
        return np.array([2 * axis + end for axis, end in places])

    @cached_property
    def steps(self) -> Floats:
        """(S, d): the shifts of a site's images from its lowest. The first axis changes fastest."""
        steps = np.zeros((math.prod(self.counts), len(self.edges)))
        steps[:, self.axes] = np.indices(self.counts[::-1]).reshape(len(self.axes), -1)[::-1].T
        return steps

    def stride(self, k: int) -> int:
        """The difference in number from an image to the next along ``axes[k]``."""
        return math.prod(self.counts[:k])

    def shifted(self, points: Floats, shifts: Floats, origin: Floats | float = 0.0) -> Floats:
        """The points shifted by so many periods, and seen from an origin; rounded only once."""
        return np.asarray(
            offsets(points, origin + 0 * self.corner, lattice_of(shifts, self.periods))[0]
        )

    def _from_corner(self, slab: Slab) -> tuple[Floats, float, float]:
        level = dot(slab.normal, self.cell.origin)
        return as_floats([slab.normal])[0], to_float(slab.low - level), to_float(slab.high - level)

    def slabs(self, slabs: list[Slab]) -> list[tuple[Floats, float, float]]:
        """The slabs in floats, for points that are measured from the corner."""
        return list(map(self._from_corner, slabs))

    def _floors(self, points: Floats, normal: Point, level: fmpq) -> Floats:
        """The exact floor of ``normal . x - level`` at each point."""
        rounded, low, _ = self._from_corner(Slab(normal, level, level))
        axes = np.flatnonzero(rounded)
        terms = (points[:, axes] - self.corner[axes]) * rounded[axes]
        values = terms.sum(axis=1) - low
        floors: Floats = np.floor(values)
        error = 4 * EPS * (np.abs(terms).sum(axis=1) + abs(low)) + 1e-300
        unsure = np.flatnonzero(np.abs(values - np.round(values)) <= error)
        if len(unsure):
            rows, places = np.unique(points[unsure][:, axes], axis=0, return_inverse=True)
            factors = [normal[axis] for axis in axes]
            exact = [
                (dot(factors, list(map(from_float, x))) - level).floor() for x in rows.tolist()
            ]
            floors[unsure] = np.array(list(map(float, exact)))[places.ravel()]
        return floors

    def _shifts_above(self, points: Floats, floors: list[tuple[Point, fmpq]]) -> Floats:
        """The least that take each point to these levels."""
        shifts = np.zeros_like(points)
        for axis, (normal, level) in zip(self.axes, floors, strict=True):
            shifts[:, axis] -= self._floors(points, normal, level)
        return shifts

    def lowest_shifts(self, sites: Floats) -> Floats:
        return self._shifts_above(sites, [(u, low) for u, low, _ in self.cell.reach])

    def central_shifts(self, sites: Floats) -> Floats:
        """The shifts to the images that face the centre: in the cell, for a box or a full torus."""
        middles = [(u, (low + high) / 2 - _HALF) for u, low, high in self.cell.reach]
        return self._shifts_above(sites, middles)

    def near(self, sites: Floats) -> Floats:
        """The sites; or for a very far one in a box, an image that is a float too."""
        lengths = self.edges.diagonal()
        is_exact = np.isin(range(len(lengths)), self.axes) & ~self.periods[..., 1].any(axis=0)
        is_far = is_exact & self.is_box & (np.abs(sites - self.corner) > 2.0**20 * lengths)
        return np.where(is_far, np.fmod(sites, lengths), sites) if is_far.any() else sites

    def wrapped(self, points: Floats) -> Floats:
        """The same points of the torus, in the cell but for rounding."""
        points, normals = self.near(points), [self.cell.normals[axis] for axis in self.axes]
        shifts = self._shifts_above(points, [(u, dot(u, self.cell.origin)) for u in normals])
        return self.shifted(points, shifts) if shifts.any() else points

    def shortest(self, vectors: Floats) -> Floats:
        """Each vector less the nearest one of the lattice. They must not be very long."""
        short = self.cell.short_periods
        basis = as_floats(short)
        counts = np.round(np.einsum("nd,kd->nk", vectors, as_floats(dual_basis(short))))
        best = start = vectors - np.einsum("nk,kd->nd", counts, basis)
        for signs in product((-1, 0, 1), repeat=len(basis)) if self.cell.filters else ():
            other = start + np.einsum("k,kd->d", signs, basis)
            is_shorter = np.square(other).sum(axis=1) < np.square(best).sum(axis=1)
            best = np.where(is_shorter[:, None], other, best)
        return np.asarray(best)

    @cached_property
    def covering_radius(self) -> float:
        """A bound on the length of those (Babai, 1986)."""
        return float(np.linalg.norm(as_floats(self.cell.short_periods))) / 2

    @cached_property
    def across(self) -> Floats:
        """Orthonormal rows that span the directions at right angles to the periods."""
        periods = as_floats(self.cell.short_periods)
        return np.linalg.svd(periods / np.linalg.norm(periods, axis=1)[:, None])[2][len(periods) :]


@lru_cache(maxsize=16)
def torus_of(domain: Domain, axes: tuple[int, ...]) -> Torus:
    if domain.edges:
        origin, *edges = rounded_points([domain.rings[0][0], *domain.edges])
        return Torus(domain, UnitCell(origin, tuple(edges), axes))
    ends = tuple(as_points(domain.bounds))
    return Torus(domain, unit_cell([ends], (), axes))
