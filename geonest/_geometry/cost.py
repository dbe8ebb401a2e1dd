"""The cost c(x, y) of sending the point x to the site y.

Both costs are members of one family,

    c(x, y) = q (|x|^2 + |y|^2) - (1 + q) x.y,

with q = 1 for |x - y|^2 and q = 0 for -x.y. The difference of two sites' costs is affine in x,

    c(x, y) - c(x, z) = (y - z) . ((q y - x) + q (z - x)),

so Laguerre cells are convex polytopes, and form a power diagram (Aurenhammer, 1987). Kernels take
the number q in place of a `Cost`.

With an outside option, a point takes no site unless c(x, y_i) - v_i <= outside. For the quadratic
cost, that cuts cell i by the ball of squared radius v_i + outside round its site.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .._util import Floats

if TYPE_CHECKING:
    from .density import Density

_ROUNDING = 2.0**-49  # of a difference of two costs, relative to its terms


@dataclass(frozen=True)
class Cost:
    name: str = field(compare=False)  # as it was given, which may be as a formula
    q: float
    outside: float | None = None  # only on a builder whose cells are cut by balls

    is_flat = True

    @property
    def kind(self) -> str:
        return "quadratic" if self.q else "bilinear"

    @property
    def slope(self) -> float:
        """The gradient in x of c(x, y) - c(x, z) is ``slope * (z - y)``."""
        return 1 + self.q

    @property
    def curvature(self) -> float:
        """The part in x alone is this times |x|^2."""
        return self.q

    @property
    def is_linear_in_sites(self) -> bool:
        return not self.q

    def has_power_cells(self, has_outside: bool) -> bool:
        return True

    def has_flat_borders(self, has_outside: bool) -> bool:
        """Whether all borders are flat, also the one with those who stay out."""
        return not (has_outside and self.curvature)

    def require_integrable(self, density: "Density") -> None:
        """Accept every density: a named cost has closed forms for all."""

    def difference_range(self, y: Floats, z: Floats, corners: Floats) -> tuple[Floats, Floats]:
        """The least and greatest c(x, y_i) - c(x, z_i) on a polytope, rounded outwards."""
        apart = y - z
        low, high = np.full(len(y), np.inf), np.full(len(y), -np.inf)
        for x in corners:
            first = self.q * y - x
            second = self.q * (z - x)
            values = (apart * (first + second)).sum(axis=1)
            slack = _ROUNDING * (np.abs(apart) * (np.abs(first) + np.abs(second))).sum(axis=1)
            low, high = np.minimum(low, values - slack), np.maximum(high, values + slack)
        return low, high

    def oscillation(self, sites: Floats, points: Floats) -> float:
        """A bound on |c(x, y) - c(x, z)|, for y and z in one box and x in another."""
        farthest = np.maximum(points[1] - self.q * sites[0], self.q * sites[1] - points[0])
        return self.slope * float((farthest * (sites[1] - sites[0])).sum())


QUADRATIC = Cost("quadratic", 1.0)
BILINEAR = Cost("bilinear", 0.0)
COSTS = {cost.name: cost for cost in (QUADRATIC, BILINEAR)}
