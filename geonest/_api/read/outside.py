"""The outside option, and the masses of a partial transport."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import to_float
from ..._errors import InputError
from ..._geometry.cost import BILINEAR, QUADRATIC, Cost
from ..._geometry.density import Polynomial
from ..._geometry.domain import Domain
from ..._geometry.engines.membership import wrapped
from ..._geometry.formula import AnyCost
from ..._geometry.marginal import measure_for, total_mass
from ..._numerics.exact import MAX_COORDINATE
from ..._solve.data import ProblemData
from ..._util import Floats, brief
from .cost import are_constant
from .numbers import rational

_MOST_WIDTHS = 100  # between a site and the box: the cones over a distant face cancel
_ROUNDING = 8  # times the error of a mass: so near the density's total, masses count as equal to it


def read_outside(value: Any, domain: Domain, costs: Iterable[AnyCost]) -> fmpq | None:
    if value is None:
        return None
    outside = rational(value, "outside")
    if not abs(to_float(outside)) <= MAX_COORDINATE**2:
        raise InputError(f"outside = {brief(value)} exceeds the limit {MAX_COORDINATE**2:g}")
    if domain.dimension > 3 and any(cost.curvature for cost in costs):
        raise InputError(
            f"staying out cuts cells by balls under the quadratic cost, which works in up to three "
            f"dimensions, not {domain.dimension}. The bilinear cost works in any"
        )
    return outside


def require_near_box(sites: Floats, domain: Domain, periodic: tuple[int, ...]) -> None:
    """Refuse sites that are too far from the domain for cells that balls cut in space."""
    distances = np.abs(wrapped(domain, periodic, sites) - domain.origin)
    for i in np.flatnonzero(distances.max(axis=1) > _MOST_WIDTHS * domain.width)[:1]:
        raise InputError(
            f"sites[{i}] is over {_MOST_WIDTHS} widths from the domain, which is the limit for "
            "cells that balls cut in space"
        ).in_row(i)


def power_sites(cost: AnyCost, sites: Floats, domain: Domain) -> tuple[Cost | None, Floats]:
    """The named cost and the sites whose cells an outside option cuts; None if they are curved."""
    if isinstance(cost, Cost):
        return cost, sites
    if not cost.has_power_cells(has_outside=True):
        return None, sites
    from ..._geometry.flat import flat_form

    form = flat_form(cost, sites, domain, has_outside=True)
    return form.base, form.points


def require_cuttable(data: ProblemData) -> None:
    """Refuse sites and densities that do not suit an outside option."""
    if data.outside is None:
        return
    for given, density, domain in zip(data.costs, data.densities, data.domains, strict=True):
        cost, sites = power_sites(given, data.sites.floats, domain)
        is_constant = ~sites.any(axis=1) & (cost == BILINEAR)
        if cost is None:
            is_constant = are_constant(given, sites, domain)
        for i in np.flatnonzero(is_constant)[:1]:
            state = (
                "is the origin, where the bilinear cost is"
                if given == cost
                else "has a cost that is"
            )
            raise InputError(
                f"sites[{i}] {state} constant like that of staying out, so no cell could lie "
                "between them: leave that site out"
            ).in_row(i)
        if cost == QUADRATIC and data.domain.dimension == 3:
            from ..._geometry.space.partial import NOT_CONSTANT

            require_near_box(sites, domain, data.periodic)
            if not isinstance(density, Polynomial) or density.degree:
                raise InputError(NOT_CONSTANT)


def as_partial(data: ProblemData) -> ProblemData:
    """Make a transport partial. Its masses are in the density's own units, or in people."""
    assert data.masses is not None
    measure = measure_for(data.densities[0], data.domain, normalized=False)
    total, wanted = total_mass(data.densities[0], data.domain), float(data.masses.floats.sum())
    unit, total, whole = (
        (1.0, to_float(data.population), "population")
        if data.population
        else (total, total, "density")
    )
    rounding = _ROUNDING * measure.mass_error * total
    if wanted > total + rounding:
        raise InputError(
            f"masses total {wanted:.15g}, but the {whole} only {total:.15g}: a partial transport "
            "scales neither"
        )
    return data._replace(unit=unit, is_saturated=wanted >= total - rounding)
