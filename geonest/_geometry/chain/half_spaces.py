"""A chain in a box. Its lines are hyperplanes, and k_max is a continuous knapsack problem."""

import math
from typing import Any, NamedTuple

from ..._kernels.generic import case
from ..._kernels.jit import routine
from ..._types import Floats
from .corners import integral_below, new_vector
from .hyperplanes import Planes, extremes, hyperplane
from .lines import find_breaks, k_max, level_range, line, mass_above
from .monomials import Monomials


class BoxChain(NamedTuple):
    planes: Planes
    monomials: Monomials

    @property
    def sites(self) -> Floats:
        return self.planes.sites

    @property
    def corners(self) -> int:
        return 1 << len(self.planes.low)


@case(line, BoxChain)
def _line(chain: BoxChain, i: int) -> int:
    return i


@case(level_range, BoxChain)
def _level_range(chain: BoxChain, i: int) -> tuple[float, float]:
    a = new_vector()
    r = hyperplane(chain.planes, i, i + 1, (0.0, 0.0), a)
    lowest, highest = extremes(a, len(chain.planes.low))
    return r - highest, r - lowest


@case(mass_above, BoxChain)
def _mass_above(chain: BoxChain, i: int, level: float) -> tuple[float, float]:
    if math.isinf(level):
        return 1.0 if level < 0 else 0.0, 0.0
    a = new_vector()
    r = hyperplane(chain.planes, i, i + 1, (level, 0.0), a)
    mass, slope = integral_below(chain.monomials, a, r)
    return mass[0] + mass[1], max(slope, 0.0)


@routine
def _knapsack(gains: Any, costs: Any, budget: float, dimension: int) -> float:
    """The most ``gains . t`` on the unit box with ``costs . t <= budget``, if some t has that.

    By duality it is the least bound from any price of the budget; the best is 0, or makes an item
    just not worth its cost.
    """
    best = extremes(gains, dimension)[1]
    lowest = extremes(costs, dimension)[0]
    for k in range(dimension):
        if gains[k] * costs[k] > 0:
            price = gains[k] / costs[k]
            bound = price * (budget - lowest)  # counted from the cheapest corner, nothing cancels
            for axis in range(dimension):
                sign = -1.0 if costs[axis] < 0 else 1.0
                bound += max(sign * (gains[axis] - price * costs[axis]), 0.0) + gains[axis] * (
                    sign < 0
                )
            best = min(best, bound)
    return best


@case(k_max, BoxChain)
def _k_max(chain: BoxChain, i: int, level: float) -> float:
    a, b = new_vector(), new_vector()
    dimension = len(chain.planes.low)
    r = hyperplane(chain.planes, i, i + 1, (level, 0.0), a)
    following = hyperplane(chain.planes, i + 1, i + 2, (0.0, 0.0), b)
    if r < extremes(a, dimension)[0]:
        return math.inf
    return following - _knapsack(b, a, r, dimension)


@case(find_breaks, BoxChain)
def _find_breaks(chain: BoxChain, i: int, out: Floats) -> None:
    a, b = new_vector(), new_vector()
    dimension = len(chain.planes.low)
    r = hyperplane(chain.planes, i, i + 1, (0.0, 0.0), a)
    hyperplane(chain.planes, i + 1, i + 2, (0.0, 0.0), b)
    for axis in range(dimension):
        a[axis], b[axis] = -a[axis], -b[axis]
    for corner in range(1 << dimension):
        first = second = 0.0
        for axis in range(dimension):
            first, second = (
                first + a[axis] * (corner >> axis & 1),
                second + b[axis] * (corner >> axis & 1),
            )
        out[2 * corner] = r + first
        # The highest level whose side still holds a point as far along b as this corner.
        out[2 * corner + 1] = r + _knapsack(a, b, second, dimension)
