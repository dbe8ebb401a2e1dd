"""Which potentials a solution does not fix: they are not unique, or float64 cannot tell.

A potential is as uncertain as the step that would make up for the rounding of the masses. Across
a gap that step has no bound, and behind a vanishing border it is large.
"""

import numpy as np

from .._errors import NotNestedError
from .._numerics.exact import EPS
from .._numerics.graph import components, joined
from .._numerics.laplacian import solve_laplacian
from .._util import Floats, Mask
from .dual import Iterate
from .floor import ROUGHLY

_TOLERANCE = 1e-9  # of the range of the costs
_MEASURABLE = 100  # times the noise: a smaller cell is judged by moving its own potential
_ACCURACY = 1e-6


def _uncertainty(iterate: Iterate, noise: Floats, anchor: int) -> Floats:
    """Of each potential less the anchor's; infinite if nothing ties the two."""
    n = len(noise)
    edges = joined(iterate.couplings)
    slopes = iterate.response.slopes
    ground = np.zeros(n) if slopes is None else slopes.copy()
    if not ground.any():  # also if every site is full
        ground[anchor] = 1e6 * edges.weights.sum() + 1 / iterate.dual.cost_range
    groups = components(edges, n)
    is_tied = (np.bincount(groups, ground) * iterate.dual.cost_range > noise.sum())[groups]
    moves = solve_laplacian(edges, ground + ~is_tied, noise * is_tied, _ACCURACY)
    uncertainty: Floats = np.where(is_tied, np.abs(moves - moves[anchor]), np.inf)
    return uncertainty


def _is_bracketed(iterate: Iterate, small: Mask, loose: Mask, tolerance: float) -> Mask:
    """For small cells: whether a slight rise brings too much, and a slight fall too little."""
    dual, v = iterate.dual, iterate.potentials
    try:
        up, down = (dual.at(v + sign * tolerance * small) for sign in (1, -1))
    except NotNestedError:  # then there is no telling
        return np.zeros(np.count_nonzero(small), bool)
    hidings = dual.hidings(v, small)
    # An entropy always asks for something, even if that underflows.
    bottom = dual.demand.idle_above([hiding.thresholds for hiding in hidings], small)
    lowered = v[small] - tolerance - (iterate.response.constant or 0)
    asks = (lowered < bottom) & (len(hidings) == 1)
    is_short = (down.excess[small] < 0) | (asks & (down.supply[small] == 0))
    is_steady = ~np.any([loose[hiding.rivals].any(axis=1) for hiding in hidings], axis=0)
    is_traded = (np.minimum(*iterate.sides)[small] > 0) | (len(hidings) == 1)
    holds: Mask = (up.excess[small] > 0) & is_short & is_steady & is_traded
    return holds


def undetermined(iterate: Iterate) -> Mask:
    """Counted from the first site that has a measurable mass."""
    dual, v = iterate.dual, iterate.potentials
    tolerance = _TOLERANCE * dual.cost_range + ROUGHLY * EPS * iterate.size
    held = np.minimum(*iterate.sides)
    small = held < min(_MEASURABLE * dual.noise, held.max())
    anchor = int(np.argmin(small))
    noise = dual.noise * (held + 1 / len(v))
    moves = _uncertainty(iterate, noise, anchor)
    loose = moves > tolerance
    if dual.has_pieces:  # a border may lie on a coast, and be free to leave it on one side
        push = np.where(loose | small, 0, moves)
        push *= tolerance / max(push.max(), 1e-300)
        for sign in (1, -1):
            loose |= _uncertainty(dual.at(v + sign * push), noise, anchor) > tolerance
    loose &= ~small
    if small.any():
        loose[small] = ~_is_bracketed(iterate, small, loose, tolerance)
    loose[anchor] = False
    return loose
