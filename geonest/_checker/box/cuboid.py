"""A box, and what can be said of one or two half-spaces in it without finding any vertex."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from flint import fmpq

from ..polynomials import Affine
from ..statement import Point


class Cuboid(NamedTuple):
    low: Point
    high: Point

    def corners(self) -> Iterator[Point]:
        return product(*zip(self.low, self.high))

    def least(self, f: Affine) -> fmpq:
        return sum((a * (low if a > 0 else high) for a, low, high in zip(f, *self)), f[-1])

    def greatest(self, f: Affine) -> fmpq:
        return sum((a * (high if a > 0 else low) for a, low, high in zip(f, *self)), f[-1])

    def are_apart(self, f: Affine, g: Affine) -> bool:
        """Whether f and g, each of which changes sign in the box, are nowhere both negative.

        By duality, some f + t g with t > 0 is then nowhere negative. Its least value is concave in
        t, and bends only where a slope changes sign.
        """
        bends = (-a / b for a, b in zip(f[:-1], g) if a * b < 0)
        return any(self.least(tuple(a + t * b for a, b in zip(f, g))) >= 0 for t in bends)
