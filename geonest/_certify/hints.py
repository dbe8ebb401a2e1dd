"""Other programs' conventions, under which a wrong answer may turn out to be right.

The arithmetic is exact, so that far from the origin a hint is the same as near it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import chain, combinations
from statistics import median_low
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._checker.arithmetic import from_float, from_text, midpoint, precision, to_float
from .._checker.energy.convexity import congestion_function
from .._checker.statement import Ring, Unproved
from .._errors import GeonestError
from .._geometry.cost import BILINEAR, Cost
from .._geometry.density import MeshDensity, PixelDensity, Polynomial
from .._numerics.exact import Numbers, as_text
from .._solve.data import ProblemData
from .._solve.methods import presolved
from .._solve.options import MAX_ITER, Run
from .._solve.problem import problem_of
from .prove import enclose
from .scales import Scales, energy_scale

Answer = dict[str, list[fmpq]]  # potentials, masses, constant: whichever were given
Truth = dict[str, list[fmpq | None]]
Undo = Callable[[list[fmpq]], list[fmpq]]
Change = tuple[str, dict[str, Undo]]

_SAMPLE = 32  # sites from each end of the list: enough to tell conventions apart
_MOST_CHANGES = 3
_FAR_BETTER = 1e-2  # a reading that shrinks the error so much is no accident


def _each(function: Callable[[fmpq], fmpq]) -> Undo:
    return lambda values: list(map(function, values))


def _reversed(values: list[fmpq]) -> list[fmpq]:
    return values[::-1]


def _entropy_term(data: ProblemData) -> fmpq:
    """The weight of s log s in the energy: the limit of s f''(s) at 0."""
    if not isinstance(data.energy, str):
        return data.energy or fmpq(0)
    with precision(400):
        s = arb(2) ** -200
        limit = s * congestion_function(data.energy).at(2, s)
        return midpoint(limit) if limit > 1e-9 * energy_scale(data) else fmpq(0)


def _changes(data: ProblemData, sample: list[int], total: fmpq) -> list[Change]:
    """The changes of convention to try, in the order in which they are undone."""
    axes = range(data.sites.floats.shape[1])
    squares = [sum(data.sites.at(i, axis) ** 2 for axis in axes) for i in sample]
    negated = _each(lambda x: -x)
    other_cost: Change = (
        "these are Brenier (bilinear) potentials, (|y|^2 - v) / 2",
        {"potentials": lambda v: [square - 2 * x for square, x in zip(squares, v, strict=True)]},
    )
    if data.costs[0] == BILINEAR:
        other_cost = (
            "these are potentials of the quadratic cost, not the bilinear (Brenier) ones",
            {
                "potentials": lambda v: [
                    (x - square) / 2 for square, x in zip(squares, v, strict=True)
                ]
            },
        )
    changes: list[Change] = [
        ("the sites are in reversed order", {"potentials": _reversed, "masses": _reversed}),
        (
            "the potentials are radii, whose squares are the weights",
            {"potentials": _each(lambda x: x * x)},
        ),
        ("the potentials have the opposite sign", {"potentials": negated}),
        (
            "the cost has a factor 1/2: double the potentials",
            {"potentials": _each(lambda x: 2 * x)},
        ),
        *[other_cost] * isinstance(data.costs[0], Cost),
        ("the masses are not scaled to total 1", {"masses": _each(lambda x: x / (total or 1))}),
        ("C has the opposite sign", {"constant": negated}),
    ]
    if weight := _entropy_term(data):
        text = "C is off by 1 times the entropy's weight, the constant term in its derivative"
        changes.append((text, {"constant": _each(lambda c: c - weight)}))
        changes.append((text, {"constant": _each(lambda c: c + weight)}))
    return changes


def _readings(changes: list[Change], answer: Answer) -> Iterator[tuple[list[str], Answer]]:
    relevant = [change for change in changes if change[1].keys() & answer.keys()]
    for count in range(1, _MOST_CHANGES + 1):
        for chosen in combinations(relevant, count):
            reading = answer
            for _, undo in chosen:
                reading = {name: undo.get(name, list)(x) for name, x in reading.items()}
            yield [text for text, _ in chosen], reading


def _distance(answer: Answer, truth: Truth, scales: Scales) -> float:
    gaps = {
        name: [x - t for x, t in zip(values, truth[name], strict=True) if t is not None]
        for name, values in answer.items()
    }
    if gaps.get("potentials"):
        shift = median_low(gaps["potentials"])
        gaps["potentials"] = [gap - shift for gap in gaps["potentials"]]
        if "constant" in gaps:
            gaps["constant"] = [min(abs(gap), abs(gap - shift)) for gap in gaps["constant"]]
    sizes = (to_float(abs(gap)) / getattr(scales, name) for name in gaps for gap in gaps[name])
    return max(sizes, default=0.0)


def _with_half_the_cost(data: ProblemData, digits: int) -> Iterator[Truth]:
    """The solution for half the cost, or twice the energy and fees: in floats, then proved."""
    energy: Any = data.energy
    doubled = data._replace(energy=f"2*({energy})" if isinstance(energy, str) else 2 * energy)
    if data.fees is not None:
        doubled = doubled._replace(fees=Numbers(2 * data.fees.floats))
    run = Run(None, MAX_ITER)
    iterate = presolved("auto", problem_of(doubled), None, run).iterate
    halved = {"potentials": iterate.potentials / 2, "masses": iterate.nu}
    halved["constant"] = np.array([iterate.constant]) / 2
    yield {name: list(map(from_float, values.tolist())) for name, values in halved.items()}
    _, claim = enclose(doubled, iterate, digits, run)
    yield {
        "potentials": [bounds and bounds[0] / 2 for bounds in claim.potentials],
        "masses": [low for low, _ in claim.masses],
        "constant": [claim.constant and claim.constant[0] / 2],
    }


def other_convention(
    data: ProblemData, answer: Answer, truth: Truth, scales: Scales, tol: float, digits: int
) -> str | None:
    """The fewest changes of convention that make the answer fit, or fit far better."""
    n = len(data.sites)
    sample = [i for i in range(n) if min(i, n - 1 - i) < _SAMPLE]
    total = sum(answer.get("masses", []), fmpq(0))

    def sampled(quantities: dict[str, list[Any]]) -> dict[str, list[Any]]:
        return {k: x if k == "constant" else [x[i] for i in sample] for k, x in quantities.items()}

    answer, truth = sampled(answer), sampled(truth)
    if (error := _distance(answer, truth, scales)) <= tol:
        return None
    enough = max(tol, _FAR_BETTER * min(error, 1))
    rough = []
    for texts, reading in _readings(_changes(data, sample, total), answer):
        if (distance := _distance(reading, truth, scales)) <= tol:
            return "; and ".join(texts)
        if distance <= enough:
            rough.append((len(texts), distance, texts))
    if rough:
        return "; and ".join(min(rough)[2])
    if data.energy is not None:
        with suppress(GeonestError, Unproved, ValueError):
            halved = _with_half_the_cost(data, digits)
            if all(_distance(answer, sampled(other), scales) <= enough for other in halved):
                return "this is the equilibrium of the cost with a factor 1/2"
    return None


# Whether an answer is right but for the few digits that it was given to.

_FEWEST_DIGITS = 2  # with fewer, any guess would pass for a rounding
_SINGLE_DIGITS = 7  # a number that prints shorter is not told from a decimal by being a float32


def _as_printed(numbers: Numbers) -> list[Decimal] | None:
    """The numbers as they print in decimal; None if one of them is no decimal."""
    texts = [
        repr(rough) if from_float(rough) == exact else as_text(exact)
        for rough, exact in zip(numbers.floats.tolist(), numbers.exact, strict=True)
    ]
    if any("/" in text for text in texts):
        return None
    return [Decimal(text.removesuffix(".0")) for text in texts]


def last_places(numbers: Numbers) -> tuple[list[fmpq], str] | None:
    """The unit in each number's last place, and how to say it."""
    if not (shown := _as_printed(numbers)) or not any(shown):
        return None
    written = [
        (x.adjusted(), "".join(map(str, x.as_tuple().digits)).rstrip("0")) for x in shown if x
    ]
    digits = max(len(text) for _, text in written)
    places = max(len(text) - 1 - power for power, text in written)
    with np.errstate(over="ignore"):
        singles = numbers.floats.astype(np.float32)
    if digits > _SINGLE_DIGITS and np.array_equal(singles, numbers.floats):
        return [from_float(float(x)) for x in np.spacing(np.abs(singles))], "single precision"
    if digits < _FEWEST_DIGITS:
        return None
    powers = [max(-places, x.adjusted() + 1 - digits) if x else -places for x in shown]
    is_fixed = sum(len(text) == digits for _, text in written) <= sum(
        len(text) - 1 - power == places for power, text in written
    )
    how = f"{places} decimal places" if is_fixed and places > 0 else f"{digits} significant digits"
    return [fmpq(10) ** power for power in powers], how


def rounding_of(
    numbers: Numbers, truth: list[fmpq | None], shifts: list[fmpq] | None, noise: fmpq
) -> str | None:
    """How the truth, plus one of these shifts or any, and some noise, was rounded to these."""
    if (last := last_places(numbers)) is None:
        return None
    gaps = [
        (x - t, unit)
        for x, t, unit in zip(numbers.exact, truth, last[0], strict=True)
        if t is not None
    ]
    if not gaps:
        return None
    low = max(gap - unit / 2 - noise for gap, unit in gaps)
    high = min(gap + unit / 2 + noise for gap, unit in gaps)
    fits = low <= high if shifts is None else any(low <= shift <= high for shift in shifts)
    return last[1] if fits else None


def has_inexact_inputs(data: ProblemData) -> bool:
    """Whether some input is a float such as 0.1, and so not quite what was meant."""
    arrays = [x for x in (data.sites, data.masses, data.fees, data.capacities) if x]
    rings: list[Ring] = list(data.domain.rings)
    for density in data.densities:
        if isinstance(density, PixelDensity):
            arrays.append(density.values)
            rings.append(density.extent.corners)
        elif isinstance(density, MeshDensity):
            arrays += [density.nodes, density.values]
        elif isinstance(density, Polynomial):
            rings.append((tuple(term[-1] for term in density.terms),))
    values = chain(
        (x for ring in rings for point in ring for x in point),
        (x for array in arrays for x in np.ravel(np.array(array.exact, dtype=object))),
    )
    return any(from_float(to_float(x)) == x != from_text(repr(to_float(x))) for x in values)
