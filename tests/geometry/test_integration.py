from fractions import Fraction as F
from math import factorial

import derive_formulas as derivation
import numpy as np
import pytest
import shapely
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support.oracles import assert_masses

import geonest as gn

TRIANGLE = shapely.Polygon([(0, 0), (1, 0), (0, 1)])
x, y = sympy.symbols("x y")


@pytest.mark.parametrize(("dimension", "name"), derivation.FILES.items())
def test_the_committed_formulas_are_what_sympy_derives(dimension, name):
    assert (derivation.FOLDER / name).read_text() == derivation.source(dimension)


@pytest.mark.parametrize(("p", "q"), [(0, 0), (1, 0), (1, 1), (0, 2), (3, 3), (32, 0), (16, 16)])
def test_monomials_over_a_triangle(p, q):
    exact = F(factorial(p) * factorial(q), factorial(p + q + 2))
    assert gn.power_diagram([[0, 0]], domain=TRIANGLE, engine="exact").masses({(p, q): 1}) == exact
    assert_masses(gn.power_diagram([[0, 0]], domain=TRIANGLE).masses({(p, q): 1}), [exact])


@pytest.mark.parametrize("degree", [3, 16])
def test_a_density_much_smaller_than_its_terms(degree):
    density = sympy.chebyshevt(degree, 2 * x - 1) ** 2
    sites = np.random.default_rng(0).random((9, 2))
    exact = gn.power_diagram(sites, engine="exact").masses(density)
    assert sum(exact) == 1 - F(2 * degree**2, 4 * degree**2 - 1)
    assert_masses(gn.power_diagram(sites).masses(density), exact)


@pytest.mark.parametrize("engine", ["compiled", "exact"])
def test_every_integral_against_sympy(engine):
    d = gn.power_diagram([[0, 0], [1, 1]], [0, 0], engine=engine)
    density = 1 + x * y**2

    def below(f):
        return float(sympy.integrate(f * density, (y, 0, 1 - x), (x, 0, 1)))

    flux = float(sympy.integrate(density.subs(y, 1 - x), (x, 0, 1))) / 2
    assert d.masses(density)[0] == pytest.approx(below(1), rel=1e-15)
    assert d.centroids(density)[0, 1] == pytest.approx(below(y) / below(1), rel=1e-15)
    assert d.transport_costs(density)[0] == pytest.approx(below(x**2 + y**2), rel=1e-15)
    assert d.jacobian(density)[0, 1] == pytest.approx(-flux, rel=1e-15)


@given(
    st.integers(0, 2**32),
    st.sampled_from(["quadratic", "bilinear"]),
    st.sampled_from([None, TRIANGLE, shapely.Polygon([(0, 0), (3, 3), (3, 3.1), (0, 0.2)])]),
    st.dictionaries(st.tuples(st.integers(0, 3), st.integers(0, 3)), st.integers(1, 9), min_size=1),
)
def test_compiled_integrals_match_exact_ones(seed, cost, domain, density):
    rng = np.random.default_rng(seed)
    arguments = rng.normal(0.4, 0.4, (7, 2)), rng.normal(0, 0.05, 7)
    fast, exact = (
        gn.power_diagram(*arguments, cost=cost, domain=domain, engine=engine)
        for engine in ("compiled", "exact")
    )
    assert_masses(fast.masses(density), exact.masses(density))
    masses = exact.masses(density).astype(float)
    close = {"rel": 1e-12, "abs": 1e-13 * masses.sum()}
    costs = exact.transport_costs(density).astype(float)
    assert fast.transport_costs(density) == pytest.approx(costs, **close)
    error = np.abs(fast.centroids(density) - exact.centroids(density).astype(float))
    assert np.nanmax(error * masses[:, None]) < 1e-14 * masses.sum()
    jacobian = np.zeros((7, 7))
    for index, entry in exact.jacobian(density).items():
        jacobian[index] = entry
    assert fast.jacobian(density).toarray() == pytest.approx(jacobian, **close)


def test_the_jacobian_is_the_derivative_of_the_masses():
    sites, step = np.random.default_rng(3).random((6, 2)), F(1, 10**30)
    base = gn.power_diagram(sites, engine="exact")
    moved = gn.power_diagram(sites, [step, 0, 0, 0, 0, 0], engine="exact")
    for i, change in enumerate(moved.masses("x*y") - base.masses("x*y")):
        assert abs(change / step - base.jacobian("x*y").get((i, 0), 0)) < 1e-25


def test_tiny_cells_keep_relative_accuracy_in_their_costs():
    h = 2.0**-20
    sites = 0.75 + h * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    assert gn.power_diagram(sites).transport_costs()[0] == pytest.approx(h**4 / 6, rel=1e-12, abs=0)


def test_a_new_density_compiles_nothing():
    from geonest._geometry.plane.integrals import _masses

    d = gn.power_diagram(gn.curves.line(3))
    for density in (1, "x*y", "x^7 + y", "(x - y)^8"):
        d.masses(density)
    assert len(_masses.signatures) == 1
