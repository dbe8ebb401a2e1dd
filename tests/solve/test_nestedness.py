import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import geonest as gn
from geonest import nestedness as theory

HEXAGON = shapely.Polygon([(0.2, 0), (0.8, 0), (1, 0.5), (0.7, 1), (0.3, 1), (0, 0.4)])


@st.composite
def curves(draw):
    """The sites of a random arc, and the other arguments of a problem."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = rng.integers(3, 10)
    angles = rng.uniform(0, 7) + np.cumsum(rng.normal(1, 1, n)) * 10 ** rng.uniform(-2.5, -0.5)
    steps = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.3, 1, (n, 1)) / n
    options = {
        "density": str(rng.choice(["1", "4*x*y", "1 + x^3", "(x - y)^2"])),
        "cost": str(rng.choice(["quadratic", "bilinear"])),
        "domain": [None, HEXAGON][rng.integers(2)],
    }
    return 0.5 + steps.cumsum(axis=0) - steps.sum(axis=0) / 2, options


energies = st.sampled_from([gn.Entropy(1), gn.Entropy(5), "s**2 - sqrt(s)", "s^2"])


def bilinear_example(a, n):
    y = np.arange(1, n + 1) / n
    return gn.Congestion(np.column_stack([y, y**2 / a]), cost="bilinear")


@pytest.mark.parametrize("n", [3, 10, 500])
def test_the_papers_bilinear_example(n):
    assert theory.worst_minimal_mass(bilinear_example(8, n)) == pytest.approx(1 / (8 * n), rel=1e-9)
    assert theory.guaranteed(bilinear_example(8, n))
    assert not theory.guaranteed(bilinear_example(0.5, n))


def test_closed_forms_for_two_lines():
    problem = gn.Transport([[0, 0], [1, 0], [2, 0.5]], [1, 2, 1], cost="bilinear")
    assert theory.levels(problem) == pytest.approx([-0.25, -1])
    assert theory.k_max(problem, 0, -0.25) == -0.75
    assert theory.k_max(problem, 0, 1) == np.inf
    assert theory.minimal_mass(problem, 0, [-0.25, -0.75, -2, 1]) == pytest.approx(
        [0.25, 0.1875, 0, 0]
    )
    assert theory.margins(gn.solve(problem)) == pytest.approx([0.25])


@given(curves())
def test_the_supremum_is_attained_and_never_exceeded(curve):
    sites, options = curve
    problem = gn.Transport(sites, **options)
    for i, supremum in enumerate(theory.worst_minimal_mass(problem)):
        levels = np.linspace(-2, 2, 4001)
        for _ in range(4):  # zoom in on the largest sample
            values = theory.minimal_mass(problem, i, levels)
            assert values.max() <= supremum + 1e-13
            levels = levels[values.argmax()] + np.linspace(-1, 1, 201) * (levels[1] - levels[0])
        assert values.max() == pytest.approx(supremum, rel=1e-3)


@given(curves(), energies)
def test_bounds_contain_the_solution_and_a_guarantee_is_never_false(curve, energy):
    sites, options = curve
    problem = gn.Congestion(sites, energy=energy, **options)
    s = gn.solve(problem)
    (low, high), (least, most) = theory.mass_bounds(problem), theory.constant_bounds(problem)
    assert np.all((low <= s.masses) & (s.masses <= high))
    assert least <= s.constant <= most
    assert s.nested or not theory.guaranteed(problem)


@given(curves())
def test_bounds_are_at_least_as_tight_as_the_papers(curve):
    sites, _ = curve
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    costs = ((sites[:, None] - corners) ** 2).sum(axis=2)
    pairs = [(j, k) for j in range(len(sites)) for k in range(j)]
    lipschitz = max(
        abs(costs[j] - costs[k]).max() / np.hypot(*(sites[j] - sites[k])) for j, k in pairs
    )
    reach = lipschitz * np.hypot(*(sites - sites[0]).T)
    least, most = -logsumexp(reach), -logsumexp(-reach)
    problem = gn.Congestion(sites)
    assert least <= theory.constant_bounds(problem)[0] < theory.constant_bounds(problem)[1] <= most
    assert np.all(np.exp(least - reach) <= theory.mass_bounds(problem)[0])
    assert np.all(np.exp(most + reach) >= theory.mass_bounds(problem)[1])


@given(curves(), st.booleans())
def test_margins_agree_with_the_diagram(curve, hedonic):
    sites, options = curve
    if hedonic:
        problem = gn.Hedonic(sites, [options.pop("density"), "1 + y"], **options)
    else:
        problem = gn.Transport(sites, 1 + np.arange(len(sites)) % 3, **options)
    s = gn.solve(problem)
    if s.masses.min() > 1e-9:
        assert s.nested == (theory.margins(s).min() > 0)
    assert s.nested or not theory.guaranteed(problem)
    if s.nested and not hedonic:
        assert theory.levels(problem) == pytest.approx(np.diff(s.potentials), abs=1e-11)


@given(curves(), energies, st.booleans())
def test_the_error_function_decreases_to_minus_infinity(curve, energy, corrected):
    sites, options = curve
    problem = gn.Congestion(sites, energy=energy, **options)
    s = gn.solve(problem)
    constants = s.constant + np.append(np.linspace(-3, 3, 25), 100)
    values = theory.error_function(problem, constants, corrected=corrected)
    assert np.all(values[1:] <= values[:-1] + 1e-14)
    if s.nested and s.masses.min() > 0:
        assert values[12] == pytest.approx(0, abs=1e-10)
    assert values[-1] == -np.inf


def test_the_correction_matters_only_where_lines_cross():
    problem = gn.Congestion(gn.curves.quarter_circle(3), density="4*x1*x2")
    plain, corrected = (theory.error_function(problem, -2, corrected=c) for c in (False, True))
    assert corrected < plain - 1e-3
    assert theory.error_function(problem, -40) == pytest.approx(1)


def test_sites_in_a_line_are_guaranteed():
    assert theory.guaranteed(gn.Hedonic(gn.curves.line(9), [1, "x*y"]))
    assert not theory.guaranteed(gn.Hedonic(gn.curves.line(3)[[0, 2, 1]], [1, "x*y"]))


@pytest.mark.parametrize(
    "call",
    [
        lambda p: theory.levels(p),
        lambda p: theory.k_max(p, 2, 0),
        lambda p: theory.minimal_mass(p, 0, np.nan),
        lambda p: theory.margins(p),
        lambda p: theory.worst_minimal_mass(p, population=1),
        lambda p: theory.mass_bounds(gn.Transport(p.sites)),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(gn.InputError):
        call(gn.Congestion(gn.curves.line(4)))
