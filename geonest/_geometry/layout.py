"""Sites on a domain, ready to give their cells for any potentials."""

from functools import cached_property
from typing import Any

import numpy as np

from .._input.domain import Domain
from .._types import Floats, Ints, Mask
from .cells import Cells
from .chain import chain_polygons
from .duality import dual_polygons, place_vertices
from .hiding import Hiding, barycentric, cost_gaps, hiding_triangles
from .ordering import hilbert_order, insertion_rounds
from .predicates import Scene
from .triangulation import Triangulation, triangulate

COSTS = {"quadratic": 1.0, "bilinear": 0.0}  # the coefficient q of |y|^2


class Layout:
    """Keeps what does not depend on the potentials, so that a solver pays for it once."""

    def __init__(self, sites: Floats, domain: Domain, cost: str) -> None:
        self.sites, self.domain, self.cost = sites.view(), domain, cost
        self.sites.flags.writeable = False  # one array type, so each kernel compiles once
        self.q = COSTS[cost]

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.sites, self.domain, self.cost)

    @cached_property
    def order(self) -> Ints:
        return hilbert_order(self.sites.copy())

    @cached_property
    def _ordered_sites(self) -> Floats:
        ordered = self.sites.take(self.order, axis=0)
        ordered.flags.writeable = False
        return ordered

    @cached_property
    def _rounds(self) -> list[Ints]:
        return insertion_rounds(len(self.sites))

    def scene(self, sites: Floats, potentials: Floats) -> Scene:
        points = np.empty((len(sites), 3))
        points[:, 0], points[:, 1], points[:, 2] = sites[:, 0], sites[:, 1], potentials
        return Scene(points, self.domain.ring, self.q)

    def _triangulate(self, scene: Scene, absent: Mask | None) -> tuple[Triangulation, Floats]:
        rounds = self._rounds if absent is None else [r[~absent[r]] for r in self._rounds]
        state = triangulate(scene, rounds)
        return state, place_vertices(scene, self.domain.frame, state)

    def chain(self, potentials: Floats) -> Cells | None:
        """The cells, in O(N), if they are nested and none is empty."""
        if len(potentials) > 1024:  # the first few sites tell most diagrams from a chain
            head = self.scene(self.sites[:64], potentials[:64])
            if chain_polygons(head, self.domain) is None:
                return None
        polygons = chain_polygons(self.scene(self.sites, potentials), self.domain)
        return None if polygons is None else Cells(polygons, self.sites, None)

    def cells(self, potentials: Floats) -> Cells:
        if (chain := self.chain(potentials)) is not None:
            return chain
        scene = self.scene(self._ordered_sites, potentials[self.order])
        polygons = dual_polygons(scene, *self._triangulate(scene, None))
        edges = np.diff(polygons.offsets)
        if np.any(edges == 2):  # a cell that is a segment stands between two true neighbours
            polygons = dual_polygons(scene, *self._triangulate(scene, edges <= 2))
        return Cells(polygons, self._ordered_sites, self.order)

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding:
        """How the other sites hide the absent ones, which come in site order."""
        scene = self.scene(self._ordered_sites, potentials[self.order])
        state, vertices = self._triangulate(scene, absent[self.order])
        hidden = np.flatnonzero(absent[self.order])
        rows = hiding_triangles(scene, state, hidden)[np.argsort(self.order[hidden])]
        corners = state.mesh.reshape(-1, 8)[rows, :3]
        shares = barycentric(self._ordered_sites, self.domain.ring, self.sites[absent], corners)
        rivals = self.order[np.where(corners >= 0, corners, corners.max(axis=1, keepdims=True))]
        rival = np.take_along_axis(rivals, shares.argmax(axis=1)[:, None], axis=1)[:, 0]
        gaps = cost_gaps(
            self.sites[absent], self.sites[rival], self.q, self.domain.frame, vertices[rows]
        )
        return Hiding(potentials[rival] + gaps, rivals, shares, vertices[rows])

    def room(self, hiding: Hiding, absent: Mask, centres: Floats) -> Floats:
        """How far above its threshold a hidden site gets a cell about as large as its rivals'.

        The thresholds interpolate a convex function linearly. This is the quadratic term, given
        the function's gradients: the `centres` of the cells, in local coordinates.
        """
        stretch = self.domain.frame._replace(x=0.0, y=0.0).to_global
        total = np.zeros(len(hiding.points))
        for rival, share in zip(hiding.rivals.T, hiding.shares.T):
            apart = self.sites[rival] - self.sites[absent]
            total += share * (stretch(centres[rival] - hiding.points) * apart).sum(axis=1)
        return (1 + self.q) / 2 * np.maximum(total, 0)
