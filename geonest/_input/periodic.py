"""Which axes wrap round."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checker.numbers import from_float
from .._data.domain import AnyDomain, Domain
from .._errors import InputError
from .._text import brief
from .._types import Floats

_MOST_DIMENSIONS = 3
_MOST_PERIODS = 2.0**40  # between a site and the box, if the period itself is no float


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


def require_near(sites: Floats, domain: AnyDomain, axes: tuple[int, ...]) -> None:
    for axis in axes:
        low, high = domain.bounds[:, axis].tolist()
        is_far = np.abs(sites[:, axis] - low) > _MOST_PERIODS * (high - low)
        if is_far.any() and from_float(high - low) != from_float(high) - from_float(low):
            i = int(is_far.argmax())
            raise InputError(
                f"sites[{i}] is over 2^40 periods from the domain, whose width along x{axis + 1} "
                "is no float64"
            ).in_row(i)


def read_periodic(
    periodic: Any, sites: Floats, domain: AnyDomain, costs: Iterable[str]
) -> tuple[int, ...]:
    """The axes that wrap round."""
    if periodic is False:
        return ()
    axes = tuple(k for k, flag in enumerate(_read_flags(periodic, domain.dimension)) if flag)
    if axes and "bilinear" in costs:
        raise InputError("periodic needs the quadratic cost: the bilinear one has no least copy")
    if axes and domain.dimension > _MOST_DIMENSIONS:
        raise InputError(f"periodic works in up to three dimensions, not {domain.dimension}")
    if axes and isinstance(domain, Domain) and not domain.is_rectangle:
        raise InputError("periodic needs a domain that is a rectangle along the axes")
    require_near(sites, domain, axes)
    return axes
