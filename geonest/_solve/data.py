"""A problem as plain data, exactly as it was given."""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._checker.statement import Statement
from .._geometry.cost import Cost
from .._geometry.density import Density, PiecewiseDensity, require_few_elements
from .._geometry.domain import Domain
from .._numerics.exact import Numbers
from .._util import Floats, frozen


class ProblemData(NamedTuple):
    kind: str  # transport, congestion or hedonic
    sites: Numbers
    domain: Domain
    densities: tuple[Density, ...]  # one for each marginal, not yet scaled
    costs: tuple[Cost, ...]
    masses: Numbers | None = None  # of a transport, not yet scaled
    energy: fmpq | str | None = None  # of a congestion: an entropy's weight, maybe 0; or a formula
    names: tuple[str, ...] | None = None
    crs: dict[str, Any] | None = None  # as the member of a GeoJSON object
    periodic: tuple[int, ...] = ()  # the axes along which the domain wraps round
    fees: Numbers | None = None
    capacities: Numbers | None = None  # of a congestion, up to 1, which is no limit
    outside: fmpq | None = None  # the cost of taking no site, if that is allowed
    unit: float = 1.0  # of a partial transport: the density's total, since it scales nothing
    is_saturated: bool = False  # whether its masses are that total, so that nobody stays out

    @property
    def fees_or_zeros(self) -> Numbers:
        return Numbers(np.zeros(len(self.sites))) if self.fees is None else self.fees


def shares_of(masses: Numbers) -> Floats:
    return frozen(masses.floats / float(masses.floats.sum()))


def statement_of(data: ProblemData) -> Statement:
    """The same problem in rationals, as the checker takes it."""
    for density in data.densities:
        require_few_elements(density)
    return Statement(
        data.kind,
        list(map(tuple, data.sites.exact)),
        data.domain.rings,
        [d.stated() if isinstance(d, PiecewiseDensity) else d.terms for d in data.densities],
        [cost.name for cost in data.costs],
        None if data.masses is None else data.masses.exact,
        data.energy,
        data.periodic,
        None if data.fees is None else data.fees.exact,
        None if data.capacities is None else data.capacities.exact,
        data.outside,
    )
