"""The mass on one side of the border between consecutive sites: all that a chain depends on.

Line i at level k bounds ``{x : c(x, y_{i+1}) - c(x, y_i) >= k}``, the side of site i. Beyond the
plane it is a hyperplane. `half_planes` and `half_spaces` each have a case of the functions below.
"""

from typing import Protocol

from ..._kernels.generic import generic
from ..._types import Floats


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
