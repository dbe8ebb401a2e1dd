"""Proofs and verdicts for sizes, interactions and barycentres."""

import json
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import shapely
from flint import fmpq, fmpq_mat

import geonest as gn
from geonest._checker.arithmetic import precision, to_float
from geonest._checker.coupled import CoupledProblem, prove_coupled
from geonest._checker.energy.general import concavity
from geonest._checker.statement import CoupledWitness, Unproved
from geonest._solve.data import statement_of
from geonest._util import data_of

DATA = Path(__file__).parents[1] / "data"
SITES = np.random.default_rng(0).random((8, 2))
SQUARES = np.square(SITES[:, None] - SITES).sum(axis=2)
PAIR = [[0.25], [0.75]]  # m_1 = 1/2 + v_1


def assert_overlap(first, second):
    for a, b in zip(first, second, strict=True):
        assert (a is None) == (b is None)
        assert a is None or (a.lower <= b.upper and b.lower <= a.upper)


def test_an_interaction_in_closed_form():
    """v_1 + m_0 + 5 m_1 = 2 m_0 + m_1 = C."""
    certificate = gn.certify(gn.Congestion(PAIR, energy=None, interaction=[[2, 1], [1, 5]]), 300)
    assert F(1, 4) in certificate.masses[1] and F(-1, 4) in certificate.potentials[1]
    assert F(7, 4) in certificate.constant and F(1, 48) + F(1, 32) + F(29, 32) in certificate.value
    assert certificate.nested


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"capacities": "0.14"},
        {"capacities": "0.125"},
        {"fees": [0, 9, 0, 0, 0, 0, 0, 0], "capacities": [1, 1, 0, 1, 1, 1, 1, 1]},
        {"outside": "0.2"},
        {"outside": "0.2", "capacities": "0.02"},
        {"periodic": True},
    ],
)
def test_the_other_proof_agrees(terms):
    plain = gn.certify(gn.Congestion(SITES, energy="s^2", **terms), 40)
    for same in ({"energy": None, "interaction": 2 * np.eye(8)}, {"energy": "s^2/2", "sizes": 0.5}):
        proof = gn.certify(gn.Congestion(SITES, **same, **terms), 40)
        assert_overlap(
            (*proof.potentials, *proof.masses, proof.constant, proof.value),
            (*plain.potentials, *plain.masses, plain.constant, plain.value),
        )
        assert not proof.undecided and proof.nested == plain.nested


def test_a_kernel_that_rounding_makes_indefinite():
    sites = np.random.default_rng(1).random((60, 2))
    kernel = np.exp(-np.square(sites[:, None] - sites).sum(axis=2) / 4)
    assert np.linalg.eigvalsh(kernel)[0] < 0
    solution = gn.solve(gn.Congestion(sites, energy=None, interaction=kernel / 20))
    certificate = gn.certify(solution, 30)
    assert list(map(float, certificate.masses)) == pytest.approx(solution.masses, abs=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_concavity_bounds_the_quadratic_form(seed):
    rng = np.random.default_rng(seed)
    noise = rng.integers(-5, 6, (4, 4))
    matrix, steps = noise + noise.T, rng.integers(-9, 10, (200, 4))
    for is_free, d in ((True, steps), (False, steps - np.roll(steps, 1, axis=1))):
        epsilon = to_float(concavity(fmpq_mat(matrix.tolist()), is_free))
        assert (np.einsum("ki,ij,kj->k", d, matrix, d) >= -epsilon * abs(d).sum(1) ** 2).all()
    assert concavity(fmpq_mat((noise @ noise.T).tolist()), True) < fmpq(1, 10**12)


def test_a_barycenter_in_closed_form():
    domains = [(0, 1), (2, 4), (9, 12)]
    problem = gn.Barycenter([[5], [7], [20]], [1, 1, 1], [1, 1, 2], domain=domains)
    certificate = gn.certify(problem, 100)
    assert F(4, 9) in certificate.masses[0] and certificate.masses[2].upper == 0
    for (low, high), row in zip(domains, certificate.potentials, strict=True):
        assert 24 - 4 * (low + F(4, 9) * (high - low)) in row[1] and row[2] is None
    assert 0 in certificate.constant and not certificate.undecided


def test_a_barycenter_of_two_is_a_hedonic_market():
    options = {"densities": [1, "x"], "domain": [(0, 0, 1, 1), (0, 0, 2, 1)]}
    market, centre = (gn.certify(kind(SITES, **options)) for kind in (gn.Hedonic, gn.Barycenter))
    assert_overlap((*market.masses, *market.potentials), (*centre.masses, *centre.potentials[0]))
    assert abs(market.value.midpoint - 2 * centre.value.midpoint) < F(1, 10**49)


def _changed(document, path, change):
    *keys, last = path
    for key in keys:
        document = document[key]
    document[last] = change(document[last])


def _nudged(x):
    return (
        {end: _nudged(y) for end, y in x.items()}
        if isinstance(x, dict)
        else str(F(x) + F(1, 10**19))
    )


@pytest.mark.parametrize(
    ("name", "path"),
    [
        *(
            ("interaction", path)
            for path in (["value"], ["constant"], ["masses", 1], ["potentials", 2])
        ),
        ("interaction", ["problem", "interaction", "values", 0]),
        ("interaction", ["problem", "sizes", 1]),
        ("interaction", ["witness", "centre", 0, 1]),
        ("barycenter", ["potentials", 2, 1]),
        ("barycenter", ["problem", "weights", 0]),
        ("barycenter", ["problem", "domain", 1, "coordinates", 0, 2, 0]),
        ("barycenter", ["witness", "centre", 2, 1]),
        ("hedonic", ["problem", "domain", 1, "coordinates", 0, 2, 0]),
        ("partial", ["problem", "masses", 0]),
    ],
)
def test_saved_certificates_open_and_falsified_ones_do_not(name, path, tmp_path):
    source = DATA / f"version6_{name}.json"
    certificate = gn.load(source)
    masses = gn.solve(certificate.problem).masses
    assert list(map(float, certificate.masses)) == pytest.approx(masses, abs=1e-13)
    document = json.loads(source.read_text())
    is_float = path[1:3] == ["interaction", "values"]
    _changed(document, path, (lambda x: x + 1e-15) if is_float else _nudged)
    (file := tmp_path / "false.json").write_text(json.dumps(document))
    with pytest.raises(gn.ProofError):
        gn.load(file)


def test_the_checker_does_not_take_a_saddle_for_the_solution():
    problem = gn.Congestion(PAIR, energy=None, interaction=[[0, 3], [3, 0]])
    witness = CoupledWitness([[fmpq(-3, 2)] * 2], fmpq(1, 2**100), [[[1], [0]]], 0)
    with precision(500), pytest.raises(Unproved, match="anchor has no mass"):
        prove_coupled(CoupledProblem(statement_of(data_of(problem))), witness)
    with pytest.raises(gn.InputError, match="not convex"):
        gn.certify(problem)


@pytest.mark.parametrize(
    "problem",
    [
        gn.Congestion(SITES, energy="s^2", sizes=1 + SITES[:, 0], capacities=0.14),
        gn.Congestion(SITES, energy=None, interaction=-SQUARES / 9, fees=np.eye(8)[0]),
        gn.Congestion(SITES, energy=gn.Entropy(0.1), interaction=SQUARES),
        gn.Congestion(SITES, energy=None, sizes=2, capacities=0.14),
        gn.Barycenter(SITES, [1, "x", "y"], [1, 2, 3], fees=np.eye(8)[0]),
    ],
)
def test_check_accepts_the_answer_in_any_gauge_and_no_other(problem):
    solution = gn.solve(problem)
    v, constant = solution.potentials, solution.constant
    answer = {"potentials": v, "masses": solution.masses, "value": solution.value}
    report = gn.check(problem, **answer, constant=constant)
    assert report and report.proved == solution.convex and not report.unjudged
    assert gn.check(problem, potentials=v + 1e-11 * np.arange(8))
    assert gn.check(problem, potentials=v + 3, constant=constant + 3)
    assert not gn.check(problem, potentials=v, constant=constant + 1e-6)
    for name, x in answer.items():
        wrong = x + 1e-6 * (np.arange(8) == 3) if np.ndim(x) else x + 1e-6
        assert not gn.check(problem, **answer | {name: wrong})
    assert not gn.check(problem, potentials=v - 5 * np.eye(8)[0])
    if solution.convex:
        assert "opposite sign" in gn.check(problem, potentials=-v).hint


def test_check_needs_potentials_to_tell_which_equilibrium_is_meant():
    problem = gn.Congestion(PAIR, energy=None, interaction=[[0, 3], [3, 0]])
    assert gn.check(problem, potentials=[0, -2], masses=[1, 0])
    assert gn.check(problem, potentials=[0, 2], masses=[0, 1])
    with pytest.raises(gn.InputError, match="give potentials"):
        gn.check(problem, masses=[1, 0])


@pytest.mark.parametrize("error", [1, -1])
def test_the_value_is_enclosed_from_either_side_of_a_high_toll(error):
    terms = {"energy": "s^2", "sizes": 1, "fees": [0, 100], "capacities": ["1/4", 1]}
    statement = statement_of(data_of(gn.Congestion(PAIR, **terms)))
    centre = [fmpq(-407, 4) + fmpq(error, 10**40), fmpq(-203, 2)]
    with precision(500):
        witness = CoupledWitness([centre], fmpq(1, 10**18), [[[1], [0]]], 0)
        low, high = prove_coupled(CoupledProblem(statement), witness).value
    assert low <= fmpq(1, 48) + fmpq(1, 32) + fmpq(5, 8) + 75 <= high


def test_empty_sites_whose_cells_lie_outside_the_support():
    sites = np.indices((12, 12)).reshape(2, -1).T / 11
    shapes = shapely.box(0, 0, 0.2, 0.2), shapely.box(0.8, 0, 1, 0.3), shapely.box(0.4, 0.7, 0.6, 1)
    densities = [gn.Districts([shape], [1]) for shape in shapes]
    for problem in (
        gn.Barycenter(sites, densities),
        gn.Congestion(sites, density=densities[0], domain=(0, 0, 1, 1), energy="s^2/9", sizes=2),
    ):
        solution = gn.solve(problem)
        certificate = gn.certify(solution, 15)
        assert list(map(float, certificate.masses)) == pytest.approx(solution.masses, abs=1e-14)
        assert sum(x.upper == 0 for x in certificate.masses) > 120
