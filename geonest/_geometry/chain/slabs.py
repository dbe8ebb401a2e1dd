"""Nested cells in a box, as a `Division`. Each is the difference of two half-spaces."""

from typing import Any

import numpy as np

from ..._kernels.jit import kernel
from ..._kernels.threads import over_blocks
from ..._types import Floats, Ints, Mask, frozen
from ..box_measure import BoxMeasure
from ..division import Division
from ..location import advantage
from ..moments import Moments
from .corners import integral_below, new_vector
from .crossing import faults
from .half_spaces import BoxChain
from .hyperplanes import border, planes_of
from .monomials import Monomials

_BLOCK = 256  # borders


@kernel
def _sides(start: int, stop: int, chain: BoxChain, v: Floats, members: Ints, out: Floats) -> None:
    """For each border the integral before it, as a pair of floats; its slope; and its zoom."""
    a = new_vector()
    for k in range(start, stop):
        r, out[k + 1, 3] = border(chain.planes, v, members[k], members[k + 1], a)
        (out[k + 1, 0], out[k + 1, 1]), out[k + 1, 2] = integral_below(chain.monomials, a, r)


@kernel
def _bisect(
    start: int, stop: int, stored: Floats, q: float, points: Floats, members: Ints, at: Ints
) -> None:
    for k in range(start, stop):
        low, high = 0, len(members) - 1
        while low < high:
            middle = (low + high) // 2
            p, a = members[middle], members[middle + 1]
            sign = advantage(stored, None, q, p, a, points[k])
            if sign > 0 or (sign == 0 and p < a):
                high = middle
            else:
                low = middle + 1
        at[k] = members[low]


class Slabs(Division):
    def __init__(self, layout: Any, potentials: Floats, members: Ints) -> None:
        """`members` are the sites that have a cell, in the order in which these lie."""
        self.layout = layout
        self.members = members
        self._potentials = frozen(potentials.view())
        self._last: tuple[Monomials, Floats] | None = None

    def _sides(self, f: Monomials) -> Floats:
        if (known := self._last) is None or known[0] is not f:
            out = np.zeros((len(self.members) + 1, 4))
            out[-1, :2] = f.total
            chain = BoxChain(planes_of(self.layout), f)
            over_blocks(
                _sides, len(out) - 2, chain, self._potentials, self.members, out, block=_BLOCK
            )
            known = self._last = f, out
        return known[1]

    def _integrals(self, f: Monomials) -> Floats:
        integrals = np.zeros(len(self.layout.sites))
        integrals[self.members] = np.diff(self._sides(f)[:, :2], axis=0).sum(axis=1)
        return integrals

    def masses(self, measure: BoxMeasure) -> Floats:
        return self._integrals(measure.monomials)

    def pairs(self) -> tuple[Ints, Ints]:
        return self.members[:-1], self.members[1:]

    def weights(self, measure: BoxMeasure) -> Floats:
        _, _, slopes, zooms = self._sides(measure.monomials)[1:-1].T
        with np.errstate(over="ignore"):
            return np.asarray(slopes * zooms)

    def sizes(self, uniform: BoxMeasure) -> Floats:
        _, _, slopes, zooms = self._sides(uniform.monomials)[1:-1].T
        normals = self.layout.between(*self.pairs()) * zooms[:, None]
        return np.asarray(slopes * (1 + self.layout.q) * np.hypot.reduce(normals, axis=1))

    def moments(self, measure: BoxMeasure) -> Moments:
        masses = self.masses(measure)
        *first, second = map(self._integrals, measure.moment_monomials)
        anchors = np.zeros_like(self.layout.sites)
        moments: Moments = self.layout.moments(masses, np.column_stack(first), second, anchors)
        return moments

    def occupied(self) -> Mask:
        return np.bincount(self.members, minlength=len(self.layout.sites)) > 0

    def relabelled(self, layout: Any, labels: Ints) -> "Slabs":
        potentials = np.empty(len(labels))
        potentials[labels] = self._potentials
        return Slabs(layout, potentials, labels[self.members].astype(np.int32))

    def locate(self, potentials: Floats, points: Floats) -> Ints:
        stored = np.column_stack([self.layout.sites, potentials])
        at = np.empty(len(points), np.int64)
        over_blocks(_bisect, len(points), stored, self.layout.q, points, self.members, at)
        return at


def slabs_if_nested(layout: Any, potentials: Floats) -> Slabs | None:
    """None unless every site has a cell, and they lie in site order."""
    members = np.arange(len(potentials), dtype=np.int32)
    if next(faults(layout, potentials, members), None) is None:
        return Slabs(layout, potentials, members)
    return None
