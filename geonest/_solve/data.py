"""A problem as plain data, exactly as it was given."""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._checker.arithmetic import to_float
from .._checker.statement import Statement
from .._geometry.density import Density, require_few_elements
from .._geometry.domain import Domain
from .._geometry.formula import AnyCost
from .._numerics.exact import Numbers
from .._util import Floats, frozen

_ROUNDING = 1e-12  # of the largest row sum: an eigenvalue that is no further below 0 counts as 0
_MOST_DENSE = 4000  # sites, for a factorisation of a sparse matrix as a dense one


class Interaction(NamedTuple):
    """The symmetric matrix K of the energy nu.K.nu / 2."""

    matrix: Any  # an array, or a scipy.sparse.csr_array
    largest: float  # of the entries' sizes
    written: Numbers | None = None  # of a dense one

    @property
    def exact(self) -> list[list[fmpq]]:
        return (self.written or Numbers(self.matrix.toarray())).exact

    def times(self, nu: Floats) -> Floats:
        """K nu; not by BLAS, whose result may depend on its number of threads."""
        is_dense = self.written is not None
        return np.asarray(np.einsum("ij,j->i", self.matrix, nu) if is_dense else self.matrix @ nu)

    def is_convex(self, is_total_free: bool) -> bool:
        """Whether it is positive semidefinite, on the changes of nu that are allowed."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        matrix, n = self.matrix, self.matrix.shape[0]
        slack = _ROUNDING * float(abs(matrix).sum(axis=1).max()) + 1e-300

        def allowed(x: Floats) -> Floats:
            return x if is_total_free else x - x.mean(axis=0)

        if self.written is None and n > _MOST_DENSE:
            shift = slack / _ROUNDING  # so that the tolerance is relative to the matrix
            shifted = LinearOperator((n, n), lambda x: allowed(matrix @ allowed(x)) + shift * x)
            start = np.random.default_rng(0).random(n)
            return bool(eigsh(shifted, 1, which="SA", v0=start, tol=1e-6)[0][0] >= shift - slack)
        dense = allowed(allowed(matrix if self.written else matrix.toarray()).T)
        try:
            np.linalg.cholesky(dense + slack * np.eye(n))
        except np.linalg.LinAlgError:
            return False
        return True


class ProblemData(NamedTuple):
    kind: str  # transport, congestion, hedonic or barycenter
    sites: Numbers
    domain: Domain  # of the first marginal
    densities: tuple[Density, ...]  # one for each marginal, not yet scaled
    costs: tuple[AnyCost, ...]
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
    sizes: Numbers | None = None  # of a congestion's sites
    interaction: Interaction | None = None
    weights: Numbers | None = None  # of a barycenter's marginals, not yet scaled
    own_domains: tuple[Domain, ...] = ()  # one for each marginal, if they differ
    population: fmpq | None = None  # `capacities` are shares all the same, but not `masses`

    @property
    def domains(self) -> tuple[Domain, ...]:
        return self.own_domains or (self.domain,) * len(self.densities)

    @property
    def is_convex(self) -> bool:
        return self.interaction is None or self.interaction.is_convex(self.outside is not None)

    @property
    def is_curved(self) -> bool:
        """Whether some cells are those of no power diagram."""
        return not all(cost.has_power_cells(self.outside is not None) for cost in self.costs)

    @property
    def is_coupled(self) -> bool:
        """Whether a site's equation depends on all the masses, as in `Statement`."""
        return any(x is not None for x in (self.sizes, self.interaction, self.weights))

    @property
    def people(self) -> float:
        """The population, or else 1."""
        return 1.0 if self.population is None else to_float(self.population)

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
        [density.stated() for density in data.densities],
        [cost.name for cost in data.costs],
        None if data.masses is None else data.masses.exact,
        data.energy,
        data.periodic,
        None if data.fees is None else data.fees.exact,
        None if data.capacities is None else data.capacities.exact,
        data.outside,
        None if data.sizes is None else data.sizes.exact,
        None if data.interaction is None else data.interaction.exact,
        None if data.weights is None else data.weights.exact,
        [domain.rings for domain in data.own_domains] or None,
        data.population,
        data.domain.edges if data.periodic else (),
    )
