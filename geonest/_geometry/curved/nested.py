"""Nested cells in linear time: each X(i, k) is a cell of a diagram of two sites.

The paper's hypothesis (H1), that the cost is twisted, says that the gap of two consecutive sites
has no critical point inside the domain. So its least value on X(i, k) is on that set's boundary.
"""

import math
from typing import NamedTuple

from ..._numerics.double_double import EPS
from ..._numerics.jit import case, inline, keep_small, kernel, noinline
from ..._numerics.runtime import stack_array
from ..._util import Floats
from ..nested.model import find_breaks, k_max, level_range, line, mass_above
from ..plane.piecewise import PiecewiseMeasure
from .arcs import PIECE, Along, Piece, end_of, point_at, span
from .gap import Gap, gap_of, gradient, lowered, noise, value
from .integrals import WEIGHT, BorderSums, new_sums, piece_mass
from .leaf import MOST_PIECES
from .ranges import SHARP, gap_range
from .roots import simple_until, value_at
from .subdivision import Setting, Walk, new_candidates, new_frames, new_state, next_leaf, start

new_pieces = stack_array(PIECE, MOST_PIECES)
_OVERLAP = 8  # times its rounding: a gap that is no more negative makes no crossing


@inline
def start_line(setting: Setting, walk: Walk, i: int, level: float) -> None:
    """The walk through sites i and i + 1; or through the last site alone."""
    count = 2 if i + 2 < len(setting.costs.sites) else 1
    for k in range(count):
        walk.candidates[k].site, walk.candidates[k].potential = i + k, k * level
    start(walk, setting.root, count)


@inline
def side_of(piece: Piece, site: int) -> int:
    """1 if the site is on its left, -1 if on its right, and else 0."""
    return int(piece.left == site) - int(piece.right == site)


@inline
def _error_on(piece: Piece, gap: Gap) -> float:
    error = 0.0
    for x in (end_of(piece, 0), point_at(piece, sum(span(piece)) / 2), end_of(piece, 1)):
        du, dw = gradient(gap, x)[1]
        slope = abs(du) + abs(dw) if abs(du) + abs(dw) < math.inf else 0.0
        error = max(error, noise(gap, x) + (piece.error + EPS) * slope)
    return error


@noinline
def _least_on_side(setting: Setting, i: int, level: float, gap: Gap, below: float) -> float:
    """The least of a gap on X(i, level). If `below` is finite, only values clearly under count."""
    keep_small()
    walk, pieces = Walk(new_frames(), new_state(), new_candidates()), new_pieces()
    start_line(setting, walk, i, level)
    least = below
    count = next_leaf(setting, walk, i, pieces)
    while count:
        for k in range(count):
            piece = pieces[k]
            if not side_of(piece, i):
                continue
            error = _error_on(piece, gap)
            along = Along(lowered(gap, -_OVERLAP * error * (below < math.inf)), piece)
            t, end = span(piece)
            least, step = min(least, value_at(along, t)), end - t
            while t != end and not least < below < math.inf:
                reached = simple_until(
                    Along(lowered(along.gap, least), piece), t, end, step, error, 1.0
                )
                t, step, least = reached, reached - t, min(least, value_at(along, reached))
        count = 0 if least < below < math.inf else next_leaf(setting, walk, i, pieces)
    return least


@kernel
def are_nested(first: int, stop: int, setting: Setting, v: Floats) -> bool:
    """Whether each of these X(i, k_i) lies in the next. The cost must be twisted."""
    for i in range(first, stop):
        following = gap_of(setting.costs, i + 2, i + 1, v[i + 2] - v[i + 1])
        if _least_on_side(setting, i, v[i + 1] - v[i], following, 0.0) < 0:
            return False
    return True


class CurvedModel(NamedTuple):
    sites: Floats
    setting: Setting
    measure: PiecewiseMeasure

    @property
    def corners(self) -> int:
        return len(self.setting.ring) - 1


@case(line, CurvedModel)
def _line(model: CurvedModel, i: int) -> int:
    return i


@case(level_range, CurvedModel)
def _level_range(model: CurvedModel, facet: int) -> tuple[float, float]:
    return gap_range(model.setting, gap_of(model.setting.costs, facet + 1, facet, 0.0), SHARP)[:2]


@noinline
def _side_mass(setting: Setting, f: PiecewiseMeasure, i: int, level: float) -> tuple[float, float]:
    keep_small()
    walk, pieces = Walk(new_frames(), new_state(), new_candidates()), new_pieces()
    sums = BorderSums(setting.costs, setting.ring[:0], new_sums())
    start_line(setting, walk, i, level)
    mass = weight = 0.0
    count = next_leaf(setting, walk, i, pieces)
    while count:
        for k in range(count):
            if side_of(pieces[k], i):
                mass += side_of(pieces[k], i) * piece_mass(f, pieces[k], sums)
                weight += sums.out[WEIGHT]
        count = next_leaf(setting, walk, i, pieces)
    return mass, weight


@case(mass_above, CurvedModel)
def _mass_above(model: CurvedModel, facet: int, level: float) -> tuple[float, float]:
    if not abs(level) < math.inf:
        return (1.0 if level < 0 else 0.0), 0.0
    return _side_mass(model.setting, model.measure, facet, level)


@case(k_max, CurvedModel)
def _k_max(model: CurvedModel, i: int, level: float) -> float:
    following = gap_of(model.setting.costs, i + 2, i + 1, 0.0)
    return _least_on_side(model.setting, i, level, following, math.inf)


@case(find_breaks, CurvedModel)
def _find_breaks(model: CurvedModel, i: int, out: Floats) -> None:
    """The levels at which line i passes a corner, and the ends of its range."""
    ring, gap = model.setting.ring, gap_of(model.setting.costs, i + 1, i, 0.0)
    ends = level_range(model, i)
    for corner in range(len(ring) - 1):
        out[2 * corner] = value(gap, (ring[corner, 0], ring[corner, 1]))
        out[2 * corner + 1] = ends[corner % 2]
