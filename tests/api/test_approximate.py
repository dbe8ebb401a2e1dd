import math
import pickle

import numpy as np
import pytest
import sympy
from campaign.smooth import value_at
from scipy.special import erfinv

import geonest as gn


def gaussian(x, y):
    return np.exp(-10 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))


def test_a_gaussian_has_its_quartiles(tmp_path):
    bell = gn.approximate(gaussian)
    for point in np.random.default_rng(0).random((30, 2)):
        assert abs(value_at(bell, point) - gaussian(*point)) <= 1e-12
    solution = gn.solve(gn.Transport([[0, 0.5], [1, 0.5]], [3, 1], density=bell))
    quartile = 0.5 + erfinv(math.erf(10**0.5 / 2) / 2) / 10**0.5
    assert solution.potentials[1] == pytest.approx(1 - 2 * quartile, abs=1e-11)
    gn.save(gn.certify(solution, 20), tmp_path / "proof.json")
    assert float(gn.load(tmp_path / "proof.json").potentials[1]) == pytest.approx(1 - 2 * quartile)


def test_the_degree_is_the_least():
    assert max(map(sum, gn.approximate(lambda x, y, z: 1 + x * y * z**2))) == 4
    # On [-1, 1], the best error of exp is 5.5e-3 with degree 3, and 5.5e-4 with degree 4.
    for error, degree in (5.8e-3, 3), (5.4e-3, 4):
        assert max(gn.approximate(np.exp, domain=(-1, 1), tol=error / math.e)) == (degree,)


def test_tails_below_the_tolerance_stay_positive():
    bell = gn.approximate(lambda x, y: gaussian(x, y) ** 4, tol=1e-4)
    assert gn.solve(gn.Transport([[0, 0], [1, 1]], density=bell)).potentials[1] == pytest.approx(0)


def test_a_kink_is_out_of_reach():
    with pytest.raises(gn.InputError, match=r"best reaches \d.*Pixels.from_function"):
        gn.approximate(lambda x, y: abs(x - y))


@pytest.mark.parametrize("density", ["exp(-x^2)", "e^x", gaussian, sympy.exp(sympy.Symbol("x"))])
def test_a_refusal_names_both_ways_forward(density):
    with pytest.raises(gn.InputError, match=r"gn.approximate.*Pixels.from_function"):
        gn.Transport([[0, 0]], density=density)


@pytest.mark.parametrize(
    "function",
    [
        "exp(x)",
        lambda x, y: np.where(x > 0.5, np.nan, 1),
        lambda x, y: 1j * x,
        lambda x, y: math.exp(x),
        lambda x, y: x if x > y else y,
    ],
)
def test_bad_functions(function):
    for approximation in gn.approximate, lambda f: gn.Pixels.from_function(f, (4, 4)):
        with pytest.raises(gn.InputError, match="function"):
            approximation(function)


def test_a_picture_of_a_function_is_upright():
    picture = gn.Pixels.from_function(lambda x, y: x + 10 * y, (2, 4), (0, 0, 4, 2))
    cells = gn.power_diagram([[1, 0.5], [3, 0.5], [1, 1.5], [3, 1.5]], domain=(0, 0, 4, 2))
    assert cells.masses(picture) == pytest.approx([12, 16, 32, 36])


def test_an_approximation_keeps_to_its_domain():
    def bell(x, y):
        return np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 8)

    sites = [[1, 1], [3, 1]]
    wide = pickle.loads(pickle.dumps(gn.approximate(bell, domain=(0, 0, 4, 4))))
    assert gn.solve(gn.Transport(sites, density=wide)).potentials == pytest.approx([0, 0], abs=1e-9)
    assert gn.Transport(sites, density=wide, domain=(1, 0, 4, 2)).domain.area == 6
    narrow = gn.approximate(bell)
    with pytest.raises(gn.InputError, match=r"only on \(0.0, 0.0, 1.0, 1.0\)"):
        gn.Transport(sites, density=narrow, domain=(0, 0, 4, 4))
    with pytest.raises(gn.InputError, match="only on"):
        gn.power_diagram(sites, domain=(-1, 0, 1, 1)).masses(narrow.copy())
    with pytest.raises(gn.InputError, match="only on"):
        gn.Hedonic(sites, [wide, narrow])
    assert gn.Transport([[0]], density=gn.approximate(np.exp, domain=(-2, 3))).domain == (-2, 3)


@pytest.mark.parametrize("domain", [gn.Parallelepiped(np.eye(3)), gn.Polytope(np.tri(4, 3, -1))])
def test_a_solid_gives_its_own_dimension(domain):
    density = gn.approximate(lambda x, y, z: np.exp(x), domain=domain)
    exact = np.e - 1 if isinstance(domain, gn.Parallelepiped) else np.e / 2 - 1
    assert gn.power_diagram([[0, 0, 0]], domain=domain).masses(density) == pytest.approx([exact])
