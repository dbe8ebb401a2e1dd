"""An answer beside the solution of a problem that has no gauge, as with an outside option.

The truth is a proof's, if there is one. Otherwise it is the solver's own, in floats.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq

from .._checker.arithmetic import from_float, to_float
from .._checker.statement import Bounds, Claim
from .._errors import NotNestedError
from .._numerics.exact import Numbers
from .._solve.data import ProblemData
from .._solve.problem import Iterate
from .._solve.termination import SAFETY, rounding_bound
from .._util import Floats
from .compare import PER_SITE, decimals, errors_from
from .report import Report
from .scales import OWN_SIZE, scales_of

FLOAT_DIGITS = 15

Truth = dict[str, list[Bounds | None]]


class Reference(NamedTuple):
    truth: Truth
    digits: int
    is_proved: bool


def proved_reference(claim: Claim, digits: int) -> Reference:
    truth: Truth = {"potentials": claim.potentials, "masses": list(claim.masses)}
    return Reference(truth | {"constant": [claim.constant], "value": [claim.value]}, digits, True)


def float_reference(values: dict[str, Floats]) -> Reference:
    """NaN stands for what is undetermined."""
    exact = {
        k: [None if math.isnan(x) else from_float(x) for x in xs.tolist()]
        for k, xs in values.items()
    }
    truth: Truth = {k: [None if x is None else (x, x) for x in xs] for k, xs in exact.items()}
    return Reference(truth, FLOAT_DIGITS, False)


def _mass_errors(solved: Iterate, v: Floats, price_tol: float) -> Floats:
    """Of each cell at these potentials. A price that is nearly right may fix no mass."""
    problem = solved.problem
    try:
        iterate = problem.at(v)
    except NotNestedError:  # but the solution's cells are nested
        return np.ones(len(v))
    errors = np.abs(iterate.residuals)
    if problem.has_multiplier:
        lowest, highest = (problem.energy.target(v + x).masses for x in (price_tol, -price_tol))
        slack = SAFETY * problem.mass_error + solved.residual
        is_priced_right = (lowest - slack <= solved.nu) & (solved.nu <= highest + slack)
        errors = np.where(is_priced_right, np.abs(iterate.masses - solved.nu), errors)
    return np.asarray(np.maximum(errors - SAFETY * rounding_bound(iterate), 0))


def _hint(answer: dict[str, Numbers], truth: Truth, limit: float) -> str | None:
    if "potentials" not in answer:
        return None
    pairs = zip(answer["potentials"].floats.tolist(), truth["potentials"], strict=True)
    given, right = np.array([(x, to_float(t[0])) for x, t in pairs if t]).reshape(-1, 2).T
    readings = {
        "the potentials have the opposite sign": -given,
        "the potentials are radii, whose squares are the weights": given**2,
        "the cost has a factor 1/2: double the potentials": 2 * given,
        "the potentials are shifted, but staying out has the potential 0": given
        - (given - right)[:1],
    }
    if not len(given) or np.abs(given - right).max() <= limit:
        return None
    return next((text for text, x in readings.items() if np.abs(x - right).max() <= limit), None)


def compare_directly(
    data: ProblemData, solved: Iterate, answer: dict[str, Numbers], reference: Reference, tol: float
) -> Report:
    truth, digits, is_proved = reference
    scales = scales_of(data, [int(solved.nu.argmax())])
    sizes = {name: abs(to_float(t[0])) if (t := truth[name][0]) else 0.0 for name in answer}
    units = {
        "potentials": max(scales.potentials, OWN_SIZE * solved.size),
        "masses": data.unit,
        "constant": max(scales.constant, OWN_SIZE * sizes.get("constant", 0)),
        "value": max(scales.value * data.unit, sizes.get("value", 0)),
    }
    errors = {name: errors_from(x.exact, truth[name], fmpq(0)) for name, x in answer.items()}
    relative = {name: np.array(list(map(to_float, x))) / units[name] for name, x in errors.items()}
    by_site = [relative[name] for name in PER_SITE if name in answer]
    residual = None
    if "potentials" in answer:
        by_site.append(_mass_errors(solved, answer["potentials"].floats, tol * scales.constant))
        residual = data.unit * float(by_site[-1].max())
    ok = all(x.max() <= tol for x in (*relative.values(), *by_site))
    loose = tuple(i for i, t in enumerate(truth["potentials"]) if not t and residual is not None)
    largest = {name: max(values) for name, values in errors.items()}
    return Report(
        ok,
        tol,
        residual,
        {name: to_float(error) for name, error in largest.items()},
        {name: min(decimals(e), digits) if e else digits for name, e in largest.items()},
        int(np.max(by_site, axis=0).argmax()) if by_site else None,
        None if ok else _hint(answer, truth, tol * units["potentials"]),
        loose if is_proved else (),
        () if is_proved else loose,
        proved=is_proved,
    )
