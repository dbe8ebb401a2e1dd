"""Run a method by its name, and judge what it returns."""

from typing import NamedTuple

from .._errors import InputError
from .._util import Floats
from .auto.method import auto
from .dual import Dual, Iterate
from .floor import ROUGHLY
from .paper.damped_newton import damped_newton, standard_newton
from .paper.nested import nested_bisection, nested_newton
from .run import Run, Stopped
from .subsets import Method, tidily
from .verdict import is_solved, reconciled

METHODS: dict[str, Method] = {
    "auto": auto,
    "newton": standard_newton,
    "damped_newton": damped_newton,
    "nested_bisection": nested_bisection,
    "nested_newton": nested_newton,
}

_MARGIN = 2 * ROUGHLY  # so that what a method accepts is not refused over one more rounding


class Outcome(NamedTuple):
    iterate: Iterate
    fault: str | None  # why it is no solution


def _fault(iterate: Iterate, run: Run) -> str | None:
    """Whatever a method believes, its answer is judged on the final potentials."""
    if run.met(iterate.residual):
        return None
    if not is_solved(iterate, _MARGIN, run.slack):
        return "the equations do not hold on the final diagram"
    if run.tol is not None:
        return f"float64 cannot reach tol = {run.tol:g} on this problem; raise it, or leave it out"
    return None


def run_method(dual: Dual, method: str, start: Floats | None, run: Run) -> Outcome:
    if method != "auto" and dual.demand.capacities is not None:
        raise InputError(f"{method} is the paper's, and has no capacities: use method='auto'")
    reason = None
    try:
        iterate = tidily(METHODS[method], dual, start, run)
    except Stopped as stopped:
        iterate = stopped.iterate
        reason = str(stopped)
    if not iterate.partitions:
        iterate = dual.at(iterate.potentials - iterate.potentials[0])
    iterate = reconciled(iterate)
    return Outcome(iterate, reason or _fault(iterate, run))
