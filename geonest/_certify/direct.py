"""Compare an answer with the solution, for a problem that has no exact residuals.

The reference is a proof's bounds, if there is one. Otherwise it is the solution in floats.
"""

import math
from operator import mul
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._checker.arithmetic import from_float, to_float
from .._checker.statement import Bounds, Claim
from .._errors import NotNestedError
from .._numerics.exact import Numbers
from .._solve.barycenter.problem import BarycenterIterate
from .._solve.data import ProblemData
from .._solve.options import SMALL_MASS
from .._solve.problem import Iterate
from .._solve.solver import Solved
from .._solve.termination import SAFETY, rounding_bound
from .._util import Floats
from .compare import PER_SITE, errors_and_digits, errors_from
from .report import Report
from .scales import OWN_SIZE, scales_of

FLOAT_DIGITS = 15

Truth = dict[str, list[Bounds | None]]


class Reference(NamedTuple):
    truth: Truth
    digits: int
    undecided: set[int] | None  # None without a proof


def proved_reference(claim: Claim, digits: int) -> Reference:
    truth: Truth = {"potentials": claim.potentials, "masses": list(claim.masses)}
    return Reference(
        truth | {"constant": [claim.constant], "value": [claim.value]}, digits, set(claim.undecided)
    )


def float_reference(values: dict[str, Floats], digits: int) -> Reference:
    """The solver's own values as the reference. NaN stands for what is undetermined."""
    exact = {
        k: [None if math.isnan(x) else from_float(x) for x in xs.ravel().tolist()]
        for k, xs in values.items()
    }
    truth: Truth = {k: [None if x is None else (x, x) for x in xs] for k, xs in exact.items()}
    return Reference(truth, digits, None)


def _barycenter_errors(solved: BarycenterIterate, v: Floats, unit: float) -> Floats:
    """The error of each site's masses; or of its price, over the unit, if that is more."""
    problem = solved.problem
    iterate = problem.at(v)
    bounds = np.array([SAFETY * rounding_bound(own) for own in iterate.transports])
    errors = (np.abs(iterate.masses - solved.nu) - bounds).max(axis=0)
    prices = problem.mean(v) + problem.fees
    prices -= prices[solved.nu.argmax()]
    wrong = np.where(solved.nu > SAFETY * solved.residual + SMALL_MASS, np.abs(prices), -prices)
    return np.asarray(np.maximum(np.maximum(errors, wrong / unit), 0))


def _mass_errors(solved: Iterate, v: Floats, price_tol: float) -> Floats:
    """The mass error of each cell at these potentials. A nearly right price may fix no mass."""
    problem = solved.problem
    try:
        iterate = problem.at(v)
    except NotNestedError:  # but the solution's cells are nested
        return np.ones(len(v))
    v = iterate.potentials
    errors = np.abs(iterate.residuals)
    if problem.has_multiplier:
        energy = problem.energy.with_multiplier(iterate.target.multiplier)
        lowest, highest = (energy.target(v + x).masses for x in (price_tol, -price_tol))
        slack = SAFETY * problem.mass_error + solved.residual
        is_priced_right = (lowest - slack <= solved.nu) & (solved.nu <= highest + slack)
        errors = np.where(is_priced_right, np.abs(iterate.masses - solved.nu), errors)
    return np.asarray(np.maximum(errors - SAFETY * rounding_bound(iterate), 0))


def _hint(
    given: list[fmpq], truth: list[Bounds | None], has_gauge: bool, limit: float
) -> str | None:
    pairs = zip(given, truth, strict=True)
    x, right = np.array([(to_float(x), to_float(t[0])) for x, t in pairs if t]).reshape(-1, 2).T
    readings = {
        None: x,
        "the potentials have the opposite sign": -x,
        "the cost has a factor 1/2: double the potentials": 2 * x,
    }
    if not has_gauge:
        readings["the potentials are radii, whose squares are the weights"] = x**2
        shifted = x - (x - right)[:1]
        readings["the potentials are shifted, but staying out has the potential 0"] = shifted
    size: Any = np.ptp if has_gauge else lambda errors: np.abs(errors).max()
    fits = (text for text, y in readings.items() if not len(y) or size(y - right) <= limit)
    return next(fits, None)


class _Gauge:
    """The free shifts: unless people stay out, each row of potentials has one, and C follows."""

    def __init__(self, solved: Solved, given: Numbers | None, truth: Truth, is_there: bool) -> None:
        n, count = len(solved.nu), solved.potentials.size // len(solved.nu)
        weights = list(map(from_float, solved.weights[:count]))
        rows = [truth["potentials"][k : k + n] for k in range(0, count * n, n)]
        self.given = [] if given is None else np.reshape(given.exact, (count, n)).tolist()
        self.rows = rows
        self.shifts = [fmpq(0)] * count  # of the given potentials from the true ones
        self.constant_shifts = [] if is_there else [fmpq(0)]
        if not is_there:
            return
        if all(row[0] for row in rows):  # C may go with v_0 = 0
            firsts = (row[0][0] if row[0] else 0 for row in rows)
            self.constant_shifts.append(-sum(map(mul, weights, firsts)))
        if self.given:
            self.shifts = [
                median_low([x - t[0] for x, t in zip(own, row, strict=True) if t] or [fmpq(0)])
                for own, row in zip(self.given, rows, strict=True)
            ]
            shift, first = (
                sum(map(mul, weights, x)) for x in (self.shifts, [own[0] for own in self.given])
            )
            self.constant_shifts += [shift, shift - first]

    def errors(self) -> list[fmpq]:
        """The largest at each site."""
        by_row = map(errors_from, self.given, self.rows, self.shifts)
        return list(map(max, zip(*by_row, strict=True)))


def _has_one_constant(solved: Solved) -> bool:
    """Whether C is unique. If every site with mass is full, any larger C will do."""
    if not isinstance(solved, Iterate) or solved.problem.has_outside:
        return True
    upper = solved.problem.capacities
    return upper is None or bool(
        ((solved.nu > SMALL_MASS) & (solved.nu < upper - SMALL_MASS)).any()
    )


def compare_directly(
    data: ProblemData, solved: Solved, answer: dict[str, Numbers], reference: Reference, tol: float
) -> Report:
    truth, digits, undecided = reference
    scales = scales_of(data, [int(solved.nu.argmax())])
    sizes = {name: abs(to_float(t[0])) if (t := truth[name][0]) else 0.0 for name in answer}
    units = {
        "potentials": max(scales.potentials, OWN_SIZE * float(np.abs(solved.potentials).max())),
        "masses": data.unit,
        "constant": max(scales.constant, OWN_SIZE * sizes.get("constant", 0)),
        "value": max(scales.value * data.unit, sizes.get("value", 0)),
    }
    has_gauge, v = data.outside is None, answer.get("potentials")
    gauge = _Gauge(solved, v, truth, has_gauge)
    errors = {}
    for name, x in answer.items():
        if name == "potentials":
            errors[name] = gauge.errors()
        elif name != "constant":
            errors[name] = errors_from(x.exact, truth[name], fmpq(0))
        elif gauge.constant_shifts and truth[name][0]:
            error = min(errors_from(x.exact, truth[name], s) for s in gauge.constant_shifts)
            if _has_one_constant(solved) or to_float(error[0]) <= tol * units[name]:
                errors[name] = error
    relative = {name: np.array(list(map(to_float, x))) / units[name] for name, x in errors.items()}
    by_site = [relative[name] for name in PER_SITE if name in answer]
    residual = hint = None
    if v is not None:
        if isinstance(solved, Iterate):
            by_site.append(_mass_errors(solved, v.floats, tol * scales.constant))
        else:
            by_site.append(_barycenter_errors(solved, v.floats, units["potentials"]))
        residual = data.unit * float(by_site[-1].max())
        hint = _hint(gauge.given[0], gauge.rows[0], has_gauge, tol * units["potentials"])
    ok = all(x.max() <= tol for x in (*relative.values(), *by_site))
    loose = [i for i, column in enumerate(zip(*gauge.rows, strict=True)) if v and not all(column)]
    return Report(
        ok,
        tol,
        residual,
        *errors_and_digits(errors, digits),
        int(np.max(by_site, axis=0).argmax()) if by_site else None,
        None if ok else hint,
        tuple(i for i in loose if undecided is not None and i not in undecided),
        tuple(i for i in loose if undecided is None or i in undecided),
        tuple(name for name in answer if name not in errors),
        proved=undecided is not None,
    )
