"""Formulas, their derivatives and their bounds, beside sympy."""

import numpy as np
import pytest
import sympy

from geonest._api.read.cost import read_cost
from geonest._api.read.domain import read_domain
from geonest._geometry.curved import gap
from geonest._numerics.jit import kernel

FORMULAS = [
    "(x1-y1)^4-x2^3*y2^5",
    "sqrt((x1-y1)^2+(x2-y2)^2)",
    "((x1-y1)^4+(x2-y2)^4)^(1/4)+(1+x1*y1)^(-2/3)",
    "exp(x1*y2)/(2+sin(9*x2*y1))-cos(7*(x1-y1))",
    "abs(x1-y1)^3*log(2+x2-y2)+tanh(x1*y2)",
    "1/(x1-y1-2)^3+(1+x2)^y1+tan(x2*y2)+sinh(x1*y1)-cosh(x2+y1)",
]
DOMAIN = read_domain((0, 0, 1, 0.5))


@kernel
def _probe(costs, first, second, box, x):
    f = gap.gap_of(costs, first, second, 0.0)
    return gap.gradient(f, x), gap.noise(f, x), gap.value_range(f, box), gap.slope_ranges(f, box)


@pytest.mark.parametrize("text", FORMULAS)
@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (2, 1)], ids=["two sites", "first", "second"])
def test_a_gap_and_its_gradient_are_right_and_within_their_bounds(text, pair):
    rng, cost = np.random.default_rng(0), read_cost(text, DOMAIN, 2)
    names = sympy.symbols("x1 x2 y1 y2", real=True)
    c = sympy.sympify(text, dict(zip(map(str, names), names, strict=True)))
    truth = sympy.lambdify(names, [c, c.diff(names[0]), c.diff(names[1])], "mpmath")
    for _ in range(60):
        sites = rng.random(2) + 10.0 ** -rng.integers(7) * rng.random((2, 2)) / 2
        sites = sites / 1.5
        corner, size = rng.random(2) - 1, 10.0 ** -rng.integers(4)
        u, w = corner + size * rng.random(2)
        box = corner[0], corner[0] + size, corner[1], corner[1] + size
        costs = gap.costs_of(cost, sites, DOMAIN.frame)
        (value, slopes), noise, (low, high), ranges = _probe(costs, *pair, box, (u, w))
        with sympy.external.import_module("mpmath").workdps(40) as _:
            x = [
                sympy.Float(o, 40) + s * sympy.Float(t, 40)
                for o, s, t in zip(DOMAIN.origin, DOMAIN.scales, (u, w), strict=True)
            ]
            rows = [truth(*x, *(sympy.Float(y, 40) for y in site)) for site in sites] + [[0, 0, 0]]
            expected = [float(a - b) for a, b in zip(*(rows[k] for k in pair), strict=True)]
        assert abs(value - expected[0]) <= 2 * noise
        assert slopes == pytest.approx(expected[1:] * DOMAIN.scales, abs=1e-12)
        for found, least, most in zip(
            (value, *slopes), (low, *ranges[::2]), (high, *ranges[1::2]), strict=True
        ):
            assert not (found < least - 1e-13 or found > most + 1e-13)


def test_the_bounds_of_close_sites_shrink_with_their_distance():
    cost = read_cost(FORMULAS[3], DOMAIN, 2)
    costs = gap.costs_of(cost, np.array([[0.3, 0.4], [0.3 + 1e-9, 0.4 - 1e-9]]), DOMAIN.frame)
    *_, values, slopes = _probe(costs, 0, 1, (-1.0, 1.0, -1.0, 1.0), (0.0, 0.0))
    assert np.abs([*values, *slopes]).max() < 1e-6
