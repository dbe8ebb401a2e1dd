"""Sites on a domain, ready to give their cells for any potentials."""

from functools import cached_property

import numpy as np

from ...._data.domain import Domain
from ...._data.problem import COSTS
from ...._kernels.jit import kernel
from ...._kernels.threads import over_blocks
from ...._types import Floats, Ints, Mask, frozen
from ...protocol import Hiding
from ...sites import follows_a_curve
from .cells import Cells, Polygons
from .duality import dual_polygons, find_point_edges, place_vertices, still_holds
from .hiding import barycentric, cost_gaps, hiding_triangles
from .ordering import hilbert_order, insertion_rounds
from .predicates import Scene
from .strips import chain_polygons
from .triangulation import Triangulation, triangulate

# On a long list of sites, the first few tell most diagrams from a chain at little cost.
_LONG = 1024
_HEAD = 64
_FEW = 10_000  # sites: among so few, the last steps of a solve seldom change a neighbour


@kernel
def _gather(start: int, stop: int, sites: Floats, v: Floats, chosen: Ints, points: Floats) -> None:
    for k in range(start, stop):
        i = chosen[k]
        points[k, 0] = sites[i, 0]
        points[k, 1] = sites[i, 1]
        points[k, 2] = v[i]


class Layout:
    """Keeps what does not depend on the potentials, so that a solver pays for it once."""

    def __init__(self, sites: Floats, domain: Domain, cost: str, order: Ints | None = None) -> None:
        # Read-only arrays are another type to numba: keep to one, so each kernel compiles once.
        self.sites = frozen(sites.view())
        self.domain = domain
        self.cost = cost
        self.q = COSTS[cost]
        self._order = order
        self._last: tuple[Triangulation, Polygons] | None = None  # with every site, and no ties

    @property
    def order(self) -> Ints:
        if self._order is None:
            self._order = hilbert_order(self.sites).astype(np.int32)
        return self._order

    @cached_property
    def _rounds(self) -> list[Ints]:
        return insertion_rounds(len(self.sites))

    def among(self, chosen: Ints) -> "Layout":
        """With only the chosen sites, in that order."""
        order = None
        if self._order is not None:  # the same curve still keeps them near
            places = np.full(len(self.sites), -1, np.int32)
            places[chosen] = np.arange(len(chosen))
            order = places[self._order]
            order = order[order >= 0]
        return Layout(self.sites.take(chosen, axis=0), self.domain, self.cost, order)

    def scene(self, potentials: Floats, chosen: Ints) -> Scene:
        """The chosen sites, in that order, each stored beside its potential."""
        points = np.empty((len(chosen), 3))
        over_blocks(_gather, len(chosen), self.sites, frozen(potentials.view()), chosen, points)
        return Scene(points, self.domain.ring, self.q)

    def triangulation(self, scene: Scene, absent: Mask | None) -> Triangulation:
        rounds = self._rounds if absent is None else [r[~absent[r]] for r in self._rounds]
        return triangulate(scene, rounds)

    def _triangulate(self, scene: Scene, absent: Mask | None) -> tuple[Triangulation, Floats]:
        state = self.triangulation(scene, absent)
        return state, place_vertices(scene, self.domain.frame, state)

    def _strips(self, potentials: Floats, count: int) -> Polygons | None:
        return chain_polygons(self.scene(potentials, np.arange(count, dtype=np.int32)), self.domain)

    def chain(self, potentials: Floats) -> Cells | None:
        """The cells, in O(N), if they are nested and none is empty."""
        if len(potentials) > _LONG and self._strips(potentials, _HEAD) is None:
            return None
        polygons = self._strips(potentials, len(potentials))
        return None if polygons is None else Cells(polygons, None)

    def _polygons(self, potentials: Floats, absent: Mask | None) -> tuple[Polygons, bool]:
        scene = self.scene(potentials, self.order)
        if absent is None and (last := self._last) and still_holds(scene, last[0].mesh):
            vertices = place_vertices(scene, self.domain.frame, last[0])
            return Polygons(vertices, *last[1][1:]), False
        state, vertices = self._triangulate(scene, absent)
        is_point = find_point_edges(scene, state, vertices)
        del scene  # memory peaks in the next step
        polygons, has_segments = dual_polygons(state, vertices, is_point)
        if len(potentials) <= _FEW and not np.count_nonzero(is_point) and state.leaving.min() >= 0:
            self._last = state, polygons
        return polygons, has_segments

    def cells(self, potentials: Floats) -> Cells:
        if follows_a_curve(self.sites) and (chain := self.chain(potentials)) is not None:
            return chain
        polygons, has_segments = self._polygons(potentials, None)
        if has_segments:  # a cell that is a segment stands between two true neighbours
            polygons, _ = self._polygons(potentials, np.diff(polygons.offsets) <= 2)
        return Cells(polygons, self.order)

    def hiding(self, potentials: Floats, absent: Mask) -> Hiding:
        """How the other sites hide the absent ones, which come in site order."""
        scene = self.scene(potentials, self.order)
        state, vertices = self._triangulate(scene, absent[self.order])
        hidden = np.flatnonzero(absent[self.order])
        rows = hiding_triangles(scene, state, hidden)[np.argsort(self.order[hidden])]
        corners = state.mesh.reshape(-1, 8)[rows, :3]
        shares = barycentric(scene.points[:, :2], self.domain.ring, self.sites[absent], corners)
        rivals = self.order[np.where(corners >= 0, corners, corners.max(axis=1, keepdims=True))]
        rival = np.take_along_axis(rivals, shares.argmax(axis=1)[:, None], axis=1)[:, 0]
        gaps = cost_gaps(
            self.sites[absent], self.sites[rival], self.q, self.domain.frame, vertices[rows]
        )
        return Hiding(
            potentials[rival] + gaps, rivals, shares, self.domain.frame.stretched(vertices[rows])
        )
