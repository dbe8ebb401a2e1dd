"""The three problems, as users state them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .._geometry.layout import COSTS, Layout
from .._input.density import default_domain, read_population
from .._input.domain import read_domain
from .._input.numbers import MAX_POTENTIAL, Numbers, brief, read_array, read_choice, read_sites
from .._input.polynomial import Polynomial
from .._measures.measure import measure_of
from .._types import Floats, frozen
from .dual import Dual, Population
from .energy import Energy, Entropy, read_energy

_ENTROPY = Entropy()


def _require_distinct(sites: Floats) -> None:
    x = sites[:, 0]
    if (x[1:] > x[:-1]).all() or np.diff(np.sort(x)).all():
        return
    order = np.lexsort((sites[:, 1], x))
    for k in np.flatnonzero((sites[order[1:]] == sites[order[:-1]]).all(axis=1))[:1]:
        i, j = order[k : k + 2]
        raise InputError(
            f"sites[{i}] and sites[{j}] are duplicates: in float64 both are {sites[i].tolist()}"
        )


def _pair(values: Any, name: str) -> tuple[Any, Any]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"{name} must be a list of two, not {brief(values)}")
    if len(both := tuple(values)) != 2:
        raise InputError(f"{name} must be a list of two, not of {len(both)}")
    return both[0], both[1]


class Problem:
    """Sites, and one or two populations on a domain. It keeps its inputs exactly as given."""

    def __init__(
        self, sites: Any, densities: dict[str, Any], domain: Any, costs: tuple[Any, ...]
    ) -> None:
        self._sites = read_sites(sites)
        _require_distinct(self.sites)
        self._domain = default_domain(densities.values()) if domain is None else read_domain(domain)
        self._costs = tuple(read_choice(cost, "cost", COSTS) for cost in costs)
        self._densities = tuple(
            read_population(density, self._domain, name) for name, density in densities.items()
        )

    @property
    def sites(self) -> Floats:
        """(N, 2), in float64."""
        return self._sites.floats

    @property
    def densities(self) -> tuple[Any, ...]:
        """Each population's density, not yet scaled, to hand to the methods of a `Diagram`."""
        return self._densities

    def __repr__(self) -> str:
        densities = " and ".join(
            brief(str(d) if isinstance(d, Polynomial) else d) for d in self._densities
        )
        costs = " and ".join(dict.fromkeys(self._costs))
        return (
            f"<{type(self).__name__}: {len(self.sites)} sites, density {densities}, {costs} cost>"
        )

    def _demand(self) -> Floats | Energy | None:
        return None

    def _dual(self) -> Dual:
        domain = self._domain
        populations = [
            Population(Layout(self.sites, domain, cost), measure_of(density, domain, True), sign)
            for density, cost, sign in zip(self._densities, self._costs, (1.0, -1.0))
        ]
        return Dual(populations, self._demand())


class Transport(Problem):
    """Send a population to sites with given masses, at least cost: ``m_i(v) = nu_i``.

    Parameters
    ----------
    sites : (N, 2) array_like
        Distinct points, anywhere.
    masses : (N,) array_like, optional
        The nu_i, at least 0; they are scaled to total 1. Equal by default.
    density : number, string, sympy expression, dict, Pixels or Mesh
        A polynomial in x1 and x2, or measured values. Nowhere negative; it is scaled to total 1.
    domain, cost
        As in `power_diagram`, except that `Pixels` and a `Mesh` bring their own default domain.
    """

    def __init__(
        self,
        sites: Any,
        masses: Any = None,
        *,
        density: Any = 1,
        domain: Any = None,
        cost: str = "quadratic",
    ) -> None:
        super().__init__(sites, {"density": density}, domain, (cost,))
        n = len(self.sites)
        if masses is None:
            masses = Numbers(np.ones(n))
        self._masses = read_array(masses, "masses", (n,), MAX_POTENTIAL)
        given = self._masses.floats
        if given.min() < 0:
            i = int(np.argmax(given < 0))
            raise InputError(f"masses[{i}] = {given[i]} is negative")
        if not given.any():
            raise InputError("masses are all zero")

    @property
    def masses(self) -> Floats:
        """(N,), scaled to total 1."""
        return frozen(self._masses.floats / float(self._masses.floats.sum()))

    def _demand(self) -> Floats:
        return self.masses


class Congestion(Problem):
    """A Cournot-Nash equilibrium: minimise ``W(mu, nu) + sum f(nu_i)`` over the masses nu.

    The equations are ``v_i + f'(m_i(v)) = C``.

    Parameters
    ----------
    sites, density, domain, cost
        As in `Transport`.
    energy : Entropy, string or sympy expression
        The function f: a formula in s that is strictly convex on (0, 1), such as ``"s**2"``.
    """

    def __init__(
        self,
        sites: Any,
        *,
        density: Any = 1,
        energy: Any = _ENTROPY,
        domain: Any = None,
        cost: str = "quadratic",
    ) -> None:
        super().__init__(sites, {"density": density}, domain, (cost,))
        self._energy = read_energy(energy)

    def _demand(self) -> Energy:
        return self._energy


class Hedonic(Problem):
    """A market for N goods: minimise ``W(mu1, nu) + W(mu2, nu)`` over the masses nu.

    The equations are ``m1_i(v) = m2_i(-v)``: the first population is paid v_i for good i, and
    the second pays it.

    Parameters
    ----------
    sites, domain
        As in `Transport`.
    densities : two densities
    cost : one cost, or one for each population
    """

    def __init__(
        self, sites: Any, densities: Any, *, domain: Any = None, cost: Any = "quadratic"
    ) -> None:
        named = {f"densities[{k}]": d for k, d in enumerate(_pair(densities, "densities"))}
        costs = _pair(cost, "cost") if isinstance(cost, list | tuple) else (cost, cost)
        super().__init__(sites, named, domain, costs)


def read_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Transport, Congestion or Hedonic, not {brief(problem)}"
        )
    return problem
