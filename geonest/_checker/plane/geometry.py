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


def cost_polynomial(site: Point, cost: str) -> Any:
    x, y = site
    return (X1 - x) ** 2 + (X2 - y) ** 2 if cost == "quadratic" else -x * X1 - y * X2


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
        return scene_of(self.sites, potentials, self.region.hull, self.cost)

    def tiling(self, potentials: Sequence[fmpq], hints: Sequence[Iterable[int]]) -> "PlaneTiling":
        return PlaneTiling(self, self.scene(potentials), hints)

    def dominated(self, other: Self, goods: Iterable[int], rivals: list[int]) -> list[int]:
        zeros = [fmpq(0)] * len(self.sites)
        first, second = self.scene(zeros), other.scene(zeros)
        pairs = zip(first.affine, second.affine)
        joint = [(a[0] + b[0], a[1] + b[1], a[2] + b[2]) for a, b in pairs]
        return [i for i in goods if not cell_against(Scene(joint, first.domain), i, rivals)]


class PlaneTiling:
    def __init__(self, plane: Plane, scene: Scene, hints: Sequence[Iterable[int]]) -> None:
        self.plane = plane
        self.scene = scene
        self._cutter = Cutter(scene)
        self.cells, self.rivals = tile(scene, hints)
        self.masses = [plane.share(cell) for cell in self.cells]

    def exact_mass(self, i: int) -> fmpq:
        return self.plane.density.integral(self.cells[i]) / self.plane.total

    def cost(self) -> arb:
        costs = (cost_polynomial(site, self.plane.cost) for site in self.plane.sites)
        return sum(map(self.plane.share, self.cells, costs), arb(0))

    def outer_mass(self, i: int, lead: fmpq, rivals: Iterable[int] | None = None) -> arb:
        others = self.rivals[i] if rivals is None else rivals
        return self.plane.share(self._cutter.cell(i, others, lead))

    def contested(self, holder: int, rival: int, lead: fmpq) -> arb:
        a, b, c = difference(self.scene.affine[rival], self.scene.affine[holder])
        return self.plane.share(clip(self.cells[holder], (a, b, c - lead), WALL))

    def may_have_room(self, i: int, lead: fmpq) -> bool:
        return bool(self.plane.region.area(self._cutter.cell(i, self.rivals[i], lead)))

    def nested(self, active: list[int], occupied: list[bool], reach: fmpq) -> bool | None:
        return verdict(self.scene, self.cells, self.plane.region, active, occupied, reach)


def populations_in_the_plane(statement: Statement) -> list[Plane]:
    region = Region(statement.rings)
    pairs = zip(statement.costs, statement.densities, strict=True)
    return [Plane(statement.sites, cost, density, region) for cost, density in pairs]
