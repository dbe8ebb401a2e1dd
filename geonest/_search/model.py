"""The exact equations to first order, and the steps that they suggest."""

import math
from typing import NamedTuple

from flint import arb, fmpq

from .._checker.statement import MASSLESS, require
from .._data.polynomial import MAX_DEGREE
from .._linear.graph import linked_groups
from .._linear.precise import Jacobian
from .equations import Coupling, Equations

_FAR_TOO_MUCH = 0.9  # a surplus, in parts of the cell's mass
SHAPE_BITS = 60  # the proportions of a box need no more than a float's accuracy


class Model(NamedTuple):
    groups: list[int]
    free: list[int]  # the sites that are not pinned
    jacobian: Jacobian
    sizes: list[arb]  # each free cell's mass over its diagonal entry
    surplus: list[arb]  # and its excess over its mass


def box_shape(model: Model) -> list[arb]:
    """The proportions of a box at whose top every cell has too much mass.

    Cells that may be far smaller than the box must grow in proportion, or one would hide another.
    """
    tiny = (size for size, surplus in zip(model.sizes, model.surplus) if surplus > _FAR_TOO_MUCH)
    largest = max(tiny, default=arb(0))
    return model.jacobian.solve(
        [s / largest if s < largest else arb(1) for s in model.sizes], SHAPE_BITS
    )


def _groups(dual: Equations, n: int, active: list[int], couplings: list[Coupling]) -> list[int]:
    """Sites that share no peopled border with the rest can shift together. The first leads."""
    labels = linked_groups(((i, j) for i, j, _ in couplings), n)
    groups = [MASSLESS] * n
    leaders: dict[int, int] = {}
    for i in active:
        groups[i] = leaders.setdefault(0 if dual.has_constant else labels[i], i)
    return groups


def linearize(
    dual: Equations,
    v: list[fmpq],
    active: list[int],
    groups: list[int] | None = None,
    margin: arb | None = None,
) -> Model | None:
    """None if each site is a group of its own, so that no equation is free.

    A site within a `margin` of its capacity counts as full.
    """
    couplings = dual.couplings(v)
    groups = groups or _groups(dual, len(v), active, couplings)
    free = [i for i in sorted(active) if dual.has_constant or groups[i] != i]
    if not free:
        return None
    masses = dual.at(v)[0].masses
    full = dual.full_sites(v, free, margin or arb(0))
    slopes = [arb(0) if i in full else dual.slope(masses[i]) for i in free]
    jacobian = Jacobian(free, couplings, slopes, 1 / arb(dual.cost_range))
    if dual.energy is None:
        gaps = dual.excess(v)
        excess = [gaps[i] for i in free]
    else:  # a price is turned into a mass
        rates = (slope if slope.is_finite() else d for slope, d in zip(slopes, jacobian.diagonal))
        excess = [
            masses[i] - dual.capacities[i]
            if i in full
            else (v[i] + dual.energy.at(1, masses[i])) * rate
            for i, rate in zip(free, rates)
        ]
    require(all(d > 0 for d in jacobian.diagonal), "a full site has no peopled border")
    sizes = [(masses[i] / d).mid() for i, d in zip(free, jacobian.diagonal)]
    return Model(groups, free, jacobian, sizes, [e / masses[i] for i, e in zip(free, excess)])


class Shrinking:
    """Steps for cells with far too much mass, which a linear model would wipe out.

    Such a mass goes as a power of the cell's width. The power shows in how the last step went.
    """

    def __init__(self) -> None:
        self.last: dict[int, tuple[arb, float]] = {}

    def shortfall(self, model: Model, small_enough: arb) -> list[arb]:
        wanted = []
        last = self.last
        self.last = {}
        for i, size, surplus in zip(model.free, model.sizes, model.surplus):
            if not surplus > _FAR_TOO_MUCH:
                wanted.append(-surplus * size)
                continue
            power = 1.0
            if i in last and size < last[i][0]:
                power = min(max(last[i][1] / float(1 - size / last[i][0]), 1), MAX_DEGREE + 3)
            step = power * min(-math.expm1(-float(surplus) / power), 0.9) * (size > small_enough)
            wanted.append(-step * size)
            self.last[i] = size, step
        return wanted

    def damp(self, halvings: int) -> None:
        self.last = {} if halvings else self.last
