"""The three problems, as users state them."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from .._checker.arithmetic import to_float
from .._errors import InputError, error_context
from .._geometry.cost import QUADRATIC
from .._geometry.density import Polynomial
from .._geometry.domain import Region
from .._geometry.engines.base import DiagramSpec
from .._numerics.exact import MAX_COORDINATE
from .._solve.data import ProblemData, shares_of
from .._util import Floats, brief, data_of, public
from .read.crs import crs_of, one_crs
from .read.density import default_domain, read_population
from .read.domain import read_domain
from .read.energy import Entropy, read_energy
from .read.numbers import coordinates_of, read_array, read_sites
from .read.outside import as_partial, read_outside, require_cuttable
from .read.sampled import Mesh, Pixels
from .read.sites import (
    read_capacities,
    read_cost,
    read_fees,
    read_masses,
    read_periodic,
    require_distinct,
    require_near,
    warn_if_far,
)

_ENTROPY = Entropy()


def _pair(values: Any, name: str) -> tuple[Any, Any]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"{name} must be a list of two, not {brief(values)}")
    if len(both := tuple(values)) != 2:
        raise InputError(f"{name} must be a list of two, not of {len(both)}")
    return both[0], both[1]


def _read_names(names: Any, n: int) -> tuple[str, ...]:
    if (
        isinstance(names, str | Mapping)
        or not np.iterable(names)
        or len(names := tuple(names)) != n
    ):
        raise InputError(f"names must be a list of {n}, one for each site")
    return tuple(map(str, names))


def _read_data(
    kind: str,
    sites: Any,
    densities: dict[str, Any],
    domain: Any,
    costs: tuple[Any, ...],
    names: Any,
    periodic: Any,
    outside: Any,
) -> ProblemData:
    """What all problems have."""
    crs = one_crs(map(crs_of, (domain, sites)))
    with error_context("sites"):
        points = read_sites(sites)
    dimension = points.floats.shape[1]
    with error_context("domain"):
        region = read_domain(
            default_domain(densities.values(), dimension) if domain is None else domain, dimension
        )
    with error_context("cost"):
        costs = tuple(map(read_cost, costs))
    with error_context("periodic"):
        axes = read_periodic(periodic, points.floats, region, costs)
    with error_context("sites"):
        require_distinct(points, region, axes)
    with error_context("density" if "density" in densities else "densities"):
        populations = tuple(read_population(d, region, name) for name, d in densities.items())
    if domain is None and QUADRATIC in costs:
        warn_if_far(points.floats, region)
    with error_context("names"):
        labels = None if names is None else _read_names(names, len(points))
    data = ProblemData(
        kind, points, region, populations, costs, names=labels, crs=crs, periodic=axes
    )
    with error_context("partial" if kind == "transport" else "outside"):
        data = data._replace(outside=read_outside(outside, region, costs))
        require_cuttable(data)
    return data


def _with_fees(data: ProblemData, fees: Any) -> ProblemData:
    with error_context("fees"):
        return data._replace(fees=read_fees(fees, len(data.sites)))


def sites_text(spec: ProblemData | DiagramSpec) -> str:
    dimension = spec.domain.dimension
    space = "" if dimension == 2 else f" in {dimension} dimension" + "s" * (dimension > 1)
    return f"{len(spec.sites)} sites{space}" + ", periodic" * bool(spec.periodic)


class Problem:
    """Sites, and one or two populations on a domain. It keeps its inputs exactly as given."""

    def __init__(self, data: ProblemData, densities: Iterable[Any]) -> None:
        self._data = data
        self._densities = tuple(
            given if isinstance(given, Pixels | Mesh) else read
            for given, read in zip(densities, data.densities, strict=True)
        )

    @property
    def sites(self) -> Floats:
        """(N, d), in float64."""
        return self._data.sites.floats

    @property
    def densities(self) -> tuple[Any, ...]:
        """Each population's density, not yet scaled, to hand to the methods of a `Diagram`."""
        return self._densities

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the sites, if they have any."""
        return self._data.names

    @property
    def domain(self) -> Any:
        """In the plane a shapely geometry, and otherwise ``(lows..., highs...)``; in float64."""
        domain = self._data.domain
        return domain.shape if isinstance(domain, Region) else tuple(domain.bounds.ravel().tolist())

    @property
    def outside(self) -> float | None:
        """What it costs to take no site; None if everyone must take one."""
        return None if self._data.outside is None else to_float(self._data.outside)

    def with_sites(self, sites: Any) -> Self:
        """The same problem on the same domain, with its N sites moved."""
        data = self._data
        if crs := crs_of(sites):
            one_crs([data.crs, crs])
        with error_context("sites"):
            points = read_array(
                coordinates_of(sites), "sites", data.sites.floats.shape, MAX_COORDINATE
            )
            require_near(points.floats, data.domain, data.periodic)
            require_distinct(points, data.domain, data.periodic)
            require_cuttable(data._replace(sites=points))
        moved = copy.copy(self)
        moved._data = data._replace(sites=points)  # noqa: SLF001
        return moved

    def __repr__(self) -> str:
        densities = " and ".join(
            brief(str(d) if isinstance(d, Polynomial) else d) for d in self._densities
        )
        costs = " and ".join(dict.fromkeys(cost.name for cost in self._data.costs))
        kind = type(self).__name__
        return f"<{kind}: {sites_text(self._data)}, density {densities}, {costs} cost>"


@public
class Transport(Problem):
    """Send a population to sites with given masses, at least cost: ``m_i(v) = nu_i``.

    Parameters
    ----------
    sites : (N, d) array_like
        Distinct points, anywhere.
    masses : (N,) array_like, optional
        The nu_i, at least 0; they are scaled to total 1. Equal by default.
    density : number, string, sympy expression, dict, Pixels or Mesh
        A polynomial in x1, x2, ..., or measured values. Nowhere negative; it is scaled to total 1.
    domain, cost, periodic
        As in `power_diagram`, but pictures, meshes and approximations bring a default domain.
    names : (N,) strings, optional
        They are printed and saved with the results.
    partial : bool
        Move only as much of the density as `masses` ask for, from where that is cheapest. Nothing
        is scaled then, and `outside` is 0: under the quadratic cost, v_i is a squared radius.
    """

    def __init__(
        self,
        sites: Any,
        masses: Any = None,
        *,
        density: Any = 1,
        domain: Any = None,
        cost: str = "quadratic",
        names: Any = None,
        periodic: Any = False,
        partial: bool = False,
    ) -> None:
        with error_context("partial"):
            if not isinstance(partial, bool | np.bool_):
                raise InputError(f"partial must be True or False, not {brief(partial)}")
            if partial and masses is None:
                raise InputError("partial needs masses, in the units of the density")
        outside = 0 if partial else None
        data = _read_data(
            "transport", sites, {"density": density}, domain, (cost,), names, periodic, outside
        )
        with error_context("masses"):
            self._masses = read_masses(masses, len(data.sites))
            data = data._replace(masses=self._masses)
            super().__init__(as_partial(data) if partial else data, [density])

    @property
    def partial(self) -> bool:
        return self._data.outside is not None

    @property
    def masses(self) -> Floats:
        """(N,), scaled to total 1 unless the transport is partial."""
        return self._masses.floats if self.partial else shares_of(self._masses)


@public
class Congestion(Problem):
    """A Cournot-Nash equilibrium: minimise ``W(mu, nu) + sum (f(nu_i) + fee_i nu_i)`` over nu.

    Then ``v_i + f'(m_i(v)) + fee_i`` is C. At a full site it is less by a toll, and at an empty
    one it may be more.

    Parameters
    ----------
    sites, density, domain, cost, names, periodic
        As in `Transport`.
    energy : Entropy, string, sympy expression or None
        The function f: a formula in s that is strictly convex on (0, 1), such as ``"s**2"``.
        None is no congestion.
    fees : (N,) array_like, optional
        What each visitor of a site pays, in the units of the cost. A negative fee attracts.
    capacities : (N,) array_like, optional
        Shares of the population that the sites can hold, maybe infinite. They total at least 1,
        unless there is an outside option.
    outside : float, optional
        The cost of taking no site. Then ``v_i + f'(m_i) + fee_i`` is 0, with the literal
        derivative, and the masses total 1 or less.
    """

    def __init__(
        self,
        sites: Any,
        *,
        density: Any = 1,
        energy: Any = _ENTROPY,
        domain: Any = None,
        cost: str = "quadratic",
        names: Any = None,
        periodic: Any = False,
        fees: Any = None,
        capacities: Any = None,
        outside: Any = None,
    ) -> None:
        data = _read_data(
            "congestion", sites, {"density": density}, domain, (cost,), names, periodic, outside
        )
        with error_context("energy"):
            f = read_energy(energy)
        with error_context("capacities"):
            data = data._replace(
                energy=f,
                capacities=read_capacities(capacities, len(data.sites), f, outside is None),
            )
        super().__init__(_with_fees(data, fees), [density])


@public
class Hedonic(Problem):
    """A market for N goods: minimise ``W(mu1, nu) + W(mu2, nu)`` over the masses nu.

    The equations are ``m1_i(v - fees) = m2_i(-v)``: the first population is paid v_i for good i,
    and the second pays it.

    Parameters
    ----------
    sites, domain, names, periodic
        As in `Transport`.
    densities : two densities
    cost : one cost, or one for each population
    fees : (N,) array_like, optional
        What each good costs the first population to make, beyond `cost`.
    outside : float, optional
        What it costs a member of either population to trade nothing.
    """

    def __init__(
        self,
        sites: Any,
        densities: Any,
        *,
        domain: Any = None,
        cost: Any = "quadratic",
        names: Any = None,
        periodic: Any = False,
        fees: Any = None,
        outside: Any = None,
    ) -> None:
        with error_context("densities"):
            named = {f"densities[{k}]": d for k, d in enumerate(_pair(densities, "densities"))}
        with error_context("cost"):
            costs = _pair(cost, "cost") if isinstance(cost, list | tuple) else (cost, cost)
        data = _read_data("hedonic", sites, named, domain, costs, names, periodic, outside)
        super().__init__(_with_fees(data, fees), named.values())


def set_crs(problem: Problem, crs: Any) -> None:
    problem._data = data_of(problem)._replace(crs=crs)  # noqa: SLF001  (only a file knows it)


def read_problem(problem: Any) -> Problem:
    if isinstance(getattr(problem, "problem", None), Problem):
        raise InputError(f"problem is a {type(problem).__name__}: give its attribute problem")
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Transport, Congestion or Hedonic, not {brief(problem)}"
        )
    return problem
