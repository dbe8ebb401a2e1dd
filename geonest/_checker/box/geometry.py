"""A population in a box."""

from typing import Any

from flint import fmpq

from ..copies import Copies
from ..flat import Flat, FlatTiling
from ..nestedness import Skips
from ..polynomials import Affine, polynomial_of
from ..shortcuts import has_lasting_facet
from ..statement import Picture, Point, Triangles, require
from .cuboid import Cuboid
from .integrals import BoxDensity
from .parts import BoxCutter, Part
from .positivity import negative_point_in_box


class BoxPopulation(Flat[Part | None]):
    def __init__(self, sites: list[Point], cost: str, terms: Any, box: Cuboid) -> None:
        require(all(low < high for low, high in zip(*box)), "the domain has no volume")
        require(not isinstance(terms, Picture | Triangles), "a density is planar")
        polynomial = polynomial_of(terms, len(box.low))
        require(negative_point_in_box(polynomial, box) is None, "a density is negative")
        self._box = box
        self._copies = Copies(sites, (), *box)
        super().__init__(sites, cost, BoxDensity(polynomial), Part(box, {}))

    def cutter(self, affine: list[Affine]) -> BoxCutter:
        return BoxCutter(self._box, affine)

    def has_volume(self, cell: Part | None) -> bool:
        return cell is not None

    def has_shortcut(self, tiling: FlatTiling[Part | None], skips: Skips, slack: fmpq) -> bool:
        return has_lasting_facet(tiling, self._copies, skips, slack)
