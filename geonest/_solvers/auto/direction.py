"""The Newton direction, made to hold far from the solution too.

Every change to the Hessian keeps it a Laplacian plus a diagonal, so the direction always
ascends; and every change vanishes at the solution, so convergence stays fast.
"""

import math

import numpy as np

from ..._demand.protocol import FAINT
from ..._geometry.data import SIGNS
from ..._numerics.exact import EPS
from ..._numerics.graph import Edges, joined
from ..._numerics.jit import kernel
from ..._numerics.laplacian import LaplacianSolver, dot, solve_laplacian
from ..._util import Floats, frozen
from ..dual import Iterate
from .kinks import KinkedStep

_ALONE = 1e6  # the growth of a cell that one step may plan for
_MEETING_HALFWAY = 16  # less with two populations, where the other cell shrinks too

_APPROACH = 0.8  # of the way from a cliff to the centre of the cell that it faces
_FIRST_FLOW = 0.1  # of a site's shortfall: the guess of what has to cross each of its cliffs
_LEAST_FLOW = 1000  # times the noise, so that rounding error sends no border across a gap
_SOLVES = 6  # each stiffens the cliffs that went too far; the line search catches the rest
_TOLERATED = 1.1  # an overshoot that is not worth another solve


@kernel
def _stiffen(edges: Edges, has: Floats, wants: Floats, most_growth: float, out: Floats) -> None:
    """A small cell's mass goes as the square of its width, so its tangent would overshoot."""
    for k in range(len(out)):
        i, j = edges.tails[k], edges.heads[k]
        growth = max(wants[i] / max(has[i], FAINT), wants[j] / max(has[j], FAINT))
        out[k] = edges.weights[k] * (1 + math.sqrt(min(max(growth, 1.0), most_growth))) / 2


def _secant_edges(iterate: Iterate) -> list[Edges]:
    if not iterate.partitions:
        return iterate.couplings
    most_growth = _ALONE if len(iterate.partitions) == 1 else _MEETING_HALFWAY
    sides = [frozen(side.view()) for side in iterate.sides]
    graphs = []
    for k, edges in enumerate(iterate.couplings):
        weights = np.empty(len(edges.weights))
        _stiffen(edges, sides[k], sides[1 - k], float(most_growth), weights)
        graphs.append(Edges(edges.tails, edges.heads, weights))
    return graphs


def _limits(iterate: Iterate) -> Edges:
    """Edges whose weights say by how much the step of the tail may exceed that of the head."""
    graphs = []
    least = EPS * iterate.dual.cost_range
    for sign, partition in zip(SIGNS, iterate.partitions):
        takers, holders, leads = partition.cliffs()
        ends = (takers, holders) if sign > 0 else (holders, takers)
        graphs.append(Edges(*ends, _APPROACH * np.maximum(leads, least)))
    return joined(graphs)


def _within_limits(
    iterate: Iterate, edges: Edges, slopes: Floats, shortfall: Floats, accuracy: float
) -> Floats:
    """A border in a gap moves no mass, so it is given a stiffness: a flow over a distance.

    The flow is what the last solve sent across it. So each gap is crossed at its own pace.
    """
    tails, heads, limits = _limits(iterate)
    sizes = np.maximum(np.abs(iterate.excess), _LEAST_FLOW * iterate.dual.noise)
    weights = _FIRST_FLOW * np.maximum(sizes[tails], sizes[heads]) / limits
    for _ in range(_SOLVES):
        graph = joined([edges, Edges(tails, heads, weights)])
        step = solve_laplacian(graph, slopes, shortfall, accuracy)
        overshoot = (step[tails] - step[heads]) / limits
        if not overshoot.max(initial=0) > _TOLERATED:
            break
        weights *= np.maximum(overshoot, 1)
    return step


def _short_of_walls(iterate: Iterate, step: Floats) -> Floats:
    """With little congestion, a site that steps a hair too low asks for everyone."""
    lowest = iterate.dual.demand.lowest(iterate.supply, iterate.response)
    if lowest is None:
        return step
    stopped: Floats = np.maximum(step, np.minimum(lowest - iterate.potentials, 0))
    still_ascends = dot(stopped, iterate.excess) < dot(step, iterate.excess) / 4
    return stopped if still_ascends else step


def newton_direction(
    iterate: Iterate, solver: LaplacianSolver, accuracy: float, minds_cliffs: bool
) -> Floats:
    dual = iterate.dual
    # This much keeps every step within the range of the costs, even on a disconnected graph.
    ground = np.abs(iterate.excess) / dual.cost_range
    edges = joined(_secant_edges(iterate))
    shortfall = -iterate.excess
    if iterate.partitions and np.count_nonzero(iterate.supply) < len(shortfall):
        # Nothing holds back a site without any cell, so it must wait to be seated.
        shortfall[iterate.is_empty] = 0
        if not dual.demand.has_constant:
            shortfall -= shortfall.sum() * iterate.supply

    def solve(slopes: Floats, shortfall: Floats) -> Floats:
        if minds_cliffs and iterate.partitions:
            return _within_limits(iterate, edges, slopes + ground, shortfall, accuracy)
        return solver.solve(edges, slopes + ground, shortfall, accuracy)

    state = iterate.potentials, iterate.supply, iterate.response
    if (kinks := dual.demand.kinks(*state)) is None:
        step = solve(dual.demand.secant_slopes(*state), shortfall)
    else:
        step = KinkedStep(iterate, kinks, edges, solve, solver.forget).found(ground)
    if dual.demand.has_constant:
        return _short_of_walls(iterate, step) if iterate.partitions else step
    step -= dot(step, iterate.supply)  # a common shift changes nothing, but would tilt the slope
    return step
