"""The inverse of f', compiled: the mass that a site asks for at a given marginal energy."""

import math
from typing import NamedTuple

from .._numerics.bytecode import Program, evaluate
from .._numerics.jit import kernel, routine
from .._util import Floats

LEAST = 1e-100  # a smaller mass counts as none
_MAX_STEPS = 200  # bisection alone needs 60, and at least every other step is as good
_ULP = 2e-16


class Marginal(NamedTuple):
    """f' for kernels: ``weight * log(s)`` if `weight` is positive, else the programs."""

    weight: float
    first: Program
    second: Program
    most: float  # 1, or the float below if f' has a pole there
    bottom: float  # f'(LEAST)
    top: float  # f'(most)


@routine
def demand(f: Marginal, z: float, guess: float) -> tuple[float, float]:
    """The s with f'(s) = z, and ds/dz. Newton steps from `guess`, inside a bracket."""
    if f.weight > 0:
        s = math.exp(z / f.weight)
        return s, s / f.weight
    if not z > f.bottom:
        return 0.0, 0.0
    if z >= f.top:
        return f.most, 1 / max(evaluate(f.second, f.most), LEAST)
    low = LEAST
    high = f.most
    slope = 0.0
    s = guess if low < guess < high else 0.5
    last_step = math.inf
    for _ in range(_MAX_STEPS):
        error = z - evaluate(f.first, s)
        slope = 1 / max(evaluate(f.second, s), LEAST)
        low, high = (s, high) if error > 0 else (low, s)
        step = error * slope
        if abs(step) <= _ULP * s or high - low <= 2 * _ULP * s:
            break
        if low < s + step < high and abs(step) < last_step / 2:
            s = s + step
            last_step = abs(step)
        else:
            s = math.sqrt(low * high)
            last_step = math.inf
    return s, slope


@kernel
def demands(start: int, stop: int, f: Marginal, z: Floats, masses: Floats, slopes: Floats) -> None:
    for i in range(start, stop):
        guess = masses[i] if masses[i] > 0 or i == start else masses[i - 1]
        masses[i], slopes[i] = demand(f, z[i], guess)


@kernel
def values(start: int, stop: int, program: Program, masses: Floats, out: Floats) -> None:
    for i in range(start, stop):
        out[i] = evaluate(program, masses[i])
