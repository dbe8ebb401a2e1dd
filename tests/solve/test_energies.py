import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support.kkt import cell_masses

import geonest as gn

s = sympy.Symbol("s")
CONVEX = [
    s**2,
    s**3,
    s**2 - sympy.sqrt(s),
    s ** sympy.Rational(3, 2),
    1 / s,
    -sympy.log(s),
    sympy.exp(3 * s),
    sympy.cosh(s),
    s * sympy.log(s) + (1 - s) * sympy.log(1 - s),
    s * sympy.log(s) - s**2 / 4,
    (1 + s) * sympy.log(1 + s),
    sympy.expand((s - sympy.Rational(1, 2)) ** 4),
    -sympy.cos(s),
    s**s,
]


@given(st.sampled_from(CONVEX), st.integers(0, 2**32))
def test_the_optimality_conditions_hold(f, seed):
    rng = np.random.default_rng(seed)
    sites = rng.normal(0.5, 0.6, (rng.choice([3, 12]), 2))
    result = gn.solve(gn.Congestion(sites, energy=str(f), density="1 + x"))
    masses = cell_masses(result.problem, result.potentials)[0]
    assert result.masses == pytest.approx(masses, abs=1e-11)
    marginal = sympy.lambdify(s, f.diff(s))
    gaps = result.potentials + marginal(np.maximum(masses, 1e-60)) - result.constant
    assert gaps[masses > 1e-4] == pytest.approx(0, abs=1e-8)
    assert np.all(gaps[masses == 0] > -1e-9)


def test_a_closed_form_with_a_site_that_gets_no_mass():
    # The border at x = t costs the same from both sides: t^2 + 2 t = (1/2 - t)^2 + 2 (1 - t).
    result = gn.solve(gn.Congestion([[0, 0], [0.5, 0], [5, 0]], energy=s**2))
    assert result.masses == pytest.approx([0.45, 0.55, 0], abs=1e-15)
    assert result.constant == pytest.approx(0.9, abs=1e-15)
    cost = 1 / 3 + (0.45**3 + 0.5**3 + 0.05**3) / 3
    assert result.value == pytest.approx(cost + 0.45**2 + 0.55**2, abs=1e-15)


def test_a_formula_uses_its_literal_derivative():
    sites = gn.curves.parabola(7)
    formula = gn.solve(pickle.loads(pickle.dumps(gn.Congestion(sites, energy="2*s*log(s)"))))
    entropy = gn.solve(gn.Congestion(sites, energy=gn.Entropy(2)))
    assert formula.constant == pytest.approx(entropy.constant + 2, abs=1e-13)
    assert formula.value == pytest.approx(entropy.value, abs=1e-13)


def test_many_sites_of_which_most_are_empty():
    sites = np.random.default_rng(0).normal(0.5, 1, (3000, 2))
    result = gn.solve(gn.Congestion(sites, energy="50*s^2"))
    assert result.diagram.masses() == pytest.approx(
        np.maximum(result.constant - result.potentials, 0) / 100, abs=1e-13
    )
    assert np.count_nonzero(result.masses) < 1500


@pytest.mark.parametrize(
    ("energy", "message"),
    [
        ("-s**2", "not convex"),
        ("sqrt(s)", "not convex"),
        ("s^3 - s^2/1000000", "not convex"),
        ("s^2 + exp(-(60*(s - 0.3))^2/60)/10", "not convex"),
        ("s^2 + s^(3/2) - s^(5/4)/100000", "not convex"),
        ("3*s + 1", "linear"),
        ("2", "linear"),
        ("1/(s - 0.3)^2", "convex near"),
        ("-log(s - 2)", "real"),
        ("-log(s - 0.5)", "real"),
        ("s^2/0", "zero"),
        ("x^2", "unknown name"),
        ("abs(s)", "calls"),
        ("sqrt((s - 0.5)^2)", "smooth"),
        ("s^2 * 9**9**9", "limit"),
        ("s^2 + exp(1e9*log(2))", "limit"),
        ("s^2 + exp(exp(exp(exp(4))))", "limit"),
        ("((2*s)^64)^64", "limit"),
        ("+".join(["s^2"] * 100), "more than"),
        ("__import__('os')", "energy"),
        (np.square, "energy"),
        (2, "energy"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_bad_energies(energy, message):
    with pytest.raises(gn.InputError, match=message):
        gn.Congestion([[0, 0], [1, 1]], energy=energy)


def test_a_kink_that_is_hidden_from_the_derivatives():
    with pytest.raises(gn.InputError, match="convex near"):
        gn.Congestion([[0, 0]], energy="4*s^2-sqrt((s-5*(log(pi*(2-s))-log(2-s))/12)^2)")
