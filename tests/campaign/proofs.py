"""Small problems that are rich in symmetry and ties: `certify` and `check` always answer."""

import json
import tempfile
from fractions import Fraction as F
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import geonest as gn

from . import reference
from .generators import pick
from .reference import mp, number

DIGITS = 20
MARGINALS = {
    "s^2": lambda s: 2 * s,
    "s^2/4": lambda s: s / 2,
    "s^3": lambda s: 3 * s**2,
    "(s-1/3)^4": lambda s: 4 * (s - mp.one / 3) ** 3,
    "tan(s)": lambda s: mp.sec(s) ** 2,
    "(1-s)^1.5": lambda s: -1.5 * mp.sqrt(abs(1 - s)),
}


class Case(NamedTuple):
    problem: object
    sites: list
    populations: list  # for each, its squares as `reference` takes them
    cost: str
    masses: list | None = None
    marginal: object = None


def _population(rng):
    if rng.random() < 0.4:
        a, b, c = pick(rng, [(1, 0, 0), (1, 0, 0), (0, 1, 0), (0, 1, 1), (1, -1, 0)])
        squares = [((mp.zero, mp.zero, mp.one), list(map(mp.mpf, (a, b, c))))]
        return {(0, 0): a, (1, 0): b, (0, 1): c}, squares
    size = pick(rng, [2, 3, 4])
    values = rng.integers(0, pick(rng, [2, 3]), (size, size)).astype(float)
    values = pick(rng, [values, values + values.T, values + values[::-1], np.eye(size)])
    values[0, 0] += not values.any()
    if rng.random() < 0.1:
        values[rng.integers(size), rng.integers(size)] = 1e-15
    side = mp.one / size
    squares = [
        ((column * side, 1 - (row + 1) * side, side), [mp.mpf(value), mp.zero, mp.zero])
        for (row, column), value in np.ndenumerate(values)
        if value
    ]
    return gn.Pixels(values), squares


def _sites(rng):
    steps = pick(rng, [1, 2, 2, 3, 4, 6])
    margin = pick(rng, [0, 0, 2])
    points = rng.integers(-margin, steps + 1 + margin, (rng.integers(1, 4), 2)).tolist()
    image = pick(rng, [lambda a, b: (b, a), lambda a, b: (steps - a, b), lambda a, b: (a + 1, b)])
    both = sorted({*map(tuple, points), *(image(*p) for p in points)})
    return [(F(both[k][0], steps), F(both[k][1], steps)) for k in rng.permutation(len(both))]


def case_of(seed):
    rng = np.random.default_rng(seed)
    sites = _sites(rng)
    (density, squares), (other, others) = _population(rng), _population(rng)
    cost = pick(rng, ["quadratic"] * 3 + ["bilinear"])
    kind = pick(rng, ["transport", "transport", "entropy", "formula", "hedonic"])
    if kind == "hedonic":
        other, others = pick(rng, [(other, others), (density, squares)])
        return Case(gn.Hedonic(sites, [density, other], cost=cost), sites, [squares, others], cost)
    if kind == "transport":
        masses = pick(rng, [[1] * len(sites), [*rng.integers(0, 3, len(sites) - 1).tolist(), 1]])
        problem = gn.Transport(sites, masses, density=density, cost=cost)
        return Case(problem, sites, [squares], cost, [mp.mpf(m) / sum(masses) for m in masses])
    weight = pick(rng, [F(1), F(1, 20), F(1, 1000)])
    energy, marginal = gn.Entropy(weight), lambda s: number(weight) * mp.log(abs(s) + 1e-99)
    if kind == "formula":
        energy, marginal = pick(rng, list(MARGINALS.items()))
    problem = gn.Congestion(sites, density=density, energy=energy, cost=cost)
    return Case(problem, sites, [squares], cost, marginal=marginal)


def _true_potentials(case, solution, served):
    """Of the served sites, less the first; None if the reference solver cannot find them."""
    sites = [tuple(map(number, case.sites[i])) for i in served]

    def equations(v):
        held = [
            reference.shares(sites, [(-1) ** k * x for x in v], squares, case.cost)
            for k, squares in enumerate(case.populations)
        ]
        if case.marginal:
            return [x + case.marginal(mass) for x, mass in zip(v, held[0], strict=True)]
        wanted = [case.masses[i] for i in served] if case.masses else held[1]
        return [v[0], *(a - b for a, b in zip(held[0][1:], wanted[1:], strict=True))]

    start = solution.potentials[served]
    v = reference.root(equations, (start - (solution.constant or start[0])).tolist())
    return v and [x - v[0] for x in v]


def _matches_reference(case, solution, proof):
    served = np.flatnonzero([mass.upper > 1e-18 for mass in proof.masses])
    is_plain = all(proof.masses[i].lower > 1e-6 for i in served) and served[0] == proof.anchor
    has_tail = case.marginal and any(
        proof.potentials[i] for i in {*range(len(case.sites))} - {*served}
    )
    if not is_plain or has_tail or not (truth := _true_potentials(case, solution, served)):
        return False
    for i, v in zip(served, truth, strict=True):
        if interval := proof.potentials[i]:
            assert number(interval.lower) - 1e-38 <= v <= number(interval.upper) + 1e-38
    return True


def _falsify(rng, document):
    """Move a claim off the truth, or a witness off its claim."""
    shift = F(1, 10 ** int(rng.integers(1, DIGITS - 2)))
    decided = [i for i, x in enumerate(document["potentials"]) if x and x["lower"] != x["upper"]]
    if decided and rng.random() < 0.5:
        i = pick(rng, decided)
        centre = document["witness"]["centre"]
        centre[i] = str(F(centre[i]) + shift)
        interval = document["potentials"][i]
    else:
        interval = pick(rng, [document["value"], pick(rng, document["masses"])])
    for end in interval:
        interval[end] = str(F(interval[end]) + shift)


def _require_only_the_truth_loads(rng, proof):
    with tempfile.TemporaryDirectory() as folder:
        gn.save(proof, path := Path(folder, "proof.json"))
        assert gn.load(path).undecided == proof.undecided
        _falsify(rng, document := json.loads(path.read_text()))
        path.write_text(json.dumps(document))
        with pytest.raises(gn.ProofError):
            gn.load(path)


def require_proved(rng, problem):
    solution = gn.solve(problem)
    proof = gn.certify(problem, DIGITS, progress=False)
    assert [float(mass) for mass in proof.masses] == pytest.approx(solution.masses, abs=1e-7)
    assert float(proof.value) == pytest.approx(solution.value, abs=1e-12)
    _require_only_the_truth_loads(rng, proof)
    report = gn.check(problem, potentials=solution.potentials, tol=1e-6)
    assert report.ok or (report.hint and solution.undetermined.any()), "a right answer fails"
    return solution, proof


def attempt(seed):
    case = case_of(seed)
    solution, proof = require_proved(np.random.default_rng(seed), case.problem)
    return {
        "has an undecided site": bool(proof.undecided),
        "compared with the reference": _matches_reference(case, solution, proof),
    }
