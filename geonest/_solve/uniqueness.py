"""Which potentials a solution does not fix: they are not unique, or float64 cannot tell.

A potential is as uncertain as the Newton step that would make up for the rounding of the masses.
Between two components of the support that step has no bound, and where the density nearly
vanishes on a facet it is large.
"""

import numpy as np

from .._errors import NotNestedError
from .._numerics.double_double import EPS
from .._numerics.graph import components, joined
from .._numerics.laplacian import solve_laplacian
from .._util import Floats, Mask
from .problem import Iterate
from .solver import Solved
from .termination import SAFETY

_TOLERANCE = 1e-9  # of the cost's scale, as `Solution.undetermined` promises
_MEASURABLE = 100  # times the error of a mass: a smaller cell is tested by moving its potential


def _uncertainty(iterate: Iterate, errors: Floats, anchor: int | None) -> Floats:
    """The uncertainty of each potential less the anchor's; infinite if nothing ties the two."""
    n = len(errors)
    edges = joined(iterate.laplacians)
    slopes, scale = iterate.target.slopes, iterate.problem.cost_scale
    diagonal = (np.zeros(n) if slopes is None else slopes) + iterate.free_weights
    if anchor is not None and not diagonal.any():  # also if every site is at its upper bound
        diagonal[anchor] = 1e6 * edges.weights.sum() + 1 / scale
    groups = components(edges, n)
    is_tied = (np.bincount(groups, diagonal) * scale > errors.sum())[groups]
    moves = solve_laplacian(edges, diagonal + ~is_tied, errors * is_tied, accuracy=1e-6)
    moves -= 0 if anchor is None else moves[anchor]
    return np.asarray(np.where(is_tied, np.abs(moves), np.inf))


def _is_bracketed(iterate: Iterate, small: Mask, uncertain: Mask, tolerance: float) -> Mask:
    """Which small cells get too much mass from a slight rise, and too little from a slight fall."""
    problem, v = iterate.problem, iterate.potentials
    try:
        up, down = (problem.at(v + sign * tolerance * small) for sign in (1, -1))
    except NotNestedError:  # then there is no telling
        return np.zeros(np.count_nonzero(small), bool)
    thresholds = problem.thresholds(v, small)
    is_bracketed = up.residuals[small] > 0
    is_short = down.residuals[small] < 0
    if problem.has_two_marginals:
        is_bracketed &= iterate.matched[small] > 0
    else:  # an entropy's target is positive, even if it underflows
        bottom, _ = problem.unused_range(thresholds, small, iterate.target.multiplier)
        is_short |= (v[small] - tolerance < bottom) & (down.masses[small] == 0)
    is_near_uncertain = np.any([uncertain[t.neighbors].any(axis=1) for t in thresholds], axis=0)
    return np.asarray(is_bracketed & is_short & ~is_near_uncertain)


def _undetermined(iterate: Iterate) -> Mask:
    """The loose potentials, from the first site of measurable mass or the outside option."""
    problem, v, masses = iterate.problem, iterate.potentials, iterate.matched
    tolerance = _TOLERANCE * problem.cost_scale + SAFETY * EPS * iterate.size
    if problem.has_outside and masses.max() < _MEASURABLE * problem.mass_error:
        return np.ones(len(v), bool)
    small = masses < min(_MEASURABLE * problem.mass_error, masses.max())
    anchor = None if problem.has_outside else int(np.argmin(small))
    errors = problem.mass_error * (masses + 1 / len(v))
    moves = _uncertainty(iterate, errors, anchor)
    uncertain = moves > tolerance
    if problem.is_piecewise:  # a facet on the edge of the support is free to move one way
        push = np.where(uncertain | small, 0, moves)
        push *= tolerance / max(push.max(), 1e-300)
        for sign in (1, -1):
            uncertain |= _uncertainty(problem.at(v + sign * push), errors, anchor) > tolerance
    uncertain &= ~small
    if small.any():
        uncertain[small] = ~_is_bracketed(iterate, small, uncertain, tolerance)
    if anchor is not None:
        uncertain[anchor] = False
    return uncertain


def undetermined(iterate: Solved) -> Mask:
    if isinstance(iterate, Iterate):
        return _undetermined(iterate)
    # A barycentre's constraint fixes one potential of a site with mass, if the others are fixed.
    is_loose = np.array(list(map(_undetermined, iterate.transports)))
    return np.asarray(is_loose & ((is_loose.sum(axis=0) > 1) | (iterate.nu == 0)))
