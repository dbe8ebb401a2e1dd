"""Formulas with flat borders, beside the named costs and sympy's integrals."""

import json
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from flint import fmpq

import geonest as gn
from geonest._checker.costs import exact_costs
from geonest._checker.statement import Unproved
from geonest._util import data_of

RNG = np.random.default_rng(0)
SKEW = "2*(x1-y1)^2+2*(x1-y1)*(x2-y2)+(x2-y2)^2"  # the squared length of (x1, x1 + x2)


@pytest.mark.parametrize(
    ("cost", "is_flat"),
    [
        (SKEW, True),
        ("-x1*y1-x2*exp(y2)/(1+y1^2)+sin(y1*y2)+cosh(x1*x2)", True),
        ("(x1-y1)^3+3*x1^2*y1+x2*y2", True),
        ("(x1+x2+y1)*(x1-x2+y2)", True),
        ("(x1-y1)^3+x2*y2", False),
        ("x1*x2*y1+y2*x2", False),
        ("exp(x1)*y1+x2*y2", False),
    ],
)
def test_which_costs_are_recognised(cost, is_flat):
    assert data_of(gn.Transport(RNG.random((3, 2)), cost=cost)).costs[0].is_flat == is_flat


def test_a_quadratic_form_is_a_shear():
    sites = [[F(1, 4), F(1, 3)], [F(2, 3), F(1, 5)], [F(1, 2), F(7, 8)]]
    v, images = [0, F(1, 9), F(-1, 7)], [[a, a + b] for a, b in sites]
    exact = gn.power_diagram(sites, v, cost=SKEW, engine="exact")
    sheared = "POLYGON ((0 0, 1 1, 1 2, 0 1, 0 0))"
    known = gn.power_diagram(images, v, domain=sheared, engine="exact")
    assert exact.masses("x1").tolist() == known.masses("x1").tolist()
    assert exact.transport_costs("x1").tolist() == known.transport_costs("x1").tolist()
    assert exact.jacobian("x1") == known.jacobian("x1")
    assert not exact.mass_error().any()
    floats = pickle.loads(pickle.dumps(gn.power_diagram(sites, v, cost=SKEW)))
    assert (np.abs(floats.masses("x1") - exact.masses("x1")) <= floats.mass_error("x1")).all()
    for density in ("x1", gn.Pixels([[1, 2], [3, 4]])):
        expected = exact.transport_costs(density).astype(float)
        assert floats.transport_costs(density) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_the_value_includes_any_term_in_x_alone(dimension):
    box = (0,) * dimension + (1,) * dimension
    y = np.linspace(0.1, 0.9, 5)
    plain, more = (
        gn.solve(gn.Congestion(y, cost=f"-x1*y+y^2/2{term}", density="2*x1", domain=box))
        for term in ("", "+exp(x1)")
    )
    assert more.potentials == pytest.approx(plain.potentials, abs=1e-14)
    assert more.value - plain.value == pytest.approx(2, abs=1e-11)


@pytest.mark.parametrize("dimension", [2, 3])
def test_half_the_squared_distance_has_balls_and_half_the_potentials(dimension):
    sites = RNG.random((12, dimension))
    cost = "(" + "+".join(f"(x{k}-y{k})^2" for k in range(1, dimension + 1)) + ")/2"
    half, whole = (
        gn.solve(gn.Transport(sites, [0.04] * 12, partial=True, cost=c))
        for c in (cost, "quadratic")
    )
    assert 2 * half.potentials == pytest.approx(whole.potentials, abs=1e-12)
    assert 2 * half.value == pytest.approx(whole.value, abs=1e-13)
    assert half.diagram.jacobian().toarray() == pytest.approx(
        2 * whole.diagram.jacobian().toarray()
    )


def test_staying_out_under_a_quadratic_form_leaves_an_ellipse():
    diagram = gn.power_diagram([[0.5, 0.5]], [0.04], cost=SKEW, outside=0)
    assert diagram.masses() == pytest.approx([np.pi * 0.04], abs=1e-13)


def test_the_quadratic_cost_as_a_formula_has_a_torus_and_keeps_its_text():
    x1, x2, y1, y2 = sympy.symbols("x1 x2 y1 y2")
    cost, sites = sympy.expand((x1 - y1) ** 2 + (x2 - y2) ** 2), RNG.random((5, 2))
    problem = gn.Transport(sites, cost=cost, periodic=True)
    assert sympy.sympify(problem.cost) == cost
    assert gn.certify(problem, 20).value == gn.certify(gn.Transport(sites, periodic=True), 20).value


def test_a_formula_is_proved_as_the_bilinear_cost_with_fees_is():
    y = [F(k, 7) for k in range(1, 7)]
    formula = gn.certify(gn.Congestion(y, cost="-x1*y-x2*y^2/8+1/(1+y)+x1^2"), 30)
    fees = [1 / (1 + t) for t in y]
    plain = gn.certify(gn.Congestion([[t, t * t / 8] for t in y], cost="bilinear", fees=fees), 30)
    assert abs(formula.value.midpoint - plain.value.midpoint - F(1, 3)) < 1e-29
    for ours, theirs, fee in zip(formula.potentials, plain.potentials, fees, strict=True):
        assert abs(ours.midpoint - theirs.midpoint - (fee - fees[0])) < 1e-29
    assert formula.nested


@pytest.mark.parametrize(
    ("cost", "reason"), [("-x1*exp(y)", "exp"), ("-x1*y^(1/2)", "fractional"), ("pi*x1*y", "pi")]
)
def test_a_cost_that_is_not_rational_is_judged_in_floats(cost, reason):
    problem = gn.Transport([1, 2], cost=cost)
    with pytest.raises(gn.InputError, match=reason):
        gn.certify(problem)
    with pytest.raises(gn.InputError, match=reason):
        gn.power_diagram([1, 2], cost=cost, engine="exact")
    report = gn.check(problem, potentials=gn.solve(problem).potentials)
    assert report.ok and not report.proved
    assert not gn.check(problem, potentials=[0, 0.1])


def test_the_error_of_a_mass_includes_the_rounding_of_the_formula():
    y = np.array([1, 1 + 1e-9])
    diagram = gn.power_diagram(y, [0, -np.e * np.expm1(y[1] - y[0]) / 2], cost="-x1*exp(y)")
    assert (np.abs(diagram.masses() - 0.5) <= diagram.mass_error()).all()


def test_a_good_is_dominated_only_if_both_sides_rank_the_goods_alike(tmp_path):
    def market(fee):
        return gn.Hedonic([[0, 0], [1, fee]], [1, 1], cost=["-x*y1+y2", "x*y1"])

    assert gn.certify(market(0.125), 20).masses[1].midpoint == pytest.approx(7 / 16)
    gn.save(gn.certify(market(5), 20), path := tmp_path / "proof.json")
    document = json.loads(path.read_text())
    document["problem"]["sites"][1][1] = 0.125
    document["witness"]["dominated"] = [1]
    path.write_text(json.dumps(document))
    with pytest.raises(gn.ProofError):
        gn.load(path)


@pytest.mark.parametrize("base", ["-2", "-1", "0", "x1"])
def test_the_checker_refuses_a_huge_power(base):
    with pytest.raises(Unproved, match="too long"):
        exact_costs(f"({base})^(10^12)", [(fmpq(1),)], 1)
