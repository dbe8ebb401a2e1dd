"""The dual function as it would be if the cells were nested.

Cell i is taken to be the side of line i less the side of line i - 1, whether or not these
cross. This function is concave too and its Hessian is tridiagonal. Where its maximiser is
nested, it is the true solution.
"""

from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._kernels.jit import kernel
from .._kernels.threads import over_blocks
from .._measures.half_planes import Chain, chain_of, line, mass_above
from .._measures.jacobian import Edges
from .._measures.smooth import Smooth
from .._types import Floats
from .dual import Dual, Iterate
from .energy import Response


@kernel
def _sides(
    start: int, stop: int, chain: Chain, v: Floats, sign: float, above: Floats, slopes: Floats
) -> None:
    for i in range(start, stop):
        above[i + 1], slope = mass_above(chain, line(chain, i), sign * (v[i + 1] - v[i]))
        slopes[i] += slope


@dataclass
class Relaxation(Dual):
    chains: list[Chain]

    def at(self, potentials: Floats) -> Iterate:
        n = len(potentials)
        above, slopes, masses = np.empty(n + 1), np.zeros(n - 1), []
        above[0], above[n] = 0, 1
        for population, chain in zip(self.populations, self.chains):
            over_blocks(_sides, n - 1, chain, potentials, population.sign, above, slopes)
            masses.append(above[1:] - above[:-1])
        response = Response(masses[1]) if self.demand is None else self.respond(potentials)
        iterate = Iterate(self, potentials, masses[0], response, [])
        indices = np.arange(n, dtype=np.int32)
        iterate.couplings = [Edges(indices[:-1], indices[1:], slopes)]
        return iterate


def relax(dual: Dual) -> Relaxation | None:
    """None unless each density is one polynomial on a convex domain."""
    chains = [chain_of(layout, m) for layout, m, _ in dual.populations if isinstance(m, Smooth)]
    if len(chains) < len(dual.populations):
        return None
    return Relaxation(dual.populations, dual.demand, chains)


def require_relaxation(dual: Dual, user: str) -> Relaxation:
    if (relaxation := relax(dual)) is None:
        raise InputError(f"{user} needs one polynomial density on a convex domain")
    return relaxation
