"""The door for smooth densities."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._checker.numbers import from_float
from .._checker.polynomials import terms_of
from .._data.box import MAX_DIMENSION
from .._data.domain import AnyDomain, Domain
from .._data.numbers import to_fraction
from .._data.polynomial import max_degree
from .._errors import InputError
from .._input.approximation import Approximation
from .._input.chebyshev import Series, axis_of
from .._input.domain import read_domain
from .._input.functions import arity_of, require_function
from .._input.numbers import read_count, read_tolerance
from .._types import Floats, Mask

_CLEARANCE = 1.25  # a polynomial for a density stays above zero by a quarter of its error
_HOPEFUL = 4  # times the tolerance: levelling gains less than that
_GRAIN = 2.0**-16  # of the tolerance: the rounding of a coefficient


class _Fit(NamedTuple):
    coefficients: Floats
    lift: float  # to keep it above zero
    error: float  # with the lift


def _dimension_of(function: Any, domain: Any) -> int:
    if domain is None:
        dimension = arity_of(function) or 2
    else:
        is_box = not isinstance(domain, str | Mapping) and np.iterable(domain)
        dimension = len(domain) // 2 if is_box else 2
    return read_count(dimension, "the number of coordinates", 1, MAX_DIMENSION)


def _probes_within(series: Series, domain: AnyDomain) -> Mask:
    if isinstance(domain, Domain) and not domain.is_rectangle:
        import shapely

        inside: Mask = shapely.intersects_xy(
            domain.shape, *np.meshgrid(*series.probes, indexing="ij")
        )
        if inside.any():
            return inside
    return np.ones(series.truth.shape, bool)


def _judged(series: Series, coefficients: Floats, grain: float) -> _Fit:
    errors = series.errors(coefficients)
    error = float(np.abs(errors).max()) * series.blind_spot(len(coefficients) - 1) + 4 * grain
    least = float(series.truth.min())
    lift = max(_CLEARANCE * error - least, 0) if least >= 0 else 0.0
    return _Fit(coefficients, lift, error + lift)


def approximate(
    function: Any, *, domain: Any = None, tol: float = 1e-12
) -> dict[tuple[int, ...], Fraction]:
    """The polynomial of least degree that is within `tol` of a smooth function, as a density.

    Whatever is then solved or proved is about the polynomial.

    Parameters
    ----------
    function : callable
        ``function(x1, x2, ...)`` takes arrays. It must be smooth on the domain's bounding box.
    domain : optional
        As in `power_diagram`. By default the unit box, with one axis for each argument.
    tol : float
        The largest error, relative to the function's largest value on the domain. Both are
        measured on a fine grid. If the function is nowhere negative, neither is the polynomial.

    Returns
    -------
    dict
        ``{(p, q, ...): coefficient}``, in Fractions. It remembers `domain`: a problem takes that by
        default, and refuses one that reaches beyond its bounding box.

    Raises
    ------
    InputError
        If no polynomial within the limit on the degree is that near, with the error reached.

    Examples
    --------
    >>> import numpy as np
    >>> bell = approximate(lambda x, y: np.exp(-10 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)))
    >>> max(map(sum, bell)), power_diagram([[0, 0]]).masses(bell)
    (30, array([0.29843492]))
    """
    require_function(function)
    region = read_domain(domain, _dimension_of(function, domain))
    tolerance = read_tolerance(tol)
    limit = max_degree(region.dimension)
    series = Series(function, [axis_of(low, high) for low, high in region.bounds.T.tolist()], limit)
    if not (largest := float(np.abs(series.truth[_probes_within(series, region)]).max())) > 1e-200:
        raise InputError("function is zero all over the domain")
    allowed = tolerance * largest
    grain = 2.0 ** math.frexp(_GRAIN * min(allowed, largest))[1]
    best = math.inf
    for degree in range(limit + 1):
        fit = _judged(series, series.truncated(degree), grain)
        if allowed < fit.error < _HOPEFUL * allowed:
            fit = _judged(series, series.levelled(degree), grain)
        if fit.error <= allowed:
            lift = from_float(grain) * math.ceil(fit.lift / grain)
            terms = terms_of(series.expanded(fit.coefficients, grain) + lift)
            return Approximation({tuple(powers): to_fraction(c) for *powers, c in terms}, region)
        best = min(best, fit.error)
    remedy = "Use Pixels.from_function, a smaller domain or a larger tol"
    if region.dimension != 2:
        remedy = "Use a smaller domain or a larger tol; Pixels.from_function is for the plane"
    raise InputError(
        f"no polynomial of degree up to {limit} is within tol = {tolerance:g} of the function: "
        f"the best reaches {best / largest:.1e}. {remedy}"
    )
