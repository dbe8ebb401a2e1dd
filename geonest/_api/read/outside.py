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
from ..._geometry.marginal import builder_for, measure_for
from ..._numerics.exact import MAX_COORDINATE
from ..._solve.data import ProblemData
from ..._util import Floats, brief
from .numbers import rational

_MOST_WIDTHS = 100  # between a site and the box: the cones over a distant face cancel
_ROUNDING = 8  # times the error of a mass: so near the density's total, masses count as equal to it


def read_outside(value: Any, domain: Domain, costs: Iterable[Cost]) -> fmpq | None:
    if value is None:
        return None
    outside = rational(value, "outside")
    if not abs(to_float(outside)) <= MAX_COORDINATE**2:
        raise InputError(f"outside = {brief(value)} exceeds the limit {MAX_COORDINATE**2:g}")
    if QUADRATIC in costs and domain.dimension > 3:
        raise InputError(
            f"staying out cuts cells by balls under the quadratic cost, which works in up to three "
            f"dimensions, not {domain.dimension}. The bilinear cost works in any"
        )
    return outside


def require_near_box(sites: Floats, domain: Domain, periodic: tuple[int, ...]) -> None:
    """For balls in space."""
    distances = np.abs(sites - domain.origin)
    distances[:, list(periodic)] = 0
    for i in np.flatnonzero(distances.max(axis=1) > _MOST_WIDTHS * domain.width)[:1]:
        raise InputError(
            f"sites[{i}] is over {_MOST_WIDTHS} widths from the domain, which is the limit for "
            "cells that balls cut in space"
        ).in_row(i)


def require_cuttable(data: ProblemData) -> None:
    """What the sites and densities of a problem with an outside option must satisfy."""
    if data.outside is None:
        return
    sites = data.sites.floats
    for cost, density, domain in zip(data.costs, data.densities, data.domains, strict=True):
        for i in np.flatnonzero(~sites.any(axis=1) & (cost == BILINEAR))[:1]:
            raise InputError(
                f"sites[{i}] is the origin, where the bilinear cost is constant like that of "
                "staying out, so no cell could lie between them: leave that site out"
            ).in_row(i)
        if cost == QUADRATIC and data.domain.dimension == 3:
            from ..._geometry.space.partial import NOT_CONSTANT

            require_near_box(sites, domain, data.periodic)
            if not isinstance(density, Polynomial) or density.degree:
                raise InputError(NOT_CONSTANT)


def as_partial(data: ProblemData) -> ProblemData:
    """Of a transport, whose masses are in the density's own units or in people."""
    assert data.masses is not None
    measure = measure_for(data.densities[0], data.domain, normalized=False)
    alone = builder_for(data.domain.origin[None], data.domain, QUADRATIC).build(np.zeros(1))
    total, wanted = float(alone.masses(measure)[0]), float(data.masses.floats.sum())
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
