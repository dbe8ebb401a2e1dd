"""A strictly convex function f of one mass s in [0, 1], and the inverse of its derivative.

That is (f')^-1, the derivative of the convex conjugate f*. `inverse_derivative` is its one
implementation in floats, but for the entropy's exponential on whole arrays.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import from_float, precision, to_float
from .._checker.energy.convexity import for_sizes, formula_of
from .._errors import InputError
from .._numerics.bytecode import Program, assemble, evaluate
from .._numerics.double_double import EPS
from .._numerics.exact import Numbers
from .._numerics.jit import kernel, noinline
from .._numerics.threads import over_blocks
from .._util import Floats, Ints

TINY = 1e-100  # stands for 0 in a divisor or a logarithm
_MAX_STEPS = 200  # bisection alone needs 60, and at least every other step is as good
_EMPTY = assemble([])


class Derivative(NamedTuple):
    """f' for kernels: ``weight * log(s)`` if `weight` is positive, else the program `first`."""

    weight: float = 0.0
    first: Program = _EMPTY
    second: Program = _EMPTY  # f''
    most: float = 1.0  # 1, or the float below if f' has a pole there
    bottom: float = 0.0  # f'(TINY)
    top: float = 0.0  # f'(most)


@noinline
def inverse_derivative(f: Derivative, value: float, guess: float) -> tuple[float, float]:
    """The s with f'(s) = value, and ds / d value. Newton steps from `guess`, inside a bracket."""
    if f.weight > 0:
        s = math.exp(value / f.weight)
        return s, s / f.weight
    if not value > f.bottom:
        return 0.0, 0.0
    if value >= f.top:
        return f.most, 1 / max(evaluate(f.second, f.most), TINY)
    low = TINY
    high = f.most
    slope = 0.0
    s = guess if low < guess < high else 0.5
    last_step = math.inf
    for _ in range(_MAX_STEPS):
        error = value - evaluate(f.first, s)
        slope = 1 / max(evaluate(f.second, s), TINY)
        low, high = (s, high) if error > 0 else (low, s)
        step = error * slope
        if abs(step) <= EPS * s or high - low <= 2 * EPS * s:
            break
        if low < s + step < high and abs(step) < last_step / 2:
            s = s + step
            last_step = abs(step)
        else:
            s = math.sqrt(low * high)
            last_step = math.inf
    return s, slope


@kernel
def _invert_all(
    start: int, stop: int, f: Derivative, values: Floats, masses: Floats, slopes: Floats
) -> None:
    for i in range(start, stop):
        guess = masses[i] if masses[i] > 0 or i == start else masses[i - 1]
        masses[i], slopes[i] = inverse_derivative(f, values[i], guess)


@kernel
def _evaluate_all(start: int, stop: int, program: Program, masses: Floats, out: Floats) -> None:
    for i in range(start, stop):
        out[i] = evaluate(program, masses[i])


class Target(NamedTuple):
    """The masses nu that minimise F(nu) + v.nu, at given potentials v."""

    masses: Floats
    slopes: Floats | None = None  # -d nu_i / d v_i at a fixed multiplier; None if nu is constant
    multiplier: float | None = None  # C, of the constraint sum nu = 1


def find_multiplier(
    masses_at: Callable[[float, Floats | None], tuple[Floats, Floats]],
    low: float,
    start: float,
    high: float,
) -> Target:
    """The C at which the masses total 1, by Newton's method inside a bracket.

    `masses_at` takes C and a guess of the masses. It gives the masses and their slopes.
    """
    multiplier = start
    masses = None
    last_step = math.inf
    while True:
        masses, slopes = masses_at(multiplier, masses)
        error = 1 - masses.sum()
        low, high = (multiplier, high) if error > 0 else (low, multiplier)
        if abs(error) <= 2 * EPS or not np.nextafter(low, high) < high:
            return Target(masses, slopes, float(multiplier))
        step = error / max(slopes.sum(), 1e-300)
        if low <= multiplier + step <= high and abs(step) < last_step / 2:
            multiplier += step
            last_step = abs(step)
        else:
            multiplier = (low + high) / 2
            last_step = math.inf
        # Where f' is flat a step may round to nothing, though the root is far.
        multiplier = min(max(multiplier, np.nextafter(low, high)), np.nextafter(high, low))


class CongestionFunction(ABC):
    compiled: Derivative
    slope_at_zero: float  # f'(0), maybe -inf
    sizes: Floats | None = None  # site i then has sizes_i f(s / sizes_i)

    @abstractmethod
    def total(self, masses: Floats) -> float:
        """The sum of f."""

    @abstractmethod
    def derivative(self, masses: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, values: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        """The inverse of f', and its derivative."""

    @abstractmethod
    def target(self, prices: Floats) -> Target:
        """The masses (f')^-1(C - prices) that total 1."""

    @abstractmethod
    def plus_square(self, factor: fmpq) -> "CongestionFunction":
        """The function whose f' is greater by factor * s."""

    def of(self, sites: Ints) -> "CongestionFunction":
        """The function for arrays that have only these sites."""
        return self

    def coarsen(self, starts: Ints, n: int) -> "CongestionFunction":
        """The function with a site for each run of the n. An entropy changes only linearly in s."""
        return self

    def when_even(self, n: int) -> float:
        """f' if n sites are equally crowded, and their masses total 1."""
        shares = np.full(1, 1 / n) if self.sizes is None else self.sizes / self.sizes.sum()
        return float(self.derivative(shares)[0])


class EntropyFunction(CongestionFunction):
    """f(s) = weight * s log s. As in the paper, f' is taken without its constant term."""

    slope_at_zero = -math.inf

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self.compiled = Derivative(weight, bottom=-math.inf)

    def total(self, masses: Floats) -> float:
        positive = masses[masses > 0]
        return self._weight * float(np.sum(positive * np.log(positive)))

    def derivative(self, masses: Floats) -> Floats:
        return self._weight * np.log(masses)

    def inverse(self, values: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        masses = np.exp(values / self._weight)
        return masses, masses / self._weight

    def plus_square(self, factor: fmpq) -> CongestionFunction:
        weight = from_float(self.compiled.weight)
        return FormulaFunction(f"({weight})*(s*log(s)-s)").plus_square(factor)

    def target(self, prices: Floats) -> Target:
        least = float(prices.min())
        masses = least - prices
        masses /= self._weight
        total = float(np.exp(masses, out=masses).sum())
        masses /= total
        return Target(masses, masses / self._weight, least - self._weight * math.log(total))


class Ends(NamedTuple):
    """How a formula behaves at the ends of (0, 1), as far as float64 can tell."""

    is_finite_at_zero: bool
    slope_at_zero: float  # maybe -inf
    is_smooth_at_one: bool


@lru_cache(maxsize=32)
def ends_of(text: str) -> Ends:
    formula = formula_of(text)
    with precision(53):
        slope = formula.at_zero(1)
        return Ends(
            formula.at_zero(0).is_finite(),
            float(slope) if slope.is_finite() else -math.inf,
            all(formula.at(order, arb(1)).is_finite() for order in range(3)),
        )


class FormulaFunction(CongestionFunction):
    def __init__(self, text: str, sizes: Floats | None = None) -> None:
        """Sizes are at least 1."""
        self.sizes = sizes
        self._text = text
        _, self.slope_at_zero, is_smooth_at_one = ends_of(text)
        self._most = 1.0 if is_smooth_at_one else 1 - EPS / 2
        self._f, first, second = map(assemble, formula_of(text).programs)
        bottom, top = self._evaluate(first, np.array([0.0, 1.0]))
        if math.isnan(top):
            raise InputError(f"energy {text} overflows float64 near s = 1")
        bottom = -math.inf if math.isnan(bottom) else bottom
        self.compiled = Derivative(0.0, first, second, self._most, bottom, top)

    @property
    def _scale(self) -> Floats | float:
        return 1.0 if self.sizes is None else self.sizes

    def _with_sizes(self, sizes: Floats) -> CongestionFunction:
        other = copy(self)
        other.sizes = sizes
        return other

    def _evaluate(self, program: Program, masses: Floats) -> Floats:
        out = np.empty(len(masses))
        over_blocks(_evaluate_all, len(out), program, np.clip(masses, TINY, self._most), out)
        return out

    def total(self, masses: Floats) -> float:
        return float((self._scale * self._evaluate(self._f, masses / self._scale)).sum())

    def derivative(self, masses: Floats) -> Floats:
        return self._evaluate(self.compiled.first, masses / self._scale)

    def inverse(self, values: Floats, guess: Floats | None = None) -> tuple[Floats, Floats]:
        masses = np.zeros(len(values)) if guess is None else guess / self._scale
        slopes = np.empty(len(masses))
        over_blocks(_invert_all, len(masses), self.compiled, values, masses, slopes)
        return self._scale * masses, self._scale * slopes

    def target(self, prices: Floats) -> Target:
        even = self.when_even(len(prices))
        low = prices.min() + even
        high = min(prices.max() + even, (prices + self.derivative(np.ones(1))).min())
        start = min(prices.mean() + even, high)
        return find_multiplier(lambda c, guess: self.inverse(c - prices, guess), low, start, high)

    def plus_square(self, factor: fmpq) -> CongestionFunction:
        return FormulaFunction(f"({self._text})+({factor / 2})*s^2", self.sizes)

    def of(self, sites: Ints) -> CongestionFunction:
        return self if self.sizes is None else self._with_sizes(self.sizes[sites])

    def coarsen(self, starts: Ints, n: int) -> CongestionFunction:
        return self._with_sizes(np.add.reduceat(self._scale * np.ones(n), starts))


def function_of(energy: fmpq | str, sizes: Numbers | None = None) -> CongestionFunction:
    """The f of a formula, or of an entropy's weight, whose sizes the caller adds to the fees."""
    if not isinstance(energy, str):
        return EntropyFunction(to_float(energy))
    if sizes is None:
        return FormulaFunction(energy)
    text, unit = for_sizes(energy, sizes.at(int(sizes.floats.argmin())))
    return FormulaFunction(str(text), sizes.floats / to_float(unit))
