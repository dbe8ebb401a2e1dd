"""Figures and axes, and which picture suits a dimension."""

from typing import Any

import numpy as np

from .._data.problem import Density, Record
from .._engines.compiled import CompiledEngine
from .._engines.engine import Engine
from .._errors import InputError
from .._extras import optional
from .colours import Paint
from .others import draw_line, draw_section, draw_space
from .plane import draw_plane


def pyplot() -> Any:
    return optional("matplotlib.pyplot", "plot", "plotting")


def _axes_options(dimension: int) -> dict[str, Any]:
    return {"subplot_kw": {"projection": "3d"}} if dimension == 3 else {}


def new_figure(rows: int, columns: int, dimension: int = 2) -> tuple[Any, Any]:
    """A figure that is only to be saved, so it needs no window and no closing."""
    figure = pyplot().Figure(figsize=(4.5 * columns, 4.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **_axes_options(dimension))


def plot_diagram(diagram: Engine, density: Density | None, ax: Any, paint: Paint) -> Any:
    dimension = diagram.domain.dimension
    if ax is None:
        ax = pyplot().subplots(layout="constrained", **_axes_options(dimension))[1]
    if (getattr(ax, "name", None) == "3d") != (dimension == 3):
        raise InputError("ax must have projection='3d' for cells in space, and only for those")
    draw = {1: draw_line, 2: draw_plane, 3: draw_space}.get(dimension, draw_section)
    compiled = diagram if isinstance(diagram, CompiledEngine) else CompiledEngine(diagram.setting)
    draw(compiled, density, ax, paint)
    if paint.values is not None:
        bar = ax.inset_axes([1.04 + 0.1 * (dimension == 3), 0.1, 0.04, 0.8])
        ax.figure.colorbar(paint.scale(), cax=bar).set_label(paint.label, parse_math=False)
    return ax


def plot_solution(record: Record, diagrams: list[Engine], ax: Any, paint: Paint) -> Any:
    count = len(diagrams)
    if ax is None:
        options = _axes_options(record.domain.dimension)
        ax = pyplot().subplots(1, count, figsize=(5 * count, 5), layout="compressed", **options)[1]
    if np.size(ax) != count:
        raise InputError(f"ax must be {count} axes, one for each population, not {np.size(ax)}")
    for k, (axes, diagram) in enumerate(zip(np.ravel(ax), diagrams)):
        plot_diagram(diagram, record.densities[k], axes, paint)
        who = f", population {k + 1}" if count > 1 else ""
        axes.set_title(f"{record.kind.title()}{who}: N = {len(record.sites)}")
    return ax
