"""What all problems share, and those with one population, as users state them."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from .._checker.arithmetic import to_float
from .._errors import InputError, error_context
from .._geometry.density import Polynomial
from .._geometry.domain import Box, Domain, Region, without_periods
from .._geometry.engines.base import DiagramSpec
from .._numerics.exact import MAX_COORDINATE, Numbers, float_or_none
from .._solve.data import ProblemData, shares_of
from .._util import Floats, brief, data_of, public
from .read.cost import cost_text, dimensions_in, is_name, read_cost, require_usable
from .read.crs import crs_of, one_crs
from .read.density import default_domain, dimension_shown, read_population
from .read.districts import Districts
from .read.domain import dimension_of, read_domain
from .read.energy import Entropy, read_energy
from .read.numbers import as_rows, coordinates_of, read_array, read_sites
from .read.outside import as_partial, read_outside, require_cuttable
from .read.sampled import Mesh, Pixels
from .read.sites import (
    read_capacities,
    read_fees,
    read_masses,
    read_periodic,
    require_distinct,
    require_near,
    warn_if_far,
)
from .read.solids import as_given, domain_and_periodicity
from .read.terms import read_head_count, read_interaction, read_sizes

_ENTROPY = Entropy()


def _read_names(names: Any, n: int) -> tuple[str, ...]:
    if (
        isinstance(names, str | Mapping)
        or not np.iterable(names)
        or len(names := tuple(names)) != n
    ):
        raise InputError(f"names must be a list of {n}, one for each site")
    return tuple(map(str, names))


def _read_domains(domains: list[Any], densities: list[Any], dimension: int) -> tuple[Domain, ...]:
    """Read one domain for all densities, or one for each."""
    if len(domains) == 1:
        (given,) = domains
        one = read_domain(
            default_domain(densities, dimension) if given is None else given, dimension
        )
        return (one,) * len(densities)
    pairs = zip(domains, densities, strict=True)
    return tuple(_read_domains([given], [density], dimension)[0] for given, density in pairs)


def read_data(
    kind: str,
    sites: Any,
    densities: dict[str, Any],
    domains: list[Any],
    costs: Sequence[Any],
    names: Any,
    periodic: Any,
    outside: Any,
) -> ProblemData:
    """Read the arguments that all problems have."""
    with error_context("domain"):
        settings = [domain_and_periodicity(sites, domain, periodic) for domain in domains]
    domains, periodic = [domain for domain, _ in settings], settings[0][1]
    layers = [density for density in densities.values() if isinstance(density, Districts)]
    crs = one_crs([*map(crs_of, (*domains, sites)), *(layer.crs for layer in layers)])
    with error_context("cost"):
        indices = dimensions_in(costs)
    with error_context("sites"):
        points = read_sites(sites, may_be_flat=bool(indices))
    dimension = site_dimension = points.floats.shape[1]
    if indices:
        shown = *map(dimension_of, domains), *map(dimension_shown, densities.values()), indices[0]
        dimension = next(filter(None, shown))
    with error_context("domain"):
        regions = _read_domains(domains, list(densities.values()), dimension)
    region, *others = regions
    own = regions if others.count(region) < len(others) else ()
    with error_context("cost"):
        costs = tuple(read_cost(*pair, site_dimension) for pair in zip(costs, regions, strict=True))
    with error_context("periodic"):
        axes = read_periodic(periodic, points.floats, region, costs)
        if axes and own:
            raise InputError("periodic needs one domain for all populations")
    if not axes:
        regions, own = tuple(map(without_periods, regions)), tuple(map(without_periods, own))
        region = regions[0]
    with error_context("sites"):
        require_distinct(points, region, axes)
    with error_context("density" if "density" in densities else "densities"):
        try:
            populations = tuple(map(read_population, densities.values(), regions, densities))
        except InputError as error:
            if indices and domains[0] is None and "unknown name 'x" in str(error):
                error.args = (f"{error}. The cost gave the domain its dimension: give a domain",)
            raise
    if (
        len(domains) == 1
        and domains[0] is None
        and {"quadratic", "euclidean"} & {c.name for c in costs}
    ):
        warn_if_far(points.floats, region)
    with error_context("names"):
        labels = None if names is None else _read_names(names, len(points))
    data = ProblemData(
        kind,
        points,
        region,
        populations,
        costs,
        names=labels,
        crs=crs,
        periodic=axes,
        own_domains=own,
    )
    with error_context("partial" if kind == "transport" else "outside"):
        if outside is not None:
            data = data._replace(outside=read_outside(outside, region, costs))
    _require_suitable(data, "partial" if kind == "transport" else "outside")
    return data


def _require_suitable(data: ProblemData, outside: str) -> None:
    """Refuse sites that do not suit the costs or the outside option."""
    for cost, domain in dict.fromkeys(zip(data.costs, data.domains, strict=True)):
        with error_context("cost"):
            require_usable(cost, data.sites.floats, domain, data.outside is not None)
    for cost, density in zip(data.costs, data.densities, strict=True):
        with error_context("cost"):
            cost.require_integrable(density)
    with error_context(outside):
        require_cuttable(data)


def with_fees(data: ProblemData, fees: Any) -> ProblemData:
    with error_context("fees"):
        return data._replace(fees=read_fees(fees, len(data.sites)))


def potentials_shape(data: ProblemData) -> tuple[int, ...]:
    return (len(data.sites),) if data.weights is None else (len(data.weights), len(data.sites))


def floats_of(numbers: Numbers | None) -> Floats | None:
    return None if numbers is None else numbers.floats


def _shape_of(domain: Domain) -> Any:
    if isinstance(domain, Box):
        return tuple(domain.bounds.ravel().tolist())
    return domain.shape if isinstance(domain, Region) and not domain.edges else as_given(domain)


def sites_text(spec: ProblemData | DiagramSpec) -> str:
    dimension = spec.domain.dimension
    space = "" if dimension == 2 else f" in {dimension} dimension" + "s" * (dimension > 1)
    return f"{len(spec.sites)} sites{space}" + ", periodic" * bool(spec.periodic)


class Problem:
    """Sites, and populations on their domains. Each argument can be read as an attribute."""

    def __init__(self, data: ProblemData, densities: Iterable[Any]) -> None:
        self._data = data
        self._densities = tuple(
            given if isinstance(given, Pixels | Mesh) else read
            for given, read in zip(densities, data.densities, strict=True)
        )

    @property
    def sites(self) -> Floats:
        """(N, d), in float64; or (N, k) for a cost in y1 ... yk."""
        return self._data.sites.floats

    @property
    def densities(self) -> tuple[Any, ...]:
        """Each population's density, not yet scaled, to hand to the methods of a `Diagram`."""
        return self._densities

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the sites, if they have any."""
        return self._data.names

    @property
    def domain(self) -> Any:
        """The domain in float64: a shapely geometry in the plane, else ``(lows..., highs...)``.

        A `Parallelepiped` that is periodic or in space stays one, as does a `Polytope` in space.
        If the populations have different ones, it is a list.
        """
        return list(map(_shape_of, self._data.own_domains)) or _shape_of(self._data.domain)

    @property
    def cost(self) -> Any:
        """The cost's name or formula; or a list, if the populations have different ones."""
        names = [cost.name for cost in self._data.costs]
        return names if len(set(names)) > 1 else names[0]

    @property
    def periodic(self) -> Any:
        """True or False; or one of them for each axis, if they differ."""
        flags = tuple(axis in self._data.periodic for axis in range(self._data.domain.dimension))
        return flags if len(set(flags)) > 1 else flags[0]

    @property
    def outside(self) -> float | None:
        """What it costs to take no site; None if everyone must take one."""
        return float_or_none(self._data.outside)

    def with_sites(self, sites: Any) -> Self:
        """The same problem on the same domain, with its N sites moved."""
        data = self._data
        if crs := crs_of(sites):
            one_crs([data.crs, crs])
        with error_context("sites"):
            is_flat = not any(is_name(cost.name) for cost in data.costs)
            points = read_array(
                coordinates_of(as_rows(sites) if is_flat else sites),
                "sites",
                data.sites.floats.shape,
                MAX_COORDINATE,
            )
            require_near(points.floats, data.domain, data.periodic)
            require_distinct(points, data.domain, data.periodic)
        _require_suitable(data._replace(sites=points), "sites")
        moved = copy.copy(self)
        moved._data = data._replace(sites=points)  # noqa: SLF001
        return moved

    def __repr__(self) -> str:
        densities = " and ".join(
            brief(str(d) if isinstance(d, Polynomial) else d) for d in self._densities
        )
        costs = " and ".join(dict.fromkeys(cost_text(cost) for cost in self._data.costs))
        kind = type(self).__name__
        return f"<{kind}: {sites_text(self._data)}, density {densities}, {costs} cost>"


class _OnePopulation(Problem):
    def _count_heads(self, data: ProblemData, population: Any, density: Any) -> ProblemData:
        if population is None:
            return data
        with error_context("population"):
            return data._replace(population=read_head_count(population, density))

    @property
    def density(self) -> Any:
        return self._densities[0]

    @property
    def population(self) -> float | None:
        return float_or_none(self._data.population)


@public
class Transport(_OnePopulation):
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
    population : float or "sum", optional
        The number of people; "sum" is that of `Districts` or `Pixels`. The masses of a partial
        transport are then numbers of people, and so are a solution's `loads`.
    """

    def __init__(
        self,
        sites: Any,
        masses: Any = None,
        *,
        density: Any = 1,
        domain: Any = None,
        cost: Any = "quadratic",
        names: Any = None,
        periodic: Any = None,
        partial: bool = False,
        population: Any = None,
    ) -> None:
        with error_context("partial"):
            if not isinstance(partial, bool | np.bool_):
                raise InputError(f"partial must be True or False, not {brief(partial)}")
            if partial and masses is None:
                raise InputError("partial needs masses, in the units of the density")
        outside = 0 if partial else None
        data = read_data(
            "transport", sites, {"density": density}, [domain], (cost,), names, periodic, outside
        )
        data = self._count_heads(data, population, density)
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
class Congestion(_OnePopulation):
    """A Cournot-Nash equilibrium: minimise ``W(mu, nu) + sum (f(nu_i) + fee_i nu_i)`` over nu.

    Then ``v_i + f'(m_i(v)) + fee_i`` is C. At a full site it is less by a toll, and at an empty
    one it may be more.

    Parameters
    ----------
    sites, density, domain, cost, names, periodic, population
        As in `Transport`.
    energy : Entropy, string, sympy expression or None
        The function f: a formula in s that is strictly convex on (0, 1), such as ``"s**2"``.
        None is no congestion.
    fees : (N,) array_like, optional
        What each visitor of a site pays, in the units of the cost. A negative fee attracts.
    capacities : (N,) array_like, optional
        Shares of the population that the sites can hold, or people if `population` is given; maybe
        infinite. They must hold everyone, unless there is an outside option.
    outside : float, optional
        The cost of taking no site. Then ``v_i + f'(m_i) + fee_i`` is 0, with the literal
        derivative, and the masses total 1 or less.
    sizes : (N,) array_like, optional
        The energy is then ``sum sizes_i f(nu_i / sizes_i)``. As for fees and capacities, a single
        number stands for N.
    interaction : (N, N) array_like or sparse matrix, optional
        A symmetric K, which adds ``nu.K.nu / 2``. If that is not convex, `solve` finds the local
        minimum that its start leads to.
    """

    def __init__(
        self,
        sites: Any,
        *,
        density: Any = 1,
        energy: Any = _ENTROPY,
        domain: Any = None,
        cost: Any = "quadratic",
        names: Any = None,
        periodic: Any = None,
        fees: Any = None,
        capacities: Any = None,
        outside: Any = None,
        sizes: Any = None,
        interaction: Any = None,
        population: Any = None,
    ) -> None:
        data = read_data(
            "congestion", sites, {"density": density}, [domain], (cost,), names, periodic, outside
        )
        data, n = self._count_heads(data, population, density), len(data.sites)
        with error_context("energy"):
            f = read_energy(energy)
        with error_context("capacities"):
            shares = read_capacities(capacities, n, f, outside is None, data.population)
        with error_context("sizes"):
            data = data._replace(energy=f, capacities=shares, sizes=read_sizes(sizes, n, f))
        with error_context("interaction"):
            data = data._replace(interaction=read_interaction(interaction, n))
        super().__init__(with_fees(data, fees), [density])

    @property
    def energy(self) -> Any:
        """An `Entropy`, the text of a formula, or None."""
        energy = self._data.energy
        return energy if isinstance(energy, str) else Entropy(energy) if energy else None

    @property
    def fees(self) -> Floats | None:
        return floats_of(self._data.fees)

    @property
    def capacities(self) -> Floats | None:
        """The capacities. One that is no limit reads as the whole population."""
        shares, population = self._data.capacities, self._data.population
        if shares is None or population is None:
            return floats_of(shares)
        return np.array([to_float(share * population) for share in shares.exact])

    @property
    def sizes(self) -> Floats | None:
        return floats_of(self._data.sizes)

    @property
    def interaction(self) -> Any:
        """A copy, if it is sparse."""
        given = self._data.interaction
        return given and (given.matrix if given.written else given.matrix.copy())


def set_crs(problem: Problem, crs: Any) -> None:
    problem._data = data_of(problem)._replace(crs=crs)  # noqa: SLF001  (only a file knows it)


def read_problem(problem: Any) -> Problem:
    if isinstance(getattr(problem, "problem", None), Problem):
        raise InputError(f"problem is a {type(problem).__name__}: give its attribute problem")
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Transport, Congestion, Hedonic or Barycenter, not {brief(problem)}"
        )
    return problem
