"""Conditions for nestedness, and bounds on an equilibrium (Abdul Halim, Omarov and Pass).

With X(i, k) as in `sweep`, k_max is the highest level of line i + 1 whose side holds X(i, k), and

    D_min(i, k) = mu(X(i + 1, k_max)) - mu(X(i, k))

is the least mass that cell i + 1 needs to keep its two facets from crossing.
"""

import numpy as np
from numpy.polynomial import chebyshev

from .._geometry.marginal import Marginal
from .._geometry.nested.model import NestedModel, find_breaks, k_max, line, mass_above
from .._numerics.jit import kernel
from .._numerics.threads import over_blocks
from .._util import Floats, Ints
from .energy import Energy

_BATCH = 1 << 20  # values of D_min held at once
_SAMPLES, _HALVINGS = 24, 28  # levels across the range, and steps that refine a peak among them
_HOPEFUL = 0.8  # of the highest sample: a lower peak is not refined


@kernel
def _evaluate(
    start: int,
    stop: int,
    model: NestedModel,
    lines: Ints,
    levels: Floats,
    limits: Floats,
    out: Floats,
) -> None:
    for k in range(start, stop):
        i = lines[k]
        limits[k] = k_max(model, i, levels[k])
        outer = mass_above(model, line(model, i + 1), limits[k])[0]
        out[k] = max(0.0, outer - mass_above(model, line(model, i), levels[k])[0])


def limits_and_masses(model: NestedModel, lines: Ints, levels: Floats) -> tuple[Floats, Floats]:
    """k_max and D_min for lines at levels, which broadcast together."""
    shape = np.broadcast_shapes(lines.shape, levels.shape)
    flat = [np.broadcast_to(array, shape).flatten() for array in (lines, levels)]
    limits, masses = np.empty((2, flat[0].size))
    over_blocks(_evaluate, len(masses), model, *flat, limits, masses)
    return limits.reshape(shape), masses.reshape(shape)


@kernel
def _find_breaks(model: NestedModel, lines: Ints, breaks: Floats) -> None:
    for row in range(len(lines)):
        find_breaks(model, lines[row], breaks[row])


def _critical_points(series: Floats) -> Floats:
    """Points of [-1, 1] that include the zeros of the derivative of each Chebyshev series."""
    slopes = chebyshev.chebder(series, axis=1)
    degree = slopes.shape[1] - 1
    noise = 1e-14 * np.abs(slopes).max(axis=1) + 1e-300
    leading = np.where(np.abs(slopes[:, -1]) < noise, noise, slopes[:, -1])
    # x T_k = (T_{k-1} + T_{k+1}) / 2, with the last T expressed by the others at a zero.
    colleague = np.tile((np.eye(degree, k=1) + np.eye(degree, k=-1)) / 2, (len(slopes), 1, 1))
    colleague[:, -1] -= slopes[:, :-1] / (2 * leading[:, None])
    colleague[:, 0] *= 2
    return np.clip(np.linalg.eigvals(colleague).real, -1, 1)


def _suprema(model: NestedModel, degree: int, lines: Ints) -> Floats:
    """Between breaks D_min is a polynomial of known degree, which that many values determine."""
    breaks = np.empty((len(lines), 2 * model.corners))
    _find_breaks(model, lines, breaks)
    breaks.sort(axis=1)
    best = limits_and_masses(model, lines[:, None], breaks)[1].max(axis=1)
    rows, pieces = np.nonzero(np.diff(breaks) > 0)
    low, high = breaks[rows, pieces, None], breaks[rows, pieces + 1, None]

    def minimal_mass(chosen: Ints, x: Floats) -> Floats:
        levels = low[chosen] + (high - low)[chosen] * (1 + x) / 2
        return limits_and_masses(model, lines[rows[chosen], None], levels)[1]

    nodes = chebyshev.chebpts1(degree + 1)
    series = chebyshev.chebfit(nodes, minimal_mass(np.arange(len(rows)), nodes).T, degree).T
    ceiling = series[:, 0] + np.abs(series[:, 1:]).sum(axis=1)
    hopeful = np.flatnonzero(ceiling > best[rows] + 1e-16)
    peaks = minimal_mass(hopeful, _critical_points(series[hopeful].astype(float)))
    np.maximum.at(best, rows[hopeful], peaks.max(axis=1))
    return np.asarray(best)


def _searched_suprema(model: NestedModel, lines: Ints) -> Floats:
    """The suprema of a D_min that is smooth but for corners: a search round its highest samples."""
    breaks = np.empty((len(lines), 2 * model.corners))
    _find_breaks(model, lines, breaks)
    evenly = np.linspace(breaks.min(axis=1), breaks.max(axis=1), _SAMPLES + 2)[1:-1].T
    levels = np.sort(np.hstack([breaks, evenly]), axis=1)
    masses = limits_and_masses(model, lines[:, None], levels)[1]
    padded = np.pad(masses, ((0, 0), (1, 1)))
    is_peak = (masses >= padded[:, :-2]) & (masses >= padded[:, 2:])
    rows, peaks = np.nonzero(is_peak & (masses > _HOPEFUL * masses.max(axis=1, keepdims=True)))
    best, centres = masses.max(axis=1), levels[rows, peaks, None]
    heights, steps = masses[rows, peaks], np.ptp(levels, axis=1)[rows, None] / _SAMPLES
    for _ in range(_HALVINGS):
        steps /= 2
        trials = centres + steps * [-1, 0, 1]
        sides = limits_and_masses(model, lines[rows, None], trials[:, ::2])[1]
        found = np.column_stack([sides[:, 0], heights, sides[:, 1]])
        centres = np.take_along_axis(trials, found.argmax(axis=1)[:, None], axis=1)
        heights = found.max(axis=1)
    np.maximum.at(best, rows, heights)
    return np.asarray(best)


def suprema(model: NestedModel, density_degree: int | None) -> Floats:
    """The supremum over k of D_min, for each pair of consecutive lines. Curves have no degree."""
    if density_degree is None:
        return _searched_suprema(model, np.arange(len(model.sites) - 2))
    degree = density_degree + model.sites.shape[1]
    lines = np.arange(len(model.sites) - 2)
    size = max(1, _BATCH // (2 * model.corners * degree**2))
    parts = [_suprema(model, degree, lines[k : k + size]) for k in range(0, len(lines), size)]
    return np.concatenate([np.empty(0), *parts])


# What can be said of a congestion equilibrium without solving for it.

_ROUNDING = 2.0**-49  # of C, relative to its terms


def potential_bounds(marginal: Marginal) -> tuple[Floats, Floats]:
    """Cells i and 0 each hold a point, so v_i - v_0 is in the range of c(x, y_i) - c(x, y_0)."""
    sites = np.arange(len(marginal.sites))
    return marginal.cost_difference_range(sites, np.zeros_like(sites))


def constant_range(energy: Energy, low: Floats, high: Floats) -> tuple[float, float]:
    """The paper's J_v(1), the C that goes with potentials v, increases with v."""
    ends = []
    for potentials, outwards in ((low, -1), (high, 1)):
        _, slopes, constant = energy.target(potentials)
        assert slopes is not None and constant is not None
        ends.append(constant + outwards * _ROUNDING * (abs(constant) + 1 / float(slopes.sum())))
    return ends[0], ends[1]


def constant_bracket(marginal: Marginal, energy: Energy) -> tuple[float, float]:
    """A bracket for the root of Error(C), nested or not: each line of a sweep meets the domain."""
    sites = np.arange(len(marginal.sites))
    steps = marginal.cost_difference_range(sites[1:], sites[:-1])
    return constant_range(energy, *(np.append(0, step.cumsum()) for step in steps))
