"""The constant C at which the masses total 1."""

import math
from collections.abc import Callable

import numpy as np

from .._util import Floats
from .protocol import Response

_BALANCED = 2.0**-51  # masses that total 1 to within this are as good as a sum can tell

# From C, and maybe the masses at another: the masses, which rise with it, and their slopes.
Asking = Callable[[float, Floats | None], tuple[Floats, Floats]]


def balanced(asked: Asking, low: float, constant: float, high: float) -> Response:
    """Newton's method from `constant`, inside a bracket."""
    masses = None
    last_step = math.inf
    while True:
        masses, slopes = asked(constant, masses)
        error = 1 - masses.sum()
        low, high = (constant, high) if error > 0 else (low, constant)
        step = error / max(slopes.sum(), 1e-300)
        if low <= constant + step <= high and abs(step) < last_step / 2:
            following = constant + step
            last_step = abs(step)
        else:
            following = (low + high) / 2
            last_step = math.inf
        if abs(error) <= _BALANCED or not np.nextafter(low, high) < high:
            return Response(masses, slopes, float(constant))
        # Where f' is flat a step may round to nothing, though the root is far.
        constant = min(max(following, np.nextafter(low, high)), np.nextafter(high, low))
