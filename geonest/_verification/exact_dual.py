"""A problem in rational arithmetic, on its inputs exactly as they were given."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from .._exact.cells import WALL, Cell, Scene, cell_against, clip, scene_of, walls
from .._exact.measure import ExactMeasure, Region
from .._exact.tiling import tile
from .._problems.energy import Energy
from .._problems.problems import Congestion, Problem, Transport

Hints = list[list[list[int]]]  # for each population and site, the rivals that may bound its cell

_ABYSS = -fmpq(2**400)  # far below any potential that the limits allow


class Side(NamedTuple):
    """One population."""

    measure: ExactMeasure
    total: fmpq
    cost: str
    sign: int

    def mass(self, cell: Cell) -> arb:
        return self.measure.ball(cell) / self.total


class Tiling(NamedTuple):
    scene: Scene
    cells: list[Cell]
    masses: list[arb]


class ExactDual:
    """For Congestion the unknowns are w = v - C, so that no constant is left to find."""

    def __init__(self, problem: Problem, hints: Hints, absent: Collection[int] = ()) -> None:
        self.absent = frozenset(absent)  # goods that are kept out of both diagrams
        self.sites, self.domain, self.hints = problem._sites.exact, problem._domain, list(hints)
        self.sides = []
        for density, cost, sign in zip(problem._densities, problem._costs, (1, -1)):
            measure = ExactMeasure(density, self.domain)
            self.sides.append(Side(measure, measure.total(), cost, sign))
        self.energy: Energy | None = problem._energy if isinstance(problem, Congestion) else None
        self.targets: list[fmpq] | None = None
        if isinstance(problem, Transport):
            given = problem._masses.exact
            total = sum(given, fmpq(0))
            self.targets = [mass / total for mass in given]
        self.region = Region(self.domain)
        self._last: tuple[Any, list[Tiling]] = None, []

    @property
    def has_pieces(self) -> bool:
        return any(side.measure.has_pieces for side in self.sides)

    def at(self, potentials: Sequence[fmpq]) -> list[Tiling]:
        """The true cells and masses of each population."""
        if (ctx.prec, potentials) != self._last[0]:
            tilings = []
            for k, side in enumerate(self.sides):
                heights = [
                    _ABYSS if i in self.absent else side.sign * v for i, v in enumerate(potentials)
                ]
                scene = scene_of(self.sites, heights, self.domain.corners, side.cost)
                cells, self.hints[k] = tile(scene, self.hints[k])
                tilings.append(Tiling(scene, cells, [side.mass(cell) for cell in cells]))
            self._last = (ctx.prec, list(potentials)), tilings
        return self._last[1]

    def area(self, polygon: Cell) -> fmpq:
        """Of the part of a convex polygon that is in the domain."""
        for side in walls(self.domain.corners):
            polygon = clip(polygon, side, WALL)
        return self.region.integral(polygon)

    def dominated(self, goods: Iterable[int], rivals: list[int]) -> list[int]:
        """Those goods to which every pair of a seller and a buyer prefers some rival, or ties."""
        zeros = [fmpq(0)] * len(self.sites)
        first, second = (
            scene_of(self.sites, zeros, self.domain.corners, s.cost) for s in self.sides
        )
        joint = [
            (a[0] + b[0], a[1] + b[1], a[2] + b[2]) for a, b in zip(first.affine, second.affine)
        ]
        return [i for i in goods if not cell_against(Scene(joint, first.domain), i, rivals)]

    def excess(self, tilings: list[Tiling]) -> list[arb]:
        """Supply less demand, for Transport and Hedonic."""
        return [m - nu for m, nu in zip(tilings[0].masses, self.targets or tilings[1].masses)]

    def gap(self, potential: fmpq, mass: arb) -> arb:
        """w + f'(m), which for Congestion has the sign of the excess."""
        assert self.energy is not None
        return self.energy._ball(1, mass) + potential
