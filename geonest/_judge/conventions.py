"""Other programs' conventions, under which a wrong answer may turn out to be right."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np
from flint import fmpq

from .._checker.numbers import to_float
from .._errors import GeonestError
from .._face import record_of
from .._input.energy import Entropy
from .._interface.problems import Congestion, Problem
from .._interface.solve import solve
from .._types import Floats

Answer = dict[str, Floats]  # potentials, masses, constant: whichever were given
Change = tuple[str, dict[str, Callable[[Floats], Floats]]]


def _changes(problem: Problem) -> list[Change]:
    """In the order in which they are undone."""
    squares = (problem.sites**2).sum(axis=1)
    brenier: Callable[[Floats], Floats] = (
        (lambda v: squares - 2 * v)
        if record_of(problem).costs[0] == "quadratic"
        else (lambda v: (v - squares) / 2)
    )
    changes: list[Change] = [
        ("the sites are in reversed order", {"potentials": np.flip, "masses": np.flip}),
        ("the potentials are radii, whose squares are the weights", {"potentials": np.square}),
        ("the potentials have the opposite sign", {"potentials": np.negative}),
        ("the cost has a factor 1/2: double the potentials", {"potentials": lambda v: 2 * v}),
        (
            "these are Brenier (bilinear) potentials, (|y|^2 - v) / 2"
            if record_of(problem).costs[0] == "quadratic"
            else "these are potentials of the quadratic cost, not the bilinear (Brenier) ones",
            {"potentials": brenier},
        ),
        ("the masses are not scaled to total 1", {"masses": lambda m: m / (m.sum() or 1)}),
        ("C has the opposite sign", {"constant": np.negative}),
    ]
    if (energy := record_of(problem).energy) is not None:
        unit = 1 if isinstance(energy, str) else to_float(energy)
        text = f"C is off by {unit:g}, the constant term in the derivative of the entropy"
        changes += [
            (text, {"constant": lambda c: c - unit}),
            (text, {"constant": lambda c: c + unit}),
        ]
    return changes


def _readings(problem: Problem, answer: Answer) -> Iterator[tuple[str, Answer]]:
    changes = [change for change in _changes(problem) if change[1].keys() & answer.keys()]
    for count in (1, 2, 3):
        for chosen in combinations(changes, count):
            reading = answer
            for _, undo in chosen:
                reading = {name: undo.get(name, np.asarray)(x) for name, x in reading.items()}
            yield "; and ".join(text for text, _ in chosen), reading


def _distance(answer: Answer, truth: Answer) -> float:
    gaps = {name: answer[name] - truth[name] for name in answer}
    if "potentials" in gaps:
        shift = np.nanmedian(gaps["potentials"])
        gaps["potentials"] -= shift
        if "constant" in gaps:
            gaps["constant"] = np.minimum(abs(gaps["constant"]), abs(gaps["constant"] - shift))
    return max(float(np.nanmax(np.abs(gap))) for gap in gaps.values())


def _with_half_the_cost(problem: Problem, weight: fmpq) -> Answer:
    """Halving the cost changes an equilibrium, as doubling the energy does."""
    other = Congestion(
        record_of(problem).sites,
        density=problem.densities[0],
        energy=Entropy(2 * weight),
        domain=record_of(problem).domain,
        cost=record_of(problem).costs[0],
    )
    solution = solve(other, tol=1e-9)
    halved = {"potentials": solution.potentials / 2, "constant": np.array([solution.constant]) / 2}
    return halved | {"masses": solution.masses}


def hint(problem: Problem, answer: Answer, truth: Answer, tol: float) -> str | None:
    """The fewest changes of convention that make the answer fit, or fit far better."""
    error = _distance(answer, truth)
    if error <= tol:
        return None
    enough = max(tol, 1e-3 * min(error, 1))
    with np.errstate(all="ignore"):
        for text, reading in _readings(problem, answer):
            if _distance(reading, truth) <= enough:
                return text
    if isinstance(weight := record_of(problem).energy, fmpq):
        with suppress(GeonestError):
            if _distance(answer, _with_half_the_cost(problem, weight)) <= enough:
                return "this is the equilibrium of the cost with a factor 1/2"
    return None
