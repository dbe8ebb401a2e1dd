"""Rounded vertices that still fit together.

Where several cells meet, a vertex is computed once for each simplex of the triangulation, and the
results differ by rounding. A near tie gives edges of that length too. So along each axis,
coordinates that are so close are made equal. That keeps their order, and a lattice stays one.
"""

import numpy as np

from .._types import Floats

TOLERANCE = 2.0**-47  # of the domain's width: 32 times the error of a vertex


def snapped(points: Floats, tolerances: Floats | float) -> Floats:
    """Each run of coordinates, whose steps are within the tolerance, becomes its middle one."""
    result = np.empty_like(points)
    for axis, tolerance in enumerate(np.broadcast_to(tolerances, points.shape[1])):
        values, places = np.unique(points[:, axis], return_inverse=True)
        is_first = np.diff(values, prepend=-np.inf) > tolerance
        starts = np.flatnonzero(is_first)
        middles = (starts + np.append(starts[1:], len(values))) // 2
        result[:, axis] = values[middles][is_first.cumsum() - 1][places]
    return result


def on_the_boundary(points: Floats, corners: Floats, tolerance: float) -> Floats:
    """Coordinates next to those of a domain's corners become exactly those."""
    result = np.empty_like(points)
    for axis, x in enumerate(points.T):
        marks = np.unique(corners[:, axis])
        nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, x)]
        reach = 2 * tolerance * (marks[-1] - marks[0]) + np.spacing(np.abs(nearest))
        result[:, axis] = np.where(np.abs(x - nearest) <= reach, nearest, x)
    return result
