"""A problem as plain data, exactly as it was given."""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._checker.statement import Statement
from .._errors import InputError
from .._numerics.exact import Numbers
from .density import Polynomial, Sampled
from .domain import AnyDomain

COSTS = {"quadratic": 1.0, "bilinear": 0.0}  # the coefficient q of |y|^2
SIGNS = (1.0, -1.0)  # population k sees the potentials SIGNS[k] * v
MAX_EXACT_PIECES = 2**20  # of a density in rationals: each takes about a kilobyte

Density = Polynomial | Sampled


class Record(NamedTuple):
    kind: str  # transport, congestion or hedonic
    sites: Numbers
    domain: AnyDomain
    densities: tuple[Density, ...]  # one for each population, not yet scaled
    costs: tuple[str, ...]
    masses: Numbers | None = None  # of a transport, not yet scaled
    energy: fmpq | str | None = None  # of a congestion: an entropy's weight, maybe 0; or a formula
    names: tuple[str, ...] | None = None
    crs: Any = None  # as the member of a GeoJSON object
    periodic: tuple[int, ...] = ()  # the axes along which the domain wraps round
    fees: Numbers | None = None  # that the first population pays at each site
    capacities: Numbers | None = None  # of a congestion, up to 1, which is no limit

    @property
    def fees_or_zeros(self) -> Numbers:
        return Numbers(np.zeros(len(self.sites))) if self.fees is None else self.fees


def require_few_pieces(density: Density) -> None:
    if isinstance(density, Sampled) and (count := len(density.patches()[0])) > MAX_EXACT_PIECES:
        raise InputError(f"density has {count} pieces; exact arithmetic takes {MAX_EXACT_PIECES}")


def statement_of(record: Record) -> Statement:
    """The same problem in rationals, as the checker takes it."""
    for density in record.densities:
        require_few_pieces(density)
    return Statement(
        record.kind,
        list(map(tuple, record.sites.exact)),
        record.domain.rings,
        [d.stated() if isinstance(d, Sampled) else d.terms for d in record.densities],
        list(record.costs),
        None if record.masses is None else record.masses.exact,
        record.energy,
        record.periodic,
        None if record.fees is None else record.fees.exact,
        None if record.capacities is None else record.capacities.exact,
    )
