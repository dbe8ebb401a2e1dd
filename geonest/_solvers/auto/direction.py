"""The Newton direction, made to hold far from the solution too.

Every change to the Hessian keeps it a Laplacian plus a diagonal, so the direction always
ascends; and every change vanishes at the solution, so convergence stays fast.
"""

import numpy as np

from ..._linear.graph import Edges, joined
from ..._linear.laplacian import solve_laplacian
from ..._types import Floats
from ..dual import Iterate
from ..hidden import FAINT, Settled

_ALONE = 1e6  # the growth of a cell that one step may plan for
_MEETING_HALFWAY = 16  # less with two populations, where the other cell shrinks too
_LEAST_AREA = 0.1  # of the mean: a smaller cell must still be free to grow


def _secant_edges(iterate: Iterate) -> list[Edges]:
    """A small cell's mass goes as the square of its width, so its tangent would overshoot."""
    if not iterate.partitions:
        return iterate.couplings
    most_growth = _ALONE if len(iterate.partitions) == 1 else _MEETING_HALFWAY
    graphs = []
    for k, (tails, heads, weights) in enumerate(iterate.couplings):
        has = iterate.sides[k]
        wants = iterate.sides[1 - k]
        growth = np.divide(wants, has, out=np.ones(len(has)), where=has > FAINT)
        factor = (1 + np.sqrt(np.clip(growth, 1, most_growth))) / 2
        graphs.append(Edges(tails, heads, weights * np.maximum(factor[tails], factor[heads])))
    return graphs


def _cushions(iterate: Iterate, shortfall: Floats) -> list[Edges]:
    """Edges that keep each border from moving by much more than a cell's width.

    A density in pieces may be zero along a border and huge right beside it. So each cell is
    taken to hold, besides, what it is short of, spread evenly.
    """
    graphs = []
    for population, partition in zip(iterate.dual.populations, iterate.partitions):
        if population.has_pieces:
            uniform = partition.under(population.uniform())
            areas = uniform.masses
            spread = 0.5 * np.abs(shortfall) / (areas + _LEAST_AREA / len(areas)) + 1e-100
            tails, heads, weights = uniform.couplings()
            graphs.append(Edges(tails, heads, weights * np.maximum(spread[tails], spread[heads])))
    return graphs


def newton_direction(settled: Settled, accuracy: float) -> Floats:
    iterate, hidden, ties = settled
    shortfall = -iterate.excess
    slopes = iterate.dual.demand.secant_slopes(iterate.potentials, iterate.supply, iterate.response)
    if hidden is not None:
        idle = hidden & (shortfall <= FAINT)
        shortfall[idle] = slopes[idle] = 0
    # This much keeps every step within the range of the costs, even on a disconnected graph.
    slopes += np.abs(shortfall) / iterate.dual.cost_range
    edges = joined(_secant_edges(iterate) + _cushions(iterate, shortfall) + ties)
    step = solve_laplacian(edges, slopes, shortfall, accuracy)
    if hidden is not None:  # their ties may be too weak for an inexact solve to notice
        tails, heads, weights = joined(ties)
        pull = np.bincount(tails, weights * step[heads], len(step)) + shortfall
        step[hidden] = pull[hidden] / (np.bincount(tails, weights, len(step)) + slopes)[hidden]
    return step
