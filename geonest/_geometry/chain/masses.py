"""The masses and couplings that the cells would have if they were nested.

Cell i is taken to be the side of line i less the side of line i - 1, whether or not these cross.
So a mass may be negative, and the Jacobian is tridiagonal.
"""

import numpy as np

from ..._data.problem import SIGNS
from ..._kernels.jit import kernel
from ..._kernels.threads import over_blocks
from ..._linear.graph import Edges
from ..._types import Floats
from .lines import Chain, line, mass_above


@kernel
def _sides(
    start: int, stop: int, chain: Chain, v: Floats, sign: float, above: Floats, slopes: Floats
) -> None:
    for i in range(start, stop):
        above[i + 1], slope = mass_above(chain, line(chain, i), sign * (v[i + 1] - v[i]))
        slopes[i] += slope


def chain_masses(
    chains: list[Chain], potentials: Floats, fees: Floats | None
) -> tuple[list[Floats], Edges]:
    """Each population's masses, and the sum of their couplings. The first pays the fees."""
    n = len(potentials)
    above = np.empty(n + 1)
    above[0], above[n] = 0, 1
    slopes = np.zeros(n - 1)
    masses = []
    seen = potentials if fees is None else potentials - fees, potentials
    for chain, v, sign in zip(chains, seen, SIGNS):
        over_blocks(_sides, n - 1, chain, v, sign, above, slopes)
        masses.append(above[1:] - above[:-1])
    indices = np.arange(n, dtype=np.int32)
    return masses, Edges(indices[:-1], indices[1:], slopes)
