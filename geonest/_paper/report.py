"""The tables as Markdown and as CSV."""

import csv
import io

from .._text import table
from .tables import METHODS, TITLES, Attempt, Entry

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
    sections = [f"## {TITLES[number]}", table(["curve", "N", *constants, "nested", *METHODS], rows)]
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
        for method, attempt, printed in zip(METHODS, attempts, paper.counts)
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
