"""The paper's figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from .. import curves
from .._demand.choice import elastic_of
from .._face import record_of
from .._interface.power_diagram import power_diagram
from .._interface.problems import Congestion, Hedonic
from .._interface.solve import solve
from .._plotting.figures import new_figure
from .._solvers.dual import dual_of
from .._solvers.relaxation import require_relaxation
from .._theory.sweep import sweep
from ..nestedness import error_function

_PRODUCT = "4*x1*x2"
_SMALL_CONSTANT = -4.5  # as in the paper


def _error_figure() -> Any:
    figure, (errors, masses, cells) = new_figure(1, 3)
    constants = np.linspace(-8, -0.5, 600)
    for n in (3, 6, 12, 24):
        values = error_function(Congestion(curves.quarter_circle(n)), constants)
        errors.plot(constants, np.where(np.isfinite(values), values, np.nan), label=f"N = {n}")
    errors.axhline(0, color="0.6", linewidth=0.8)
    errors.set(xlabel="C", ylabel="Error(C)", title="Quarter circle, until the mass runs out")
    errors.legend()

    problem = Congestion(curves.quarter_circle(6))
    chain = require_relaxation(dual_of(record_of(problem)), "the sweep").chains[0]
    entropy = elastic_of(fmpq(1))
    sweeps = {c: sweep(chain, entropy, c) for c in (*constants, _SMALL_CONSTANT)}
    feasible = [c for c in constants if np.isfinite(sweeps[c].error)]
    supplies = [power_diagram(problem.sites, sweeps[c].potentials).masses() for c in feasible]
    masses.plot(feasible, supplies, label=[f"cell {i}" for i in range(6)])
    masses.set(xlabel="C", ylabel="mass", title="Masses of the cells, N = 6")
    masses.legend()

    power_diagram(problem.sites, sweeps[_SMALL_CONSTANT].potentials).plot(cells)
    cells.set_title(f"Cells of the sweep at C = {_SMALL_CONSTANT}")
    return figure


def figures() -> Iterator[tuple[str, Any]]:
    """Each figure with the name of its file."""
    yield "error_function", _error_figure()
    for curve, second_n in (("line", 12), ("scaled_parabola", 12), ("quarter_circle", 3)):
        figure, axes = new_figure(1, 2)
        for ax, density, n in zip(axes, ("1", _PRODUCT), (12, second_n)):
            solution = solve(Congestion(getattr(curves, curve)(n), density=density))
            verdict = "nested" if solution.nested else "not nested"
            solution.plot(ax).set_title(f"density {density}, N = {n}: {verdict}")
        yield f"congestion_{curve}", figure
    for curve in ("line", "three_halves", "scaled_parabola"):
        figure, axes = new_figure(1, 2)
        solve(Hedonic(getattr(curves, curve)(12), [1, _PRODUCT])).plot(axes)
        yield f"hedonic_{curve}", figure
