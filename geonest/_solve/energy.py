"""The energy of the target masses nu, and the gradient of its convex conjugate.

    F(nu) = sum_i f(nu_i) + fees . nu,    on  lower <= nu <= upper,  sum nu = 1.

The dual problem sees F only through the *target*: the nu that minimises F(nu) + v . nu. With the
multiplier C of sum nu = 1, it is

    nu_i = clip((f')^-1(C - v_i - fees_i), lower_i, upper_i).

`FixedMasses` has lower = upper, `LinearEnergy` has f = 0, and `SeparableEnergy` has a strictly
convex f. With an outside option the total is free, and C is a known constant.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._numerics.double_double import EPS, NEGLIGIBLE_MASS
from .._numerics.jit import inline, noinline
from .._util import Floats, Ints
from .congestion import (
    TINY,
    CongestionFunction,
    Derivative,
    EntropyFunction,
    Target,
    find_multiplier,
    inverse_derivative,
)
from .options import OPTIONS

TARGET_ERROR = 1e-13  # the most by which the rounding of a price is allowed to move a target
NEARLY_ONE = 1 - 16 * EPS  # a sum of capacities that may be 1 but for its rounding
_PRICE_ROUNDING = 4 * EPS  # of C - v - fee, relative to its terms
NONE = np.zeros(0)  # for kernels, in place of None


class LocalModel(NamedTuple):
    """The target after a step d: about ``clip(masses - slopes * (d - shifts), 0, upper)``."""

    masses: Floats
    slopes: Floats
    shifts: Floats  # for a site at a bound: the step that brings it to its breakpoint
    upper: Floats


class CompiledEnergy(NamedTuple):
    """An energy for kernels that change one potential at a time, with the multiplier fixed."""

    derivative: Derivative  # by default, of f = 0
    upper: Floats
    fees: Floats
    multiplier: float
    sizes: Floats = NONE  # as in `CongestionFunction`


@inline
def entry_or(values: Floats, site: int, otherwise: float) -> float:
    return float(values[site]) if len(values) else otherwise


@inline
def max_potential(energy: CompiledEnergy, site: int) -> float:
    """The breakpoint C - fee if f = 0, at which the target is any mass within the bounds."""
    is_linear = energy.derivative.bottom == energy.derivative.top
    return energy.multiplier - entry_or(energy.fees, site, 0.0) if is_linear else math.inf


@noinline
def target_mass(energy: CompiledEnergy, site: int, potential: float) -> float:
    """A site's target, at a potential below `max_potential`."""
    upper = entry_or(energy.upper, site, 1.0)
    if energy.derivative.bottom == energy.derivative.top:
        return upper
    value = energy.multiplier - potential - entry_or(energy.fees, site, 0.0)
    return min(
        upper,
        entry_or(energy.sizes, site, 1.0) * inverse_derivative(energy.derivative, value, 0.0)[0],
    )


class Energy(ABC):
    """F(nu). None stands for fees of 0, and for bounds of 0 and 1. `masses` are the cells'."""

    fees: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    f: CongestionFunction | None = None
    multiplier: float | None = None  # C, if it is known

    @abstractmethod
    def target(self, v: Floats, masses: Floats | None = None, resolution: float = 0.0) -> Target:
        """The target at v. If prices within `resolution` do not fix it, it is the cell's mass."""

    @abstractmethod
    def restrict(self, chosen: Ints) -> Energy:
        """The energy of only the chosen sites, in that order."""

    @abstractmethod
    def coarsen(self, starts: Ints, n: int) -> Energy:
        """The energy of one site for each run of the n sites, up to a change of C."""

    def prices(self, v: Floats) -> Floats:
        return v if self.fees is None else v + self.fees

    def value(self, nu: Floats) -> float:
        linear = 0.0 if self.fees is None else float((self.fees * nu).sum())
        return linear if self.f is None else linear + self.f.total(nu)

    @property
    def allows_zero(self) -> bool:
        """Whether a finite price can bring a target down to 0."""
        return self.lower is None and (self.f is None or math.isfinite(self.f.slope_at_zero))

    def with_fees(self, more: Floats) -> Energy:
        other = copy(self)
        other.fees = self.prices(more)
        return other

    def with_multiplier(self, multiplier: float | None) -> Energy:
        other = copy(self)
        other.multiplier = multiplier
        return other

    def tolls(self, v: Floats, target: Target) -> Floats:
        """The multipliers of the capacities."""
        if self.upper is None or target.multiplier is None:
            return np.zeros(len(v))
        margins = target.multiplier - self.prices(v)
        if self.f is not None:
            margins -= np.where(
                self.upper > 0,
                self.f.derivative(np.maximum(self.upper, TINY)),
                self.f.slope_at_zero,
            )
        return np.where((target.masses >= self.upper) & (self.upper < 1), np.maximum(margins, 0), 0)

    def dual_bounds(self, n: int) -> Floats:
        """The value of v_i - C above which nu_i = 0. It is infinite if there is none."""
        bounds = np.full(n, 0.0 if self.f is None else -self.f.slope_at_zero)
        bounds -= 0 if self.fees is None else self.fees
        if self.lower is not None:
            bounds[self.lower > 0] = np.inf
        return bounds if self.upper is None else np.where(self.upper == 0, -np.inf, bounds)

    def compiled(self, multiplier: float | None) -> CompiledEnergy:
        upper, fees = (NONE if x is None else x.copy() for x in (self.upper, self.fees))
        multiplier = math.inf if multiplier is None else multiplier
        if self.f is None:
            return CompiledEnergy(Derivative(), upper, fees, multiplier)
        return CompiledEnergy(
            self.f.compiled, upper, fees, multiplier, NONE if self.f.sizes is None else self.f.sizes
        )

    # For a Newton step. The defaults suit a target that does not depend on v.

    def secant_slopes(self, v: Floats, masses: Floats, target: Target) -> Floats:
        """The secant slopes of -nu_i in v_i, between the target and the cell's mass."""
        return np.zeros(len(v))

    def local_model(self, v: Floats, masses: Floats, target: Target) -> LocalModel | None:
        """The target near v; None if no bound can change its state, so the slopes suffice."""
        return None

    def min_potentials(self, masses: Floats, target: Target) -> Floats | None:
        """Below these, a target would grow too much for one step."""
        return None

    def max_potentials(self, target: Target) -> Floats | None:
        """Above these, lowering a potential cannot lower the dual function."""
        return None


class FixedMasses(Energy):
    upper: Floats

    def __init__(self, masses: Floats) -> None:
        self.lower = self.upper = masses

    def target(self, v: Floats, masses: Floats | None = None, resolution: float = 0.0) -> Target:
        return Target(self.upper)

    def restrict(self, chosen: Ints) -> Energy:
        masses = self.upper[chosen]
        return FixedMasses(
            masses if len(chosen) == len(self.upper) else masses * (self.upper.sum() / masses.sum())
        )

    def coarsen(self, starts: Ints, n: int) -> Energy:
        return FixedMasses(np.add.reduceat(self.upper, starts))


class _FreeMasses(Energy):
    def __init__(
        self,
        f: CongestionFunction | None,
        fees: Floats | None,
        upper: Floats | None,
        multiplier: float | None = None,
    ) -> None:
        self.f, self.fees, self.upper, self.multiplier = f, fees, upper, multiplier

    def capped(self, masses: Floats) -> Floats:
        return masses if self.upper is None else np.minimum(masses, self.upper)

    def restrict(self, chosen: Ints) -> Energy:
        fees, upper = (None if x is None else x[chosen] for x in (self.fees, self.upper))
        return type(self)(self.f and self.f.of(chosen), fees, upper, self.multiplier)

    def coarsen(self, starts: Ints, n: int) -> Energy:
        fees = None if self.fees is None else np.minimum.reduceat(self.fees, starts)
        upper = None if self.upper is None else np.minimum(np.add.reduceat(self.upper, starts), 1)
        multiplier = self.multiplier
        if multiplier is not None and self.f:  # an entropy stays as it is, but for this
            multiplier += self.f.compiled.weight * math.log(n / len(starts))
        return type(self)(self.f and self.f.coarsen(starts, n), fees, upper, multiplier)


def marginal_price(prices: Floats, upper: Floats | None) -> float:
    """The price of the last site that is needed, if they fill up from the cheapest."""
    if upper is None:
        return float(prices.min())
    order = np.argsort(prices)
    last = int(np.searchsorted(upper[order].cumsum(), NEARLY_ONE))
    return float(prices[order[min(last, len(order) - 1)]])


class LinearEnergy(_FreeMasses):
    """nu_i is at its upper bound below the breakpoint v_i = C - fees_i, and 0 above it."""

    def _breakpoints(self, n: int, target: Target) -> Floats:
        assert target.multiplier is not None
        return target.multiplier - self.prices(np.zeros(n))

    def target(self, v: Floats, masses: Floats | None = None, resolution: float = 0.0) -> Target:
        prices = self.prices(v)
        known = self.multiplier
        multiplier = marginal_price(prices, self.upper) if known is None else known
        margins = multiplier - prices
        rounding = 16 * (_PRICE_ROUNDING * (np.abs(v).max() + abs(multiplier)) + resolution)
        masses = np.zeros(len(v)) if masses is None else masses
        upper = 1.0 if self.upper is None else self.upper
        is_free = (np.abs(margins) <= rounding) & (masses < upper)
        nu = np.where(is_free, masses, upper * (margins >= -rounding))
        return Target(nu, is_free / max(resolution, TINY), multiplier)

    def secant_slopes(self, v: Floats, masses: Floats, target: Target) -> Floats:
        margins = np.abs(self._breakpoints(len(v), target) - v)
        slopes = np.abs(target.masses - masses) / np.maximum(margins, TINY)
        is_below = masses < (1.0 if self.upper is None else self.upper)
        return np.asarray(is_below * np.where(target.masses == masses, 1 / TINY, slopes))

    def local_model(self, v: Floats, masses: Floats, target: Target) -> LocalModel:
        upper = np.ones(len(v)) if self.upper is None else self.upper
        is_unused = (masses == 0) & (target.masses == 0)
        shifts = np.where(is_unused, 0, self._breakpoints(len(v), target) - v)
        return LocalModel(self.capped(masses), np.full(len(v), 1 / TINY), shifts, upper)

    def max_potentials(self, target: Target) -> Floats:
        return self._breakpoints(len(target.masses), target)


class SeparableEnergy(_FreeMasses):
    f: CongestionFunction

    @cached_property
    def _at_upper(self) -> tuple[Floats, Floats]:
        """f' at each upper bound, and the slope of the target just below it."""
        assert self.upper is not None
        derivatives = self.f.derivative(np.maximum(self.upper, TINY))
        return derivatives, self.f.inverse(derivatives, self.upper)[1]

    def _masses_at(
        self, prices: Floats, multiplier: float, guess: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The targets and their slopes. Past 1 they go on rising, so that one step undoes that."""
        if self.upper is None:
            values, top = multiplier - prices, self.f.derivative(np.ones(1))
            nu, slopes = self.f.inverse(np.minimum(values, top))
            damping = 1 / (1 + slopes * np.maximum(values - top, 0))
            return nu + (1 - damping), slopes * damping
        nu, slopes = self.f.inverse(np.minimum(multiplier - prices, self._at_upper[0]), guess)
        is_upper = prices + self._at_upper[0] <= multiplier
        np.copyto(nu, self.upper, where=is_upper)
        np.copyto(slopes, 0.0, where=is_upper)
        return nu, slopes

    def _bounded_target(self, prices: Floats, masses: Floats | None, upper: Floats) -> Target:
        """The target under capacities. If every site with mass is full, C is the least possible."""
        breakpoints = prices + self._at_upper[0]
        masses_at = partial(self._masses_at, prices)
        start = low = prices.min() + self.f.when_even(len(prices))
        high = max(low, min(breakpoints.max(), breakpoints.min(where=upper == 1, initial=np.inf)))
        if masses is not None:  # at a solution, each cell between its bounds tells C
            weights = np.minimum(masses, upper - masses)
            if len(free := np.flatnonzero(weights > 0)):
                told = prices[free] + self.f.of(free).derivative(masses[free])
                start = np.average(told, weights=weights[free])
        nu, slopes, multiplier = find_multiplier(masses_at, low, min(max(start, low), high), high)
        assert slopes is not None and multiplier is not None
        if not slopes.any():
            return Target(nu, slopes, float(breakpoints.max(where=nu > 0, initial=-np.inf)))
        # C is rounded, and where the slopes are steep that alone would keep the total from 1.
        if abs(shortage := 1 - nu.sum()) <= EPS * abs(multiplier) * slopes.sum():
            nu = np.clip(nu + slopes * (shortage / slopes.sum()), 0, upper)
        return Target(nu, slopes, multiplier)

    def _absorb_rounding(
        self, v: Floats, masses: Floats, target: Target, resolution: float
    ) -> None:
        """Where f' is flat, a cell's mass may satisfy f'(m) = C - price as well as the target."""
        nu, slopes, multiplier = target
        assert slopes is not None and multiplier is not None
        if weight := self.f.compiled.weight:
            size = 2 * abs(multiplier) + 40 * weight  # a mass that counts has a price so near C
            size += 0 if self.fees is None else np.abs(v).max()  # a fee may cancel most of v
            if _PRICE_ROUNDING * size * nu.max() / weight <= TARGET_ERROR:
                return
        prices = self.prices(v)
        sizes = np.maximum(np.abs(prices), np.abs(v))
        rounding = _PRICE_ROUNDING * (sizes + abs(multiplier)) + resolution
        off = np.flatnonzero(np.abs(masses - nu) > np.minimum(slopes * rounding, TARGET_ERROR))
        derivatives = self.f.of(off).derivative(np.maximum(masses[off], TINY))
        is_within = np.abs(derivatives - (multiplier - prices[off])) <= rounding[off]
        nu[off[is_within]] = masses[off[is_within]]
        slopes[off[is_within]] = self.f.of(off[is_within]).inverse(derivatives[is_within])[1]

    def target(self, v: Floats, masses: Floats | None = None, resolution: float = 0.0) -> Target:
        prices = self.prices(v)
        if self.multiplier is not None:
            target = Target(*self._masses_at(prices, self.multiplier), self.multiplier)
        elif self.upper is None:
            target = self.f.target(prices)
        else:
            target = self._bounded_target(prices, masses, self.upper)
        if masses is not None:
            self._absorb_rounding(v, self.capped(masses), target, resolution)
        return target

    def _secants(self, prices: Floats, masses: Floats, target: Target) -> Floats:
        """A tangent to an exponential would take as many steps as the exponent is wrong by."""
        nu, tangents, multiplier = target
        assert tangents is not None and multiplier is not None
        masses = self.capped(masses)
        errors = np.abs(masses - nu)
        far = np.flatnonzero((errors > nu / 4) & (masses > NEGLIGIBLE_MASS))
        rises = self.f.of(far).derivative(masses[far]) - (multiplier - prices[far])
        slopes = tangents.copy()
        slopes[far] = errors[far] / np.maximum(np.abs(rises), TINY)
        return slopes

    def secant_slopes(self, v: Floats, masses: Floats, target: Target) -> Floats:
        slopes = self._secants(self.prices(v), masses, target)
        return slopes if self.upper is None else slopes * (target.masses < self.upper)

    def local_model(self, v: Floats, masses: Floats, target: Target) -> LocalModel | None:
        nu, tangents, multiplier = target
        assert tangents is not None and multiplier is not None
        if self.fees is None and self.upper is None:
            return None
        prices = self.prices(v)
        at_zero = np.flatnonzero((nu == 0) & (masses > TARGET_ERROR) & self.allows_zero)
        if self.upper is not None:
            upper = self.upper
            shifts = np.maximum(multiplier - (prices + self._at_upper[0]), 0)
            tangents = np.where(nu < upper, tangents, self._at_upper[1])
        elif len(at_zero):
            upper, shifts = np.ones(len(v)), np.zeros(len(v))
        else:
            return None
        shifts[at_zero] = multiplier - prices[at_zero] - self.f.compiled.bottom
        slopes = self._secants(prices + shifts, masses, target._replace(slopes=tangents))
        return LocalModel(nu, slopes, shifts, upper)

    def min_potentials(self, masses: Floats, target: Target) -> Floats:
        assert target.multiplier is not None
        most = np.clip(OPTIONS.max_mass_ratio * np.maximum(masses, target.masses), TINY, 1)
        lowest = target.multiplier - self.prices(self.f.derivative(most))
        return lowest if self.upper is None else np.where(most > self.upper, -np.inf, lowest)


def regularized(energy: Energy, weight: float, n: int) -> Energy | None:
    """The energy with an entropy of this weight for f; None if f has more curvature already."""
    if energy.f and weight <= np.mean(
        energy.f.derivative(np.full(1, 1 / n)) - energy.f.derivative(np.full(1, 1 / n / math.e))
    ):
        return None
    multiplier = None if energy.multiplier is None else -weight * math.log(n)
    return SeparableEnergy(EntropyFunction(weight), energy.fees, energy.upper, multiplier)
