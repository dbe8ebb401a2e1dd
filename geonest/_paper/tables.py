"""Run every entry of the paper's three tables, and compare with what it prints."""

import json
import time
from importlib import resources
from typing import Any, NamedTuple

from .. import curves
from .._errors import GeonestError
from .._interface.problems import Congestion, Hedonic, Problem
from .._interface.solution import Solution
from .._interface.solve import solve

METHODS = ("newton", "damped_newton", "nested_bisection", "nested_newton")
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
        attempts = [[_attempt(problem, method) for _ in range(2)][-1] for method in METHODS]
        entries.append(Entry(paper, solve(problem), attempts))
    return entries
