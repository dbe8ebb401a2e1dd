"""The Newton direction, made to hold far from the solution too.

Every change to the Hessian keeps it a Laplacian plus a diagonal, so the direction always
ascends; and every change vanishes at the solution, so convergence stays fast.
"""

import numpy as np

from .._input.polynomial import ONE
from .._measures.jacobian import Edges, coupling, joined
from .._measures.measure import measure_of
from .._measures.smooth import Smooth
from .._problems.dual import Iterate
from .._problems.energy import Energy
from .._types import Floats
from .hidden import FAINT, Settled
from .laplacian import solve_laplacian


def _secant_slopes(iterate: Iterate) -> Floats:
    """The slope of the demand between the mass that a site asks for and the mass that it has.

    A tangent to an exponential would take as many steps as the exponent is wrong by.
    """
    (masses, slopes, constant), energy = iterate.response, iterate.dual.demand
    if slopes is None or constant is None or not isinstance(energy, Energy):
        return np.zeros(len(masses))
    far = np.flatnonzero((np.abs(iterate.excess) > 0.25 * masses) & (iterate.supply > 1e-15))
    rise = energy._marginal(iterate.supply[far]) - (constant - iterate.potentials[far])
    slopes = slopes.copy()
    slopes[far] = np.abs(iterate.excess[far]) / np.maximum(np.abs(rise), 1e-300)
    return slopes


def _secant_edges(iterate: Iterate) -> list[Edges]:
    """A small cell's mass goes as the square of its width, so its tangent would overshoot."""
    if not iterate.cells:
        return iterate.couplings
    graphs, most = [], 1e6 if len(iterate.cells) == 1 else 16  # two populations meet halfway
    for k, (tails, heads, weights) in enumerate(iterate.couplings):
        has, wants = iterate.sides[k], iterate.sides[1 - k]
        growth = np.divide(wants, has, out=np.ones(len(has)), where=has > FAINT)
        factor = (1 + np.sqrt(np.clip(growth, 1, most))) / 2
        graphs.append(Edges(tails, heads, weights * np.maximum(factor[tails], factor[heads])))
    return graphs


def _cushions(iterate: Iterate, shortfall: Floats) -> list[Edges]:
    """Edges that keep each border from moving by much more than a cell's width.

    A density in pieces may be zero along a border and huge right beside it. So each cell is
    taken to hold, besides, what it is short of, spread evenly.
    """
    graphs = []
    for (layout, measure, _), cells in zip(iterate.dual.populations, iterate.cells):
        if not isinstance(measure, Smooth):
            uniform = measure_of(ONE, layout.domain.hull, True)
            areas = cells.by_site(uniform.masses(cells.polygons))
            spread = 0.5 * np.abs(shortfall) / (areas + 0.1 / len(areas)) + 1e-100
            tails, heads, weights = coupling(layout, cells, uniform)
            graphs.append(Edges(tails, heads, weights * np.maximum(spread[tails], spread[heads])))
    return graphs


def newton_direction(settled: Settled, accuracy: float) -> Floats:
    iterate, hidden, ties = settled
    shortfall, slopes = -iterate.excess, _secant_slopes(iterate)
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
