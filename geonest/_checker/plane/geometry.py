"""A population in the plane. Cells tile the domain's convex hull; only integrals see the rest."""

from flint import fmpq

from ..flat import Flat, FlatTiling
from ..nestedness import Skips
from ..polynomials import Affine
from ..statement import Picture, Point, Terms, Triangles
from .cells import PlaneCutter, Scene
from .integrals import Density, PolynomialDensity
from .pictures import PictureDensity
from .pieces import mesh_density
from .polygons import Cell, cell_of
from .regions import Region
from .shortcuts import has_lasting_edge


def density_of(data: Terms | Picture | Triangles) -> Density:
    if isinstance(data, Picture):
        return PictureDensity(data)
    return mesh_density(data) if isinstance(data, Triangles) else PolynomialDensity(data)


class Plane(Flat[Cell]):
    def __init__(
        self, sites: list[Point], cost: str, data: Terms | Picture | Triangles, region: Region
    ) -> None:
        region.require_nonnegative(data)
        self._region = region
        super().__init__(sites, cost, region.confine(density_of(data)), cell_of(region.hull))

    def cutter(self, affine: list[Affine]) -> PlaneCutter:
        return PlaneCutter(Scene(affine, cell_of(self._region.hull)))

    def has_volume(self, cell: Cell) -> bool:
        return bool(cell and self._region.area(cell))

    def has_shortcut(self, tiling: FlatTiling[Cell], skips: Skips, slack: fmpq) -> bool:
        scene = Scene(tiling.cutter.affine, tiling.cutter.domain)
        return has_lasting_edge(scene, tiling.cells, self._region, skips, slack)
