"""Sites in a box of three dimensions."""

from functools import cached_property

import numpy as np

from ..._data.box import Box
from ..._kernels.jit import kernel
from ..._kernels.threads import over_blocks
from ..._types import Floats, Ints, Mask
from ..box_measure import BoxMeasure
from ..chain.half_spaces import BoxChain
from ..chain.hyperplanes import planes_of
from ..chain.slabs import Slabs, slabs_if_nested
from ..lattice import chosen_from
from ..triangulated import Hiders, TriangulatedLayout
from .cavities import locate
from .division import SpaceDivision
from .polyhedra import Polyhedra, dual_polyhedra
from .predicates import SpaceScene
from .seating import SpaceRoom, space_room
from .triangulation import triangulate
from .vertices import SpaceFrame, place_dual

_NORMALS = np.repeat(np.eye(3), 2, axis=0) * np.tile([-1, 1], 3)[:, None]


@kernel
def _find_hiders(
    start: int,
    stop: int,
    scene: SpaceScene,
    frame: SpaceFrame,
    mesh: Ints,
    t: int,
    hidden: Ints,
    out: Hiders,
) -> None:
    for k in range(start, stop):
        t = locate(scene, mesh, hidden[k], t, 0, len(scene.points))
        place_dual(scene, frame, mesh, t, out.points, k)
        for j in range(4):
            out.corners[k, j] = mesh[t + j]


class SpaceLayout(TriangulatedLayout):
    dimension = 3
    domain: Box

    @cached_property
    def frame(self) -> SpaceFrame:
        return SpaceFrame(tuple(self.domain.origin.tolist()), tuple(self.domain.scales.tolist()))

    def scene(self, potentials: Floats, chosen: Ints) -> SpaceScene:
        walls = self.domain.bounds.T.flatten()
        return SpaceScene(
            self.points(potentials, chosen), walls, self.q, chosen_from(self.lattice, chosen)
        )

    def _polyhedra(self, scene: SpaceScene, absent: Mask | None) -> tuple[Polyhedra, bool]:
        growing = triangulate(scene, self.rounds(absent))
        return dual_polyhedra(scene, self.frame, growing.state, growing.used)

    def divide_solid(self, potentials: Floats) -> SpaceDivision:
        scene = self.scene(potentials, self.order)
        cells, has_ties = self._polyhedra(scene, None)
        # A flat cell has two faces, and stands between two true neighbours.
        if has_ties and ((counts := cells.face_counts()) == 2).any():
            cells, _ = self._polyhedra(scene, counts <= 2)
        return SpaceDivision(self, cells, scene, self.order)

    def divide_nested(self, potentials: Floats) -> Slabs | None:
        return slabs_if_nested(self, potentials)

    def _hiders(self, potentials: Floats, absent: Mask) -> Hiders:
        scene = self.scene(potentials, self.order)
        growing = triangulate(scene, self.rounds(absent))
        hidden = np.flatnonzero(absent)
        out = Hiders(np.empty((len(hidden), 4), np.int32), np.empty((len(hidden), 3)))
        start = growing.state.mesh, growing.any_tetrahedron()
        over_blocks(_find_hiders, len(hidden), scene, self.frame, *start, hidden, out)
        return Hiders(out.corners, out.points * self.domain.scales)

    def _normals(self) -> Floats:
        return np.asarray(_NORMALS)

    def room(self, measure: BoxMeasure, potentials: Floats, absent: Mask, copies: int) -> SpaceRoom:
        scene = self.scene(potentials, self.order)
        growing = triangulate(scene, self.rounds(absent))
        return space_room(scene, self.frame, measure.integrand, growing, copies)

    def chain(self, measure: BoxMeasure) -> BoxChain:
        return BoxChain(planes_of(self), measure.monomials)
