"""Figures and axes, and which picture suits a dimension."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from ..._checker.arithmetic import from_float, to_float
from ..._checker.geometry.box import mean_over
from ..._checker.geometry.polygons import WALL, cell_of, clip, convex_hull, vertices
from ..._checker.geometry.polytopes import Cuboid
from ..._errors import InputError, optional
from ..._geometry.cost import QUADRATIC
from ..._geometry.density import Density, Polynomial, VoxelDensity
from ..._geometry.domain import ConvexPolytope, Region, rectangle
from ..._geometry.engines.base import DiagramSpec, Engine
from ..._geometry.engines.choice import compiled_engine
from ..._geometry.engines.compiled import CompiledEngine
from ..._geometry.marginal import total_mass
from ..._numerics.exact import Numbers
from ..._solve.data import ProblemData
from ..._util import Floats
from .plane import ColorSpec, colours_of, draw_plane

# Cells on a line, in space, and beyond.

_SAMPLES = 1500  # along a line
_MOST_INTERVALS = 100  # with borders between them
_MOST_SEEN_THROUGH = 24  # polyhedra: with more, only the walls of the box are drawn
_LIGHT = np.array([0.82, 0.92, 1.0])  # on a wall across each axis
_MOST_EDGED = 2500  # faces on the walls


def draw_line(diagram: Engine, density: Density | None, ax: Any, color_spec: ColorSpec) -> None:
    """The density over each cell, and the sites beneath."""
    low, high = diagram.domain.bounds[:, 0]
    x = np.linspace(low, high, _SAMPLES)
    heights = np.ones(_SAMPLES)
    if isinstance(density, Polynomial):
        polynomial = density.element
        polynomial /= mean_over(Cuboid(*diagram.domain.rings[0]), polynomial) * from_float(
            high - low
        )
        heights = np.array([to_float(polynomial(from_float(t))) for t in x.tolist()])
    elif isinstance(density, VoxelDensity):
        (left,), (right,) = density.extent.bounds
        values = np.pad(density.values.floats, 1) / total_mass(density, diagram.domain)
        heights = values[
            np.searchsorted(np.linspace(left, right, len(values) - 1), (x[1:] + x[:-1]) / 2)
        ]
        heights = np.append(heights, heights[-1])
    sites = diagram.wrapped(diagram.sites.floats)
    are_fine = len(sites) > _MOST_INTERVALS
    colours = colours_of(color_spec, sites, are_fine)
    owners = diagram.locate(Numbers(x[:, None].copy()))
    top = heights.max() or 1.0
    picture = ax.imshow(
        np.vstack([colours.cells, np.ones(3)])[None, owners],
        extent=(low, high, 0, top),
        aspect="auto",
    )
    picture.set_clip_path(
        *ax.fill([low, *x, high], [0, *heights, 0], fill=False, color="0.2", linewidth=0.8)
    )
    floor = np.full(len(sites), -0.12 * top)
    rims = {"s": 6, "linewidths": 0} if are_fine else {"edgecolors": "0.1", "linewidths": 0.6}
    if diagram.has_points:
        ax.scatter(sites[:, 0], floor, c=colours.dots, zorder=3, **rims)
    if not are_fine:
        borders = np.flatnonzero(np.diff(owners)) + 1
        ax.vlines(x[borders], 0, heights[borders], color="0.25", linewidth=0.6)
        for run in np.split(np.arange(_SAMPLES), borders):
            if (owner := owners[run[0]]) >= 0 and diagram.has_points:
                ax.plot(
                    [sites[owner, 0], x[run].mean()], [floor[0], 0], color="0.15", linewidth=0.6
                )
    ax.use_sticky_edges = False
    ax.autoscale()
    ax.set(xlabel="$x_1$", ylabel="density")


def _closed(faces: Iterable[Floats]) -> list[Floats]:
    """Repeat each face's first corner, or Matplotlib leaves out the last edge of some."""
    return [np.vstack([face, face[:1]]) for face in faces]


def _add_walls(
    ax: Any, normals: Floats, faces: list[Floats], shades: Floats, are_fine: bool
) -> None:
    """Draw the walls that face the viewer, since Matplotlib cannot sort faces by depth."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    edges = shades if are_fine else np.full_like(shades, 0.2)

    class Walls(Poly3DCollection):  # type: ignore[misc]
        def do_3d_projection(self) -> Any:
            up, around = np.radians([self.axes.elev, self.axes.azim])
            view = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
            self.set_facecolor(np.column_stack([shades, normals @ view > 0]))
            self.set_edgecolor(np.column_stack([edges, normals @ view > 0]))
            return super().do_3d_projection()

    ax.add_collection3d(Walls(_closed(faces), linewidths=0.4, rasterized=are_fine))


def _draw_walls(diagram: CompiledEngine, ax: Any, color_spec: ColorSpec) -> None:
    outwards, owners, faces = zip(*diagram.wall_faces(), strict=True)
    are_fine = len(faces) > _MOST_EDGED or (
        diagram.nested and len(diagram.sites) > _MOST_INTERVALS / 2
    )
    colours = colours_of(color_spec, diagram.wrapped(diagram.sites.floats), are_fine).cells
    normals = np.array(outwards) / np.linalg.norm(outwards, axis=1, keepdims=True)
    light = np.square(normals) @ (_LIGHT if color_spec.values is None else np.ones(3))
    _add_walls(
        ax, normals, list(faces), light.clip(max=1)[:, None] * colours[list(owners)], are_fine
    )


def _draw_through(diagram: CompiledEngine, ax: Any, color_spec: ColorSpec) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    sites = diagram.wrapped(diagram.sites.floats)
    colours = colours_of(color_spec, sites, False)
    owners, faces = zip(
        *((i, points[ring]) for i, (points, rings) in diagram.solids() for ring in rings),
        strict=True,
    )
    glass = np.column_stack([colours.dots[list(owners)], np.full(len(owners), 0.13)])
    ax.add_collection3d(
        Poly3DCollection(_closed(faces), facecolors=glass, edgecolors="0.35", linewidths=0.4)
    )
    if diagram.has_points:
        rim = {"edgecolors": "0.1", "linewidths": 0.6}
        ax.scatter(*sites.T, c=colours.dots, s=35, depthshade=False, zorder=5, **rim)


def draw_space(diagram: CompiledEngine, ax: Any, color_spec: ColorSpec) -> None:
    is_few = (
        len(diagram.sites) <= _MOST_SEEN_THROUGH
        and not diagram.periodic
        and color_spec.values is None
    )
    (_draw_through if is_few else _draw_walls)(diagram, ax, color_spec)
    (left, front, bottom), (right, back, top) = diagram.domain.bounds
    ax.computed_zorder = False
    ax.set(xlim=(left, right), ylim=(front, back), zlim=(bottom, top), proj_type="ortho")
    ax.set(xlabel="$x_1$", ylabel="$x_2$", zlabel="$x_3$")
    ax.locator_params(nbins=2)
    ax.locator_params(axis="y", prune="lower")  # it would run into the last label of x
    ax.tick_params(labelsize="small", pad=0)
    ax.grid(False)
    ax.set_box_aspect(np.ptp(diagram.domain.bounds, axis=0), zoom=0.78)


def _section(diagram: Engine) -> Engine:
    """The cells on the plane through the centre of the box, along its first two axes."""
    sites, potentials = diagram.wrapped(diagram.sites.floats), diagram.potentials.floats
    low, high = diagram.domain.bounds
    if diagram.periodic and diagram.domain.edges:
        raise InputError("plot cannot draw a section of a skew periodic cell: use locate")
    centre = (low + high)[2:] / 2
    if diagram.cost == QUADRATIC:
        costs = np.square(sites[:, 2:] - centre).sum(axis=1)
    else:
        costs = -(sites[:, 2:] * centre).sum(axis=1)
    square = rectangle(*map(from_float, (*low[:2].tolist(), *high[:2].tolist())))
    if isinstance(diagram.domain, ConvexPolytope):
        polygon = cell_of(square.corners)
        for a, b, c, d in diagram.domain.rounded.planes:
            polygon = clip(polygon, (a, b, c * from_float(centre[0]) + d), WALL) if polygon else []
        square = Region(convex_hull(vertices(polygon)))
    axes = tuple(axis for axis in diagram.periodic if axis < 2)
    planar = Numbers(sites[:, :2].copy())
    return compiled_engine(
        DiagramSpec(
            planar, Numbers(potentials - costs), square, diagram.cost, axes, diagram.outside
        )
    )


def draw_section(diagram: Engine, density: Density | None, ax: Any, color_spec: ColorSpec) -> None:
    base = getattr(diagram, "base", diagram)  # the sites of a formula are not those of its cells
    draw_plane(_section(base), None, ax, color_spec, has_dots=base is diagram)
    ax.set_xlabel("$x_1$, with $x_3, \\ldots$ at the centre of the box")


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plot", "plotting")


def is_drawn_in_space(spec: ProblemData | DiagramSpec) -> bool:
    """Whether to draw in 3-D. If people stay out, cells may miss the walls: a section is better."""
    return spec.domain.dimension == 3 and spec.outside is None


def _axes_options(is_spatial: bool) -> dict[str, Any]:
    return {"subplot_kw": {"projection": "3d"}} if is_spatial else {}


def new_figure(rows: int, columns: int, is_spatial: bool = False) -> tuple[Any, Any]:
    """A figure that is only to be saved, so it needs no window and no closing."""
    figure = pyplot().Figure(figsize=(4.5 * columns, 4.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **_axes_options(is_spatial))


def plot_diagram(diagram: Engine, density: Density | None, ax: Any, color_spec: ColorSpec) -> Any:
    is_spatial = is_drawn_in_space(diagram.spec)
    if ax is None:
        ax = pyplot().subplots(layout="constrained", **_axes_options(is_spatial))[1]
    if (getattr(ax, "name", None) == "3d") != is_spatial:
        raise InputError("ax must have projection='3d' for polyhedra in space, and only for those")
    compiled = diagram if diagram.is_compiled else compiled_engine(diagram.spec)
    if is_spatial:
        draw_space(cast(CompiledEngine, compiled), ax, color_spec)
    else:
        draw = {1: draw_line, 2: draw_plane}.get(diagram.domain.dimension, draw_section)
        draw(compiled, density, ax, color_spec)
    if color_spec.values is not None:
        bar = ax.inset_axes([1.04 + 0.1 * is_spatial, 0.1, 0.04, 0.8])
        ax.figure.colorbar(color_spec.scale(), cax=bar).set_label(
            color_spec.label, parse_math=False
        )
    return ax


def plot_solution(data: ProblemData, diagrams: list[Engine], ax: Any, color_spec: ColorSpec) -> Any:
    count = len(diagrams)
    if ax is None:
        options = _axes_options(is_drawn_in_space(data))
        ax = pyplot().subplots(1, count, figsize=(5 * count, 5), layout="compressed", **options)[1]
    if np.size(ax) != count:
        raise InputError(f"ax must be {count} axes, one for each population, not {np.size(ax)}")
    for k, (axes, diagram) in enumerate(zip(np.ravel(ax), diagrams, strict=True)):
        plot_diagram(diagram, data.densities[k], axes, color_spec)
        who = f", population {k + 1}" if count > 1 else ""
        axes.set_title(f"{data.kind.title()}{who}: N = {len(data.sites)}")
    return ax
