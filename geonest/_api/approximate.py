"""`approximate`: a smooth function as a polynomial density.

It is interpolated by Chebyshev polynomials, cut off at a total degree, and brought nearer to the
best approximation by Lawson's algorithm.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly
from numpy.polynomial import chebyshev

from .._checker.arithmetic import from_float, ring_of, terms_of, to_float
from .._errors import InputError
from .._geometry.density import max_degree
from .._geometry.domain import MAX_DIMENSION, Domain, Region
from .._numerics.exact import to_fraction
from .._util import Floats, Mask, data_of
from .read.density import Approximation
from .read.domain import read_domain
from .read.formulas import arity_of, require_function, sampled
from .read.numbers import read_count, read_tolerance
from .read.solids import Parallelepiped, Polytope

# By dimension: points along each axis at which the function is interpolated, and at which the
# error is measured. The two grids share no point, so a wave between the nodes cannot hide.
_NODES = {1: 128, 2: 64, 3: 48, 4: 20, 5: 14, 6: 13}
_PROBES = {1: 2000, 2: 300, 3: 82, 4: 24, 5: 14, 6: 10}
_MARGIN = 2.0**-24  # of the box: its ends are rounded inwards, so that coefficients stay short
_MOST_LEVELLED = 600  # terms: with more, levelling the error takes too long
_LEVELLINGS = 25
_RIDGE = 1e-12  # the weights gather on a few points, which leaves the system nearly singular


class Axis(NamedTuple):
    """The series is in ``u = (x - centre) * stretch``."""

    centre: fmpq
    stretch: fmpq
    low: float
    high: float

    def points(self, u: Floats) -> Floats:
        return np.clip(to_float(self.centre) + u / to_float(self.stretch), self.low, self.high)

    def local(self, x: Floats) -> Floats:
        """The coordinates in [-1, 1], with one rounding only: far from the origin, x is coarse."""
        return np.array(
            [to_float((from_float(t) - self.centre) * self.stretch) for t in x.tolist()]
        )


def axis_of(low: float, high: float) -> Axis:
    unit = from_float(2.0 ** math.frexp(high - low)[1] * _MARGIN)
    ends = from_float(low), from_float(high)
    centre = (sum(ends) / 2 / unit).round() * unit
    radius = min(centre - ends[0], ends[1] - centre)
    fine = from_float(_MARGIN**2) / unit
    return Axis(centre, (1 / radius / fine).ceil() * fine, low, high)


def _transformed(values: Floats, matrices: Iterable[Any]) -> Floats:
    """Multiply the array by one matrix along each axis."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values


def _grid(function: Callable[..., Any], points: list[Floats]) -> Floats:
    return sampled(function, np.meshgrid(*points, indexing="ij"))


class Series:
    def __init__(self, function: Callable[..., Any], axes: list[Axis], degree: int) -> None:
        """Fit a Chebyshev series, up to that degree in each variable."""
        dimension = len(axes)
        self.axes = axes
        nodes = [axis.points(chebyshev.chebpts1(_NODES[dimension])) for axis in axes]
        bases = (
            chebyshev.chebvander(axis.local(x), len(x) - 1)
            for axis, x in zip(axes, nodes, strict=True)
        )
        fits = (np.linalg.pinv(basis)[: degree + 1] for basis in bases)
        self.coefficients = _transformed(_grid(function, nodes), fits)
        ends = chebyshev.chebpts2(_PROBES[dimension]) * (1 + 4 * _MARGIN)
        self.probes = [axis.points(ends) for axis in axes]
        self.truth = _grid(function, self.probes)
        self._bases: list[Any] = [
            chebyshev.chebvander(a.local(x), degree) for a, x in zip(axes, self.probes, strict=True)
        ]
        self._degrees = sum(np.indices(self.coefficients.shape, np.int8, sparse=True))

    def truncated(self, degree: int) -> Floats:
        kept: Floats = np.where(self._degrees <= degree, self.coefficients, 0)
        return kept[(slice(degree + 1),) * kept.ndim]

    def errors(self, coefficients: Floats) -> Floats:
        """The errors of a series with these coefficients, at the probes."""
        bases = (basis[:, : len(coefficients)] for basis in self._bases)
        return np.asarray(_transformed(coefficients, bases) - self.truth)

    def blind_spot(self, degree: int) -> float:
        """The factor by which the error between the probes may exceed that at them."""
        return min(
            1 / math.cos(min(math.pi * (degree + 2) / (2 * len(self.probes[0]) - 2), 1)), 1.5
        )

    def levelled(self, degree: int) -> Floats:
        """Coefficients nearer the best of this degree, by Lawson's reweighted least squares."""
        coefficients = self.truncated(degree)
        powers = np.argwhere(self._degrees <= degree)
        if len(powers) > _MOST_LEVELLED:
            return coefficients
        errors = self.errors(coefficients)
        weights = np.ones(errors.shape)
        size = degree + 1
        squares: list[Any] = [
            np.einsum("pi,pj->ijp", b[:, :size], b[:, :size]).reshape(size**2, -1)
            for b in self._bases
        ]
        pairs = tuple(size * column[:, None] + column for column in powers.T)
        best = coefficients, np.abs(errors).max()
        for _ in range(_LEVELLINGS):
            weights *= np.abs(errors) + 1e-3 * best[1]
            weights /= weights.max()
            moments = _transformed(weights * errors, (basis[:, :size].T for basis in self._bases))
            coefficients = coefficients.copy()
            gram = _transformed(weights, squares)[pairs]
            gram[np.diag_indices_from(gram)] *= 1 + _RIDGE
            coefficients[*powers.T] -= np.linalg.solve(gram, moments[*powers.T])
            errors = self.errors(coefficients)
            best = min(best, (coefficients, np.abs(errors).max()), key=lambda fit: fit[1])
        return best[0]

    def expanded(self, coefficients: Floats, quantum: float) -> fmpq_mpoly:
        """The series as an exact polynomial in x, with coefficients rounded to `quantum`."""
        ring = ring_of(len(self.axes))
        units = np.rint(coefficients / quantum)
        chebyshevs = []
        for axis, x in zip(self.axes, ring.gens(), strict=True):
            u = (x - axis.centre) * axis.stretch
            chebyshevs.append([u**0, u])
            while len(chebyshevs[-1]) < len(units):
                chebyshevs[-1].append(2 * u * chebyshevs[-1][-1] - chebyshevs[-1][-2])

        def summed(block: Any, axis: int) -> Any:
            if not block.ndim:
                return int(block)
            return sum(
                t * summed(row, axis + 1)
                for t, row in zip(chebyshevs[axis], block, strict=True)
                if row.any()
            )

        return ring.constant(from_float(quantum)) * summed(units, 0)


_CLEARANCE = 1.25  # a polynomial for a density stays above zero by a quarter of its error
_WORTH_LEVELLING = 4  # times the tolerance: levelling gains less than that
_QUANTUM = 2.0**-16  # of the tolerance: the rounding of a coefficient


class _Fit(NamedTuple):
    coefficients: Floats
    lift: float  # to keep it above zero
    error: float  # with the lift


def _dimension_of(function: Any, domain: Any) -> int:
    if domain is None:
        dimension = arity_of(function) or 2
    elif isinstance(domain, Polytope | Parallelepiped):
        dimension = data_of(domain).dimension
    else:
        is_box = not isinstance(domain, str | Mapping) and np.iterable(domain)
        dimension = len(domain) // 2 if is_box else 2
    return read_count(dimension, "the number of coordinates", 1, MAX_DIMENSION)


def _probes_within(series: Series, domain: Domain) -> Mask:
    if isinstance(domain, Region) and not domain.is_box:
        import shapely

        inside: Mask = shapely.intersects_xy(
            domain.shape, *np.meshgrid(*series.probes, indexing="ij")
        )
        if inside.any():
            return inside
    return np.ones(series.truth.shape, bool)


def _fit_of(series: Series, coefficients: Floats, quantum: float) -> _Fit:
    errors = series.errors(coefficients)
    error = float(np.abs(errors).max()) * series.blind_spot(len(coefficients) - 1) + 4 * quantum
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
    quantum = 2.0 ** math.frexp(_QUANTUM * min(allowed, largest))[1]
    best = math.inf
    for degree in range(limit + 1):
        fit = _fit_of(series, series.truncated(degree), quantum)
        if allowed < fit.error < _WORTH_LEVELLING * allowed:
            fit = _fit_of(series, series.levelled(degree), quantum)
        if fit.error <= allowed:
            lift = from_float(quantum) * math.ceil(fit.lift / quantum)
            terms = terms_of(series.expanded(fit.coefficients, quantum) + lift)
            return Approximation({tuple(powers): to_fraction(c) for *powers, c in terms}, region)
        best = min(best, fit.error)
    remedy = "a smaller domain or a larger tol"
    remedy = f"Pixels.from_function, {remedy}" if region.dimension <= 3 else remedy
    raise InputError(
        f"no polynomial of degree up to {limit} is within tol = {tolerance:g} of the function: "
        f"the best reaches {best / largest:.1e}. Use {remedy}"
    )
