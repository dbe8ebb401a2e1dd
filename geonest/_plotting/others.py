"""Cells on a line, in space, and beyond."""

from typing import Any

import numpy as np

from .._checker.numbers import from_float, to_float
from .._data.domain import rectangle
from .._data.numbers import Numbers
from .._data.polynomial import Polynomial
from .._data.problem import Density
from .._engines.compiled import CompiledEngine
from .._engines.engine import Engine, Setting
from .plane import draw_plane

_SAMPLES = 400  # of a density along a line


def _colours(sites: Any) -> Any:
    from matplotlib import colormaps

    return colormaps["tab20"](np.asarray(sites) % 20)


def draw_line(diagram: Engine, density: Density | None, ax: Any) -> None:
    """The density over each cell, and the sites beneath."""
    low, high = diagram.domain.bounds[:, 0]
    x = np.linspace(low, high, _SAMPLES)
    heights = np.ones(_SAMPLES)
    if isinstance(density, Polynomial):
        polynomial = density.element
        heights = np.array([to_float(polynomial(from_float(t))) for t in x.tolist()])
    owners = diagram.locate(Numbers(x[:, None].copy()))
    ax.bar(x, heights, x[1] - x[0], color=_colours(owners), linewidth=0)
    sites = diagram.sites.floats[:, 0]
    ax.scatter(
        sites, 0 * sites, c=_colours(range(len(sites))), edgecolors="0.2", clip_on=False, zorder=3
    )
    ax.set(xlabel="$x$", ylabel="density")


def draw_space(diagram: Engine, density: Density | None, ax: Any) -> None:
    """The faces that lie on the walls of the box."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    bounds = diagram.domain.bounds
    faces, owners = [], []
    for site, (vertices, rings) in diagram.solids():
        for ring in rings:
            corners = vertices[ring]
            if (
                np.isclose(corners[:, None], bounds, rtol=0, atol=1e-9 * diagram.domain.width)
                .all(axis=0)
                .any()
            ):
                faces.append(corners)
                owners.append(site)
    ax.add_collection3d(
        Poly3DCollection(faces, facecolors=_colours(owners), edgecolors="0.2", linewidths=0.5)
    )
    ax.set(
        xlim=bounds[:, 0],
        ylim=bounds[:, 1],
        zlim=bounds[:, 2],
        xlabel="$x$",
        ylabel="$y$",
        zlabel="$z$",
    )
    ax.set_box_aspect(np.ptp(bounds, axis=0), zoom=0.85)


def section(diagram: Engine) -> Engine:
    """The cells on the plane through the centre of the box, along its first two axes."""
    sites = diagram.sites.floats
    low, high = diagram.domain.bounds
    centre = (low + high)[2:] / 2
    if diagram.cost == "quadratic":
        costs = np.square(sites[:, 2:] - centre).sum(axis=1)
    else:
        costs = -(sites[:, 2:] * centre).sum(axis=1)
    square = rectangle(*map(from_float, (*low[:2].tolist(), *high[:2].tolist())))
    potentials = Numbers(diagram.potentials.floats - costs)
    return CompiledEngine(Setting(Numbers(sites[:, :2].copy()), potentials, square, diagram.cost))


def draw_section(diagram: Engine, density: Density | None, ax: Any) -> None:
    draw_plane(section(diagram), None, ax)
    ax.set(xlabel="$x_1$, with $x_3, \\ldots$ at the centre of the box", ylabel="$x_2$")
