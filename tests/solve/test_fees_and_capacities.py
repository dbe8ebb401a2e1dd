"""Most cases have two sites at 0 and 1 on the first axis. A border at b has v_1 - v_0 = 1 - 2b."""

import json
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from support.kkt import assert_kkt, mass_error

import geonest as gn

DATA = Path(__file__).parents[1] / "data"
CURVE = gn.curves.scaled_parabola(30)
PAPER = "newton", "damped_newton", "nested_bisection", "nested_newton"


def pair(dimension=2):
    return [[x] + [0.5] * (dimension - 1) for x in (0, 1)]


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("terms", "border", "constant"),
    [
        ({"energy": None, "fees": [0, "0.2"]}, F(3, 5), 0),
        ({"energy": None, "capacities": ["0.3", np.inf]}, F(3, 10), F(2, 5)),
        ({"energy": None, "capacities": ["0.3", "0.7"]}, F(3, 10), F(2, 5)),
        ({"energy": "s^2", "fees": [0, "0.6"]}, F(3, 5), F(6, 5)),
        ({"energy": "s^2", "fees": [0, "0.6"], "capacities": ["0.55", 1]}, F(11, 20), F(7, 5)),
    ],
)
def test_closed_forms(dimension, terms, border, constant):
    problem = gn.Congestion(pair(dimension), **terms)
    solution, proof = gn.solve(problem), gn.certify(problem, 25)
    assert solution.masses[0] == pytest.approx(border, abs=1e-14)
    assert solution.constant == pytest.approx(constant, abs=1e-14)
    assert border in proof.masses[0] and 1 - 2 * border in proof.potentials[1]
    assert constant in proof.constant
    cost = (border**3 + (1 - border) ** 3) / 3 + F(dimension - 1, 12)
    crowding = border**2 + (1 - border) ** 2 if terms["energy"] else 0
    value = cost + crowding + F(terms.get("fees", [0, 0])[1]) * (1 - border)
    assert value in proof.value and solution.value == pytest.approx(value, abs=1e-14)
    assert gn.check(problem, potentials=[0, 1 - 2 * border], constant=constant).ok
    assert not gn.check(problem, potentials=[0, 0]).ok
    assert not gn.check(problem, masses=[border + F(1, 1000), F(999, 1000) - border]).ok


def test_sellers_pass_on_half_of_a_fee():
    problem = gn.Hedonic(pair(), [1, 1], fees=[0, "0.2"])
    assert gn.solve(problem).potentials == pytest.approx([0, 0.1])
    assert F(11, 20) in gn.certify(problem, 20).masses[0]
    assert not gn.check(problem, potentials=[0, -0.1]).ok


def test_a_fee_on_a_circle():
    problem = gn.Congestion([[0], [0.5]], energy=None, fees=[0, "0.05"], periodic=True)
    assert F(3, 5) in gn.certify(problem, 20).masses[0]


def test_fees_turn_one_cost_into_the_other():
    bilinear = gn.solve(gn.Congestion(CURVE, cost="bilinear", energy=gn.Entropy(0.5)))
    quadratic = gn.solve(gn.Congestion(CURVE, fees=-(CURVE**2).sum(axis=1)))
    assert quadratic.masses == pytest.approx(bilinear.masses, abs=1e-13)


@pytest.mark.parametrize("method", PAPER)
def test_the_papers_methods_take_fees_and_refuse_capacities(method):
    fees = CURVE[:, 0] / 20
    for problem in gn.Congestion(CURVE, fees=fees), gn.Hedonic(CURVE, [1, "1+x"], fees=fees):
        assert gn.check(problem, potentials=gn.solve(problem, method).potentials).ok
    with pytest.raises(gn.InputError, match="capacities"):
        gn.solve(gn.Congestion(CURVE, capacities=[0.04] * 30), method)


def test_the_papers_bounds_take_fees():
    problem = gn.Congestion(CURVE, fees=3 * CURVE[:, 0])
    solution = gn.solve(problem)
    least, most = gn.nestedness.mass_bounds(problem)
    assert (least <= solution.masses).all() and (solution.masses <= most).all()
    low, high = gn.nestedness.constant_bounds(problem)
    assert low <= solution.constant <= high


@pytest.mark.parametrize(
    "terms",
    [
        {"capacities": [0.4, 0.5]},
        {"capacities": [-1, 3]},
        {"capacities": [np.nan, 1]},
        {"capacities": [1]},
        {"fees": [0, np.inf]},
        {"fees": [0, 1, 2]},
    ],
)
def test_bad_terms(terms):
    with pytest.raises(gn.InputError, match=next(iter(terms))):
        gn.Congestion(pair(), **terms)


@pytest.mark.parametrize(
    "keys",
    [
        "sites = [[0, 0.5], [1, 0.5]]\nfees = [0, 0.2]\ncapacities = [0.55, inf]",
        'sites = "t.csv"\ncolumns = { fee = "toll", capacity = "room" }',
    ],
)
def test_problem_files(keys, tmp_path):
    (tmp_path / "t.csv").write_text("x,y,toll,room\n0,0.5,0,0.55\n1,0.5,0.2,1\n")
    (tmp_path / "p.toml").write_text(f'problem = "congestion"\nenergy = "none"\n{keys}')
    gn.save(gn.solve(gn.load(tmp_path / "p.toml")), tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 3
    again = gn.solve(gn.load(tmp_path / "s.json").problem)
    assert (*again.masses, again.constant) == pytest.approx((0.55, 0.45, 0.1))


@pytest.mark.parametrize(
    "change",
    [
        {"fees": ["0", "0.6000001"]},
        {"capacities": ["0.5500001", "1"]},
        {"capacities": ["0.55", "0.4"]},
        {"energy": None},
    ],
)
def test_a_saved_certificate_is_about_its_own_terms(change, tmp_path):
    assert F(7, 5) in gn.load(DATA / "version3_capacities.json").constant
    document = json.loads((DATA / "version3_capacities.json").read_text())
    document["problem"] |= change
    (tmp_path / "forged.json").write_text(json.dumps(document))
    with pytest.raises((gn.ProofError, gn.InputError)):
        gn.load(tmp_path / "forged.json")


ISLANDS = "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 1, 0 0)), ((2 0, 3 0, 3 1, 2 1, 2 0)))"
PORTS = [[0.5, 0.5], [2.5, 0.5]]


def test_full_sites_on_separate_islands_leave_the_constant_free():
    problem = gn.Congestion(PORTS, domain=ISLANDS, energy=None, capacities=[0.5] * 2, fees=[0, 1])
    assert gn.certify(problem, 12).constant is None
    assert gn.check(problem, potentials=[0, -1], constant=0).ok
    assert not gn.check(problem, potentials=[0, 1.5], constant=1).ok


@pytest.mark.parametrize("constant", [-0.01, 0, 0.5, 0.88, 0.9])
def test_an_empty_site_bounds_the_constant_of_full_ones(constant):
    terms = {"energy": None, "capacities": [0.5, 1, 0.5], "fees": [0, 1, 0]}
    problem = gn.Congestion([["1/6"], ["1/2"], ["5/6"]], **terms)
    assert gn.check(problem, constant=constant).ok == (0 <= constant <= 8 / 9)
    report = gn.check(problem, potentials=[0, -0.5, 0], constant=constant)
    assert report.ok == (0 <= constant <= 0.5)


@pytest.mark.parametrize("energy", [None, "s^2", gn.Entropy()])
@pytest.mark.parametrize("copies", [1, 2])
def test_an_island_that_just_fills_its_sites(energy, copies):
    sites = [[0.5, 0.25], [0.5, 0.75]][:copies] + PORTS[1:]
    terms = {"capacities": [0.5 / copies] * copies + [1], "fees": [0] * copies + [1]}
    proof = gn.certify(gn.Congestion(sites, domain=ISLANDS, energy=energy, **terms), 12)
    assert F(1, 2) in proof.masses[-1]


def test_full_sites_beside_a_degenerate_one():
    terms = {"energy": None, "fees": ["1/4", "-1/16", 0], "capacities": [1, 0.5, 0.5]}
    proof = gn.certify(gn.Congestion([[0, 0.5], [0.25, 0.5], [1, 0.5]], **terms), 10)
    assert 0 in proof.masses[0] and F(1, 2) in proof.masses[1]


def test_a_long_stretch_of_full_sites_takes_few_steps():
    n = 10**4
    terms = {"energy": None, "capacities": np.full(n, 1.2 / n)}
    solution = gn.solve(gn.Congestion(gn.curves.scaled_parabola(n), density="4*x*y", **terms))
    assert solution.nested and solution.residual < 1e-11 and solution.iterations < 10


def test_a_row_of_totals_is_no_site(tmp_path):
    (tmp_path / "t.csv").write_text(
        "name,x,y,room\nA,0.1,0.5,0.6\nB,0.7,0.25,0.5\nTotal,0.8,0.75,1.1"
    )
    keys = 'problem = "congestion"\nsites = "t.csv"\ncolumns = { capacity = "room" }'
    (tmp_path / "p.toml").write_text(keys)
    with pytest.warns(gn.InputWarning, match="left out"):
        assert gn.load(tmp_path / "p.toml").sites.tolist() == [[0.1, 0.5], [0.7, 0.25]]


@pytest.mark.parametrize("energy", ["s^2", gn.Entropy(1e-3)])
@pytest.mark.parametrize(("fee", "room"), [(0.02, np.inf), (0, 3), (0.02, 1.2)])
def test_little_congestion_stays_nested(energy, fee, room):
    n = 10**4
    sites = gn.curves.scaled_parabola(n)
    terms = {"fees": fee * np.sin(5 * sites[:, 0]), "capacities": np.full(n, room / n)}
    problem = gn.Congestion(sites, density="4*x*y", energy=energy, **terms)
    solution = gn.solve(problem)
    assert "full diagram" not in solution.statistics.route
    assert solution.nested and solution.residual < 1e-11 and solution.iterations < 10


@pytest.mark.parametrize("room", [1.2, 3])
def test_many_nearly_degenerate_sites(room):
    n = 2000
    sites = gn.curves.scaled_parabola(n)
    fees = 0.01 * np.random.default_rng(0).random(n)
    capacities = np.full(n, room / n)
    problem = gn.Congestion(sites, density="4*x*y", energy=None, fees=fees, capacities=capacities)
    solution = gn.solve(problem, max_iter=50)
    assert_kkt(solution)


def test_a_long_tail_of_vanishing_masses():
    sites = gn.curves.scaled_parabola(10**5)
    fees = -3 * sites[:, 0]
    solution = gn.solve(gn.Congestion(sites, energy=gn.Entropy(0.01), fees=fees), max_iter=20)
    asked = np.exp((solution.constant - solution.potentials - fees) / 0.01)
    assert mass_error(solution.problem, solution.potentials, asked, "compiled") < 1e-10


def test_a_degenerate_site_between_full_ones():
    """At x = 1/2 all three tie, and the last site has no toll."""
    terms = {"energy": None, "fees": ["1/8", "1/4", 0], "capacities": [0.5, 0.75, 0.5]}
    proof = gn.certify(gn.Congestion([[0.25], [0.5], [1]], **terms), 10)
    assert 0 in proof.masses[1] and F(3, 16) in proof.potentials[2] and F(3, 16) in proof.constant


def test_head_counts_with_a_closed_site_are_noticed():
    with pytest.warns(gn.InputWarning, match="shares"):
        gn.Congestion([[0], [0.5], [1]], energy=None, capacities=[100, 50, 0])
