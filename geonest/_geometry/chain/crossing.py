"""Whether a list of sites has nested cells in a box, none of them empty. The answer is exact.

Floats decide with a margin, and rationals decide the few cases that are too close for them.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._checker.box.parts import BoxCutter, Part
from ..._checker.numbers import from_float
from ..._checker.polynomials import lowered, price_of
from ..._kernels.jit import inline, kernel, routine
from ..._kernels.threads import over_blocks
from ..._types import Floats, Ints, frozen
from .corners import new_vector
from .hyperplanes import Planes, border, extremes, highest_blend, planes_of

_ROUNDING = 2.0**-46  # of the terms of a margin
_UNDERFLOW = 1e-280
_BATCH = 64  # links that are tried first: they tell most diagrams from a chain

FAILS, UNSURE, HOLDS = -1, 0, 1


@inline
def _verdict(margin: float, size: float) -> int:
    error = _ROUNDING * size + _UNDERFLOW
    return HOLDS if margin > error else FAILS if margin < -error else UNSURE


@routine
def _stay_apart(a: Any, r: float, b: Any, s: float, dimension: int) -> int:
    """Whether ``a . t <= r`` implies ``b . t < s``: so if some blend of the two shows it."""
    a_low, a_high = extremes(a, dimension)
    b_low, b_high = extremes(b, dimension)
    best = FAILS
    for k in range(dimension):
        if min(a[k], b[k]) > 0 or max(a[k], b[k]) < 0:
            first, second = abs(b[k]), abs(a[k])
            margin = second * s - first * r - highest_blend(a, -first, b, second, dimension)
            size = first * (abs(r) + a_high - a_low) + second * (abs(s) + b_high - b_low)
            best = max(best, _verdict(margin, size))
    return best


@kernel
def _judge(start: int, stop: int, planes: Planes, v: Floats, members: Ints, out: Ints) -> None:
    """For each member: whether its borders both cut the box, in order, and do not meet in it."""
    a, b = new_vector(), new_vector()
    dimension = len(planes.low)
    r = border(planes, v, members[max(start - 1, 0)], members[start], b)[0]
    for k in range(start, stop):
        a, b = b, a
        out[k] = HOLDS
        if k + 1 < len(members):
            s = border(planes, v, members[k], members[k + 1], b)[0]
            lowest, highest = extremes(b, dimension)
            out[k] = _verdict(min(s - lowest, highest - s), abs(s) + highest - lowest)
            if k:
                out[k] = min(out[k], _stay_apart(a, r, b, s, dimension))
            r = s


def exact_cell(layout: Any, potentials: Floats, site: int, rivals: Iterable[int]) -> Part | None:
    """Its cuts are labelled from 1, in the order of the rivals."""
    sites = [site, *rivals]
    points = (tuple(map(from_float, point)) for point in layout.sites[sites].tolist())
    heights = map(from_float, potentials[sites].tolist())
    affine = [lowered(price_of(point, layout.cost), v) for point, v in zip(points, heights)]
    return BoxCutter(layout.domain.rounded, affine).cell(0, range(1, len(sites)))


def _is_a_slab(layout: Any, potentials: Floats, members: Ints, k: int) -> bool:
    rivals = [members[j] for j in (k - 1, k + 1) if 0 <= j < len(members)]
    cell = exact_cell(layout, potentials, members[k], rivals)
    return cell is not None and cell.is_slab and len(cell.cuts) == len(rivals)


def faults(layout: Any, potentials: Floats, members: Ints) -> Iterator[int]:
    """The places of members at which the chain fails; if it fails at all, at least one."""
    verdicts = np.empty(len(members), np.int8)
    arguments = planes_of(layout), frozen(potentials.view()), members, verdicts
    _judge(0, min(_BATCH, len(members)), *arguments)
    if len(members) > _BATCH:
        yield from np.flatnonzero(verdicts[:_BATCH] == FAILS).tolist()
        over_blocks(_judge, len(members), *arguments)
    yield from np.flatnonzero(verdicts == FAILS).tolist()
    for k in np.flatnonzero(verdicts == UNSURE).tolist():
        if not _is_a_slab(layout, potentials, members, k):
            yield k
