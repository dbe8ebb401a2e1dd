"""The problems with several populations, which must agree on the masses of the sites."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError, error_context, warn
from .._solve.data import ProblemData, shares_of
from .._util import Floats, brief, public
from .problems import Problem, floats_of, read_data, with_fees
from .read.solids import Parallelepiped, Polytope
from .read.terms import read_positives

MAX_POPULATIONS = 1000


def _listed(values: Any, name: str, least: int, most: int) -> list[Any]:
    count = f"{least} to {most}" if least < most else "two" if most == 2 else str(most)
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"{name} must be a list of {count}, not {brief(values)}")
    if not least <= len(items := list(values)) <= most:
        raise InputError(f"{name} must be a list of {count}, not of {len(items)}")
    return items


def is_list_of_domains(domain: Any) -> bool:
    """A box is a list too, but of numbers."""

    def is_domain(x: Any) -> bool:
        if isinstance(x, str):
            return x.lstrip()[:1].isalpha()
        return (
            x is None
            or np.iterable(x)
            or isinstance(x, Polytope | Parallelepiped)
            or hasattr(x, "bounds")
        )

    return isinstance(domain, list | tuple) and any(map(is_domain, domain))


def _read_market(
    kind: str, sites: Any, densities: list[Any], domain: Any, cost: Any, *shared: Any
) -> ProblemData:
    count = len(densities)
    with error_context("cost"):
        is_list = isinstance(cost, list | tuple)
        costs = _listed(cost, "cost", count, count) if is_list else [cost] * count
    with error_context("domain"):
        domains = (
            _listed(domain, "domain", count, count) if is_list_of_domains(domain) else [domain]
        )
        if hasattr(domain, "geometry") and len(domain) == count:
            warn("domain is a layer, so all populations get its union: for one each, give a list")
    named = {f"densities[{k}]": density for k, density in enumerate(densities)}
    return read_data(kind, sites, named, domains, costs, *shared)


class _Market(Problem):
    @property
    def fees(self) -> Floats | None:
        return floats_of(self._data.fees)


@public
class Hedonic(_Market):
    """A market for N goods: minimise ``W(mu1, nu) + W(mu2, nu)`` over the masses nu.

    The equations are ``m1_i(v - fees) = m2_i(-v)``: the first population is paid v_i for good i,
    and the second pays it. It is twice the `Barycenter` of the two, with half of the fees.

    Parameters
    ----------
    sites, names, periodic
        As in `Transport`.
    densities : two densities
    domain, cost : one for both populations, or a list with one for each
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
        periodic: Any = None,
        fees: Any = None,
        outside: Any = None,
    ) -> None:
        with error_context("densities"):
            both = _listed(densities, "densities", 2, 2)
        data = _read_market("hedonic", sites, both, domain, cost, names, periodic, outside)
        super().__init__(with_fees(data, fees), both)


@public
class Barycenter(_Market):
    """Minimise ``sum_k weights_k W(mu_k, nu) + fees.nu`` over the masses nu of the sites.

    That is a Wasserstein barycentre on given sites, or matching for teams. A solution has a row
    of `potentials` for each population. ``sum_k weights_k v_ki + fees_i`` is its `constant` at a
    site with mass, and no less at an empty one. `optimize_sites` frees the support.

    Parameters
    ----------
    sites, names, periodic
        As in `Transport`, in up to three dimensions.
    densities : K densities, at least two
    weights : (K,) array_like, optional
        Positive; they are scaled to total 1. Equal by default.
    domain, cost : one for all populations, or a list with one for each
    fees : (N,) array_like, optional

    Examples
    --------
    >>> solve(Barycenter([[0.25], [0.75]], [1, 1, 1])).masses
    array([0.5, 0.5])
    """

    def __init__(
        self,
        sites: Any,
        densities: Any,
        weights: Any = None,
        *,
        domain: Any = None,
        cost: Any = "quadratic",
        names: Any = None,
        periodic: Any = None,
        fees: Any = None,
    ) -> None:
        with error_context("densities"):
            every = _listed(densities, "densities", 2, MAX_POPULATIONS)
        with error_context("weights"):
            self._weights = read_positives(
                1.0 if weights is None else weights, "weights", len(every)
            )
        data = _read_market("barycenter", sites, every, domain, cost, names, periodic, None)
        if (dimension := data.domain.dimension) > 3:
            raise InputError(
                f"sites has {dimension} coordinates, but above three geonest has only nested "
                "cells, which a Barycenter does not seek: for two populations, use Hedonic"
            )
        super().__init__(with_fees(data._replace(weights=self._weights), fees), every)

    @property
    def weights(self) -> Floats:
        """(K,), scaled to total 1."""
        return shares_of(self._weights)
