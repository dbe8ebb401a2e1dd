"""The normal form of a formula, against plain ball evaluation of the formula as written."""

import operator
from fractions import Fraction as F

import numpy as np
import pytest
from campaign import algebra
from flint import arb

import geonest as gn
from geonest._checker.arithmetic import precision
from geonest._checker.energy.convexity import formula_of

HALVES = [[0, F(1, 2)], [1, F(1, 2)]]


@pytest.mark.parametrize("first", range(0, 600, 300))
def test_random_formulas(first):
    outcomes = [algebra.attempt(seed) for seed in range(first, first + 300)]
    assert sum(map(operator.itemgetter("values compared"), outcomes)) > 300
    assert sum(map(operator.itemgetter("accepted as an energy"), outcomes)) > 30


@pytest.mark.parametrize("two", ["2", "2*cos(0)", "2*exp(0)", "2 + log(1)", "2 - sin(0)"])
def test_the_root_of_an_even_power_is_not_negative(two):
    # f(s) = s^2 + |s - 2|, so C = f'(1/2) = 0, and the value is 1/6 + 2 f(1/2).
    proof = gn.certify(gn.Congestion(HALVES, energy=f"s^2 + sqrt((s-2)^({two}))"), 20)
    assert F(11, 3) in proof.value and 0 in proof.constant


@pytest.mark.parametrize(
    "term",
    [
        "sqrt((s-2)^sqrt(4))",
        "sqrt((s-1/100)^(2*sin(pi/2)))",
        "((s-2)^(3/2))^(2/3)",
        "sqrt(exp(s) - 2)^2",
        "0*log(s-1/2)",
        "log(s-2) - log(s-2)",
        "(sin(s)^2 + cos(s)^2 - 1) / (sin(s)^2 + cos(s)^2 - 1)",
    ],
)
def test_a_condition_that_cancels_is_still_required(term):
    with pytest.raises(gn.InputError, match=r"real|zero"):
        gn.Congestion(HALVES, energy=f"s^2 + {term}")


def test_a_tower_of_powers_is_not_multiplied_out():
    assert formula_of("((((((s+1)^64)^64)^64)^64)^64)^64").is_convex


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("s*log(s)", 0),
        ("s*(log(3*s) - 1) + 2", 2),
        ("s^s", 1),
        ("s*log(s/(1-s))", 0),
        ("-s*log(1/s) + (1-s)*log(1-s)", 0),
        ("sqrt(s)*log(s) + 9*s^2 - 9*sqrt(s)", 0),
        ("exp(-1/s) + s^2 + 1", 1),
        ("s^pi", 0),
        ("-log(s)", np.inf),
        ("1/s", np.inf),
    ],
)
def test_the_limit_at_zero(text, limit):
    with precision(100):
        found = formula_of(text).at_zero(0)
        assert found.is_finite() == np.isfinite(limit)
        assert limit == np.inf or (found.contains(limit) and found.rad() < arb(2) ** -90)


def test_an_entropy_written_as_a_formula_allows_a_closed_site():
    problem = gn.Congestion([*HALVES, [F(1, 2), 1]], energy="s*log(s)", capacities=[1, 1, 0])
    proof = gn.certify(problem, 20)
    assert all(x in mass for x, mass in zip([F(1, 2), F(1, 2), 0], proof.masses, strict=True))
    assert float(proof.value) == pytest.approx(1 / 6 - np.log(2), abs=1e-15)
