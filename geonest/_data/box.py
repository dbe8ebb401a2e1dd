"""Boxes: the domains of every dimension but 2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq

from .._checker.box.cuboid import Cuboid
from .._checker.numbers import from_float, to_float
from .._checker.statement import Point, Ring
from .._types import Floats, frozen

MAX_DIMENSION = 6


def centre_and_radius(values: Sequence[fmpq]) -> tuple[float, float]:
    """The radius is a power of two."""
    centre = to_float((min(values) + max(values)) / 2)
    radius = to_float(max(abs(value - from_float(centre)) for value in values))
    return centre, 2.0 ** math.ceil(math.log2(radius))


@dataclass(frozen=True)
class Box:
    """Kernels work in the coordinates ``(x - origin) / scales``, which fill most of [-1, 1]."""

    low: Point
    high: Point

    is_convex = True

    def __reduce__(self) -> tuple[Any, ...]:
        return Box, (self.low, self.high)

    def __hash__(self) -> int:
        return hash(self.bounds.tobytes())

    @property
    def dimension(self) -> int:
        return len(self.low)

    @property
    def rings(self) -> list[Ring]:
        """As the checker takes it."""
        return [(self.low, self.high)]

    @cached_property
    def bounds(self) -> Floats:
        """(2, d): its least corner and its greatest, in float64."""
        return frozen(np.array([list(map(to_float, end)) for end in (self.low, self.high)]))

    @cached_property
    def rounded(self) -> Cuboid:
        """The box that the compiled engine sees."""
        return Cuboid(*(tuple(map(from_float, end)) for end in self.bounds.tolist()))

    @cached_property
    def vertices(self) -> Floats:
        return np.array(list(product(*self.bounds.T)))

    @cached_property
    def width(self) -> float:
        """Along the axis where that is largest."""
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def _frame(self) -> Floats:
        return np.array([centre_and_radius(ends) for ends in zip(*self.rounded)]).T.copy()

    @property
    def origin(self) -> Floats:
        return np.asarray(self._frame[0])

    @property
    def scales(self) -> Floats:
        return np.asarray(self._frame[1])


@cache
def unit_box(dimension: int) -> Box:
    return Box((fmpq(0),) * dimension, (fmpq(1),) * dimension)
