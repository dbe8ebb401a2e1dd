"""A population in the plane. Cells tile the domain's convex hull; only integrals see the rest."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from flint import arb, ctx, fmpq

from ..statement import Picture, Point, Statement, Terms, Triangles, require
from .cells import Cutter, Scene, cell_against, scene_of
from .integrals import X1, X2, Density, PolynomialDensity
from .nestedness import verdict
from .pictures import PictureDensity
from .pieces import mesh_density
from .polygons import WALL, Cell, cell_of, clip, difference
from .regions import Region
from .tiling import tile

LOST_BITS = 200  # a ball that has lost more to cancellation is replaced by the exact value


def density_of(data: Terms | Picture | Triangles) -> Density:
    if isinstance(data, Picture):
        return PictureDensity(data)
    return mesh_density(data) if isinstance(data, Triangles) else PolynomialDensity(data)


class Plane:
    def __init__(
        self, sites: list[Point], cost: str, data: Terms | Picture | Triangles, region: Region
    ) -> None:
        require(cost in ("quadratic", "bilinear"), "a cost is unknown")
        region.require_nonnegative(data)
        self.sites = sites
        self.cost = cost
        self.region = region
        self.prices = scene_of(sites, [fmpq(0)] * len(sites), region.hull, cost).affine
        self.density = region.confine(density_of(data))
        self.total: fmpq = self.density.integral(cell_of(region.hull))
        require(self.total > 0, "a density is zero")

    def share(self, cell: Cell, factor: Any = None) -> arb:
        """The integral over the cell, if the density totals 1."""
        ball = arb(self.density.integral(cell, factor, exactly=False))
        if ball.rel_accuracy_bits() <= ctx.prec - LOST_BITS:
            ball = arb(self.density.integral(cell, factor))
        return ball / self.total

    def scene(self, potentials: Sequence[fmpq]) -> Scene:
        affine = [(a, b, c - v) for (a, b, c), v in zip(self.prices, potentials)]
        return Scene(affine, cell_of(self.region.hull))

    def tiling(self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]) -> "PlaneTiling":
        return PlaneTiling(self, self.scene(potentials), hints)

    def dominated(self, other: Self, goods: Iterable[int], rivals: list[int]) -> list[int]:
        joint = [(a[0] + b[0], a[1] + b[1], a[2] + b[2]) for a, b in zip(self.prices, other.prices)]
        scene = Scene(joint, cell_of(self.region.hull))
        return [i for i in goods if not cell_against(scene, i, rivals)]


class PlaneTiling:
    def __init__(self, plane: Plane, scene: Scene, hints: Sequence[Iterable[int]]) -> None:
        self.plane = plane
        self.scene = scene
        self._cutter = Cutter(scene)
        self.cells, self.rivals = tile(scene, hints, self._cutter)
        self.masses = [plane.share(cell) for cell in self.cells]

    def exact_mass(self, i: int) -> fmpq:
        return self.plane.density.integral(self.cells[i]) / self.plane.total

    def cost(self) -> arb:
        """The term in x alone is the same for all sites, so the cells need only first moments."""
        plane = self.plane
        total = arb(0)
        if plane.cost == "quadratic":
            total += plane.share(self.scene.domain, X1**2 + X2**2)
        for cell, mass, (a, b, c) in zip(self.cells, self.masses, plane.prices):
            total += plane.share(cell, a * X1 + b * X2) + c * mass
        return total

    def outer_mass(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> arb:
        others = self.rivals[i] if rivals is None else rivals
        return self.plane.share(self._cutter.cell(i, others, lead))

    def contested(self, holder: int, rival: int, lead: fmpq) -> arb:
        a, b, c = difference(self.scene.affine[rival], self.scene.affine[holder])
        return self.plane.share(clip(self.cells[holder], (a, b, c - lead), WALL))

    def may_have_room(self, i: int, lead: fmpq) -> bool:
        return bool(self.plane.region.area(self._cutter.cell(i, self.rivals[i], lead)))

    def nested(self, active: list[int], occupied: list[bool], reach: fmpq) -> bool | None:
        return verdict(
            self.scene, self._cutter, self.cells, self.plane.region, active, occupied, reach
        )


def populations_in_the_plane(statement: Statement) -> list[Plane]:
    region = Region(statement.rings)
    pairs = zip(statement.costs, statement.densities, strict=True)
    return [Plane(statement.sites, cost, density, region) for cost, density in pairs]
