"""Judge another program's answer against the certified solution."""

import math
from dataclasses import dataclass
from statistics import median_low
from typing import Any

import numpy as np
from flint import fmpq

from .._checker.numbers import from_float, to_float
from .._data.numbers import MAX_POTENTIAL, Numbers
from .._errors import InputError, about
from .._face import public, record_of
from .._input.numbers import rational, read_array, read_positive
from .._interface.certify import certify
from .._interface.interval import Interval
from .._interface.problems import Congestion, Problem, read_problem
from .._solvers.dual import dual_of
from .._text import abridged, table
from .conventions import hint
from .residuals import exact_residuals

_LEAST_DIGITS, _MOST_DIGITS = 25, 1000
_LOOSE = (
    "the equations hold, but do not fix the potentials this well: some border lies where almost "
    "nobody lives. If it lies in a gap, give masses and coordinates exactly, as text or Fractions"
)


@public
@dataclass(frozen=True, repr=False)
class Report:
    """What `check` found. It is true if the answer is `ok`.

    Attributes
    ----------
    ok : bool
        Whether the residual and every error are at most `tol`. Potentials and C have the units of
        the cost, so on a domain wider than 1 they may be off by `tol` times the range of the costs.
    residual : float or None
        The largest mass error of the given potentials, from their exact cells.
    errors : dict
        For each quantity given, an upper bound on its largest error.
    digits : dict
        For each, the number of correct decimal places.
    worst_site : int or None
        Where the largest error is.
    hint : str or None
        Another convention that a wrong answer fits, or another cause.
    not_unique : tuple of int
        The sites whose given potentials could be judged by the residual alone.
    """

    ok: bool
    tol: float
    residual: float | None
    errors: dict[str, float]
    digits: dict[str, int]
    worst_site: int | None
    hint: str | None
    not_unique: tuple[int, ...]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        rows = [[name, f"{e:.1e}", str(self.digits[name])] for name, e in self.errors.items()]
        loose = ", ".join(abridged(list(map(str, self.not_unique)), 10))
        lines = [
            f"The answer {'agrees' if self.ok else 'DISAGREES'} at tol = {self.tol:g}.",
            table(["quantity", "largest error", "correct digits"], rows),
            None if self.residual is None else f"exact residual: {self.residual:.1e}",
            None if self.worst_site is None else f"worst site: {self.worst_site}",
            f"not unique, so judged by the residual alone: the potentials of sites {loose}"
            if loose
            else None,
            self.hint and f"hint: {self.hint}",
        ]
        return "\n".join(filter(None, lines))


def _errors(given: list[fmpq], truth: tuple[Interval | None, ...], shift: fmpq) -> list[fmpq]:
    """The farthest that each given value, less `shift`, can be from the truth."""
    return [
        max(abs(x - shift - rational(end, "")) for end in (t.lower, t.upper)) if t else fmpq(0)
        for x, t in zip(given, truth)
    ]


def _decimals(value: fmpq) -> int:
    return len(str(value.q // value.p)) - 1 if 0 < value < 1 else 0


def _read_answer(problem: Problem, **quantities: Any) -> dict[str, Numbers]:
    if (constant := quantities.pop("constant")) is not None:
        with about("constant"):
            if not isinstance(problem, Congestion):
                kind = type(problem).__name__
                raise InputError(f"constant is given, but a {kind} problem has none")
            quantities["constant"] = [rational(constant, "constant")]
    answer = {}
    for name, values in quantities.items():
        if values is not None:
            shape = (1 if name == "constant" else len(problem.sites),)
            with about(name):
                answer[name] = read_array(values, name, shape, MAX_POTENTIAL / 4)
    if not answer:
        raise InputError("there is nothing to check: give potentials, masses or constant")
    return answer


def check(
    problem: Problem,
    *,
    potentials: Any = None,
    masses: Any = None,
    constant: Any = None,
    tol: float = 1e-8,
) -> Report:
    """Compare an answer with the certified solution of `problem`.

    Potentials count up to a constant, the median of their errors. Those that are not unique are
    judged by the residual alone. `constant` may go with v_0 = 0, or with the given potentials.

    Examples
    --------
    >>> problem = Transport([[0, 0], [1, 0], [2, 0]], [1, 1, 2])
    >>> check(problem, potentials=[0, -0.5, -2.5]).hint
    'the potentials have the opposite sign'
    """
    problem = read_problem(problem)
    limit = read_positive(tol, "tol")
    answer = _read_answer(problem, potentials=potentials, masses=masses, constant=constant)
    exact = {name: numbers.exact for name, numbers in answer.items()}
    written = min(max(x.p.bit_length() for x in values) for values in exact.values()) * 0.302
    digits = min(max(_LEAST_DIGITS, math.ceil(written) + 5, _decimals(limit) + 5), _MOST_DIGITS)
    proof = certify(problem, digits)
    truth = {"potentials": proof.potentials, "masses": proof.masses, "constant": (proof.constant,)}

    shift = fmpq(0)
    residuals = None
    if "potentials" in exact:
        pairs = zip(exact["potentials"], proof.potentials)
        shift = median_low(x - rational(t.midpoint, "") for x, t in pairs if t)
        residuals = exact_residuals(record_of(problem), exact["potentials"], digits)
    shifts = {"potentials": [shift], "masses": [fmpq(0)], "constant": [fmpq(0), shift]}
    errors = {
        name: min((_errors(values, truth[name], s) for s in shifts[name]), key=max)
        for name, values in exact.items()
    }
    largest = {name: max(values) for name, values in errors.items()}
    tol = to_float(limit)
    dual = dual_of(record_of(problem))
    is_wide = dual.populations[0].width > 1
    unit = from_float(max(dual.cost_range, 1.0) if is_wide else 1.0)
    off = {name for name, e in largest.items() if e > (limit if name == "masses" else limit * unit)}
    holds = max(residuals or [0]) <= tol
    by_site = max((e for name, e in errors.items() if name != "constant"), key=max, default=None)
    if residuals and by_site and not off and not holds:
        by_site = residuals
    floats = {name: np.array([float(t) if t else np.nan for t in truth[name]]) for name in answer}
    cause = None
    if off or not holds:
        cause = hint(problem, {name: x.floats for name, x in answer.items()}, floats, tol)
    if cause is None and residuals and holds and off == {"potentials"} and dual.has_pieces:
        cause = _LOOSE
    return Report(
        holds and not off,
        tol,
        max(residuals) if residuals else None,
        {name: to_float(error) for name, error in largest.items()},
        {name: min(_decimals(e), digits) if e else digits for name, e in largest.items()},
        by_site.index(max(by_site)) if by_site else None,
        cause,
        tuple(i for i, v in enumerate(proof.potentials) if v is None and residuals),
    )
