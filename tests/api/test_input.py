import re
from fractions import Fraction as F

import numpy as np
import pytest
import shapely
import sympy
from hypothesis import given
from hypothesis import strategies as st

import geonest as gn

SITES = [[0.25, 0.25], [0.75, 0.5], [0.5, 0.875]]
NAN = float("nan")
x1, x2 = sympy.symbols("x1 x2")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gn.power_diagram([[0, 0], [1, NAN]]), "sites[1, 1]"),
        (lambda: gn.power_diagram(np.array([[0, np.inf]])), "sites[0, 1]"),
        (lambda: gn.power_diagram([[0, 1e31]]), "limit"),
        (lambda: gn.power_diagram([0, 1]), "shape"),
        (lambda: gn.power_diagram([[0, 1], [2]]), "sites"),
        (lambda: gn.power_diagram(np.empty((0, 2))), "empty"),
        (lambda: gn.power_diagram([[1j, 0]]), "sites[0, 0]"),
        (lambda: gn.power_diagram(None), "sites"),
        (lambda: gn.power_diagram(SITES, [0, 0]), "potentials"),
        (lambda: gn.power_diagram(SITES, [0, 0, NAN]), "potentials[2]"),
        (lambda: gn.power_diagram(SITES, cost="cubic"), "cost"),
        (lambda: gn.power_diagram(SITES, engine="fast"), "engine"),
        (lambda: gn.power_diagram(SITES, domain=(0, 0, 1, 0)), "flat"),
        (lambda: gn.power_diagram(SITES, domain=shapely.Polygon([(0, 0), (1, 1), (2, 2)])), "flat"),
        (lambda: gn.power_diagram(SITES, domain=shapely.Point(0, 0)), "domain"),
        (lambda: gn.power_diagram(SITES).locate([[0, NAN]]), "points[0, 1]"),
        (lambda: gn.Transport([*SITES, SITES[1]]), "sites[1] and sites[3]"),
        (lambda: gn.Transport([[0.0, 1], [-0.0, 1]]), "duplicate"),
        (lambda: gn.Transport(SITES, [1, -1, 1]), "masses[1]"),
        (lambda: gn.Transport(SITES, [0, 0, 0]), "zero"),
        (lambda: gn.Transport(SITES, [1, 1]), "masses"),
        (lambda: gn.Transport(SITES, density="x - x"), "zero"),
        (lambda: gn.Transport(SITES, density="exp(x)"), "not a polynomial"),
        (lambda: gn.Transport(SITES, density="1/x"), "not a polynomial"),
        (lambda: gn.Transport(SITES, density=sympy.sqrt(x1)), "not a polynomial"),
        (lambda: gn.Transport(SITES, density=abs), "not a function"),
        (lambda: gn.Transport(SITES, density="z"), "unknown name"),
        (lambda: gn.Transport(SITES, density="2x"), "missing '*'"),
        (lambda: gn.Transport(SITES, density=NAN), "density"),
        (lambda: gn.Transport(SITES, density={(1, -1): 1}), "exponent"),
        (lambda: gn.Hedonic(SITES, "xy"), "densities"),
        (lambda: gn.Hedonic(SITES, [1, -1]), "densities[1] is negative"),
        (lambda: gn.Hedonic(SITES, [1, 1], cost=["bilinear"]), "cost"),
        (lambda: gn.Entropy(0), "weight"),
        (lambda: gn.curves.line(0), "n must"),
        (lambda: gn.curves.line(2.5), "n must"),
        (lambda: gn.solve(SITES), "problem"),
        (lambda: gn.solve(gn.Transport(SITES), "guess"), "method"),
        (lambda: gn.solve(gn.Transport(SITES), tol=-1), "tol"),
        (lambda: gn.solve(gn.Transport(SITES), max_iter=1.5), "max_iter"),
        (lambda: gn.solve(gn.Transport(SITES), initial=[0]), "initial"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(gn.InputError, match=re.escape(message)):
        call()


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "x^33",
        "(x + y)^10^9",
        "1e999999999",
        "(" * 5000 + "x" + ")" * 5000,
        "-" * 5000 + "x",
        "+".join(["(1/3 + x/7 + y/11)^32"] * 1000),
        "x+" * 10**6 + "x",
        "__import__('os').getcwd()",
        "x.real",
        "\N{SUPERSCRIPT TWO}",
        "",
    ],
    ids=lambda text: text[:20],
)
def test_hostile_densities_are_refused(text):
    with pytest.raises(gn.InputError, match="density"):
        gn.Transport(SITES, density=text)


@given(st.text("xy12+-*/^(). e", max_size=12))
def test_any_text_is_a_density_or_an_input_error(text):
    try:
        masses = gn.power_diagram(SITES).masses(text)
    except gn.InputError:
        return
    assert np.isfinite(masses).all()


@pytest.mark.parametrize(
    "density",
    [
        x1 - sympy.Rational(1, 10**30),
        (3 * x1 - 1) ** 2 + (7 * x2 - 2) ** 2 - sympy.Rational(1, 10**20),
        (x1 - x2**2) ** 2 - sympy.Rational(1, 10**12),
        (2 * x1 - 1) ** 2 * (x2 - x1),
    ],
)
def test_a_negative_density_is_refused_with_a_point(density):
    with pytest.raises(gn.InputError, match="negative") as caught:
        gn.Transport(SITES, density=density)
    point = re.search(r"= \((.*), (.*?)\)", str(caught.value)).groups()
    assert density.subs(dict(zip((x1, x2), map(sympy.Rational, point), strict=True))) < 0


@pytest.mark.parametrize("density", ["(x - y)^2", "(3*x - 1)^2 + (7*y - 2)^2", "x*(1 - x)*y"])
def test_a_density_may_touch_zero(density):
    assert gn.solve(gn.Transport(SITES, density=density)).residual < 1e-14


def test_positivity_is_judged_on_the_domain():
    triangle = shapely.Polygon([(0, 0), (1, 0), (0, 1)])
    assert gn.solve(gn.Transport(SITES, density="1 - x - y", domain=triangle)).residual < 1e-14


@pytest.mark.parametrize(
    "density", ["3*x1^2 + x2/2", "3*x**2 + .5*y", 3 * x1**2 + x2 / 2, {(2, 0): 3, (0, 1): "1/2"}]
)
def test_ways_to_write_a_density(density):
    assert gn.power_diagram([[0, 0]], engine="exact").masses(density)[0] == F(5, 4)


def test_kinds_of_array_agree_and_are_left_alone():
    sites = np.array([[0.0, 1], [2, 0], [3, 3]])
    expected = gn.solve(gn.Transport(sites, [1, 2, 3], domain=(0, 0, 3, 3))).potentials
    wide = np.repeat(sites, 2, axis=1)
    for same in (
        sites.tolist(),
        sites.astype(int),
        sites.astype("f4"),
        wide[:, ::2],
        sites.T.copy().T,
    ):
        masses = np.array([1.0, 2, 3])
        problem = gn.Transport(same, masses, domain=(0, 0, 3, 3))
        assert np.array_equal(same, sites)
        assert masses.tolist() == [1, 2, 3]
        masses[0] = 9  # still writable, and no longer the problem's concern
        assert gn.solve(problem).potentials.tolist() == expected.tolist()


@pytest.mark.parametrize("name", gn.curves.__all__)
@pytest.mark.parametrize("n", [1, 2, 7])
def test_curves_in_floats_and_fractions(name, n):
    curve = getattr(gn.curves, name)
    assert curve(n) == pytest.approx(curve(n, digits=30).astype(float), abs=3e-16)


def test_curves_have_their_digits():
    assert gn.curves.line(3, digits=5).tolist() == [[F(k, 10)] * 2 for k in (1, 5, 9)]
    assert abs(gn.curves.quarter_circle(3, digits=60)[1, 0] ** 2 - F(1, 2)) < F(2, 10**60)
