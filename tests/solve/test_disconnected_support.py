"""Solving and certifying on regions, pictures and meshes, whose support may have gaps."""

import dataclasses
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import shapely
from flint import fmpq
from support.kkt import assert_kkt
from support.regions import ELL, FRAME, ISLANDS, random_density, random_region, random_sites

import geonest as gn

PAIR = [[0.25, 0.5], [0.75, 0.5]]
FOUR = [[0.125, 0.25], [0.25, 0.875], [0.875, 0.125], [0.75, 0.75]]


def recheck(certificate):
    with tempfile.TemporaryDirectory() as folder:
        gn.save(certificate, path := Path(folder, "certificate.json"))
        gn.load(path)


def random_case(seed, most):
    rng = np.random.default_rng(seed)
    domain = random_region(rng) or (0, 0, 1, 1)
    return rng, random_sites(rng, rng.integers(2, most)), random_density(rng), domain


@pytest.mark.parametrize("seed", range(30))
def test_the_exact_residual_is_small(seed):
    rng, sites, density, domain = random_case(seed, 25)
    options, masses = {"density": density, "domain": domain}, 10 ** (-4 * rng.random(len(sites)))
    solution = gn.solve(gn.Transport(sites, masses, **options))
    assert_kkt(solution, tol=1e-11)
    weight = rng.choice([0.001, 0.05, 100])
    solution = gn.solve(gn.Congestion(sites, energy=gn.Entropy(weight), **options))
    assert_kkt(solution, tol=1e-11)
    both = [density, random_density(rng)]
    solution = gn.solve(gn.Hedonic(sites, both, domain=domain))
    assert_kkt(solution, tol=1e-11)


@pytest.mark.parametrize("imbalance", [0, 1e-13, 1e-9, 1e-3])
def test_a_border_crosses_the_zero_set_for_a_little_mass(imbalance):
    masses = [1 + imbalance, 1, 1, 1]
    solution = gn.solve(gn.Transport(FOUR, masses, domain=ISLANDS))
    assert_kkt(solution, tol=1e-14)


def test_a_few_bright_pixels():
    rng = np.random.default_rng(0)
    stars = gn.Pixels(rng.random((512, 512)) < 0.003)
    solution = gn.solve(gn.Transport(rng.random((1000, 2)), density=stars))
    masses = solution.diagram.masses(stars)
    np.testing.assert_allclose(masses / masses.sum(), 1e-3, rtol=0, atol=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_certificates_hold_the_float_solution(seed):
    rng, sites, density, domain = random_case(seed, 8)
    sites = sites + rng.random(sites.shape) / 100
    problem = [
        gn.Transport(sites, density=density, domain=domain),
        gn.Congestion(sites, density=density, domain=domain),
        gn.Hedonic(sites, [density, random_density(rng)], domain=domain),
    ][seed % 3]
    solution, proof = gn.solve(problem), gn.certify(problem, 25)
    assert float(proof.value) == pytest.approx(solution.value, abs=1e-13)
    assert [float(m) for m in proof.masses] == pytest.approx(solution.masses, abs=1e-13)
    assert proof.nested in (solution.nested, None)
    assert gn.check(problem, potentials=solution.potentials, tol=1e-11).ok
    recheck(proof)


def holds(interval, value):
    return interval.lower <= value <= interval.upper


def test_a_closed_form_on_a_picture():
    # Half of the mass lies left of x = 2/3, and that border has v_1 = 1 - 2 x.
    proof = gn.certify(gn.Transport([[0, 0], [1, 0]], density=gn.Pixels([[1, 3]])), 60)
    assert holds(proof.potentials[1], Fraction(-1, 3))


@pytest.mark.parametrize("options", [{"domain": ISLANDS}, {"density": gn.Pixels([[1, 0, 0, 1]])}])
def test_balanced_islands_have_no_unique_potentials(options):
    problem = gn.Transport(FOUR, **options)
    proof = gn.certify(problem, 30)
    assert [x is None for x in proof.potentials] == [False, False, True, True]
    assert holds(proof.potentials[1], Fraction(3, 32))  # their border passes (1/8, 1/2)
    assert "not unique at sites 2, 3" in repr(proof)
    v = gn.solve(problem).potentials
    assert not gn.check(problem, potentials=v + np.array([0, 0, 1, 1])).ok
    inside = np.array([int(x.p) / int(x.q) for x in proof._data.centre])
    assert gn.check(problem, potentials=inside + np.array([0, 0, 0.01, 0.01])).ok


def test_the_slightest_imbalance_makes_them_unique():
    # Site 0 needs a strip of the right island, which is 10^-25 wide.
    masses = [1 + Fraction(4, 10**25), 1 - Fraction(4, 10**25)]
    proof = gn.certify(gn.Transport(PAIR, masses, domain=ISLANDS), 10)
    assert holds(proof.potentials[1], Fraction(-1, 4) - Fraction(1, 10**25))


def test_congestion_is_unique_across_a_gap():
    proof = gn.certify(gn.Congestion([[0.2, 0.5], [0.7, 0.5]], domain=ISLANDS), 30)
    assert holds(proof.potentials[1], 0) and holds(proof.masses[0], Fraction(1, 2))


def test_tiny_masses_behind_a_gap():
    sites = [[0.1, 0.5], [0.9, 0.5], [0.5, 0.495], [0.5, 0.505], [0.505, 0.5]]
    proof = gn.certify(gn.Congestion(sites, domain=ISLANDS, energy=gn.Entropy(0.001)), 30)
    assert all(0 <= mass.lower <= mass.upper < 1e-12 for mass in proof.masses[2:])
    assert None not in proof.potentials


def test_a_proof_that_calls_unbalanced_islands_balanced_is_rejected():
    proof = gn.certify(gn.Transport(FOUR, domain=ISLANDS), 10)
    other = gn.Transport(
        FOUR, domain=shapely.box(0, 0, 0.25, 1) | shapely.box(0.75, 0, 1, 1 + 2**-52)
    )
    with pytest.raises(gn.ProofError):
        recheck(dataclasses.replace(proof, problem=other))
    on_the_boundary = proof._data._replace(
        centre=[x + fmpq(i // 2, 2) for i, x in enumerate(proof._data.centre)]
    )
    with pytest.raises(gn.ProofError):
        recheck(dataclasses.replace(proof, _data=on_the_boundary))


@pytest.mark.parametrize("seed", range(4))
def test_borders_that_lie_where_the_density_jumps(seed):
    values = np.random.default_rng(seed).integers(1, 30, (3, 3))
    centres = [(Fraction(2 * j + 1, 6), Fraction(5 - 2 * i, 6)) for i in range(3) for j in range(3)]
    proof = gn.certify(gn.Transport(centres, values.ravel(), density=gn.Pixels(values)), 30)
    assert all(holds(v, 0) for v in proof.potentials)
    assert holds(proof.value, Fraction(1, 54))


def test_cells_may_be_nested_only_thanks_to_the_domain():
    horseshoe = FRAME - shapely.box(0.25, 0, 0.75, 0.5)
    sites = [[0.1, 0.2], [0.1, 0.7], [0.5, 0.9], [0.9, 0.72], [0.9, 0.2]]
    for domain, nested in ((horseshoe, True), (FRAME, False)):
        problem = gn.Transport(sites, domain=domain)
        assert gn.solve(problem).nested is gn.certify(problem, 15).nested is nested


@pytest.mark.parametrize("options", [{"domain": ELL}, {"density": gn.Pixels([[1, 2], [3, 4]])}])
def test_methods_and_theorems_work_or_refuse(options):
    problem = gn.Congestion(gn.curves.scaled_parabola(5), **options)
    solution, theory = gn.solve(problem), gn.nestedness
    assert gn.solve(problem, "newton").potentials == pytest.approx(solution.potentials, abs=1e-12)
    low, high = theory.constant_bounds(problem)
    assert low < solution.constant < high
    low, high = theory.mass_bounds(problem)
    assert (low < solution.masses).all() and (solution.masses < high).all()
    refusals = [
        lambda: gn.solve(problem, "nested_newton"),
        lambda: gn.solve(problem, "nested_bisection"),
        lambda: theory.margins(solution),
        lambda: theory.worst_minimal_mass(problem),
        lambda: theory.error_function(problem, -1),
        lambda: theory.guaranteed(problem),
    ]
    if "domain" in options:
        refusals.append(lambda: gn.solve(problem, "damped_newton"))
    for call in refusals:
        with pytest.raises(gn.InputError, match="convex domain"):
            call()


@pytest.mark.parametrize("cost", ["quadratic", "bilinear"])
@pytest.mark.parametrize("seed", range(4))
def test_site_gradient_against_differences(seed, cost):
    rng, _, density, domain = random_case(seed, 3)
    sites, step = rng.random((6, 2)), 1e-6 * rng.normal(size=(6, 2))
    for make in (
        lambda y: gn.Transport(y, range(1, 7), density=density, domain=domain, cost=cost),
        lambda y: gn.Congestion(y, density=density, domain=domain, cost=cost, energy="s^2"),
        lambda y: gn.Hedonic(y, [density, "1 + x^2"], domain=domain, cost=(cost, "quadratic")),
    ):
        difference = (gn.solve(make(sites + step)).value - gn.solve(make(sites - step)).value) / 2
        assert (gn.solve(make(sites)).site_gradient * step).sum() == pytest.approx(
            difference, abs=1e-13
        )
