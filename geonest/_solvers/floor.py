"""How small the excess can get in float64."""

import numpy as np

from .._demand.protocol import BLUR
from .._numerics.exact import EPS
from .._numerics.graph import Edges
from .._numerics.jit import kernel
from .._numerics.threads import over_blocks
from .._util import Floats, frozen
from .dual import Iterate

ROUGHLY = 16  # the floor is an estimate, which may be too low by this factor


@kernel
def _add_couplings(edges: Edges, v: Floats, floor: Floats) -> None:
    for k in range(len(edges.weights)):
        i, j = edges.tails[k], edges.heads[k]
        noise = EPS * edges.weights[k] * (abs(v[i]) + abs(v[j]))
        floor[i], floor[j] = floor[i] + noise, floor[j] + noise


@kernel
def _add_demand(start: int, stop: int, slopes: Floats, v: Floats, c: float, floor: Floats) -> None:
    for i in range(start, stop):
        floor[i] += min(4 * EPS * slopes[i] * (abs(v[i]) + abs(c)), BLUR)


def own_floor(iterate: Iterate) -> Floats:
    """The rounding error of each cell's mass, and of what its site asks for."""
    _, slopes, constant = iterate.response
    floor = np.empty(len(iterate.excess))
    floor.fill(iterate.dual.noise)
    if slopes is not None:
        v = frozen(iterate.potentials.view())
        over_blocks(_add_demand, len(v), slopes, v, constant, floor)
    return floor


def with_couplings(floor: Floats, graphs: list[Edges], potentials: Floats) -> Floats:
    for edges in graphs:
        _add_couplings(edges, frozen(potentials.view()), floor)
    return floor


def rounding_floor(iterate: Iterate) -> Floats:
    """How far each excess moves when the potentials move by an ulp or two."""
    return with_couplings(own_floor(iterate), iterate.couplings, iterate.potentials)


@kernel
def _sum_beyond(start: int, stop: int, excess: Floats, floor: Floats, times: float) -> float:
    total = 0.0
    for i in range(start, stop):
        over = abs(excess[i]) - times * floor[i]
        total += 0.0 if over <= 0 else over  # NaN counts
    return total


def beyond(iterate: Iterate, floor: Floats, times: float = 1.0) -> float:
    """The total excess that so many times the rounding floor does not explain."""
    return sum(over_blocks(_sum_beyond, len(floor), iterate.excess, floor, float(times)))


@kernel
def slope_beyond(excess: Floats, floor: Floats, step: Floats) -> float:
    """How steeply the dual function falls along a step, leaving out what rounding explains."""
    total = 0.0
    for i in range(len(step)):
        total += (excess[i] - min(max(excess[i], -floor[i]), floor[i])) * step[i]
    return total
