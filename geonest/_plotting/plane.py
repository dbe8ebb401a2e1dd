"""Cells in the plane."""

from typing import Any

import numpy as np

from .._data.domain import Domain
from .._data.polygons import as_floats
from .._data.problem import Density
from .._engines.engine import Engine
from .._geometry.plane.diagram.cells import Polygons
from .._geometry.plane.measures.measure import Measure, measure_of
from .._types import Floats

_PIXELS = 256  # along each side of the picture of a density
_MAX_STRIPS = 250  # more borders than this, side by side, would merge into black


def _draw_outline(ax: Any, domain: Domain) -> Any:
    """Returns the patch, to clip the rest with."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    paths = (Path(as_floats(ring + ring[:1]), closed=True) for ring in domain.rings)
    outline = Path.make_compound_path(*paths)
    return ax.add_patch(PathPatch(outline, fill=False, edgecolor="0.2", linewidth=1, zorder=2))


def _draw_density(ax: Any, measure: Measure, domain: Domain) -> Any:
    """Each pixel shows the mean of the density over it, so every kind of density will do."""
    low, high = domain.local_ring.min(axis=0), domain.local_ring.max(axis=0)
    u, w = np.meshgrid(*(np.linspace(a, b, _PIXELS + 1) for a, b in zip(low, high)))
    first = np.arange(u.size, dtype=np.int32).reshape(u.shape)[:-1, :-1].ravel()
    starts = (first[:, None] + np.array([0, 1, _PIXELS + 2, _PIXELS + 1], np.int32)).ravel()
    offsets = np.arange(0, len(starts) + 1, 4, dtype=np.int32)
    nodes = np.column_stack([u.ravel(), w.ravel()])
    masses = measure.masses(Polygons(nodes, offsets, starts, np.full_like(starts, -1)))
    x, y = domain.frame.to_global(nodes).T.reshape(2, *u.shape)
    shades = masses.reshape(_PIXELS, _PIXELS)
    darkest = 2.2 * np.quantile(shades[shades > 0], 0.99)  # a few peaks must not bleach the rest
    return ax.pcolormesh(x, y, shades, cmap="Blues", vmin=0, vmax=darkest, rasterized=True)


def _broken_line(points: Floats, offsets: Any) -> Floats:
    """Closed outlines as one line with gaps, which draws far faster than many lines."""
    first = offsets[:-1][np.diff(offsets) > 0]
    stop = offsets[1:][np.diff(offsets) > 0]
    closing = np.stack([points[first], np.full((len(first), 2), np.nan)], axis=1)
    return np.insert(points, np.repeat(stop, 2), closing.reshape(-1, 2), axis=0)


def draw_plane(diagram: Engine, density: Density | None, ax: Any) -> None:
    n = len(diagram.sites)
    domain = diagram.domain
    assert isinstance(domain, Domain)
    outline = _draw_outline(ax, domain)
    if density is not None:
        _draw_density(ax, measure_of(density, domain, True), domain).set_clip_path(outline)
    points, offsets, _ = diagram.outlines()
    line = _broken_line(points, offsets)
    counts = np.diff(offsets)
    # The number of borders that a line across the picture meets.
    crossings = np.nansum(np.abs(np.diff(line, axis=0)) / np.ptp(domain.ring, axis=0)) / 4
    if crossings > _MAX_STRIPS and crossings > 4 * np.sqrt(n):
        every = 2 * int(np.ceil(crossings / _MAX_STRIPS)) + 1
        shown = np.arange(len(counts)) % every == 0
        line = _broken_line(points[np.repeat(shown, counts)], np.cumsum([0, *counts[shown]]))
        crossings /= every
        ax.set_xlabel(f"one cell in {every} is outlined")
    width = float(np.clip(25 / crossings, 0.1, 1))
    for part in np.split(line, np.flatnonzero(np.isnan(line[:, 0]))[500::500]):  # Agg's limit
        (drawn,) = ax.plot(*part.T, color="0.2", linewidth=width, snap=False, rasterized=n > 2000)
        drawn.set_clip_path(outline)
    size = float(np.clip(40 / np.sqrt(n), 0.3, 5))
    dots = {"markersize": size, "markeredgewidth": 0, "rasterized": n > 2000}
    ax.plot(*diagram.sites.floats.T, "o", color="tab:red", **dots)
    ax.set_aspect("equal")
    if np.abs(domain.ring).max() > 1e4:  # map coordinates make long labels
        ax.locator_params(axis="x", nbins=3)
