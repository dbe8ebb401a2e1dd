"""A function on a box as a series of Chebyshev polynomials, cut off at a total degree."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly
from numpy.polynomial import chebyshev

from .._checker.numbers import from_float, to_float
from .._checker.polynomials import ring_of
from .._types import Floats
from .functions import sampled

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
        """Exactly, but for one rounding: far from the origin, x is not quite what was asked for."""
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
    """By one matrix along each axis."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values


def _grid(function: Callable[..., Any], points: list[Floats]) -> Floats:
    return sampled(function, np.meshgrid(*points, indexing="ij"))


class Series:
    def __init__(self, function: Callable[..., Any], axes: list[Axis], degree: int) -> None:
        """With coefficients up to that degree in each variable."""
        dimension = len(axes)
        self.axes = axes
        nodes = [axis.points(chebyshev.chebpts1(_NODES[dimension])) for axis in axes]
        bases = (chebyshev.chebvander(axis.local(x), len(x) - 1) for axis, x in zip(axes, nodes))
        fits = (np.linalg.pinv(basis)[: degree + 1] for basis in bases)
        self.coefficients = _transformed(_grid(function, nodes), fits)
        ends = chebyshev.chebpts2(_PROBES[dimension]) * (1 + 4 * _MARGIN)
        self.probes = [axis.points(ends) for axis in axes]
        self.truth = _grid(function, self.probes)
        self._bases: list[Any] = [
            chebyshev.chebvander(a.local(x), degree) for a, x in zip(axes, self.probes)
        ]
        self._degrees = sum(np.indices(self.coefficients.shape, np.int8, sparse=True))

    def truncated(self, degree: int) -> Floats:
        kept: Floats = np.where(self._degrees <= degree, self.coefficients, 0)
        return kept[(slice(degree + 1),) * kept.ndim]

    def errors(self, coefficients: Floats) -> Floats:
        """At the probes."""
        bases = (basis[:, : len(coefficients)] for basis in self._bases)
        return np.asarray(_transformed(coefficients, bases) - self.truth)

    def blind_spot(self, degree: int) -> float:
        """By how much the error between the probes may exceed that at them."""
        return min(
            1 / math.cos(min(math.pi * (degree + 2) / (2 * len(self.probes[0]) - 2), 1)), 1.5
        )

    def levelled(self, degree: int) -> Floats:
        """Nearer the best polynomial of this degree, by Lawson's reweighted least squares."""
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

    def expanded(self, coefficients: Floats, grain: float) -> fmpq_mpoly:
        """In the variables x, exactly; after rounding the coefficients to multiples of `grain`."""
        ring = ring_of(len(self.axes))
        units = np.rint(coefficients / grain)
        chebyshevs = []
        for axis, x in zip(self.axes, ring.gens()):
            u = (x - axis.centre) * axis.stretch
            chebyshevs.append([u**0, u])
            while len(chebyshevs[-1]) < len(units):
                chebyshevs[-1].append(2 * u * chebyshevs[-1][-1] - chebyshevs[-1][-2])

        def summed(block: Any, axis: int) -> Any:
            if not block.ndim:
                return int(block)
            return sum(
                t * summed(row, axis + 1) for t, row in zip(chebyshevs[axis], block) if row.any()
            )

        return ring.constant(from_float(grain)) * summed(units, 0)
