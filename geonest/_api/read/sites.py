"""What the sites of a problem must satisfy, beyond being points."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from flint import fmpq

from ..._checker.arithmetic import from_float, to_float
from ..._checker.geometry.lattice import unit_cell
from ..._errors import InputError, warn
from ..._geometry.cost import BILINEAR, QUADRATIC
from ..._geometry.domain import Domain
from ..._geometry.engines.membership import MOST_PERIODS, require_countable
from ..._geometry.formula import AnyCost
from ..._numerics.exact import MAX_COORDINATE, MAX_POTENTIAL, Numbers
from ..._solve.congestion import ends_of
from ..._util import Floats, brief
from .numbers import read_array

_WELL_INSIDE = 0.45  # of a period, from the centre
_FAR = 3  # widths from the centre of the domain


def _require_unlike(sites: Floats, reason: str) -> None:
    x = sites[:, 0]
    if not np.count_nonzero(x[1:] <= x[:-1]) or np.diff(np.sort(x)).all():
        return
    order = np.lexsort(sites.T[::-1])
    for k in np.flatnonzero((sites[order[1:]] == sites[order[:-1]]).all(axis=1))[:1]:
        i, j = order[k : k + 2]
        raise InputError(
            f"sites[{i}] and sites[{j}] are duplicates: {reason} both are {sites[i].tolist()}"
        ).in_row(j)


def require_distinct(sites: Numbers, domain: Domain, periodic: tuple[int, ...]) -> None:
    """Refuse equal sites. On a torus, also two that are periods apart, as written or as rounded."""
    _require_unlike(sites.floats, "in float64")
    if not periodic:
        return
    from ..._geometry.periodic.torus import torus_of

    reason = "wrapped into the periodic box, in float64"
    _require_unlike(torus_of(domain, periodic).wrapped(sites.floats), reason)
    cell = unit_cell(domain.rings, domain.edges, periodic)
    if sites.are_floats and cell == torus_of(domain, periodic).cell:
        return
    fractions = np.linalg.solve(Numbers.of(cell.edges).floats.T, (sites.floats - domain.origin).T)
    inside = sites.floats.copy()
    for i in np.flatnonzero((np.abs(fractions) > _WELL_INSIDE).any(axis=0)):
        inside[i] = list(map(to_float, cell.wrapped(tuple(sites[i].exact))))
    _require_unlike(inside, reason)


def warn_if_far(sites: Floats, domain: Domain) -> None:
    """Warn of sites in degrees or metres, beside a unit square that nobody asked for."""
    reach = _FAR * domain.width
    if (
        max(abs(x - o) for x, o in zip(sites[0].tolist(), domain.origin.tolist(), strict=True))
        <= reach
    ):
        return
    if np.abs(sites - domain.origin).max(axis=1).min() > reach:
        box = tuple(domain.bounds.ravel().tolist())
        warn(f"all sites lie far outside the default domain {box}: give a domain, or an extent")


# Which axes wrap round.

_MOST_DIMENSIONS = 3
MAX_IMAGES = 2**29  # in a skew cell's tables: a byte each, several times over
MAX_IMAGES_EACH = 2**22


def _read_flags(periodic: Any, dimension: int) -> list[Any]:
    if isinstance(periodic, bool | np.bool_):
        return [periodic] * dimension
    flags = list(periodic) if np.iterable(periodic) else []
    if len(flags) != dimension or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise InputError(
            f"periodic must be True, False or one of them for each of the {dimension} axes, "
            f"not {brief(periodic)}"
        )
    return flags


def require_near(sites: Floats, domain: Domain, axes: tuple[int, ...]) -> None:
    if axes and domain.edges:
        require_countable(domain, axes, sites, "sites")
        return
    for axis in axes:
        low, high = domain.bounds[:, axis].tolist()
        is_far = np.abs(sites[:, axis] - low) > MOST_PERIODS * (high - low)
        if is_far.any() and from_float(high - low) != from_float(high) - from_float(low):
            i = int(is_far.argmax())
            raise InputError(
                f"sites[{i}] is over 2^40 periods from the domain, whose width along x{axis + 1} "
                "is no float64"
            ).in_row(i)


def _require_few_images(count: int, domain: Domain, axes: tuple[int, ...]) -> None:
    from ..._geometry.periodic.torus import torus_of

    each = math.prod(torus_of(domain, axes).counts)
    if each > MAX_IMAGES_EACH or count * each > MAX_IMAGES:
        raise InputError(
            f"domain is so skew that each site has {each} images to try; the limits are "
            f"{MAX_IMAGES_EACH} each, and {MAX_IMAGES} in all. Give a reduced cell of its lattice"
        )


def read_periodic(
    periodic: Any, sites: Floats, domain: Domain, costs: Iterable[AnyCost]
) -> tuple[int, ...]:
    """The axes that wrap round."""
    if periodic is False:
        return ()
    axes = tuple(k for k, flag in enumerate(_read_flags(periodic, domain.dimension)) if flag)
    for cost in (cost for cost in costs if axes and cost != QUADRATIC):
        reason = (
            ": the bilinear one has no least value over the images"
            if cost == BILINEAR
            else f", not {brief(cost.name)}"
        )
        raise InputError(f"periodic needs the quadratic cost{reason}")
    if axes and domain.dimension > _MOST_DIMENSIONS:
        raise InputError(f"periodic works in up to three dimensions, not {domain.dimension}")
    if axes and domain.edges:
        _require_few_images(len(sites), domain, axes)
    elif axes and not domain.is_box:
        shape = "rectangle" if domain.dimension == 2 else "box"
        raise InputError(
            f"periodic needs a domain that is a {shape} along the axes, or a Parallelepiped"
        )
    require_near(sites, domain, axes)
    return axes


# One number for each site: masses, fees and capacities.

_ROUNDING = fmpq(1, 2**50)  # by which floats such as 1 / 3 may fall short of a total of 1


def _require_nonnegative(values: Floats, name: str) -> None:
    for i in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"{name}[{i}] = {values[i]} is negative").in_row(i)


def read_masses(masses: Any, n: int) -> Numbers:
    if masses is None:
        return Numbers(np.ones(n))
    numbers = read_array(masses, "masses", (n,), MAX_POTENTIAL)
    if numbers.floats.min() < 0:
        _require_nonnegative(numbers.floats, "masses")
    if not numbers.floats.any():
        raise InputError("masses are all zero")
    return numbers


def for_each_site(values: Any, n: int) -> Any:
    """A single number stands for n of them."""
    if isinstance(values, float | np.floating):
        return np.full(n, values)
    is_single = isinstance(values, str) or not (np.iterable(values) or isinstance(values, Numbers))
    return [values[()] if isinstance(values, np.ndarray) else values] * n if is_single else values


def read_fees(fees: Any, n: int) -> Numbers | None:
    return (
        None
        if fees is None
        else read_array(for_each_site(fees, n), "fees", (n,), MAX_COORDINATE**2)
    )


def _is_unlimited(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower().lstrip("+") in ("inf", "infinity")
    return isinstance(value, float | np.floating | Decimal) and value == math.inf


def _finite(capacities: Any, everyone: Any) -> Any:
    """The capacities, with the whole population for infinity: no site can hold more."""
    if isinstance(capacities, np.ndarray) and capacities.dtype.kind == "f":
        finite = capacities.copy()
        finite[capacities == np.inf] = math.ceil(everyone)
        return finite
    if isinstance(capacities, str | Mapping) or not np.iterable(capacities):
        return capacities
    return [
        _finite(x, everyone) if np.ndim(x) else everyone if _is_unlimited(x) else x
        for x in capacities
    ]


def _enough(numbers: Numbers, population: fmpq | None) -> Numbers:
    """Refuses a total under 1. Floats that are short only by their rounding are scaled up to it."""
    if numbers.floats.sum() > 1 + 1e-9:
        return numbers
    exact = numbers.exact
    if (total := sum(exact)) >= 1:
        return numbers
    is_rounded = all(from_float(to_float(x)) == x for x in (y * (population or 1) for y in exact))
    if is_rounded and total >= 1 - _ROUNDING:
        return Numbers.of([x / total for x in exact])
    if population is not None:
        places, people = to_float(total * population), to_float(population)
        raise InputError(f"capacities total {places:.15g}, but the population is {people:.15g}")
    shown = f"{to_float(total):.12g}"
    shown = f"1 - {to_float(1 - total):.3g}" if shown == "1" else shown
    raise InputError(
        f"capacities total {shown}, but must total at least 1: they are shares of the population"
    )


def read_capacities(
    capacities: Any, n: int, energy: fmpq | str, must_hold_all: bool, population: fmpq | None
) -> Numbers | None:
    if capacities is None:
        return None
    finite = _finite(for_each_site(capacities, n), population or 1)
    numbers = read_array(finite, "capacities", (n,), MAX_POTENTIAL)
    _require_nonnegative(numbers.floats, "capacities")
    if population is not None:
        numbers = Numbers.of([min(x / population, fmpq(1)) for x in numbers.exact])
    if numbers.floats.max() > 1:
        if numbers.floats[numbers.floats > 0].min() >= 1:  # head counts, maybe with closed sites
            warn("capacities are shares, so 1 or more is no limit: give population= as well")
        if numbers.are_floats:
            numbers = Numbers(np.minimum(numbers.floats, 1))
        else:
            numbers = Numbers.of([min(x, fmpq(1)) for x in numbers.exact])
    for i in np.flatnonzero(numbers.floats == 0)[:1]:
        if isinstance(energy, str) and not ends_of(energy).is_finite_at_zero:
            error = InputError(f"capacities[{i}] is 0, where the energy has no finite value")
            raise error.in_row(i)
    if not (must_hold_all or numbers.floats.any()):
        raise InputError("capacities are all zero")
    return _enough(numbers, population) if must_hold_all else numbers
