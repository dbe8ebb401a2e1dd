"""The paper's sites: n points, evenly spaced in the parameter t of a curve.

Each function returns an (n, 2) array of floats. With `digits` it returns Fractions instead:
exact where the point is rational, and otherwise within ``10**-digits``.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb, fmpq

from ._api.read.numbers import read_count
from ._checker.arithmetic import MAX_DIGITS, precision
from ._numerics.exact import MAX_SITES, rounded, to_fraction

__all__ = ["line", "parabola", "quarter_circle", "scaled_parabola", "three_halves"]

_MAX_EXACT_DIGITS = 10**9  # n times digits


def _sample(
    n: int,
    digits: int | None,
    margin: int,
    floats: Callable[[Any], tuple[Any, Any]],
    exact: Callable[[fmpq], tuple[Any, Any]],
) -> Any:
    """The points at s evenly spaced in [0, 1], leaving out `margin` of them at either end."""
    n = read_count(n, "n", 1, MAX_SITES)
    steps = max(n - 1 + 2 * margin, 1)
    if digits is None:
        return np.column_stack(floats(np.arange(margin, n + margin) / steps))
    digits = read_count(digits, "digits", 1, min(MAX_DIGITS - 1, _MAX_EXACT_DIGITS // n))
    with precision(4 * digits + 30):
        points = [exact(fmpq(k, steps)) for k in range(margin, n + margin)]
        rows = [[to_fraction(rounded(x, 10**digits)) for x in point] for point in points]
    return np.array(rows, dtype=object)


def line(n: int, *, digits: int | None = None) -> Any:
    """``(t, t)`` for t from 1/10 to 9/10."""

    def point(s: Any) -> tuple[Any, Any]:
        return (1 + 8 * s) / 10, (1 + 8 * s) / 10

    return _sample(n, digits, 0, point, point)


def scaled_parabola(n: int, *, digits: int | None = None) -> Any:
    """``(t, (t / e)^2)`` for t from 0 to 1."""
    return _sample(
        n, digits, 0, lambda t: (t, (t / math.e) ** 2), lambda t: (t, t * t * arb(-2).exp())
    )


def quarter_circle(n: int, *, digits: int | None = None) -> Any:
    """``(cos t, sin t)`` for t from pi/8 to 3 pi/8."""

    def point(s: Any) -> tuple[Any, Any]:
        x = np.cos(np.pi * (1 + 2 * s) / 8)
        return x, x[::-1] if len(s) > 1 else np.sin(np.pi / 8 + s)  # symmetric to the last bit

    return _sample(n, digits, 0, point, lambda s: arb.sin_cos_pi_fmpq((1 + 2 * s) / 8)[::-1])


def parabola(n: int, *, digits: int | None = None) -> Any:
    """``(t, t^2)`` for t from 1/(n + 1) to n/(n + 1)."""
    return _sample(n, digits, 1, lambda t: (t, t * t), lambda t: (t, t * t))


def three_halves(n: int, *, digits: int | None = None) -> Any:
    """``(t, t^(3/2))`` for t from 1/(n + 1) to n/(n + 1)."""
    return _sample(n, digits, 1, lambda t: (t, t * np.sqrt(t)), lambda t: (t, t * arb(t).sqrt()))


def __dir__() -> list[str]:
    return __all__
