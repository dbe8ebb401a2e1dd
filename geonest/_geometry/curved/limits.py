"""How far a Newton step may move a border: `StepLimits` for curved cells.

A gap may be bounded, as that of two distances is. Near its bound a cell is a needle, whose mass
goes as a root of what is left, so a tangent would overshoot and empty it.
"""

import numpy as np

from ..._numerics.double_double import NEGLIGIBLE_MASS
from ..._numerics.graph import degrees_of
from ..._numerics.jit import kernel
from ..._util import Floats, Ints
from ..diagram import LOW_DENSITY, StepLimits
from .diagram import CurvedCells
from .gap import Costs, gap_of, value
from .integrals import EXPOSURE, EXTENT
from .totals import Totals

_MOST_CORNERS = 8
_SHALLOWEST = 1 / 8  # a needle of the p-norm has 1 / p
_CAUTION = 7 / 8  # several neighbours may close in on a needle at once


@kernel
def _raise_to_gaps(
    costs: Costs, v: Floats, neighbors: Ints, owners: Ints, points: Floats, out: Floats
) -> None:
    """Raise `out` to each pair's gap at its owner's point, or at one point for all."""
    for k in range(len(out)):
        i, j = neighbors[k], owners[k]
        row = j if len(points) > 1 else 0
        gap = value(gap_of(costs, i, j, v[i] - v[j]), (points[row, 0], points[row, 1]))
        out[k] = gap if gap > out[k] else out[k]


def _greatest_gaps(cells: CurvedCells, neighbors: Ints, owners: Ints, *points: Floats) -> Floats:
    gaps, costs = np.zeros(len(owners)), cells.builder.setting.costs
    for some in points:
        _raise_to_gaps(costs, cells.potentials, neighbors, owners, np.array(some, ndmin=2), gaps)
    return gaps


def _both_ways(totals: Totals) -> tuple[Ints, Ints, Floats]:
    """The borders in both directions, with the integral of the density along each."""
    is_inner = totals.heads < len(totals.masses)
    tails, heads = totals.tails[is_inner], totals.heads[is_inner]
    return (
        np.append(tails, heads),
        np.append(heads, tails),
        np.tile(totals.borders[is_inner, EXPOSURE], 2),
    )


def step_limits(cells: CurvedCells, totals: Totals, is_piecewise: bool) -> StepLimits:
    """The rise after which a neighbour beats an owner everywhere, as far as some points tell.

    Where a border has little density, it is the rise that takes it to the owner's centroid.
    """
    builder, masses = cells.builder, totals.masses
    neighbors, owners, densities = _both_ways(totals)
    corners = builder.region.local_ring[:-1]
    centroids = totals.rough_centroids
    to_centroid = _greatest_gaps(cells, neighbors, owners, centroids)
    points = builder.places, *corners[:: len(corners) // _MOST_CORNERS + 1]
    limits = np.maximum(to_centroid, _greatest_gaps(cells, neighbors, owners, *points))
    is_low = np.zeros(len(owners), bool)
    if is_piecewise:
        lengths = np.tile(totals.borders[totals.heads < len(masses), EXTENT], 2)
        is_low = LOW_DENSITY * densities * totals.areas[owners] < masses[owners] * lengths
        is_low &= to_centroid > 0
        limits = np.where(is_low, to_centroid, limits)
    # A limit far under the depth of the cell only shows that the points have missed the maximum.
    depths = masses / np.maximum(degrees_of(totals.graph()[0], len(masses)), 1e-300)
    is_kept = (limits > _SHALLOWEST * depths[owners] * ~is_low) & (masses[owners] > NEGLIGIBLE_MASS)
    return StepLimits(neighbors[is_kept], owners[is_kept], _CAUTION * limits[is_kept])
