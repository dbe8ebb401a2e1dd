"""Run every entry of the paper's three tables, and compare with what it prints."""

import csv
import io
import json
import time
from collections.abc import Iterator
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from .. import curves
from .._api.diagram import power_diagram
from .._api.markets import Hedonic
from .._api.plot.figures import new_figure
from .._api.problems import Congestion, Problem
from .._api.solution import Solution
from .._api.solve import solve
from .._errors import GeonestError
from .._solve.nested import require_nested
from .._solve.problem import problem_of
from .._solve.sweep import sweep
from .._util import data_of, table
from ..nestedness import error_function

_PAPER_METHODS = ("newton", "damped_newton", "nested_bisection", "nested_newton")
TITLES = {
    1: "Table 1: congestion, density 1, tol 1e-5",
    2: "Table 2: congestion, density 4*x1*x2, tol 1e-5",
    3: "Table 3: hedonic, densities 1 and 4*x1*x2, tol 1e-7",
}
_LAST_DIGIT = 1e-4  # of a printed constant, which itself was computed to 1e-5


class Published(NamedTuple):
    table: int
    curve: str
    densities: list[str]
    n: int
    constant: float | None
    nested: bool
    counts: list[str]  # for each method: iterations and halvings, or how it ended

    def problem(self) -> Problem:
        sites = getattr(curves, self.curve)(self.n)
        if len(self.densities) == 2:
            return Hedonic(sites, self.densities)
        return Congestion(sites, density=self.densities[0])


class Attempt(NamedTuple):
    seconds: float
    solution: Solution | None
    failure: str | None

    @property
    def halvings(self) -> int:
        return sum(step.halvings for step in self.solution.history) if self.solution else 0


class Entry(NamedTuple):
    published: Published
    solution: Solution  # by the default method, to full accuracy
    attempts: list[Attempt]

    def disagreements(self) -> list[str]:
        paper = self.published
        constant = self.solution.constant
        found = []
        if paper.constant and constant and abs(paper.constant - constant) > _LAST_DIGIT:
            found.append(f"the paper has C = {paper.constant}, but C = {constant:.5f}")
        if paper.nested != self.solution.nested:
            verdicts = ("not nested", "nested")
            found.append(
                f"the paper has {verdicts[paper.nested]}, but it is {verdicts[not paper.nested]}"
            )
        return [f"Table {paper.table}, {paper.curve}, N = {paper.n}: {text}" for text in found]


def published() -> list[Published]:
    rows: list[dict[str, Any]] = json.loads(
        (resources.files(__package__) / "published.json").read_text()
    )
    return [Published(**row) for row in rows]


def _attempt(problem: Problem, method: str) -> Attempt:
    tol = 1e-7 if isinstance(problem, Hedonic) else 1e-5
    start = time.perf_counter()
    try:
        solution = solve(problem, method, tol=tol, max_iter=None if "nested" in method else 20)
    except GeonestError as error:
        return Attempt(time.perf_counter() - start, None, str(error))
    return Attempt(time.perf_counter() - start, solution, None)


def run_tables() -> list[Entry]:
    entries = []
    for paper in published():
        problem = paper.problem()
        # Each is run twice, so that no time includes loading a kernel.
        attempts = [[_attempt(problem, method) for _ in range(2)][-1] for method in _PAPER_METHODS]
        entries.append(Entry(paper, solve(problem), attempts))
    return entries


# The tables as Markdown and as CSV.

LEGEND = (
    "Each method: milliseconds (iterations, halvings), then [what the paper reports].\n"
    "C and the verdict are those of the default method, at full accuracy."
)


def _cell(attempt: Attempt, printed: str) -> str:
    if attempt.solution is None:
        return f"FAILED [{printed}]"
    counts = f"{attempt.solution.iterations}, {attempt.halvings}"
    return f"{1000 * attempt.seconds:.1f} ({counts}) [{printed}]"


def markdown(number: int, entries: list[Entry]) -> str:
    rows, failures = [], []
    for paper, solution, attempts in entries:
        constants = (
            [f"{solution.constant:.5f}", str(paper.constant or "-")] if solution.constant else []
        )
        cells = map(_cell, attempts, paper.counts)
        rows.append(
            [paper.curve, str(paper.n), *constants, "yes" if solution.nested else "no", *cells]
        )
        failures += [f"- {paper.curve}, N = {paper.n}: {a.failure}" for a in attempts if a.failure]
    constants = ["C", "paper's C"] if entries[0].solution.constant else []
    sections = [
        f"## {TITLES[number]}",
        table(["curve", "N", *constants, "nested", *_PAPER_METHODS], rows),
    ]
    if failures:
        sections += ["Failures:", "\n".join(failures)]
    if disagreements := [f"- {text}" for entry in entries for text in entry.disagreements()]:
        sections += ["Disagreements with the paper:", "\n".join(disagreements)]
    return "\n\n".join(sections) + "\n"


def comma_separated(entries: list[Entry]) -> str:
    rows = [
        {
            "curve": paper.curve,
            "density": " and ".join(paper.densities),
            "n": paper.n,
            "method": method,
            "constant": attempt.solution and attempt.solution.constant,
            "published_constant": paper.constant,
            "nested": attempt.solution and attempt.solution.nested,
            "published_nested": paper.nested,
            "seconds": f"{attempt.seconds:.3g}",
            "iterations": attempt.solution and attempt.solution.iterations,
            "halvings": attempt.solution and attempt.halvings,
            "published_counts": printed,
            "residual": attempt.solution and attempt.solution.residual,
            "failure": attempt.failure,
        }
        for paper, _, attempts in entries
        for method, attempt, printed in zip(_PAPER_METHODS, attempts, paper.counts, strict=True)
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


# The paper's figures.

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
    nested = require_nested(problem_of(data_of(problem)), "the sweep")
    sweeps = {c: sweep(nested.models[0], nested.energy, c) for c in (*constants, _SMALL_CONSTANT)}
    feasible = [c for c in constants if np.isfinite(sweeps[c].error)]
    cell_masses = [power_diagram(problem.sites, sweeps[c].potentials).masses() for c in feasible]
    masses.plot(feasible, cell_masses, label=[f"cell {i}" for i in range(6)])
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
        for ax, density, n in zip(axes, ("1", _PRODUCT), (12, second_n), strict=True):
            solution = solve(Congestion(getattr(curves, curve)(n), density=density))
            verdict = "nested" if solution.nested else "not nested"
            solution.plot(ax).set_title(f"density {density}, N = {n}: {verdict}")
        yield f"congestion_{curve}", figure
    for curve in ("line", "three_halves", "scaled_parabola"):
        figure, axes = new_figure(1, 2)
        solve(Hedonic(getattr(curves, curve)(12), [1, _PRODUCT])).plot(axes)
        yield f"hedonic_{curve}", figure
