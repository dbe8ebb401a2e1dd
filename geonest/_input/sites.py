"""What the sites of a problem must satisfy, beyond being points."""

import numpy as np

from .._checker.copies import copies_of
from .._checker.numbers import from_float, to_float
from .._data.domain import AnyDomain
from .._data.numbers import Numbers
from .._errors import InputError, warn
from .._types import Floats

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


def require_distinct(sites: Numbers, domain: AnyDomain, periodic: tuple[int, ...]) -> None:
    """On a torus, neither as they are written nor as they are rounded may two be periods apart."""
    _require_unlike(sites.floats, "in float64")
    if not periodic:
        return
    from .._geometry.torus.copies import wrapped

    reason = "wrapped into the periodic box, in float64"
    inside = wrapped(sites.floats, domain.bounds, periodic)
    _require_unlike(inside, reason)
    copies = copies_of([], domain.rings, periodic)
    low, high = domain.bounds
    inside = sites.floats.copy()
    if not sites.are_floats or any(from_float(to_float(x)) != x for x in copies.low + copies.high):
        for i in np.flatnonzero(((inside <= low) | (inside >= high)).any(axis=1)):
            inside[i] = list(map(to_float, copies.wrapped(tuple(sites[i].exact))))
        _require_unlike(inside, reason)


def warn_if_far(sites: Floats, domain: AnyDomain) -> None:
    """Sites in degrees or metres, beside a unit square that nobody asked for."""
    reach = _FAR * domain.width
    if max(abs(x - o) for x, o in zip(sites[0].tolist(), domain.origin.tolist())) <= reach:
        return
    if np.abs(sites - domain.origin).max(axis=1).min() > reach:
        box = tuple(domain.bounds.ravel().tolist())
        warn(f"all sites lie far outside the default domain {box}: give a domain, or an extent")
