"""The nested model: the masses that the cells would have if they were nested.

Line i at level k bounds X(i, k) = {x : c(x, y_{i+1}) - c(x, y_i) >= k}, the side of site i. Beyond
the plane it is a hyperplane. With k_i = v_{i+1} - v_i,

    m_i = mu(X(i, k_i)) - mu(X(i - 1, k_{i-1})),

whether or not the lines cross. So a mass may be negative, and the Jacobian is tridiagonal (Abdul
Halim, Omarov and Pass). `PolygonModel` and `BoxModel` each have a case of the functions below.
"""

from typing import Protocol

import numpy as np

from ..._numerics.graph import Edges
from ..._numerics.jit import generic, kernel
from ..._numerics.threads import over_blocks
from ..._util import Floats


class NestedModel(Protocol):
    """A NamedTuple, with what its own cases need."""

    @property
    def sites(self) -> Floats: ...

    @property
    def corners(self) -> int:
        """The number of corners of the domain."""


# (model, i): line i, as a `facet` for the next two.
line = generic("line", is_small=True)
# (model, facet): the levels at which the side of site i is the whole domain, and nothing.
level_range = generic("level_range", is_small=True)
# (model, facet, level): the mass on the side of site i, and how fast it falls as the level rises.
mass_above = generic("mass_above")
# (model, i, level): the least of line i + 1's function on the side of site i; infinite if empty.
k_max = generic("k_max")
# (model, i, out): twice for each corner, the level at which line i passes it, and that at which
# line i + 1 does so at its k_max.
find_breaks = generic("find_breaks")


@kernel
def _sides(
    start: int, stop: int, model: NestedModel, v: Floats, above: Floats, weights: Floats
) -> None:
    for i in range(start, stop):
        above[i + 1], weight = mass_above(model, line(model, i), v[i + 1] - v[i])
        weights[i] += weight


def model_masses(models: list[NestedModel], potentials: list[Floats]) -> tuple[list[Floats], Edges]:
    """The masses under each model at its own potentials, and the sum of their Laplacians."""
    n = len(potentials[0])
    above = np.empty(n + 1)
    above[0], above[n] = 0, 1
    weights = np.zeros(n - 1)
    masses = []
    for model, v in zip(models, potentials, strict=True):
        over_blocks(_sides, n - 1, model, v, above, weights)
        masses.append(above[1:] - above[:-1])
    indices = np.arange(n, dtype=np.int32)
    return masses, Edges(indices[:-1], indices[1:], weights)
