"""Cells in the plane.

Lines or colours that alternate within a few pixels make moire. So only wide cells are outlined;
among thin ones a few stand for the rest, and their colours are sampled on a grid.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from ..._errors import InputError
from ..._geometry.density import Density
from ..._geometry.domain import Region
from ..._geometry.engines.base import Engine
from ..._geometry.engines.choice import compiled_engine
from ..._geometry.marginal import in_a_strip, measure_for
from ..._geometry.ordering import hilbert_order
from ..._geometry.plane.cells import Polygons
from ..._geometry.plane.measure import Measure
from ..._numerics.exact import Numbers, as_floats
from ..._util import Floats, Ints, Mask, brief, frozen

# Which polygons are wide enough to be drawn one by one.

_THIN = 1 / 110  # of the domain's width: about four pixels in a figure of the usual size
_LANDMARKS = 12  # thin strips that are outlined, to stand for the rest


class Shapes:
    """The polygons of a diagram, and which of them are wide enough to be outlined."""

    def __init__(self, diagram: Engine) -> None:
        self.points, self.offsets, self.labels = diagram.outlines()
        self.counts = np.diff(self.offsets)
        owners = np.repeat(np.arange(len(self.counts)), self.counts)
        following = np.arange(len(owners)) + 1
        following[self.offsets[1:][self.counts > 0] - 1] = self.offsets[:-1][self.counts > 0]
        here = (self.points - diagram.domain.origin) / diagram.domain.width
        ahead = here[following]
        crosses = here[:, 0] * ahead[:, 1] - here[:, 1] * ahead[:, 0]
        self.areas = np.abs(np.bincount(owners, crosses, len(self.counts))) / 2
        lengths = np.bincount(owners, np.hypot(*(ahead - here).T), len(self.counts))
        self.widths = 2.5 * self.areas / np.maximum(lengths, 1e-300)
        self._is_strip = self.areas > 20 * self.widths**2
        self.is_wide = self.widths > _THIN * np.where(self._is_strip, 2.5, 1)  # parallels beat more
        # A few slivers among wide cells make no pattern.
        self.are_fine = self.areas[~self.is_wide].sum() > 0.25 * self.areas.sum()

    def outlined(self) -> Mask:
        if not self.are_fine:
            return self.counts > 0
        by_site = np.argsort(self.labels)
        strips = by_site[self._is_strip[by_site]]
        if self.areas[strips].sum() < self.areas.sum() / 2:
            return self.widths > 2 * _THIN
        shares = np.cumsum(self.areas[strips]) / self.areas[strips].sum()
        chosen = strips[np.searchsorted(shares, (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS)]
        return np.isin(np.arange(len(self.counts)), chosen) | (self.widths > 4 * _THIN)

    def corners(self, k: int) -> Floats:
        return self.points[self.offsets[k] : self.offsets[k + 1]]

    def broken_line(self, chosen: Mask) -> Floats:
        """Closed outlines as one line with gaps, which draws far faster than many lines."""
        points = self.points[np.repeat(chosen, self.counts)]
        counts = self.counts[chosen & (self.counts > 0)]
        stops = np.cumsum(counts)
        closing = np.stack([points[stops - counts], np.full((len(stops), 2), np.nan)], axis=1)
        return np.insert(points, np.repeat(stops, 2), closing.reshape(-1, 2), axis=0)


# The colour of each site: one that tells it from its neighbours, or one that shows a number.

_GOLDEN = (5**0.5 - 1) / 2
_FEW = 8  # sites on a curve: with more, colours run along it
# At the corners of the sites' box, for cells that are too small to have colours of their own.
_CORNERS = np.array(
    [[[0.15, 0.4, 0.75], [0.2, 0.7, 0.45]], [[0.85, 0.25, 0.35], [0.98, 0.75, 0.2]]]
)


class ColorSpec(NamedTuple):
    values: Floats | None = None  # None to colour by site
    label: str = ""
    cmap: Any = None

    def scale(self) -> Any:
        """What a colour bar explains."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        assert self.values is not None
        finite = self.values[np.isfinite(self.values)]
        low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
        if high - low <= 1e-9 * abs(high):  # rounding must not become a pattern
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        try:
            return ScalarMappable(Normalize(low, high), self.cmap or "viridis")
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"cmap must be a colour map of matplotlib, not {brief(self.cmap)}"
            ) from None


class Colours(NamedTuple):
    cells: Floats  # (N, 3)
    dots: Floats


def runs_along_a_curve(sites: Floats) -> bool:
    steps = np.diff(sites, axis=0)
    sharp_turns = np.count_nonzero((steps[1:] * steps[:-1]).sum(axis=1) <= 0)
    return len(sites) > _FEW and bool(sharp_turns <= 2)


def _by_place(sites: Floats) -> Floats:
    scaled = (sites - sites.min(axis=0)) / np.maximum(np.ptp(sites, axis=0), 1e-300)
    x, y = scaled[:, 0], scaled[:, -1]
    return np.asarray(np.einsum("in,jn,ijc->nc", [1 - x, x], [1 - y, y], _CORNERS))


def _by_site(sites: Floats, are_fine: bool) -> Floats:
    """Fine cells get colours that change slowly, since a pattern finer than pixels makes moire."""
    from matplotlib import colormaps
    from matplotlib.colors import hsv_to_rgb

    n = len(sites)
    if runs_along_a_curve(sites):
        return np.asarray(colormaps["turbo"](np.linspace(0.06, 0.94, n))[:, :3])
    if are_fine:
        return _by_place(sites)
    ranks = np.argsort(hilbert_order(frozen(in_a_strip(sites)[:, :3].copy())))
    hues = (0.58 + _GOLDEN * ranks) % 1
    return np.asarray(
        hsv_to_rgb(np.column_stack([hues, np.full(n, 0.75), 0.9 - 0.1 * (ranks % 3)]))
    )


def colours_of(color_spec: ColorSpec, sites: Floats, are_fine: bool) -> Colours:
    if color_spec.values is None:
        dots = _by_site(sites, are_fine)
        return Colours(0.42 + 0.58 * dots, dots)
    if len(color_spec.values) != len(sites):
        raise InputError(
            f"color must have {len(sites)} numbers, one for each site, not {len(color_spec.values)}"
        )
    shades = color_spec.scale().to_rgba(color_spec.values)[:, :3]
    shades[~np.isfinite(color_spec.values)] = 1
    return Colours(shades, shades)


_PIXELS = 256  # along each side of the picture of a density
_SAMPLES = 900  # along the longer side of the picture of fine cells
_MOST_TIES = 150  # more lines from sites to their cells would hide the cells
_MOST_DOTS = 3000  # more scattered sites would hide fine cells
_NEAR = 1.5  # widths of the domain: sites further from it are out of the picture
_VEIL = 0.72  # how much of a colour is gone where the density is zero
_NOTE = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right", "size": 6}


def _draw_outline(ax: Any, domain: Region) -> Any:
    """Draw the domain's outline. Returns its patch, to clip the rest with."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    paths = (Path(as_floats(ring + ring[:1]), closed=True) for ring in domain.rings)
    outline = Path.make_compound_path(*paths)
    return ax.add_patch(PathPatch(outline, fill=False, edgecolor="0.2", linewidth=0.8, zorder=3))


def _draw_density(ax: Any, measure: Measure, domain: Region) -> Any:
    """A white veil. Each pixel has the mean of the density over it, so every kind will do."""
    from matplotlib.colors import LinearSegmentedColormap

    low, high = domain.local_ring.min(axis=0), domain.local_ring.max(axis=0)
    u, w = np.meshgrid(*(np.linspace(a, b, _PIXELS + 1) for a, b in zip(low, high, strict=True)))
    first = np.arange(u.size, dtype=np.int32).reshape(u.shape)[:-1, :-1].ravel()
    starts = (first[:, None] + np.array([0, 1, _PIXELS + 2, _PIXELS + 1], np.int32)).ravel()
    offsets = np.arange(0, len(starts) + 1, 4, dtype=np.int32)
    nodes = np.column_stack([u.ravel(), w.ravel()])
    masses = measure.masses(Polygons(nodes, offsets, starts, np.full_like(starts, -1)))
    x, y = domain.frame.to_global(nodes).T.reshape(2, *u.shape)
    shades = masses.reshape(_PIXELS, _PIXELS)
    densest = np.quantile(shades[shades > 0], 0.9)  # a few peaks must not bleach the rest
    veil = LinearSegmentedColormap.from_list(
        "veil", [(1, 1, 1, _VEIL), (1, 1, 1, 0.2), (1, 1, 1, 0)]
    )
    return ax.pcolormesh(x, y, shades, cmap=veil, vmin=0, vmax=densest, rasterized=True, zorder=1.5)


def _draw_fill(ax: Any, diagram: Engine, shapes: Shapes, colours: Floats) -> Any:
    from matplotlib.collections import PolyCollection

    if not shapes.are_fine and np.count_nonzero(shapes.counts) <= 10 * _MOST_DOTS:
        present = np.flatnonzero(shapes.counts)
        faces = np.vstack([colours, np.ones(3)])[shapes.labels[present]]
        cells = PolyCollection(
            list(map(shapes.corners, present.tolist())), facecolors=faces, edgecolors=faces
        )
        cells.set_linewidth(0.2)  # covers the seams that antialiasing leaves
        return ax.add_collection(cells)
    assert isinstance(diagram.domain, Region)
    low, high = diagram.domain.bounds
    sizes = np.ceil(_SAMPLES * (high - low) / diagram.domain.width).astype(int)
    x, y = np.meshgrid(
        *(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, sizes, strict=True))
    )
    if not diagram.domain.is_convex:  # the outline clips the picture more finely than pixels would
        diagram = compiled_engine(diagram.spec._replace(domain=diagram.domain.hull))
    owners = diagram.locate(Numbers(np.column_stack([x.ravel(), y.ravel()])))
    picture = np.vstack([colours, np.ones(3)])[owners].reshape(*x.shape, 3)
    return ax.imshow(picture, extent=(low[0], high[0], low[1], high[1]), origin="lower", zorder=1)


def _draw_borders(ax: Any, shapes: Shapes, chosen: Mask, outline: Any) -> None:
    line = shapes.broken_line(chosen)
    typical = np.average(shapes.widths, weights=shapes.areas + 1e-300)
    width = 0.3 if shapes.are_fine else float(np.clip(10 * typical, 0.2, 0.7))
    for part in np.split(line, np.flatnonzero(np.isnan(line[:, 0]))[500::500]):  # Agg's limit
        ax.plot(*part.T, color="0.25", linewidth=width, snap=False)[0].set_clip_path(outline)


def _draw_ties(ax: Any, diagram: Engine, shapes: Shapes, chosen: Mask) -> Ints:
    """Draw a line from each of these cells to its site, if that lies outside. Returns the sites."""
    import shapely
    from matplotlib.collections import LineCollection

    assert isinstance(diagram.domain, Region)
    pieces = np.flatnonzero(chosen & (shapes.labels >= 0))
    pieces = pieces[: 0 if diagram.periodic or len(pieces) > _MOST_TIES else None]
    hulls = [shapely.convex_hull(shapely.multipoints(shapes.corners(k))) for k in pieces.tolist()]
    ties = []
    for site, hull in zip(diagram.sites.floats[shapes.labels[pieces]], hulls, strict=True):
        cell = hull if diagram.domain.is_convex else hull & diagram.domain.shape
        if not (cell.is_empty or shapely.intersects_xy(cell, *site)):
            inside = cell.centroid if cell.contains(cell.centroid) else cell.point_on_surface()
            ties.append([site, inside.coords[0]])
    if ties:
        ax.add_collection(
            LineCollection(ties, colors="0.15", linewidths=0.6, zorder=3.5), autolim=False
        )
        ax.scatter(*np.array(ties)[:, 1].T, s=4, color="0.15", linewidths=0, zorder=3.5)
    return np.asarray(shapes.labels[pieces])


def _draw_sites(ax: Any, sites: Floats, colours: Floats, marked: Ints, are_fine: bool) -> None:
    """Draw the sites as dots. Among fine cells only the marked sites get a rim."""
    size = float(np.clip(50 / np.sqrt(len(sites)), 1.2, 7))
    if are_fine:
        shown = slice(None, None, len(sites) // _MOST_DOTS + 1)
        ax.scatter(*sites[shown].T, s=size**2, c=0.75 * colours[shown], linewidths=0, zorder=3.8)
        sites, colours, size = sites[marked], colours[marked], 5.5
    rim = {"edgecolors": "0.1", "linewidths": size / 9}
    ax.scatter(*sites.T, s=size**2, c=colours, zorder=4, **rim)


def _frame(ax: Any, domain: Region, sites: Floats) -> None:
    """Set the limits of the axes, with a margin so that a site on the boundary is whole."""
    low, high = domain.bounds
    reach = _NEAR * domain.width
    near = sites[((sites > low - reach) & (sites < high + reach)).all(axis=1)]
    low, high = np.vstack([low, near]).min(axis=0), np.vstack([high, near]).max(axis=0)
    margin = 0.035 * (high - low).max()
    ax.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    ax.set(aspect="equal", xlabel="$x_1$", ylabel="$x_2$")
    if np.abs(domain.ring).max() > 1e4:  # map coordinates make long labels
        ax.locator_params(axis="x", nbins=3)


def draw_plane(
    diagram: Engine, density: Density | None, ax: Any, color_spec: ColorSpec, has_dots: bool = True
) -> None:
    domain = diagram.domain
    assert isinstance(domain, Region)
    shapes = Shapes(diagram)
    sites, has_dots = diagram.wrapped(diagram.sites.floats), has_dots and diagram.has_points
    colours = colours_of(color_spec, sites, shapes.are_fine)
    outline = _draw_outline(ax, domain)
    if density is not None and color_spec.values is None:  # a veil would falsify a colour bar
        measure = cast(Measure, measure_for(density, domain, normalized=True))
        _draw_density(ax, measure, domain).set_clip_path(outline)
    _draw_fill(ax, diagram, shapes, colours.cells).set_clip_path(outline)
    outlined = shapes.outlined()
    _draw_borders(ax, shapes, outlined, outline)
    are_few = not shapes.are_fine or len(sites) <= _MOST_DOTS or runs_along_a_curve(sites)
    if are_few and has_dots:
        marked = _draw_ties(ax, diagram, shapes, outlined)
        _draw_sites(ax, sites, colours.dots, marked, shapes.are_fine)
    _frame(ax, domain, sites if has_dots else domain.bounds)
    if shapes.are_fine:
        few, count = np.count_nonzero(outlined), np.count_nonzero(shapes.counts)
        note = f"{few} of {count:,} cells outlined" if few else "cells too small to outline"
        ax.annotate(note, (1, 0), (-2, 1), **_NOTE)
