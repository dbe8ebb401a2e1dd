"""The mass on one side of the border between consecutive sites: all that a chain depends on.

Line i at level k bounds ``{x : c(x, y_{i+1}) - c(x, y_i) >= k}``, the side of site i. Beyond the
plane it is a hyperplane. `half_planes` and `half_spaces` each have a case of the functions below.
"""

from typing import Protocol

import numpy as np

from ..._numerics.graph import Edges
from ..._numerics.jit import generic, kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats
from ..data import SIGNS


class Chain(Protocol):
    """A NamedTuple, with what its own cases need."""

    @property
    def sites(self) -> Floats: ...

    @property
    def corners(self) -> int:
        """How many the domain has."""


# (chain, i): line i, as a `border` for the next two.
line = generic("line", is_small=True)
# (chain, border): the levels at which the side of site i is the whole domain, and nothing.
level_range = generic("level_range", is_small=True)
# (chain, border, level): the mass on the side of site i, and how fast it falls as the level rises.
mass_above = generic("mass_above")
# (chain, i, level): the least of line i + 1's function on the side of site i; infinite if empty.
k_max = generic("k_max")
# (chain, i, out): twice for each corner, the level at which line i passes it, and that at which
# line i + 1 does so at its k_max.
find_breaks = generic("find_breaks")


# The masses and couplings that the cells would have if they were nested.
#
# Cell i is taken to be the side of line i less the side of line i - 1, whether or not these cross.
# So a mass may be negative, and the Jacobian is tridiagonal.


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
