"""Where potentials or C are not unique: what `certify` claims, and what `check` accepts."""

import json
from fractions import Fraction as F

import numpy as np
import pytest
from support.oracles import DATA

import geonest as gn

H = F(1, 2)
# Sellers stay away from good 1 only if v_1 <= 1/4, and buyers only if v_1 >= 1/4.
TIED = gn.Hedonic([[0, H], [H, H], [1, H]], [1, 1], fees=[0, H, 0])


def test_a_price_is_called_not_unique_only_if_that_is_proved():
    assert gn.certify(TIED, 20).undecided == (1,)
    dearer = gn.Hedonic(TIED.sites, [1, 1], fees=[0, H + F(1, 10**12), 0])
    proof = gn.certify(dearer, 20)
    assert proof.potentials[1] is None and not proof.undecided


def test_a_file_cannot_call_that_price_not_unique(tmp_path):
    gn.save(gn.certify(TIED, 20), path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    assert document["version"] == 4 and gn.load(path).undecided == (1,)
    path.write_text(json.dumps(document | {"undecided": []}))
    with pytest.raises(gn.ProofError, match="undecided"):
        gn.load(path)


@pytest.mark.parametrize("name", ["version3_tied_good.json", "version4_certificate.json"])
def test_saved_proofs_of_that_market_open_with_the_price_undecided(name):
    proof = gn.load(DATA / name)
    assert proof.undecided == (1,) and F(1, 3) in proof.value


@pytest.mark.parametrize("price", ["0.50005", "0.49995"])
def test_a_wrong_price_of_an_untraded_good_is_rejected(price):
    # The centre ties at the point (1/2, 1/2) for both populations, so its price is exactly 1/2.
    market = gn.Hedonic([[0, 0], [1, 0], [0, 1], [1, 1], [H, H]], [1, 1], fees=[0, 0, 0, 0, 1])
    assert gn.check(market, potentials=[0, 0, 0, 0, H]).ok
    report = gn.check(market, potentials=[0, 0, 0, 0, price])
    assert report.residual < 1e-8 and (report.ok, report.worst_site) == (False, 4)
    assert "site 4 has no mass" in report.hint


@pytest.mark.parametrize(
    ("constant", "ok"), [(0, True), ("-0.000001", False), (5, True), ("-0.1", False)]
)
def test_the_constant_of_separate_full_sites(constant, ok):
    # Site 0 has the toll C - v_0 >= 0, and the border in the gap lets site 1 have none.
    terms = {"energy": None, "capacities": [H, H], "fees": [0, "0.1"]}
    problem = gn.Congestion([["1/6", H], ["5/6", H]], density=gn.Pixels([[1, 0, 1]]), **terms)
    assert gn.check(problem, constant=constant).ok == ok
    assert gn.check(problem, potentials=[0, "-0.1"], constant=constant).ok == ok


@pytest.mark.parametrize(
    ("constant", "ok"),
    [("1.1", True), ("0.95", True), ("1.15", True), ("1.151", False), ("0.949", False)],
)
def test_a_constant_counted_from_an_island_of_full_sites(constant, ok):
    # C = 1 + v_2 with v_0 = v_1 = 0. The border of site 2 is at 0.55 - v_2, in the gap (0.4, 0.6).
    terms = {"density": gn.Pixels([[1, 1, 0, 1, 1]]), "capacities": ["1/4", "1/4", 1]}
    problem = gn.Congestion([["0.1", H], ["0.3", H], ["0.8", H]], energy="s^2", **terms)
    report = gn.check(problem, constant=constant)
    assert report.ok == ok and "has no mass" not in (report.hint or "")


@pytest.mark.parametrize("seed", range(25))
def test_constants_agree_with_a_linear_program(seed):
    """On a line with gaps, the optimality conditions at the true masses are a linear program."""
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    lit = np.sort(rng.choice(8, n, replace=False))
    y = np.sort(rng.choice(17, n + 1, replace=False)) / 16
    order = rng.permutation(n + 1)
    fees = np.where(np.arange(n + 1) == rng.integers(n + 1), 3, rng.integers(0, 3, n + 1) / 8)
    capacities = [F(1, n)] * (n + 1)
    problem = gn.Congestion(
        np.column_stack([y, np.full(n + 1, 0.5)])[order],
        density=gn.Pixels(np.isin(range(8), lit)[None]),
        energy=None,
        fees=fees[order],
        capacities=capacities,
    )
    # The dear site is empty, and the k-th of the others takes the k-th lit pixel.
    used = np.flatnonzero(fees < 3)
    unit = np.eye(n + 2)  # the potentials, then C
    rows = [(unit[i] - unit[-1], -fees[i]) for i in used]
    rows += [(unit[-1] - unit[i], fees[i]) for i in np.flatnonzero(fees == 3)]
    for i, k in zip(used, lit, strict=True):
        for x in (k / 8, (k + 1) / 8):
            rows += [(unit[j] - unit[i], (x - y[j]) ** 2 - (x - y[i]) ** 2) for j in range(n + 1)]
    ranges = []
    for site in {order[0], order[gn.certify(problem, 10).anchor]}:
        aims = (sign * (unit[-1] - unit[site]) for sign in (1, -1))
        low, high = (
            linprog(aim, *zip(*rows, strict=True), bounds=(None, None)).fun for aim in aims
        )
        ranges.append((low, -high))
    for constant in (x + step for ends in ranges for x in ends for step in (-1e-5, 1e-5)):
        is_right = any(low <= constant <= high for low, high in ranges)
        assert gn.check(problem, constant=constant).ok == is_right
